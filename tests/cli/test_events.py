"""`elvekernel events`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import elvekernel as ek
from elvekernel.events.analysis import Analysis
from tests.support.events import write_events

EVENTS = "events events.csv --photometer ASIM/UV --workers 1"


@pytest.fixture(autouse=True)
def table(tmp_path):
    return write_events(tmp_path, 2, currents=(150, 110))


def test_it_writes_the_catalogue_and_reads_it_as_a_table(run, table):
    table.write_text(table.read_text() + "=gone.csv,80,410,flat,1\n")
    said = run(EVENTS, "-o all.nc --summary all.csv")
    assert "3 events: 2 ok, 1 bad_input" in said.stdout and "is not a file" in said.stderr
    catalogue, rows = ek.load("all.nc"), pd.read_csv("all.csv", comment="#")
    assert list(rows.status) == ["ok", "ok", "bad_input"] and rows.file[2] == "'=gone.csv"
    np.testing.assert_allclose(rows.peak_current_ka, [150, 110, np.nan], rtol=0.02)
    np.testing.assert_allclose(rows.photons, catalogue.photons)
    run("events all.csv --photometer ASIM/UV -o all.nc")
    np.testing.assert_array_equal(ek.load("all.nc").photons, catalogue.photons)
    assert not list(Path().glob("*.resume"))


def test_it_draws_a_folder_and_passes_over_its_own_outputs(run, table):
    table.unlink(), Path("1.csv").unlink()
    words = "events . --photometer ASIM/UV --offset-km 160 --observer-altitude-km 410 -o all.nc"
    run(words)
    assert "1 events: all ok" in run(words, "--plot all.svg --plot-events each").stdout
    assert Path("all.svg").stat().st_size and Path("each/0_0.png").stat().st_size


def test_the_same_command_resumes(run, monkeypatch):
    names, outcome = [], Analysis.outcome

    def stopping(self, event):
        names.append(event.path.stem)
        if len(names) == 2:
            raise KeyboardInterrupt
        return outcome(self, event)

    monkeypatch.setattr(Analysis, "outcome", stopping)
    assert "resumes" in run(EVENTS, "-o all.nc", status=1).stderr
    assert "all ok" in run(EVENTS, "-o all.nc").stdout and names == ["0", "1", "1"]


@pytest.mark.parametrize("option", ["-o", "--summary", "--store"])
@pytest.mark.parametrize("name", ["events.csv", "1.csv"])
def test_no_input_is_replaced(run, option, name):
    before = Path(name).read_bytes()
    run(EVENTS, option, name, status=1)
    assert Path(name).read_bytes() == before


def test_a_networks_table_is_described_by_options(run):
    Path("net.txt").write_text("2020-06-01T00:00:01.5,20.5,10.5,-80\n")
    words = "--strokes net.txt --strokes-columns time,lon,lat,current"
    assert "--current-unit" in run(EVENTS, words, status=1).stderr
    run(EVENTS, words, "--current-unit kA -o all.nc")
    assert "rivals" in ek.load("all.nc")


def test_varied_assumptions_refuse_the_options_of_a_fixed_stroke(run):
    assert "--priors" in run(EVENTS, "--assumptions vary --rise-time-s 1e-5", status=2).stderr


def test_it_fails_only_if_every_event_does(run):
    said = run(EVENTS, "--channel nothing --summary all.csv", status=1)
    assert "No event could be fitted" in said.stderr and Path("all.csv").exists()
