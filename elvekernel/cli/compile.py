"""`elvekernel compile`."""

import time
import warnings
from collections.abc import Callable

import click


def _inversions() -> None:
    import elvekernel as ek

    signal, place = ek.example("elve"), ek.Geometry(80, 410)
    for method in ("poisson", "hanson"):
        ek.invert(signal, place, "ASIM/UV", method=method)
    ek.find_pulses(signal, "ASIM/UV")
    ek.fit_stroke(signal, place, "ASIM/UV")


def _views() -> None:
    import elvekernel as ek

    source = ek.example("source")
    for tilt in (0, 10):  # a pointed field has code of its own
        place = ek.Geometry(80, 410, earth="sphere", tilt_deg=tilt)
        ek.add_noise(ek.observe(source, place, "ASIM/UV"), "ASIM/UV")
        ek.kernel_matrix(place, [1.2e-3], [0, 1e-4], fov_deg=80)
        ek.kernel_operator(place, [1.2e-3], [0, 1e-4], exposure_s=1e-5).rmatvec([1.0])
        ek.emission_limits(place, [1.2e-3])
    ek.observe(
        source, place, ek.Photometer(band="SPS", sample_rate_hz=1e4, fov_deg=20), cloud_albedo=1
    )


def _sweeps() -> None:
    import elvekernel as ek

    ek.sweep(
        photometer="GLIMS/PH2+GLIMS/PH3",
        offset_km=50,
        observer_altitude_km=410,
        peak_current_ka=200,
        peak_counts=1000,
        blind=True,
        workers=1,
        progress=False,
    )


def _models() -> None:
    import elvekernel as ek

    ek.simulate_elve(ek.Stroke(100), cell_km=0.5, duration_s=2e-5, progress=False)
    ek.simulate_elve(ek.Stroke(100), solver="fast", progress=False)
    ek.reduced_field(ek.simulate_halo(500, duration_s=1e-3, progress=False))


def _backend() -> None:
    import numpy as np

    from .. import backend

    ring, times, edges = backend.make_ring(80, 410), np.array([1.2e-3]), np.array([0.0, 1e-4])
    backend.kernel_matrix(ring, times, edges)
    backend.kernel_operator(ring, times, edges, 1e-5)
    backend.kernel_entry(ring, 1.2e-3, 0.0, 1e-4)
    backend.emission_limits(ring, 1.2e-3)
    backend.ring_radius(ring, backend.first_light(ring))
    for function in (backend.observe, backend.signal_derivatives):
        function(ring, times, edges, np.ones(1))


_PARTS: dict[str, Callable[[], None]] = {
    "inversions": _inversions,
    "views": _views,
    "sweeps": _sweeps,
    "models": _models,
    "backend": _backend,
}


@click.command("compile")
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
def command(parts: tuple[str, ...]) -> None:
    """Compile the kernels now, so that no later run has to; by default all PARTS.

    Run it when building an image, or once on a cluster whose workers share the install or
    NUMBA_CACHE_DIR. The code is for this kind of processor.
    """
    from ..errors import ElveWarning, InputError
    from ..kernels.jit import cache_folder
    from ..kernels.ring.geometry import make_ring

    if cache_folder(make_ring) is None:
        raise InputError(
            "No folder for compiled kernels can be written. Set NUMBA_CACHE_DIR to one."
        )
    for name in parts or _PARTS:
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ElveWarning)
            _PARTS[name]()
        click.echo(f"{name}: ready after {time.perf_counter() - start:.1f} s")
