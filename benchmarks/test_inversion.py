import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import elvekernel as ek
from benchmarks.baselines import scipy_hanson
from benchmarks.conftest import one_svd, peak_memory, seconds
from tests.support.synthetic import GEOMETRY, PULSE, recording

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
ROOT = Path(__file__).parents[1]
REAL = Path(os.environ.get("ELVEKERNEL_REFERENCE_DATA", ROOT.parent / "shared/reference"))
KNOWN = {"birth_time_s": 0, "background": 4e10}


@pytest.fixture(scope="module")
def batch():
    """1000 records of 128 samples; the ring is in view for 91 cells."""
    signal = ek.observe(PULSE, GEOMETRY, "ASIM/UV", time=1e-5 * np.arange(92, 220))
    return ek.add_noise(signal, "ASIM/UV", seed=1, background=4e10, realisations=1000)


@pytest.mark.parametrize("known", [False, True])
def test_poisson(batch, known, paired, report):
    def run():
        return ek.invert(batch, GEOMETRY, "ASIM/UV", **KNOWN if known else {})

    assert np.mean(run().status == 0) > 0.99
    name = "inversion, known birth" if known else "default inversion"
    ours, baseline = paired(run, one_svd, 11, (1, 300))
    report(f"{name}, in a batch / svd 128x96", ours / 1000, baseline, most=0.5)


def test_hanson(batch, paired, report):
    """The baseline is handed the kernel and the variances, which `invert` has to work out."""

    def run(method):
        ideal = ek.photometer("ASIM/UV", dead_time_s=0.0)
        return ek.invert(batch, GEOMETRY, ideal, method=method, absorption=False, **KNOWN)

    pilot, fit, one = run("poisson"), run("hanson"), batch.one_count[0].item()
    options = {"fov_deg": 80, "exposure_s": 1e-5, "decay_rate_hz": fit.decay_rate_hz[0].item()}
    edges = 1e-5 * np.arange(fit.sizes["emission_time"] + 1)
    kernel = ek.kernel_matrix(GEOMETRY, fit.time, edges, **options).values / one
    given = kernel, fit.observed.values / one, pilot.fitted.values / one, 4e10 / one
    same = (
        np.abs(scipy_hanson(*given) - fit.source.fillna(0).values).max(axis=1)
        < 1e-5 * PULSE.values.max()
    )
    assert same.mean() > 0.98  # the rest meet no rank, and go by GCV
    ours, baseline = paired(lambda: run("hanson"), lambda: scipy_hanson(*given), 9)
    report("hanson, known birth, 1000 signals / a SciPy loop", ours, baseline, faster=True, least=2)


def test_the_command(paired, report, tmp_path):
    trace = REAL / "asim/uv_pulse.csv"
    name, trace = (
        ("real", trace)
        if trace.exists()
        else ("example", ROOT / "elvekernel/examples/example_elve.csv")
    )
    words = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410 -o"
    command = [
        Path(sys.executable).with_name("elvekernel"),
        "invert",
        trace,
        *words.split(),
        tmp_path / "fit.nc",
    ]
    imports = [sys.executable, "-c", "import numba, xarray, netCDF4, scipy.linalg"]

    def run(words, **environment):
        return lambda: subprocess.run(
            words, check=True, capture_output=True, env=os.environ | environment
        )

    ours, baseline = paired(run(command), run(imports), 11)
    report(f"elvekernel invert, {name} trace / the imports", ours, baseline, "s", most=2)
    report(
        "its first run / a later one",
        seconds(run(command, NUMBA_CACHE_DIR=str(tmp_path)), 1),
        ours,
        "s",
    )


def test_ten_million_samples(timed, report, tmp_path):
    """Reading a CSV file and inverting it. The memory is that above a short record's."""
    figures = []

    def measure(samples):
        path, clock = tmp_path / "record.csv", tmp_path / "seconds"
        counts = np.random.default_rng(0).poisson(5.68, samples)
        counts[:500] = np.rint(recording().values / recording().one_count.item())
        pd.DataFrame({"time (us)": 10 * np.arange(samples), "counts": counts}).to_csv(
            path, index=False
        )
        fit = "ek.invert(ek.read_signal({!r}), ek.Geometry(80, 410), 'ASIM/UV')\n"
        code = "import time\n" + fit.format(str(ROOT / "elvekernel/examples/example_elve.csv"))
        code += "start = time.perf_counter()\n" + fit.format(str(path))
        memory = peak_memory(
            code + f"open({str(clock)!r}, 'w').write(str(time.perf_counter() - start))"
        )
        figures.append((float(clock.read_text()), memory))

    measure(1000)
    measure(10**6)
    timed(lambda: measure(10**7), 1, False)
    _, small, large = np.array(figures) - [0, figures[0][1]]
    report("1e7 samples / 1e6, time", large[0], small[0], "s", most=12)
    report("1e7 samples / 1e6, memory", large[1], small[1], "MB", most=12)
