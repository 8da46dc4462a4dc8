"""Catalogues of CSV files with 5000 samples, each event with its own geometry on a sphere."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import elvekernel as ek
from benchmarks.conftest import peak_memory
from benchmarks.test_release import ask, servers, trees  # noqa: F401 (fixtures)
from tests.support.events import UV, write_events

EVENTS = int(os.environ.get("BENCHMARK_EVENTS", 1000))
TRACES, TURNS = 100, 4


@pytest.fixture(scope="module")
def table_of(tmp_path_factory):
    """Makes a table. Its files repeat 100 traces, but no two of its geometries are the same."""
    folder = tmp_path_factory.mktemp("events")
    traces = pd.read_csv(write_events(folder, TRACES, 5000, currents=(110, 130, 150, 180)))

    def table_of(count, name):
        rows = traces.iloc[np.arange(count) % TRACES].copy()
        rng = np.random.default_rng(list(name.encode()))
        for column in ("offset_km", "observer_altitude_km"):
            rows[column] += rng.uniform(0, 0.1, count)
        files = [f"{name}_{k}.csv" for k in range(count)]
        for trace, file in zip(rows["file"], files, strict=True):
            os.link(folder / trace, folder / file)
        rows.assign(file=files).to_csv(folder / f"{name}.csv", index=False)
        return folder / f"{name}.csv"

    return table_of


def test_against_a_loop_in_the_release(table_of, servers, benchmark, report):  # noqa: F811
    """Both do all the events, a part in each turn. A first, small turn loads the kernels."""
    turns = []

    def turn(count, name):
        table = table_of(count, name)
        rows = [
            (str(table.parent / row.file), row.offset_km, row.observer_altitude_km)
            for row in pd.read_csv(table).itertuples()
        ]
        ours = f"lambda: ek.analyse_events({str(table)!r}, {UV!r}, workers=1)"
        return ask(servers[0], ours), ask(servers[1], f"one_by_one({rows})")

    turn(4, "first")
    benchmark.pedantic(lambda: turns.append(turn(EVENTS // TURNS, f"t{len(turns)}")), rounds=TURNS)
    ours, theirs = np.sum(turns, axis=0) / EVENTS
    report(f"an event of {EVENTS} / the release's three calls", ours, theirs, faster=True, least=3)


def test_ten_times_the_events(table_of, timed, report, tmp_path):
    """With a store, and with the result counted in the memory."""
    first, figures = table_of(4, "warm"), []

    def measure(count):
        table, store, clock = table_of(count, f"n{count}"), tmp_path / f"{count}", tmp_path / "time"
        memory = peak_memory(
            f"import time\nek.analyse_events({str(first)!r}, {UV!r})\nstart = time.process_time()\n"
            f"found = ek.analyse_events({str(table)!r}, {UV!r}, workers=1, store={str(store)!r})\n"
            f"open({str(clock)!r}, 'w').write(str(time.process_time() - start))\n"
            "assert (abs(found.peak_current_ka / found.true_ka - 1) < 0.03).all()"
        )
        figures.append((float(clock.read_text()), memory))

    measure(EVENTS)
    timed(lambda: measure(10 * EVENTS), 1, False)
    report(f"{10 * EVENTS} events / {EVENTS}, time", figures[1][0], figures[0][0], "s", most=11)
    report(f"{10 * EVENTS} events / {EVENTS}, memory", figures[1][1], figures[0][1], "MB", most=1.3)


def finished_in(store):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{store}?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM events").fetchone()[0]
    return 0


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_a_run_that_is_killed_twice(table_of, paired, report, tmp_path):
    table, store = table_of(400, "killed"), tmp_path / "store"
    command = [sys.executable, "-m", "elvekernel", "events", table, "--photometer", UV]
    for enough in (50, 200):
        with subprocess.Popen([*command, "--store", store]) as process:
            while finished_in(store) < enough and process.poll() is None:
                time.sleep(0.01)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    whole = ek.analyse_events(table, UV)
    xr.testing.assert_identical(ek.analyse_events(table, UV, store=store), whole)
    kept, anew = paired(
        lambda: ek.analyse_events(table, UV, store=store, workers=1),
        lambda: ek.analyse_events(table, UV, workers=1),
        1,
    )
    report("an event from the store / analysed anew", kept / 400, anew / 400, faster=True)
