import warnings

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.sweeps import models

BASE = {"photometer": "ASIM/UV", "observer_altitude_km": 410, "offset_km": 80}


@pytest.fixture(scope="module")
def halo():
    return ek.simulate_halo(560, cell_km=1.0, duration_s=1e-3)


def test_a_halo_gives_what_observe_gives(halo):
    offsets = [0, 80, 280, 3000]
    grid = ek.sweep(**BASE | {"offset_km": offsets}, source=halo, outputs=["summary", "waveforms"])
    assert grid.emitter == "volume"
    assert "counts" in grid
    assert not {"source_error", "true_source", "detected"} & set(grid)
    assert grid.status.sel(offset_km=3000) == ek.Status.NOT_IN_VIEW
    for offset in offsets[:-1]:
        case = grid.sel(offset_km=offset).squeeze()
        geometry = ek.Geometry(offset_km=offset, observer_altitude_km=410)
        signal = ek.observe(halo, geometry, "ASIM/UV")
        assert case.peak_flux == pytest.approx(signal.max().item(), rel=1e-9)
        assert case.total_counts == pytest.approx(1.42e-10 * signal.sum().item(), rel=1e-9)
        first = signal.time[np.argmax(signal.values > 0)].item()
        assert case.first_light_s == pytest.approx(first, abs=1e-5)


@pytest.mark.parametrize(
    "change",
    [{"emitter": "ring"}, *({"outputs": k} for k in ("source_error", "true_source", "current"))],
)
def test_a_halo_is_never_a_ring(halo, change):
    with pytest.raises(ek.InputError, match="halo"):
        ek.sweep(**BASE, source=halo, **change)


def test_no_route_to_a_ring_is_advised_or_open(halo, run, tmp_path):
    with pytest.raises(ek.InputError, match=r"one by one\.$"):
        ek.sweep(**BASE, source=xr.concat([halo, halo], "event", data_vars="all"))
    with pytest.raises(ek.InputError, match="no thin ring"):
        ek.sweep(**BASE, source=halo.source)
    with pytest.raises(ek.InputError, match="no thin ring"):
        ek.observe(halo.source, ek.Geometry(80, 410), "ASIM/UV")
    ek.save(halo, "halo.nc")
    (tmp_path / "sweep.toml").write_text('source = {file = "halo.nc", channel = "source"}')
    assert "holds a halo" in run("sweep sweep.toml --dry-run", status=1).stderr


@pytest.mark.filterwarnings("ignore:The solver warned:elvekernel.ElveWarning")
def test_swept_halos_are_those_of_simulate_halo(monkeypatch):
    def coarse(charge_moment_c_km, **options):
        if charge_moment_c_km > 1000:
            raise ek.InputError("An avalanche.")
        options |= {"cell_km": 1.0, "duration_s": 1e-3}
        return ek.simulate_halo(charge_moment_c_km, **options)

    monkeypatch.setattr(models, "simulate_halo", coarse)
    numbers = {"charge_altitude_km": 8, "rise_time_s": 2e-4, "decay_time_s": 4e-4}
    setup = BASE | {"offset_km": [0, 280, 3000], "earth": "sphere", "photometer": "ASIM/337"}
    setup |= {"cloud_albedo": 0.8, "effective_area_m2": 1e-5, "outputs": ["forward", "counts"]}
    with pytest.warns(ek.ElveWarning, match="refused 3 cases.*An avalanche"):
        grid = ek.sweep(**setup, **numbers, charge_moment_c_km=[560, 2000], sharpness_per_km=0.5)
    assert (grid.status.sel(charge_moment_c_km=2000) == ek.Status.NOT_SIMULATED).all()
    assert grid.charge_moment_c_km.units == "C km"
    with warnings.catch_warnings(action="ignore", category=ek.ElveWarning):
        halo = coarse(560, **numbers, atmosphere=ek.Atmosphere(sharpness_per_km=0.5))
    one = ek.sweep(**setup, source=halo)
    for name in ("status", "first_light_s", "peak_flux", "total_counts"):
        np.testing.assert_allclose(grid[name].sel(charge_moment_c_km=560), one[name], rtol=1e-5)
