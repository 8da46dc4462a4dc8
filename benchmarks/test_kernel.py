import numpy as np
import pytest

import elvekernel as ek
from benchmarks.baselines import numpy_kernel, oversampled_kernel, quad_entry
from benchmarks.conftest import seconds

GEOMETRY, LENGTHS = ek.Geometry(80, 410), (80e3, 322e3, 88e3)
FIRST_LIGHT = ek.first_light(GEOMETRY).item()
SAMPLES, CELLS = FIRST_LIGHT + 1e-5 * np.arange(-1.7, 126), 1e-5 * np.arange(97)
EXPOSED = {"exposure_s": 1e-5, "decay_rate_hz": 2.08e4}


def test_bare(paired, report):
    time, edges = FIRST_LIGHT + 1e-6 * (np.arange(1000) + 0.5), 1e-6 * np.arange(1001)
    kernel = ek.kernel_matrix(GEOMETRY, time, edges).values
    assert np.abs(numpy_kernel(*LENGTHS, time, edges) - kernel).max() < 1e-10 * kernel.max()
    entries = np.argwhere(kernel > 0)[::300]

    def by_quadrature():
        return [quad_entry(*LENGTHS, time[i], edges[j], edges[j + 1]) for i, j in entries]

    np.testing.assert_allclose(by_quadrature(), kernel[tuple(entries.T)], rtol=1e-3)
    ours, baseline = paired(
        lambda: ek.kernel_matrix(GEOMETRY, time, edges),
        lambda: numpy_kernel(*LENGTHS, time, edges),
        40,
        (50, 2),
    )
    name = "1000x1000 bare kernel"
    report(f"{name} / NumPy closed form", ours, baseline, faster=True, least=30)
    baseline = seconds(by_quadrature, 3) * np.count_nonzero(kernel) / len(entries)
    report(f"{name} / scipy quad, non-zero entries", ours, baseline, faster=True, least=1000)
    report(f"{name} / numpy.full", ours, seconds(lambda: np.full(kernel.shape, 1.0), 200))


def test_exposure_and_decay(timed, report):
    def ours(tolerance):
        return ek.kernel_matrix(GEOMETRY, SAMPLES, CELLS, tolerance=tolerance, **EXPOSED).values

    def oversampled(factor):
        return oversampled_kernel(*LENGTHS, SAMPLES, CELLS, EXPOSED["decay_rate_hz"], factor)

    exact, factor = ours(1e-13), 1
    allowed = 1e-3 * exact.max()  # ours is timed at its default, a thousand times tighter
    while np.abs(oversampled(factor) - exact).max() > allowed:
        factor *= 2
    name = f"128x96 exposed kernel / NumPy oversampled {factor}x to 1e-3"
    report(
        name,
        timed(lambda: ours(1e-6), 500),
        seconds(lambda: oversampled(factor), 3),
        faster=True,
        least=20,
    )


@pytest.mark.parametrize(
    ("name", "offset", "altitude", "fov", "angles"),
    [
        ("nadir", 80, 410, 80, {}),
        ("unlimited", 80, 410, None, {}),
        ("square", 80, 410, (61.4, 61.4), {"azimuth_deg": 20}),
        ("tilted", 80, 410, 60, {"tilt_deg": 20, "azimuth_deg": 30}),
        ("limb", 3000, 891, (20, 5), {"tilt_deg": 61}),
    ],
)
def test_sphere(name, offset, altitude, fov, angles, paired, report):
    """The baseline has the same offset and number of samples and cells, and an unlimited field
    wherever the closed form has no such field."""

    def call(geometry, field):
        time = SAMPLES - FIRST_LIGHT + ek.first_light(geometry).item()
        return lambda: ek.kernel_matrix(geometry, time, CELLS, fov_deg=field, **EXPOSED)

    sphere = call(ek.Geometry(offset, altitude, earth="sphere", **angles), fov)
    ours, baseline = paired(
        sphere, call(ek.Geometry(offset, altitude), None if angles else fov), 40, (5, 20)
    )
    report(f"128x96 exposed kernel, sphere, {name} / flat", ours, baseline, most=10)
