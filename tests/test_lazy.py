"""Dask-backed arguments give lazy results with the same values."""

import dask.array
import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.synthetic import GEOMETRY, PULSE, recording

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
SCALES = xr.DataArray([1.0, 2.0, 3.0], {"event": ["a", "b", "c"]})
OFFSETS = xr.DataArray([40.0, 80.0, 200.0], SCALES.coords)
SOURCES = (SCALES * PULSE).assign_attrs(PULSE.attrs)


def check(function, *arguments, chunks=None):
    touched = []

    def deferred(array):
        if isinstance(array, xr.Dataset):
            return array.map(deferred, keep_attrs=True)
        lazy = array.chunk({d: 2 for d in array.dims if d == "event"} | (chunks or {}))
        watched = dask.array.map_blocks(
            lambda block: touched.append(1) or block,
            lazy.data,
            meta=lazy.data._meta,
            name=f"watched-{id(touched)}-{lazy.data.name}",
        )
        return lazy.copy(data=watched)

    lazy, eager = function(*map(deferred, arguments)), function(*arguments)
    assert lazy.chunks is not None
    assert not touched
    result = lazy.compute()
    if "time" in eager.dims:  # a lazy fit cannot be trimmed to its pulse
        result = result.sel(time=eager.time)
    xr.testing.assert_allclose(result, eager, rtol=1e-9)
    assert result.attrs.keys() == eager.attrs.keys()


@pytest.mark.parametrize("geometry", [GEOMETRY, ek.Geometry(OFFSETS, [410, 500])])
def test_observe(geometry):
    check(lambda s: ek.observe(s, geometry, "ASIM/UV"), SOURCES, chunks={"emission_time": 500})
    check(lambda s: ek.observe(s, geometry, "ASIM/UV"), PULSE)


def test_a_lazy_geometry():
    given = 1.1e-3 + 1e-5 * np.arange(30), 1e-5 * np.arange(20)
    lazy = ek.kernel_matrix(ek.Geometry(OFFSETS.chunk(1), 410), *given, fov_deg=[30, 60])
    assert lazy.chunksizes["event"] == (1, 1, 1)
    xr.testing.assert_identical(
        lazy.compute(), ek.kernel_matrix(ek.Geometry(OFFSETS, 410), *given, fov_deg=[30, 60])
    )


def test_noise_and_units():
    signal = ek.observe(SOURCES, GEOMETRY, "ASIM/UV")
    check(lambda s: ek.add_noise(s, "ASIM/UV", seed=1, peak_counts=[9, 99], realisations=2), signal)
    check(lambda s: ek.convert_signal(s, "ASIM/UV", "uW/m2"), signal)


@pytest.mark.parametrize("function", [ek.invert, ek.fit_stroke])
def test_fits(function):
    signal = recording(SOURCES)
    check(lambda s: function(s, ek.Geometry(OFFSETS, 410), "ASIM/UV"), signal, chunks={"time": 99})
    check(lambda s: function(s, GEOMETRY, "ASIM/UV", background=4e10), signal[0])


def test_a_chain_stays_lazy():
    check(lambda s: ek.invert(recording(s, realisations=2), GEOMETRY, "ASIM/UV"), SOURCES)


def test_the_papers_steps():
    signal = recording(SOURCES, birth=0, background=0)[:, 100:180]
    options = {"fov_deg": 80, "exposure_s": 1e-5, "decay_rate_hz": 2.1e4}
    kernel = ek.kernel_matrix(GEOMETRY, signal.time, 2e-5 * np.arange(25), **options)
    check(
        lambda s: ek.truncated_svd(ek.weighted_svd(kernel, ek.wiener_deconvolve(s, "ASIM/UV"))),
        signal,
    )


def test_fields():
    bands = xr.Dataset({"SPS": SOURCES, "FNS": 0.004 * SCALES * SOURCES})
    for band in bands.values():
        band.attrs = {"units": "photons s-1", "decay_removed": 1}
    check(lambda b: ek.reduced_field(b, altitude_km=[85, 90]), bands)
    check(ek.production_rates, bands)
    check(ek.field_from_ratio, 0.01 * SCALES)
    names = {"GLIMS/PH2": bands.SPS, "GLIMS/PH6": bands.FNS}
    signals = [
        ek.add_noise(
            ek.observe(s, GEOMETRY, name, time=5e-5 * np.arange(80)), name, seed=1, peak_counts=4000
        )
        for name, s in names.items()
    ]
    for event in ("elve", "halo"):
        check(
            lambda *s, event=event: ek.field_from_signals(
                dict(zip(names, s, strict=True)), GEOMETRY, event=event
            ),
            *signals,
        )
