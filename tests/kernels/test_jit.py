"""The compiled code in other people's processes."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import elvekernel as ek
from tests.support.synthetic import GEOMETRY, recording

ENTRY = (
    "import elvekernel as ek; print(ek.kernel_matrix(ek.Geometry(80, 410), [1.2e-3], [0, "
    "1e-3]).item())"
)


def python(code, folder, **env):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | env
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture
def copy(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(ek.__file__).parent, tmp_path / "elvekernel", ignore=ignore)


def test_import_is_light(tmp_path):
    code = "import sys, elvekernel; print({'numba', 'xarray', 'numpy', 'scipy'} & set(sys.modules))"
    assert python(code, tmp_path) == "set()\n"


def test_no_writable_cache(copy):
    for folder in {path.parent for path in copy.glob("kernels/**/*.py")}:
        (blocker := folder / "__pycache__").touch()  # a file in the folder's place stops even root
    assert float(python(ENTRY, copy.parent, HOME=str(blocker), XDG_CACHE_HOME=str(blocker))) > 0


def test_editing_a_callee_renews_the_cache(copy):
    before = float(python(ENTRY, copy.parent))
    callee = copy / "kernels/numerics/elementary.py"
    callee.write_text(
        callee.read_text().replace("return math.sqrt(w) *", "return 1.0 + math.sqrt(w) *")
    )
    assert abs(float(python(ENTRY, copy.parent)) / before - 1) > 0.1


def test_an_edit_renews_only_what_calls_it(copy):
    code = (
        "from elvekernel.kernels.fitting import poisson, source; from elvekernel.kernels.ring "
        "import volume; print(*(f.__qualname__ for f in (poisson.solve, source.fit_records, "
        "source.screen, volume.gather)))"
    )
    before, edited = python(code, copy.parent).split(), copy / "kernels/fitting/poisson.py"
    edited.write_text(edited.read_text("utf-8") + "# an edit\n", "utf-8")
    renewed = [a != b for a, b in zip(before, python(code, copy.parent).split(), strict=True)]
    assert renewed == [True, True, False, False]


BACKEND = (
    "import numpy as np; from elvekernel import backend; print(backend.kernel_entry("
    "backend.make_ring(80, 410), 1.2e-3, 0.0, 1e-3))"
)


def right():
    return pytest.approx(ek.kernel_matrix(GEOMETRY, [1.2e-3], [0, 1e-3]).item(), rel=1e-12, abs=0)


def test_a_damaged_cache_is_compiled_again(tmp_path):
    python(BACKEND, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    index, data = (
        next(tmp_path.rglob("geometry.make_ring*.nbi")),
        next(tmp_path.rglob("*flat_entry*.nbc")),
    )
    index.write_bytes(b""), data.write_bytes(data.read_bytes()[:100])
    assert float(python(BACKEND, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))) == right()
    assert min(index.stat().st_size, data.stat().st_size) > 100


def test_a_full_disk_and_disabled_jit(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); "
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    assert float(python(limit + ENTRY, tmp_path, **settings)) == right()


def photons(seed):
    method = "hanson" if seed % 2 else "poisson"
    return float(ek.invert(recording(seed=seed), GEOMETRY, "ASIM/UV", method=method).photons)


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning", "ignore:.*fork.*:DeprecationWarning")
def test_threads_and_fork_give_the_serial_result():
    serial = [photons(seed) for seed in range(8)]
    blas = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(photons, range(8))) == serial
    assert threadpoolctl.threadpool_info() == blas
    context = multiprocessing.get_context("fork")
    queue = context.SimpleQueue()
    child = context.Process(target=lambda: queue.put(photons(1)))
    child.start()
    child.join(60)
    assert child.exitcode == 0
    np.testing.assert_equal(queue.get(), serial[1])
