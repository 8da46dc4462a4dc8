"""Every figure is a ratio to a baseline that is timed in the same run, on one BLAS thread."""

import statistics
import subprocess
import sys
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

ROWS = []
MATRIX = np.random.default_rng(0).standard_normal((128, 96))


def seconds(function, rounds):
    """The median time of a call."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def one_svd():
    """The yardstick of an inversion."""
    np.linalg.svd(MATRIX, full_matrices=False)


def peak_memory(code):
    """The resident megabytes of a fresh process that runs the code (Linux)."""
    status = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    program = f"import elvekernel as ek\n{code}\n{status}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    return int(done.stdout.split()[-1]) / 1e3


@pytest.fixture(autouse=True)
def one_core():
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture
def report(benchmark):
    """Note a figure with its baseline, and the bounds of its target if it has one."""

    def report(name, value, baseline, unit="ms", *, faster=False, least=None, most=None):
        ratio = baseline / value if faster else value / baseline
        met = (least is None or ratio >= least) and (most is None or ratio <= most)
        target = f">= {least:g}" if least else f"<= {most:g}" if most else ""
        scale = 1e3 if unit == "ms" else 1
        amounts = (f"{scale * x:.4g} {unit}" for x in (value, baseline))
        kind = "x faster" if faster else "x"
        ROWS.append((name, *amounts, f"{ratio:.3g}{kind}", target, "" if met else "MISSED"))
        benchmark.extra_info[name] = ratio

    return report


@pytest.fixture
def timed(benchmark):
    """The median time of the function under test, after a call that compiles it."""

    def timed(function, rounds, warm=True):
        benchmark.pedantic(function, rounds=rounds, warmup_rounds=int(warm))
        return benchmark.stats.stats.median

    return timed


@pytest.fixture
def paired(benchmark):
    """The median times of a function and its baseline. They take turns, so that a machine whose
    speed wanders slows both alike; in a turn each is called `calls` times."""

    def paired(function, baseline, rounds, calls=(1, 1)):
        function(), baseline()
        others = []
        benchmark.pedantic(
            lambda: [function() is None for _ in range(calls[0])],
            setup=lambda: others.append(seconds(baseline, calls[1])),
            rounds=rounds,
        )
        return benchmark.stats.stats.median / calls[0], statistics.median(others)

    return paired


def pytest_terminal_summary(terminalreporter):
    rows = [("benchmark", "measured", "baseline", "ratio", "target", ""), *ROWS]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    terminalreporter.section("ratios")
    for row in rows:
        terminalreporter.line("  ".join(map(str.ljust, row, widths)).rstrip())
