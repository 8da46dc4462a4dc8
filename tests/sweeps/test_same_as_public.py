"""A sweep's case is the case that the public functions make."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.synthetic import PULSE

pytestmark = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
UV = ek.photometer("ASIM/UV", transmittance=0.8)


def recording(case):
    return case.counts.dropna("time").reset_coords(drop=True).assign_attrs(units="counts")


@pytest.mark.parametrize("method", ["poisson", "hanson"])
@pytest.mark.parametrize(("earth", "blind"), [("flat", False), ("sphere", True)])
def test_signal_and_source(earth, blind, method):
    place = {"offset_km": 120, "observer_altitude_km": 420, "earth": earth}
    options = {"background_counts": 4, "blind": blind, "outputs": ["summary", "waveforms"]}
    case = ek.sweep(photometer=UV, source=PULSE, method=method, **place, **options).squeeze()
    geometry, counts = ek.Geometry(**place), recording(case)
    signal = ek.observe(PULSE, geometry, UV, time=counts.time)
    np.testing.assert_allclose(case.signal, signal, rtol=0, atol=1e-9 * signal.max().item())
    known = {} if blind else {"birth_time_s": 0, "background": 4}
    fit = ek.invert(counts, geometry, UV, method=method, **known)
    for name in ("source", "source_std", "visible_fraction"):
        ours = case[name][: fit.sizes["emission_time"]]
        np.testing.assert_allclose(ours, fit[name], rtol=1e-6, atol=1e-9 * fit[name].max().item())
    for name in ("chi2_reduced", "significance", "status", "flags"):
        assert case[name].item() == pytest.approx(fit[name].item())


def test_current():
    case = ek.sweep(
        photometer=UV,
        offset_km=90,
        observer_altitude_km=410,
        peak_current_ka=180,
        background_counts=4,
        emitter="volume",
        blind=True,
        outputs=["counts", "current"],
    ).squeeze()
    fit = ek.fit_stroke(recording(case), ek.Geometry(90, 410), UV)
    xr.testing.assert_allclose(case.fitted_current_ka.variable, fit.peak_current_ka.variable)
    assert case.current_status.item() == fit.status.item() == ek.Status.OK
