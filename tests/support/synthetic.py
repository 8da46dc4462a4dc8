"""Synthetic sources on a 1 µs grid, ten times finer than any that the fits use."""

import numpy as np
import xarray as xr

import elvekernel as ek

TIME = (np.arange(1200) + 0.5) * 1e-6
GEOMETRY = ek.Geometry(80, 410)
FAST = ek.Photometer(band="LBH", sample_rate_hz=1e5, fov_deg=61.4, effective_area_m2=1e-5)
SLOW = ek.Photometer(band="LBH", sample_rate_hz=2e4, fov_deg=55, effective_area_m2=1e-5)


def as_source(shape, peak=1e24):
    return xr.DataArray(
        peak * shape / shape.max(), {"emission_time": TIME}, attrs={"units": "photons s-1"}
    )


def scaled(factor, array):
    """The product with the array's units, which older releases of xarray drop."""
    return array.copy(data=factor * array.values)


def bell(centre, width):
    return np.exp(-0.5 * ((TIME - centre) / width) ** 2)


PULSE = as_source(TIME**2 * np.exp(-TIME / 70e-6))
DOUBLE = as_source(bell(100e-6, 35e-6) + 0.7 * bell(260e-6, 45e-6))


def recording(source=PULSE, birth=1.2345e-3, samples=500, background=4e10, seed=1, **noise):
    """What ASIM/UV would record, on a clock that does not start at the birth."""
    clock = np.arange(samples) * 1e-5
    signal = ek.observe(source, GEOMETRY, "ASIM/UV", time=clock - birth).assign_coords(time=clock)
    return ek.add_noise(signal, "ASIM/UV", seed=seed, background=background, **noise)


def score(fit, source):
    """Median relative L2 error and 1σ coverage, over the cells that are at least half in view."""
    cells = fit.sizes["emission_time"]
    truth = source.values.reshape(-1, 10).mean(axis=1)[:cells]
    seen = fit.visible_fraction.values.reshape(-1, cells).min(axis=0) >= 0.5
    miss = (fit.source.values - truth)[..., seen]
    error = np.linalg.norm(miss, axis=-1) / np.linalg.norm(truth[seen])
    return np.median(error), np.mean(np.abs(miss) < fit.source_std.values[..., seen])


CLOCK = np.arange(800) * 1e-5


def in_counts(values):
    return xr.DataArray(values, {"time": CLOCK}, attrs={"units": "counts"})


def elve_counts(emitter, geometry=GEOMETRY, birth=2.0034e-3):
    """What ASIM/UV would count of a source or an elve, without noise and background."""
    signal = ek.observe(emitter, geometry, "ASIM/UV", time=CLOCK - birth)
    return in_counts(ek.convert_signal(signal, "ASIM/UV", "counts").values)


def flash(start=3.5e-3, scale=300e-6):
    """Lightning as a cloud lets it out, with a peak of one."""
    age = np.maximum(CLOCK - start, 0) / scale
    return in_counts(age**2 * np.exp(2 - age) / 4)
