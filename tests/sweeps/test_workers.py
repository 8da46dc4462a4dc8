"""Workers that are absent, lost, interrupted or of another release."""

import threading
import time
import warnings

import dask.config
import pytest

import elvekernel as ek
from elvekernel._core import cluster as _cluster
from elvekernel._core.parallel import Workers
from elvekernel.electrodynamics import cache, simulations
from elvekernel.electrodynamics.compact import Elves
from tests.support.cluster import local_client


@pytest.fixture
def client(monkeypatch):
    """Of a cluster in this process, as yet without workers."""
    monkeypatch.setattr(_cluster, "_PATIENCE_S", 0.05)
    with local_client(workers=0, threads=1) as client:
        yield client


def powers(client, while_waiting):
    """Two tasks, and the warnings, at each of which something is done to the cluster."""
    said = []

    def show(message, category, *_):
        if category is ek.ElveWarning:
            said.append(str(message))
            while_waiting()

    with warnings.catch_warnings():
        warnings.simplefilter("always", ek.ElveWarning)
        warnings.showwarning = show
        return dict(Workers.chosen(client=client).each(pow, 2, [3, 4])), said


def test_waiting_for_workers_is_said_once(client):
    results, said = powers(client, lambda: client.cluster.scale(1))
    assert results == {3: 8, 4: 16}
    assert len(said) == 1
    assert "no workers" in said[0]


def test_another_release_is_refused_when_it_joins_and_at_the_start(client, monkeypatch):
    monkeypatch.setattr(ek, "__version__", "0.1.0")  # what the workers find
    with pytest.raises(ek.InputError, match=r"worker .* elvekernel 0\.1\.0"):
        powers(client, lambda: client.cluster.scale(1))
    with pytest.raises(ek.InputError, match=r"worker .* elvekernel 0\.1\.0"):
        Workers.chosen(client=client)


def test_a_lost_scheduler_is_one_line(client):
    with pytest.raises(ek.InputError, match=r"scheduler is lost.*resumes"):
        powers(client, lambda: client.cluster.sync(client.cluster.scheduler.close))
    with dask.config.set({"distributed.comm.timeouts.connect": "50ms"}):
        client.close()
        client.cluster.close()  # which would call the scheduler for half a minute


def test_simulations_that_end_after_an_interrupt_are_kept(monkeypatch, tmp_path):
    runs = [(ek.Stroke(current), ek.Atmosphere()) for current in (100, 200)]
    begun = threading.Event()

    def simulate(run, solver):
        if run is runs[0]:
            begun.wait()
            raise KeyboardInterrupt
        begun.set()
        time.sleep(0.1)
        return Elves({"current": [200]})

    monkeypatch.setenv("ELVEKERNEL_CACHE", str(tmp_path))
    monkeypatch.setattr(simulations, "simulate", simulate)
    with pytest.raises(KeyboardInterrupt):
        simulations.by_maxwell(runs, Workers(2), False, True)
    assert [cache.cache_path(run).exists() for run in runs] == [False, True]
