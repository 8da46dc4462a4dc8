import time

import pytest

import elvekernel as ek
from benchmarks.conftest import peak_memory
from elvekernel.electrodynamics import maxwell
from tests.support import yee


def test_fdtd(timed, report, monkeypatch):
    """NumPy updates every cell in every step, so a few of its intervals give the cost of all."""
    ek.simulate_elve(ek.Stroke(220), duration_s=2e-5)
    ours, compiled, costs, calls = (
        timed(lambda: ek.simulate_elve(ek.Stroke(220)), 1, False),
        maxwell.advance,
        [],
        [],
    )

    def sampled(*arguments):
        calls.append(None)
        start = time.perf_counter()
        if len(calls) % 60:
            return compiled(*arguments)
        yee.advance(*arguments)
        return costs.append(time.perf_counter() - start)

    monkeypatch.setattr(maxwell, "advance", sampled)
    ek.simulate_elve(ek.Stroke(220))
    report(
        "default elve / the same scheme in NumPy",
        ours,
        len(calls) * sum(costs) / len(costs),
        "s",
        faster=True,
        least=10,
    )
    report("default elve / budget", ours, 10, "s", most=1)


def test_halo(timed, report):
    report("default halo / budget", timed(lambda: ek.simulate_halo(560), 2), 10, "s", most=1)


def test_the_halos_solvers_meet_for_a_slow_current(timed, report):
    options, photons = {"rise_time_s": 1e-3, "decay_time_s": 2e-3, "duration_s": 8e-3}, {}

    def simulate(solver):
        photons[solver] = 1e-5 * ek.simulate_halo(560, solver=solver, **options).SPS.sum().item()

    simulate("quasi-static")
    timed(lambda: simulate("maxwell"), 1, False)
    name = "slow halo's SPS, Maxwell / quasi-static"
    report(name, photons["maxwell"], photons["quasi-static"], "photons", most=1.1)


@pytest.mark.parametrize("call", ["simulate_elve(ek.Stroke(220)", "simulate_halo(560"])
def test_memory(call, timed, report):
    sizes = []
    timed(lambda: sizes.append(peak_memory(f"ek.{call})")), 1, False)
    longer = ", time_step_s=1.25e-7)" if "elve" in call else ", duration_s=0.016)"
    name = f"{call[9:13]} memory"
    report(f"{name} / budget", sizes[0], 1000, "MB", most=1)
    report(
        f"{name}, 4x the steps / default",
        peak_memory(f"ek.{call}{longer}"),
        sizes[0],
        "MB",
        most=1.05,
    )
