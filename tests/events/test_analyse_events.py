"""A catalogue holds what `invert` and `fit_stroke` give, and no bad event disturbs another."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from threadpoolctl import ThreadpoolController

import elvekernel as ek
from elvekernel.events import fitting, recording
from tests.support.cluster import local_client
from tests.support.events import UV, write_trace

OF_SOURCE = ("photons", "photons_std", "photons_end_s", "birth_time_s", "significance")
OF_STROKE = ("peak_current_ka", "peak_current_low_ka", "radiated_field_high_v_m", "transmittance")
PLACE = {"offset_km": 80.0, "observer_altitude_km": 410.0}
ignore_warnings = pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")


def assert_same(row, source, stroke):
    for names, fit in ((OF_SOURCE, source), (OF_STROKE, stroke)):
        for name in names:
            assert row[name].item() == pytest.approx(fit[name].item(), rel=1e-9), name
    assert row.source_chi2_reduced == source.chi2_reduced
    assert row.stroke_chi2_reduced == stroke.chi2_reduced
    assert row["flags"] == source["flags"] | stroke["flags"]


def test_the_true_currents_and_births_come_back(catalogue):
    assert not catalogue.status.any()
    np.testing.assert_allclose(catalogue.peak_current_ka, catalogue.true_ka, rtol=0.02)
    np.testing.assert_allclose(catalogue.radiated_field_v_m, 0.2356 * catalogue.true_ka, rtol=0.02)
    np.testing.assert_allclose(catalogue.birth_time_s, 2e-3, atol=4e-5)
    assert all(
        "units" in v.attrs
        for v in catalogue.values()
        if v.dtype.kind == "f" and v.name != "true_ka"
    )


@ignore_warnings
def test_it_is_the_same_as_the_public_fits(catalogue, four_events):
    row = catalogue.isel(event=1)
    signal = ek.read_signal(four_events.parent / "1.csv")
    geometry = ek.Geometry(row.offset_km.item(), row.observer_altitude_km.item(), earth="sphere")
    source, stroke = ek.invert(signal, geometry, UV), ek.fit_stroke(signal, geometry, UV)
    assert_same(row, source, stroke)
    np.testing.assert_allclose(row.source[: source.source.size], source.source, rtol=1e-6)
    fitted = ek.convert_signal(stroke.fitted, UV, "photons m-2 s-1")
    np.testing.assert_allclose(row.fitted[: fitted.size], fitted, rtol=1e-6)
    np.testing.assert_array_equal(row.sample_time_s[: fitted.size], fitted.time)


@ignore_warnings
@pytest.mark.parametrize("assumed", [{}, {"stroke": ek.Stroke(1, rise_time_s=14e-6)}])
def test_the_lightning_and_the_options_reach_both_fits(tmp_path, assumed):
    file, place = tmp_path / "a.csv", PLACE | {"tilt_deg": 8.0, "azimuth_deg": 40.0}
    write_trace(file, ek.Geometry(**place), flash=100)
    options = {"cosine": True, "absorption": False, "threshold_sigma": 7, "saturation": 3.0}
    row = ek.analyse_events([file], UV, **place, **options, **assumed, photons_end_s=4e-4)
    given = ek.read_signal(file, "UV"), ek.Geometry(**place), UV
    options["lightning"] = ek.read_signal(file, "337")
    source = ek.invert(*given, **options, photons_end_s=4e-4)
    assert_same(row.isel(event=0), source, ek.fit_stroke(*given, **options, **assumed))
    assert row.lightning_channel == "337 (uW/m2)"
    without = ek.analyse_events([file], UV, **place, photons_end_s=4e-4, lightning=False)
    assert without.lightning_channel == "" and without.stroke_chi2_reduced > 2


@ignore_warnings
def test_varied_assumptions_take_each_rows_offset_error(four_events, monkeypatch):
    rows = pd.read_csv(four_events)[:1].assign(file=four_events.parent / "0.csv", offset_error_km=5)
    fits = []

    def noted(*given, **options):
        fits.append(ek.fit_stroke(*given, **options))
        return fits[-1]

    monkeypatch.setattr(fitting, "fit_stroke", noted)
    priors = {"in_cloud": 0, "offset_km": (0, 300)}
    result = ek.analyse_events(rows, UV, assumptions="vary", priors=priors, seed=3)
    row, fit = result.isel(event=0), fits[0].isel(event=0)
    assert (fit.seed, fit.prior_in_cloud) == (3, 0)
    for name in ("peak_current_ka", "peak_current_low95_ka", "radiated_field_high95_v_m"):
        assert row[name] == fit[name]
    assert row.peak_current_low95_ka < 150 < row.peak_current_high95_ka
    assert row.offset_km == rows.offset_km[0]
    assert 2 < row.fitted_offset_high_km - row.fitted_offset_low_km < 12


def test_bad_events_get_a_reason_and_the_rest_go_on(table, catalogue, monkeypatch):
    folder, rows = table.parent, table.read_text().splitlines()
    (folder / "empty.csv").touch()
    (folder / "noise.csv").write_bytes(np.random.default_rng(0).bytes(3000))
    (folder / "dark.csv").write_text("".join((folder / "0.csv").read_text().splitlines(True)[:250]))
    bad = {
        "absent.csv,80,410,,": ("bad_input", "is not a file"),
        "empty.csv,80,410,,": ("bad_input", "is empty"),
        "noise.csv,80,410,,": ("bad_input", "not a text file"),
        "dark.csv,80,410,,": ("no_pulse", "No pulse stands 6σ"),
        "0.csv,80000,410,,": ("bad_input", "metres"),
        "0.csv,eighty,410,,": ("bad_input", "'eighty' is not a number"),
        "0.csv,80,,,": ("bad_input", "observer_altitude_km"),
        "0.csv,,410,,": ("no_stroke", "gives no stroke"),
        "0.csv,3000,410,,": ("not_in_view", "field of view"),
        "0.csv,80,410": ("bad_input", "3 cells"),
        ",80,410,,": ("bad_input", "names no file"),
        "crash.csv,80,410,,": ("bad_input", "unexpected KeyError"),
    }
    table.write_text("\n".join([rows[0], *bad, rows[2]]))
    read = recording.read_signal
    monkeypatch.setattr(
        recording, "read_signal", lambda p, **k: {}[0] if p.stem == "crash" else read(p, **k)
    )
    with pytest.warns(ek.ElveWarning, match="Of 13 events: 1 no_pulse, 1 not_in_view, 9 bad_input"):
        result = ek.analyse_events(table, UV, workers=2, waveforms=True)
    for k, (status, words) in enumerate(bad.values()):
        assert ek.Status(int(result.status[k])).name.lower() == status
        assert words in result.reason[k].item()
    assert result.peak_current_ka[:-1].isnull().all() and result.photons[:-1].isnull().all()
    assert result.peak_current_ka[-1] == catalogue.peak_current_ka[1]
    ek.save(result, folder / "catalogue.nc")
    xr.testing.assert_equal(ek.load(folder / "catalogue.nc"), result)
    assert "not a file" in ek.plot_catalogue(result, event=0).get_suptitle()


def test_the_photons_outlive_a_current_that_is_out_of_range(four_events):
    blind = ek.photometer(UV, transmittance=1e-3)
    with pytest.warns(ek.ElveWarning, match="out_of_range"):
        row = ek.analyse_events([four_events.parent / "0.csv"], blind, **PLACE).isel(event=0)
    assert row.status == row.stroke_status == ek.Status.OUT_OF_RANGE
    assert row.peak_current_ka.isnull() and row.photons > 0


def test_a_row_chooses_its_pulse(tmp_path):
    for name, current in (("a", 150), ("b", 220)):
        write_trace(tmp_path / name, ek.Geometry(**PLACE), current, samples=1000)
    both = pd.concat([pd.read_csv(tmp_path / name) for name in "ab"])
    both.assign(**{"time (s)": np.arange(2000) * 1e-5}).to_csv(tmp_path / "c.csv", index=False)
    rows = pd.DataFrame({"file": tmp_path / "c.csv", "pulse": [0, 1, None, 2]})
    with pytest.warns(ek.ElveWarning, match="1 no_pulse"):
        result = ek.analyse_events(rows, UV, **PLACE)
    np.testing.assert_allclose(result.peak_current_ka, [150, 220, 220, np.nan], rtol=0.02)


def test_a_row_says_how_its_file_is_read(table, catalogue):
    file = table.parent / "0.csv"
    trace = pd.read_csv(file).set_axis(["time (s)", "b"], axis=1)
    trace.assign(a=1.0, bad=0).to_csv(file, index=False)
    rows = pd.read_csv(table, dtype=str)[:2]
    rows.loc[0, ["channel", "units", "exclude"]] = "b", "uW/m2", "bad"
    rows.to_csv(table, index=False)
    np.testing.assert_array_equal(ek.analyse_events(table, UV).photons, catalogue.photons[:2])


def test_warnings_stay_with_their_event(table):
    file = table.parent / "2.csv"
    file.write_text("# transmittance: 0.5\n" + file.read_text())
    with pytest.warns(ek.ElveWarning, match="1 of 4 events have `remarks`, such as 2.csv"):
        result = ek.analyse_events(table, UV, workers=3)
    assert ["transmittance=0.5" in text for text in result.remarks.values] == [0, 0, 1, 0]


def test_threads_and_a_cluster_give_the_same(four_events, catalogue):
    threads = ek.analyse_events(four_events, UV, workers=3, waveforms=True)
    xr.testing.assert_identical(threads, catalogue)
    with local_client(1, 2) as client:
        cluster = ek.analyse_events(four_events, UV, client=client, waveforms=True)
    xr.testing.assert_identical(cluster, catalogue)


def test_workers_have_one_blas_thread_and_give_the_rest_back(four_events, catalogue, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in blas.info()}

    blas, seen, read = ThreadpoolController().select(user_api="blas"), [], recording.read_signal
    before = threads()
    monkeypatch.setattr(
        recording, "read_signal", lambda *a, **k: seen.append(threads()) or read(*a, **k)
    )
    ek.analyse_events(four_events, UV, workers=2)
    assert seen == [{1}] * 4 and threads() == before


def test_a_catalogue_never_replaces_its_inputs(catalogue, four_events):
    for name in ("events.csv", "3.csv"):
        with pytest.raises(ek.InputError, match="is an input"):
            ek.save(catalogue, four_events.parent / name)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ofset_km": 3}, "offset_km"),
        ({"elve_altitude_km": 88e3}, "metres"),
        ({"earth": "round"}, "sphere"),
        ({"reading": {"unit": "W"}}, "units"),
        ({"reading": {"units": "kg"}}, "kg"),
        ({"priors": {}}, "assumptions='vary'"),
        ({"assumptions": "free"}, "vary"),
        ({"clock_error_s": -1}, "clock_error_s"),
        ({"strokes": 3}, "read_strokes"),
        ({"orbit": 3}, "two-line"),
        ({"stroke": "strokes.txt"}, "Stroke"),
    ],
)
def test_a_fault_of_the_call_is_refused_at_once(four_events, options, words):
    with pytest.raises(ek.InputError, match=words):
        ek.analyse_events(four_events, UV, **options)


def test_the_figure_shows_each_current_against_the_networks(catalogue):
    network = catalogue.assign(network_current_ka=("event", [-140, 230, np.nan, -200]))
    points = ek.plot_catalogue(network).axes[0].lines[0].get_xydata()
    np.testing.assert_array_equal(points.T, [[140, 230, 200], catalogue.peak_current_ka[[0, 1, 3]]])
    in_order = ek.plot_catalogue(catalogue).axes[0].lines[0].get_xdata()
    np.testing.assert_array_equal(in_order, range(4))
    with pytest.raises(ek.InputError, match="waveforms=True"):
        ek.plot_catalogue(catalogue.drop_dims("sample"), event=0)


@ignore_warnings
def test_a_current_in_amperes_and_another_altitude_than_the_files_are_named(tmp_path):
    ek.save(ek.example("elve").assign_attrs(observer_altitude_km=410), tmp_path / "e.nc")
    table = pd.DataFrame({"file": tmp_path / "e.nc", "network_current_ka": [-163e3, -163]})
    catalogue = ek.analyse_events(table, UV, offset_km=80, observer_altitude_km=440)
    assert "Give it in kA" in catalogue.reason.values[0]
    assert "the file's lies 30 km from it" in catalogue.remarks.values[1]
