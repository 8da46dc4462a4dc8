"""Batches of fits: their labels, the span of their totals, and stacked recordings."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from tests.support.synthetic import GEOMETRY, recording

UV = "ASIM/UV"
EVENTS = {"event": ["a", "b", "c"]}


def seen_from(geometry):
    return ek.add_noise(ek.observe(ek.example("source"), geometry, UV), UV, seed=1, background=4e10)


@pytest.fixture(scope="module")
def strokes():
    grid = ek.sweep(
        photometer=UV,
        observer_altitude_km=410,
        offset_km=80,
        peak_current_ka=[100, 150],
        emitter="volume",
        outputs=["forward", "waveforms"],
    )
    return ek.add_noise(grid.signal, UV, background=4e10, seed=1).squeeze()


@pytest.mark.parametrize("lazy", [False, True])
def test_the_fitted_current_is_not_displaced_by_labels(strokes, lazy):
    signal = strokes.assign_coords(peak_current_ka=[1, 2])
    fit = ek.fit_stroke(signal.chunk(peak_current_ka=1) if lazy else signal, GEOMETRY, UV).compute()
    np.testing.assert_allclose(fit.peak_current_ka, [100, 150], rtol=0.03)
    assert fit.input_peak_current_ka.values.tolist() == [1, 2]
    one = ek.fit_stroke(signal[1], GEOMETRY, UV)
    assert (one.peak_current_ka, one.input_peak_current_ka) == (fit.peak_current_ka[1], 2)


def test_nor_is_the_fitted_offset(strokes):
    signal = strokes[1].drop_vars("offset_km").expand_dims(offset_km=[1.0])
    fit = ek.fit_stroke(signal, GEOMETRY, UV, trial_offsets_km=[40, 80, 120])
    assert fit.offset_km.item() == pytest.approx(80, abs=10)
    assert fit.input_offset_km == 1 and "assumed_offset_km" not in fit.coords


@pytest.mark.parametrize("name", ["background", "birth_time_s", "photons", "source", "status"])
def test_nor_is_a_result_of_invert(name):
    signal = recording().expand_dims({name: [7, 8]})
    fit, one = ek.invert(signal, GEOMETRY, UV), ek.invert(recording(), GEOMETRY, UV)
    np.testing.assert_array_equal(fit[name].sel({f"input_{name}": 8}), one[name])
    again = ek.invert(signal, GEOMETRY, UV, birth_time_s=fit.birth_time_s)
    assert again.status.dims == (f"input_{name}",)


def test_a_listed_option_keeps_its_dimension():
    fit = ek.invert(recording(), GEOMETRY, UV, birth_time_s=[1.234e-3, 1.235e-3])
    assert fit.photons.birth_time_s.values.tolist() == [1.234e-3, 1.235e-3]


def test_a_total_that_is_not_the_one_asked_for_is_flagged():
    geometry = ek.Geometry([80, 350, 400], 410)
    with pytest.warns(ek.ElveWarning) as caught:
        fit = ek.invert(seen_from(geometry), geometry, UV, photons_end_s=3e-4)
    assert any("In 2 of 3 cases the total" in str(warning.message) for warning in caught)
    assert (fit["flags"] & ek.Flag.PARTIAL_TOTAL).values.tolist() == [0, 16384, 16384]
    assert fit.photons_start_s[1] > 0 and fit.photons[2].isnull()
    with pytest.warns(ek.ElveWarning, match="ends before the time asked for"):
        assert ek.invert(recording(), GEOMETRY, UV, photons_end_s=2e-3).photons_end_s < 2e-3


def test_a_signal_fitted_at_another_offset_than_its_label_says_so():
    signal = recording().drop_vars("offset_km").expand_dims(offset_km=[80, 200])
    with pytest.warns(ek.ElveWarning, match="all of it is fitted at offset_km=80"):
        fit = ek.invert(signal, GEOMETRY, UV)
    assert fit.sel(offset_km=200).assumed_offset_km == 80


def test_one_event_is_fitted_with_its_own_geometry():
    geometry = ek.Geometry(xr.DataArray([30, 110, 190], EVENTS), 410)
    signals, known = (
        seen_from(geometry),
        {"background": xr.DataArray([3.99e10, 4e10, 4e10], EVENTS)},
    )
    one = ek.invert(signals.sel(event="b"), geometry, UV, **known)
    assert (one.status.dims, one.event, one.offset_km) == ((), "b", 110)
    assert one.photons == pytest.approx(ek.invert(signals, geometry, UV, **known).photons[1].item())
    with pytest.raises(ek.InputError, match="the one recording event=d"):
        ek.fit_stroke(signals[1].assign_coords(event="d"), geometry, UV)
    tried = ek.invert(signals[1], ek.Geometry([100, 110, 120], 410), UV)
    assert tried.photons.offset_km.values.tolist() == [100, 110, 120]


def test_the_manual_stacks_recordings_of_other_units_and_clocks():
    first = ek.convert_signal(recording(), UV, "uW/m2")
    second = ek.convert_signal(first, UV, "nW/m2").assign_coords(time=first.time + 3e-4)
    with pytest.raises(ek.InputError, match="near-duplicate"):
        ek.invert(xr.concat([first, second], "event", join="outer"), GEOMETRY, UV)
    page, names = Path(__file__).parents[2] / "docs/inversion.md", {"ek": ek}
    exec(re.search(r"def stackable.*?\n\n", page.read_text("utf-8"), re.S)[0], names)
    stack = xr.concat(map(names["stackable"], [first, second[:-9]]), "event", join="outer")
    fit = ek.invert(stack, GEOMETRY, UV)
    assert fit.photons[1] == pytest.approx(fit.photons[0].item(), rel=1e-3)
    assert np.ptp((fit.start_s + fit.birth_time_s).values) == pytest.approx(3e-4, abs=1e-7)


def test_batches_in_figures():
    events = ek.invert(xr.concat([recording(), recording(seed=2)], "event"), GEOMETRY, UV)
    offsets = ek.invert(recording(), ek.Geometry([70, 80], 410), UV)
    for fit, colours in ((events, ["C0", "C1"]), (offsets, ["0.45", "0.45"])):
        assert [line.get_color() for line in ek.plot_fit(fit).axes[0].lines[::2]] == colours
    figure = ek.plot_sweep(offsets, output="photons")
    assert (figure.get_suptitle(), figure.axes[0].get_ylabel()) == ("Fits", "total photons")
