import os
import subprocess
import sys
import time

import numpy as np
import pytest

import elvekernel as ek
from benchmarks.conftest import one_svd, peak_memory, seconds

STROKES = int(os.environ.get("BENCHMARK_STROKES", 2000))


def strokes(samples):
    """Each with its own night and offset."""

    def uniform(low, high):
        return {"distribution": "uniform", "min": low, "max": high}

    return {
        "photometer": "ASIM/UV",
        "observer_altitude_km": 410,
        "offset_km": uniform(0, 300),
        "peak_current_ka": uniform(100, 300),
        "rise_time_s": uniform(8e-6, 2e-5),
        "channel_top_km": uniform(5, 9),
        "front_speed_c": uniform(0.4, 0.8),
        "ionosphere_height_km": uniform(83, 87),
        "sharpness_per_km": uniform(0.5, 0.7),
        "samples": samples,
    }


def grid(offsets=50, realisations=10):
    """Geometries × 20 currents × realisations."""
    return {
        "photometer": "ASIM/UV",
        "offset_km": {"start": 0, "stop": 300, "num": offsets},
        "observer_altitude_km": {"start": 400, "stop": 445, "num": 10},
        "peak_current_ka": {"start": 80, "stop": 400, "num": 20, "log": True},
        "realisations": realisations,
    }


def test_a_hundred_thousand_cases(timed, report):
    assert np.mean(ek.sweep(**grid(3)).status == 0) > 0.9
    ours = timed(lambda: ek.sweep(**grid(), workers=1), 1, False) / 1e5
    report(
        "a case of a sweep of 1e5, one thread / svd 128x96", ours, seconds(one_svd, 2000), most=1
    )
    report("its memory / budget", peak_memory(f"ek.sweep(**{grid()})"), 1000, "MB", most=1)


def test_ten_times_the_cases(timed, report, tmp_path):
    figures = []

    def measure(offsets):
        store, clock = str(tmp_path / f"{offsets}.zarr"), tmp_path / "seconds"
        code = f"import time\nek.sweep(**{grid(1)})\nstart = time.perf_counter()\n"
        code += f"ek.sweep(**{grid(offsets)}, store={store!r})\n"
        memory = peak_memory(
            code + f"open({str(clock)!r}, 'w').write(str(time.perf_counter() - start))"
        )
        figures.append((float(clock.read_text()), memory))

    measure(50)
    timed(lambda: measure(500), 1, False)
    report("1e6 cases to a store / 1e5, time", figures[1][0], figures[0][0], "s", most=11)
    report("1e6 cases to a store / 1e5, memory", figures[1][1], figures[0][1], "MB", most=1.3)


def against_two_processes(benchmark, warm_up, half, whole, rounds):
    """The time of two threads, and of two processes that each run half, from a common start."""
    code = f"import elvekernel as ek\nek.sweep(**{warm_up})\nprint(flush=True)\ninput()\n"
    code += f"ek.sweep(**{half}, workers=1)\nprint(flush=True)"

    def independent():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        pair = [subprocess.Popen([sys.executable, "-c", code], **pipes) for _ in range(2)]
        [process.stdout.readline() for process in pair]
        start = time.perf_counter()
        [process.stdin.write(b"\n") for process in pair]
        [process.stdout.readline() for process in pair]
        elapsed = time.perf_counter() - start
        assert [process.wait() for process in pair] == [0, 0]
        return elapsed

    ek.sweep(**warm_up)
    others = []
    benchmark.pedantic(
        lambda: ek.sweep(**whole, workers=2),
        setup=lambda: others.append(independent()),
        rounds=rounds,
    )
    return benchmark.stats.stats.median, np.median(others)


def test_two_workers(benchmark, report):
    times = against_two_processes(benchmark, grid(1), grid(10), grid(20), 3)
    report("two threads / two independent processes", *times, "s", faster=True, least=0.9)


def test_different_strokes_on_two_workers(benchmark, report):
    assert np.mean(ek.sweep(**strokes(16)).source_error < 0.5) > 0.9
    times = against_two_processes(benchmark, strokes(4), strokes(STROKES // 2), strokes(STROKES), 1)
    report(f"{STROKES} strokes, two threads / two processes", *times, "s", faster=True, least=0.9)


def test_the_memory_of_different_strokes(timed, report):
    def memory(samples):
        return peak_memory(f"ek.sweep(**{strokes(samples)}, workers=2)")

    many = []
    timed(lambda: many.append(memory(STROKES)), 1, False)
    report(f"{STROKES} strokes, memory / budget", many[0], 1000, "MB", most=1)
    report("their memory / that of a tenth", many[0], memory(STROKES // 10), "MB", most=1.3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("birth given", {"realisations": 10}),
        ("blind, sphere", {"blind": True, "background_counts": 6, "earth": "sphere"}),
        ("forward only", {"outputs": "forward"}),
        ("forward only, volume", {"outputs": "forward", "emitter": "volume", "earth": "sphere"}),
    ],
)
def test_the_air_and_the_dead_time(name, options, paired, report):
    common = {
        "offset_km": np.linspace(0, 300, 10),
        "observer_altitude_km": 410,
        "peak_current_ka": np.geomspace(100, 220, 10),
        "workers": 1,
        **options,
    }
    ideal = ek.photometer("ASIM/UV", dead_time_s=0.0)
    ours, baseline = paired(
        lambda: ek.sweep(photometer="ASIM/UV", **common),
        lambda: ek.sweep(photometer=ideal, absorption=False, **common),
        12,
        (1, 1),
    )
    report(f"sweep, {name} / without absorption and dead time", ours, baseline, most=1.15)
