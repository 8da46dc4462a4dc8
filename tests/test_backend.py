import multiprocessing
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import lsqr

import elvekernel as ek
from elvekernel import backend
from tests.support.oracles import bare_row
from tests.support.synthetic import GEOMETRY, PULSE, recording

TIME, EDGES = 1.09e-3 + 1e-5 * np.arange(80), 2e-5 * np.arange(21)
SOURCE = np.sin(np.linspace(0.1, 3, 20))
KINDS = [(0.0, np.inf), (1e-5, np.inf), (0.0, 2e4), (1e-5, 2e4)]


@numba.njit
def callers_own(offsets, time, edges, source, out):
    matrix, total = np.full((time.size, edges.size - 1), np.nan), 0.0
    for k, offset in enumerate(offsets):
        ring = backend.make_ring(offset, 410, fov_deg=80)
        backend.kernel_matrix(ring, time, edges, 1e-5, 2e4, out=matrix)
        backend.observe(ring, time, edges, source, 1e-5, 2e4, out=out[k])
        total += backend.kernel_entry(ring, backend.first_light(ring) + 1e-4, 0.0, 1e-4)
    return matrix, total


def test_inside_the_callers_jitted_code():
    out = np.empty((2, TIME.size))
    matrix, total = callers_own(np.array([0.0, 80.0]), TIME, EDGES, SOURCE, out)
    options = {"fov_deg": 80, "exposure_s": 1e-5, "decay_rate_hz": 2e4}
    labelled = ek.kernel_matrix(ek.Geometry([0, 80], 410), TIME, EDGES, **options).values
    np.testing.assert_array_equal(matrix, labelled[1])
    np.testing.assert_allclose(out, labelled @ SOURCE, rtol=1e-12)
    assert total > 0


VIEWS = {
    "sphere": ({"sphere": True, "fov_deg": 80}, {"earth": "sphere"}, 80),
    "square": (
        {"sphere": True, "fov_deg": 50, "fov_height_deg": 30, "tilt_deg": 9, "roll_deg": 20},
        {"earth": "sphere", "tilt_deg": 9, "roll_deg": 20},
        (50, 30),
    ),
    "cone": (
        {"fov_deg": 40, "tilt_deg": 15, "azimuth_deg": 30},
        {"tilt_deg": 15, "azimuth_deg": 30},
        40,
    ),
}


@pytest.mark.parametrize("name", VIEWS)
@pytest.mark.parametrize("exposure", [0, 1e-5])
def test_every_view(name, exposure):
    own, angles, fov = VIEWS[name]
    ring, geometry = backend.make_ring(80, 410, **own), ek.Geometry(80, 410, **angles)
    expected = ek.kernel_matrix(geometry, TIME, EDGES, fov_deg=fov, exposure_s=exposure).values
    near = {"rtol": 0, "atol": 1e-7 * expected.max()}
    np.testing.assert_allclose(backend.kernel_matrix(ring, TIME, EDGES, exposure), expected, **near)
    assert backend.first_light(ring) == pytest.approx(ek.first_light(geometry, fov_deg=fov).item())
    limits = ek.emission_limits(geometry, [1.3e-3]).to_array().values[:, 0]
    np.testing.assert_allclose(backend.emission_limits(ring, 1.3e-3), limits)
    if not exposure:
        entry = backend.kernel_entry(ring, TIME[12], EDGES[3], EDGES[4])
        np.testing.assert_allclose(entry, expected[12, 3], **near)


@pytest.mark.parametrize("name", ["sphere", "square"])
def test_the_derivatives_against_differences_of_the_labelled_kernel(name):
    own, angles, fov = VIEWS[name]
    centre, steps = np.array([80, 410, 88, 5, 0]), np.diag([0.004] * 4 + [1e-8])

    def signal(x):
        place = ek.Geometry(*x[:2], elve_altitude_km=x[2], lightning_altitude_km=x[3], **angles)
        options = {"fov_deg": fov, "exposure_s": 1e-5, "decay_rate_hz": 2e4, "tolerance": 1e-11}
        return ek.kernel_matrix(place, TIME - x[4], EDGES, **options).values @ SOURCE

    ring = backend.make_ring(80, 410, 88, 5, **own)
    derivatives = backend.signal_derivatives(ring, TIME, EDGES, SOURCE, 1e-5, 2e4)
    for column, step in zip(derivatives.T, steps, strict=True):
        expected = (signal(centre + step) - signal(centre - step)) / (2 * step.sum())
        np.testing.assert_allclose(column, expected, atol=1e-4 * np.abs(expected).max())


def test_the_derivative_by_the_birth_is_the_signal_s_slope():
    """A sample is a mean of the instantaneous signal, so its slope is a difference of two."""
    ring = backend.make_ring(80, 410, fov_deg=80)
    before, after = (backend.observe(ring, TIME + t, EDGES, SOURCE, 0, 2e4) for t in (-5e-6, 5e-6))
    column = backend.signal_derivatives(ring, TIME, EDGES, SOURCE, 1e-5, 2e4)[:, 4]
    np.testing.assert_allclose(column, (before - after) / 1e-5, atol=1e-4 * np.abs(column).max())


@pytest.mark.parametrize("known", [{}, {"birth_time_s": 1.2345e-3}])
def test_the_inversion_is_the_labelled_one(known):
    signal = recording(realisations=3)
    fit = ek.invert(signal, GEOMETRY, "ASIM/UV", **known)
    counts = (signal / signal.one_count).transpose(..., "time").values
    given = 1e5, 1.42e-5, fit.decay_rate_hz[0].item()
    ring = backend.through_air(backend.make_ring(80, 410, fov_deg=80), "ASIM/UV")
    plain = backend.invert(ring, counts, *given, dead_time_s=17e-9, **known)
    for name in ("source", "source_std", "photons", "birth_time_s", "chi2_reduced", "status"):
        np.testing.assert_allclose(
            getattr(plain, name), fit[name], rtol=1e-6, atol=1e-9 * np.nanmax(fit[name])
        )
    one = backend.invert(ring, counts[0], *given, dead_time_s=17e-9, **known)
    assert one.photons == plain.photons[0]
    assert np.nansum(plain.fitted) == pytest.approx((fit.fitted / signal.one_count).sum().item())
    with pytest.raises(ek.InputError, match="negative"):
        backend.invert(ring, counts - 50, *given)


def test_the_scalar_functions():
    ring = backend.make_ring(80, 410)
    exact = bare_row(80e3, 322e3, 88e3, 1.3e-3, [1e-4, 2e-4])[0]
    assert backend.kernel_entry(ring, 1.3e-3, 1e-4, 2e-4) == pytest.approx(exact, rel=1e-12, abs=0)
    t_inf, t_sup = backend.emission_limits(ring, 1.3e-3)
    for t, side in ((t_inf, 1), (t_sup, -1)):
        distance = np.hypot(322, 80 + side * backend.ring_radius(ring, t))
        assert t + distance / 299_792.458 == pytest.approx(1.3e-3, rel=1e-12)
    assert np.isnan(
        [*backend.emission_limits(ring, 1e-3), backend.kernel_entry(ring, np.nan, 0.0, 1.0)]
    ).all()


@pytest.mark.parametrize(("exposure", "decay"), KINDS)
def test_the_operator_and_its_adjoint(exposure, decay):
    given = backend.make_ring(80, 410), TIME, EDGES
    operator = backend.kernel_operator(*given, exposure, decay)
    matrix = backend.kernel_matrix(*given, exposure, decay)
    scale = 1 / matrix.max()
    np.testing.assert_allclose(scale * (operator.T @ np.eye(80)), scale * matrix.T, atol=1e-13)
    signal = scale * backend.observe(*given, SOURCE, exposure, decay)
    np.testing.assert_allclose(signal, scale * matrix @ SOURCE, atol=1e-13)
    np.testing.assert_allclose(
        lsqr(scale * operator, signal, atol=1e-13, btol=1e-13, iter_lim=500)[0], SOURCE, atol=1e-6
    )
    wrapped = pylops.aslinearoperator(scale * operator)
    assert pylops.utils.dottest(wrapped, rtol=1e-10)
    np.testing.assert_allclose(
        pylops.optimization.basic.cgls(wrapped, signal, niter=300, tol=1e-30)[0], SOURCE, atol=1e-5
    )


@pytest.mark.parametrize("exposure", [0, 1e-5])
def test_the_operator_of_any_geometry(exposure):
    given = ek.Geometry(80, 410, earth="sphere"), TIME, EDGES
    options = {"fov_deg": (30, 20), "exposure_s": exposure}
    expected = ek.kernel_matrix(*given, **options).values @ SOURCE
    np.testing.assert_allclose(
        ek.kernel_operator(*given, **options) @ SOURCE, expected, atol=1e-6 * expected.max()
    )


@pytest.mark.parametrize("options", [(0.0, np.inf), (1e-6, 2e4)])
def test_the_operator_stores_only_the_band(options):
    given = backend.make_ring(10, 410), 1.07e-3 + 1e-6 * np.arange(4000), 1e-6 * np.arange(2001)
    backend.kernel_operator(given[0], TIME, EDGES, *options)
    tracemalloc.start()
    operator = backend.kernel_operator(*given, *options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 8 * np.prod(operator.shape)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ring: backend.make_ring(80e3, 410), "offset_km"),
        (lambda ring: backend.make_ring(80, 410, min_tangent_altitude_km=20), "sphere=True"),
        (lambda ring: backend.make_ring(80, 410, fov_height_deg=20), "rectangle"),
        (lambda ring: backend.make_ring(80, np.nan), "observer_altitude_km"),
        (lambda ring: backend.kernel_matrix(ring, TIME[::-1].copy(), EDGES), "increase"),
        (lambda ring: backend.kernel_matrix(ring, TIME, EDGES, out=np.empty((3, 3))), "shape"),
        (lambda ring: backend.observe(ring, TIME, EDGES, SOURCE, out=np.empty(79)), "shape"),
        (lambda ring: backend.observe(ring, TIME, EDGES, SOURCE[1:]), "each cell"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ek.InputError, match=message):
        call(backend.make_ring(80, 410))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", ["threads", "fork", "spawn"])
def test_in_other_peoples_pools(kind):
    given = [(backend.make_ring(offset, 410), TIME, EDGES, 1e-5, 2e4) for offset in (0, 50, 100)]
    serial = [backend.kernel_matrix(*arguments) for arguments in given]
    with (
        ThreadPoolExecutor(3)
        if kind == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context(kind))
    ) as pool:
        np.testing.assert_array_equal(
            list(pool.map(backend.kernel_matrix, *zip(*given, strict=True))), serial
        )


def test_a_function_travels_by_name_and_so_keeps_its_compiled_code():
    for function in (getattr(backend, name) for name in backend.__all__):
        assert len(pickle.dumps(function)) < 200
        assert pickle.loads(pickle.dumps(function)) is function


def test_it_is_quiet_and_needs_no_xarray():
    code = """
import os, sys, warnings, numba, numpy as np, scipy.sparse.linalg
state = lambda: (dict(os.environ), np.geterr(), list(warnings.filters))
numba.njit(lambda: 0)()
before = state()
from elvekernel import backend
backend.kernel_operator(backend.make_ring(80, 410), [1.2e-3], [0, 1e-4], 1e-5) @ np.ones(1)
assert state() == before and not {"xarray", "pandas", "dask"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_air_as_in_the_labelled_functions():
    ring = backend.through_air(backend.make_ring(80, 410, fov_deg=42.7), "GLIMS/PH1")
    channel = ek.photometer("GLIMS/PH1", decay_rate_hz=2e4)
    time, edges = 5e-5 * np.arange(60), 1e-6 * np.arange(1201)
    labelled = ek.observe(PULSE, GEOMETRY, channel, time=time)
    signal = backend.observe(ring, time, edges, PULSE.values, 5e-5, 2e4)
    np.testing.assert_allclose(signal, labelled, atol=1e-6 * signal.max())
    counts = np.random.default_rng(0).poisson(signal * 1e-6 * 5e-5 + 2)
    clear = backend.make_ring(80, 410, fov_deg=42.7)
    seen, emitted = (backend.invert(r, counts, 2e4, 1e-6, 2e4).photons for r in (clear, ring))
    assert 0.39 < seen / emitted < 0.48
    slopes = backend.signal_derivatives(ring, time, edges, PULSE.values, 5e-5, 2e4)
    assert np.isnan(slopes).all(axis=0).tolist() == [False, True, True, False, False]


def test_a_partial_total_and_a_birth_after_the_pulse():
    ring = backend.make_ring(380, 410, fov_deg=80)
    time = backend.first_light(ring) - 5e-4 + 1e-5 * np.arange(250)
    flux = backend.observe(ring, time, 1e-6 * np.arange(1201), PULSE.values, 1e-5, 2e4)
    counts = np.random.default_rng(0).poisson(500 * flux / flux.max() + 5)
    fit = backend.invert(ring, counts, 1e5, 1e-5, 2e4, birth_time_s=-time[0])
    assert fit.flags & ek.Flag.PARTIAL_TOTAL
    assert fit.photons_start_s > 0
    late = backend.invert(ring, counts, 1e5, 1e-5, 2e4, birth_time_s=6e-4 - time[0])
    assert late.status == ek.Status.NO_PULSE


def test_the_offset_s_derivative_at_the_axis():
    def slope(offset_km):
        ring = backend.make_ring(offset_km, 410, fov_deg=40, tilt_deg=20)
        return backend.signal_derivatives(ring, TIME, EDGES, SOURCE, 1e-5, 2e4)[:, 0]

    np.testing.assert_allclose(slope(0), slope(0.012), atol=0.01 * abs(slope(0.012)).max())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda _: backend.make_ring(80, 410, sphere="flat"), "True or False"),
        (lambda _: backend.make_ring(80, 410, fov_deg=(56, 56)), "fov_height_deg"),
        (lambda ring: backend.observe(ring, 1e-3, EDGES, SOURCE), "one dimension"),
        (lambda ring: backend.observe(ring, TIME, EDGES, SOURCE, 1e-5, None), "inf for none"),
        (lambda ring: backend.observe(ring, TIME, EDGES, SOURCE, out=np.zeros(80, int)), "floats"),
    ],
)
def test_slips_from_python(call, words):
    with pytest.raises(ek.InputError, match=words):
        call(backend.make_ring(80, 410))
