"""Speed-ups over release 0.1.0, in CPU time on one core. The two take turns, each in a process.

The release is unpacked from the repository's history, and runs on the same libraries.
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

RELEASE, ROOT = "7d723ad", Path(__file__).parents[1]
SERVER = """
import sys, time, warnings, numpy as np, elvekernel as ek
warnings.simplefilter("ignore", ek.ElveWarning)
def kernels(fov, **view):
    edges, calls = 1e-5 * np.arange(97), []
    for offset in range(0, 301, 50):
        place = ek.Geometry(offset, 410, **view)
        calls.append((place, ek.first_light(place).item() + 1e-5 * np.arange(-1.7, 126)))
    options = dict(fov_deg=fov, exposure_s=1e-5, decay_rate_hz=2.08e4)
    return lambda: [ek.kernel_matrix(*call, edges, **options).size for call in calls * 10]
def sweep(offsets, currents, **options):
    return lambda: ek.sweep(
        photometer="ASIM/UV", observer_altitude_km=410, offset_km=np.linspace(0, 300, offsets),
        peak_current_ka=np.geomspace(220, 100, currents), workers=1, **options)
def varied(**priors):
    cases = []
    for offset, current in ((40, 90), (150, 160), (260, 300)):
        place, elve = ek.Geometry(offset, 410), ek.simulate_elve(ek.Stroke(current), solver="fast")
        light = ek.observe(elve, place, "ASIM/UV", time=1e-5 * np.arange(500))
        cases.append((ek.add_noise(light, "ASIM/UV", seed=1, background=4.5e10), place, "ASIM/UV"))
    return lambda: [ek.fit_stroke(*case, assumptions="vary", priors=priors) for case in cases]
def one_by_one(rows):
    def both(path, offset, altitude):
        signal, place = ek.read_signal(path), ek.Geometry(offset, altitude, earth="sphere")
        return [fit(signal, place, "ASIM/UV").sizes for fit in (ek.invert, ek.fit_stroke)]
    return lambda: [both(*row) for row in rows]
for line in sys.stdin:
    work = eval(line)
    start = time.process_time()
    work()
    print(time.process_time() - start, flush=True)
"""
BLIND = "blind=True, background_counts=6"
WORK = {  # the call, how many items it makes, and the target
    "kernel, flat": ("kernels(80)", 70, 2),
    "kernel, sphere, nadir circle": ("kernels(80, earth='sphere')", 70, 4),
    "kernel, sphere, turned and tilted square": (
        "kernels((61.4, 61.4), earth='sphere', tilt_deg=10, azimuth_deg=20)",
        70,
        4,
    ),
    "case, birth given, 150 a geometry": ("sweep(7, 15, realisations=10)", 1050, 3),
    "case, blind, 100 a geometry": (f"sweep(7, 10, realisations=10, {BLIND})", 700, 4),
    "case, blind, sphere, own geometry": (f"sweep(40, 1, earth='sphere', {BLIND})", 40, 5),
    "volume, sphere, five currents": (
        "sweep(20, 5, earth='sphere', emitter='volume', outputs='forward')",
        20,
        4,
    ),
}


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    folder = os.environ.get("ELVEKERNEL_RELEASE") or tmp_path_factory.mktemp("release")
    if not Path(folder, "elvekernel").is_dir():
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return ROOT, Path(folder)


def inside(tree, **more):
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"} | more
    return {"cwd": tree, "env": environment, "text": True, "stdout": subprocess.PIPE}


@pytest.fixture(scope="module")
def servers(trees):
    command = [sys.executable, "-c", SERVER]
    pair = [subprocess.Popen(command, stdin=subprocess.PIPE, **inside(tree)) for tree in trees]
    yield pair
    for server in pair:
        server.communicate()


def ask(server, call):
    print(call, file=server.stdin, flush=True)
    return float(server.stdout.readline())


@pytest.mark.parametrize("name", WORK)
def test_speed_up(name, servers, benchmark, report):
    call, items, target = WORK[name]
    turns = []
    benchmark.pedantic(lambda: turns.append([ask(s, call) / items for s in servers]), rounds=8)
    ours, theirs = (statistics.median(times) for times in zip(*turns[1:], strict=True))
    report(f"{name} / release", ours, theirs, faster=True, least=target)


def test_the_fast_elve(servers, benchmark, report):
    elve = "lambda: [ek.simulate_elve(ek.Stroke(220){}).sizes for _ in range({})]"
    calls, turns = (elve.format(", solver='fast'", 50), elve.format("", 1)), []
    benchmark.pedantic(lambda: turns.append(list(map(ask, servers, calls))), rounds=6)
    ours, theirs = (statistics.median(times) for times in zip(*turns[1:], strict=True))
    report("fast elve / the release's Maxwell solver", ours / 50, theirs, faster=True, least=40)


@pytest.mark.parametrize("priors", ["", "offset_error_km=10", "offset_km=(0, 400)"])
def test_varied_assumptions(priors, servers, benchmark, report):
    calls, turns = (f"varied({priors})", "lambda: ek.simulate_elve(ek.Stroke(220))"), []
    benchmark.pedantic(lambda: turns.append(list(map(ask, servers, calls))), rounds=4)
    ours, theirs = (statistics.median(times) for times in zip(*turns[1:], strict=True))
    report(f"varied fit ({priors}) / the release's Maxwell solver", ours / 3, theirs, most=1)


def test_the_first_run(trees, benchmark, report, tmp_path):
    words = ["--photometer", "ASIM/UV", "--offset-km", "80", "--observer-altitude-km", "410"]
    trace, times = trees[1] / "data/example_elve.csv", []

    def first_runs():
        for k, tree in enumerate(trees):
            before = sum(os.times()[2:4])
            command = [sys.executable, "-m", "elvekernel", "invert", trace, *words]
            subprocess.run(
                command, check=True, **inside(tree, NUMBA_CACHE_DIR=str(tmp_path / str(k)))
            )
            times.append(sum(os.times()[2:4]) - before)

    benchmark.pedantic(first_runs, rounds=1)
    report("first elvekernel invert / release", *times, "s", faster=True, least=2)
