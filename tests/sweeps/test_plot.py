"""`plot_sweep`, on grids whose values are known."""

import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel._core.labels import units_in_name
from elvekernel.plot.sweep_labels import WORDS
from elvekernel.sweeps.keywords import AXES
from elvekernel.sweeps.outputs import OUTPUTS

OFFSETS, CURRENTS = np.arange(0.0, 400, 50), np.geomspace(50, 400, 7)


def grid_of(**axes):
    coords = {name: (name, values, units_in_name(name)) for name, values in axes.items()}
    grid = xr.Dataset(coords=coords | {"realisation": range(4)})
    ones = xr.DataArray(np.ones(tuple(grid.sizes.values())), grid.coords, tuple(grid.sizes))
    return grid.assign(status=0 * ones, detected=ones, source_error=ones * (1 + ones.realisation))


def test_every_axis_and_output_has_words():
    assert set(WORDS) >= {*AXES, *(name for name, out in OUTPUTS.items() if not out.axis)}


def test_small_multiples_each_show_their_own_cases():
    methods, names = ["poisson", "hanson"], ["A", "B"]
    grid = grid_of(photometer=names, offset_km=OFFSETS, tilt_deg=[10.0, 20.0], method=methods)
    grid["source_error"] = grid.detected * grid.tilt_deg + grid.offset_km
    figure = ek.plot_sweep(grid)
    titles = [f"{name}\ntilt from nadir: {tilt} °" for name in names for tilt in (10, 20)]
    assert [axes.get_title() for axes in figure.axes] == titles
    assert [text.get_text() for text in figure.legends[0].texts] == methods
    np.testing.assert_array_equal(figure.axes[3].lines[1].get_ydata(), 20 + OFFSETS)
    assert figure.axes[3].get_xlabel() == "offset (km)"


@pytest.mark.parametrize(
    ("currents", "scale"),
    [
        (CURRENTS, "log"),
        (CURRENTS[::-1].round(), "log"),
        ([10, 20, 50, 100, 200, 500], "log"),
        (np.arange(10, 1000, 10), "linear"),
        (np.arange(100, 110), "linear"),
        ([0, 10, 100, 1000], "symlog"),
        (np.arange(0, 1000, 10), "linear"),
    ],
)
def test_an_axis_is_logarithmic_where_the_grid_is(currents, scale):
    grid = grid_of(offset_km=OFFSETS, peak_current_ka=currents)
    assert ek.plot_sweep(grid, x="offset_km", y="peak_current_ka").axes[0].get_yscale() == scale
    assert ek.plot_sweep(grid.isel(offset_km=0)).axes[0].get_xscale() == scale


def test_the_contour_lies_where_half_are_detected():
    grid = grid_of(offset_km=OFFSETS, peak_current_ka=CURRENTS)
    grid["detected"] = grid.detected * (grid.offset_km < 100 * grid.realisation + 25)
    grid["detected"] = grid.detected.where(grid.offset_km != 200, grid.detected.sel(offset_km=250))
    for options in ({"output": "detected", "contour": 0.5}, {"contour": {"detected": 0.5}}):
        figure = ek.plot_sweep(grid, **options)
        np.testing.assert_allclose(figure.axes[0].collections[1].get_paths()[0].vertices[:, 0], 150)
        assert figure.legends[0].texts[0].get_text() == "50% detected"
    assert "not crossed" in ek.plot_sweep(grid, contour=99).legends[0].texts[0].get_text()


def test_cases_still_to_do_are_not_drawn_as_undetected():
    grid = grid_of(offset_km=OFFSETS)
    grid["status"] = grid.status.where(grid.offset_km < 200, ek.Status.PENDING)
    grid["detected"] = grid.detected.where(grid.offset_km < 200, 0)
    drawn = ek.plot_sweep(grid, output="detected").axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, np.where(OFFSETS < 200, 1, np.nan))


def test_names_as_an_axis_and_too_many_panels():
    grid = grid_of(photometer=["A", "B"], offset_km=OFFSETS, roll_deg=range(20), tilt_deg=[5.0])
    figure = ek.plot_sweep(grid, x="offset_km", y="photometer")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["A", "B"]
    assert "16 of 20" in figure.get_suptitle() and "tilt from nadir: 5" in figure.get_suptitle()


def test_the_median_is_the_true_one_of_the_realisations_that_have_a_value():
    grid = grid_of(offset_km=[0, 1, 2, 3])
    grid["source_error"] = grid.source_error.where(grid.realisation >= grid.offset_km)
    drawn = ek.plot_sweep(grid).axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, [2.5, 3, 3.5, np.nan])


def test_no_column_vanishes_beside_a_zero():
    grid = grid_of(background_counts=[0, 1, 10, 1000], offset_km=OFFSETS)
    axes = ek.plot_sweep(grid, x="background_counts", y="offset_km").axes[0]
    edges = axes.transData.transform(axes.collections[0].get_coordinates()[0])[:, 0]
    assert np.diff(edges).min() > 0.15 * axes.bbox.width


def test_listed_cases_are_separate_points():
    grid = grid_of(case=range(3))
    grid.coords["offset_km"] = "case", [200.0, 50, 200], {"units": "km"}
    grid.coords["tilt_deg"] = "case", [1, 2, 3]
    grid["source_error"] = grid.detected * grid.tilt_deg
    axes = ek.plot_sweep(grid).axes[0]
    assert axes.get_xticklabels()[1].get_text() == "50 km, 2"
    (points,) = ek.plot_sweep(grid, x="offset_km").axes[0].lines
    assert points.get_xydata().tolist() == [[50, 2], [200, 1], [200, 3]]
    assert points.get_linestyle() == axes.lines[0].get_linestyle() == "None"
    with pytest.raises(ek.InputError, match="span no map"):
        ek.plot_sweep(grid, x="offset_km", y="tilt_deg")


def test_a_status_is_the_commonest_by_name():
    grid = grid_of(offset_km=[0, 1], tilt_deg=[0, 1])
    grid["status"] = grid.status + xr.DataArray(
        [[0, 0, 0, 2], [0, 2, 6, 6]], dims=("offset_km", "realisation")
    )
    curves = ek.plot_sweep(grid, output="status", x="offset_km").axes[0]
    bar = ek.plot_sweep(grid, output="status", x="offset_km", y="tilt_deg").axes[-1]
    for axes in (curves, bar):
        assert [label.get_text() for label in axes.get_yticklabels()] == ["ok", "not converged"]
    assert curves.lines[0].get_ydata().tolist() == [0, 1]


def design_of(samples):
    """Elves are detected within 100 km, and a tenth of the samples was never simulated."""
    rng = np.random.default_rng(0)
    drawn = {"offset_km": rng.uniform(0, 300, samples), "tilt_deg": rng.uniform(0, 9, samples)}
    grid = grid_of(sample=np.arange(samples)).assign_attrs({f"{k}_distribution": "" for k in drawn})
    grid = grid.assign_coords({k: ("sample", v, units_in_name(k)) for k, v in drawn.items()})
    ones, run = grid.detected, grid["sample"] % 10 > 0
    return grid.assign(
        status=ones * ~run * ek.Status.NOT_SIMULATED,
        detected=ones * (grid.offset_km < 100) * run,
        source_error=ones * grid.offset_km,
    )


def test_samples_are_drawn_in_bins():
    grid = design_of(1003)
    curve = ek.plot_sweep(grid, x="offset_km").axes[0].lines[0]
    assert len(curve.get_xdata()) == 10
    np.testing.assert_allclose(curve.get_ydata(), curve.get_xdata())
    x, share = ek.plot_sweep(grid, x="offset_km", output="detected").axes[0].lines[0].get_data()
    assert (share[x < 80] == 1).all() and (share[x > 120] == 0).all()
    figure = ek.plot_sweep(grid, output="detected", contour=0.5)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()[:4]) == ("offset (km)", "tilt")
    assert "1003 samples in bins × 4 realisations" in figure.get_suptitle()


def test_samples_count_as_realisations_along_another_axis():
    grid = design_of(5).expand_dims(peak_counts=[10.0, 20.0])
    curve = ek.plot_sweep(grid, x="peak_counts").axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), np.median(grid.offset_km))
