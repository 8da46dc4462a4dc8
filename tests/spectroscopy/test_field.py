import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec

import elvekernel as ek
from tests.support.kinetics import light, rate_function

TIME = np.arange(151) * 1e-5
BRIGHT = {"time": slice(3e-4, 7e-4)}
TABLE = ek.rate_table()
OWN = rate_function(TABLE.field.values, [TABLE[k] for k in ("k_B", "k_C", "k_a", "k_E", "k_N2pB")])
STEADY = light(TIME, lambda t: OWN(200.0))


@pytest.mark.parametrize("model", ["uniform", "peak"])
@pytest.mark.parametrize("field", [110, 200, 350, 600])
def test_light_from_real_bolsig_rates_gives_the_field_back(reference, model, field):
    extract = np.loadtxt(reference / "bolsig/bolsig_phelps_80_20_extract.csv", delimiter=",").T
    rates = rate_function(extract[0], extract[1:6])
    # With H linear in E/N, each field up to the peak has equally many electrons.
    mean = rates(field) if model == "uniform" else quad_vec(rates, 40, field, epsabs=0)[0] / field
    bands = light(TIME, lambda t: mean)
    for given_bands, pair in (
        (bands, "FNS/SPS"),
        (bands, "FNS/FPS"),
        (bands[["FNS", "FPS"]], "FPS/FNS"),
    ):
        result = ek.reduced_field(given_bands, pair=pair, model=model, altitude_km=88)
        np.testing.assert_allclose(result.field.sel(BRIGHT), field, rtol=0.03)


def test_all_pairs_follow_a_changing_field():
    def field(t):
        return 80 + 6e4 * t

    result = ek.reduced_field(
        light(TIME, lambda t: OWN(field(t))), pair="all", model="uniform", field_range_td=(30, 290)
    ).sel(BRIGHT)
    assert result.sizes["pair"] == 6
    np.testing.assert_allclose(result.field / field(result.time), 1, rtol=0.03)


def test_production_undoes_the_kinetics():
    rates = ek.production_rates(STEADY, smoothing_s=0).sel(BRIGHT)
    electrons = 1e40 * np.exp(-0.5 * ((rates.time - 5e-4) / 1.5e-4) ** 2)
    b, c, a, _, ion = OWN(200.0)
    for band, k in {
        "FPS": 0.1907 * b,
        "SPS": 0.5468 * c,
        "LBH": 0.878 * a,
        "FNS": ion / 0.713,
    }.items():
        np.testing.assert_allclose(rates[band], k * electrons, rtol=0.003, err_msg=band)


@given(
    st.sampled_from(list(itertools.permutations(ek.BANDS, 2))),
    st.sampled_from(["peak", "uniform"]),
    st.floats(60, 1400),
)
def test_a_lookup_is_right_or_nan(pair, model, field):
    curve = ek.production_ratio(pair, model=model)
    result = ek.field_from_ratio(
        np.exp(np.log(curve).interp(field=field).item()), pair, model=model
    )
    assert result.field.isnull() if result.status else abs(result.field / field - 1) < 1e-3
    assert result.status == 0 or "FNS" not in pair


def test_statuses_in_place_of_clipped_values():
    result = ek.field_from_ratio([1e-30, 1e3, 0, -1, np.inf, np.nan])
    assert result.status.values.tolist() == [ek.Status.OUT_OF_RANGE] * 5 + [ek.Status.BAD_INPUT]
    assert result.field.isnull().all()
    with pytest.warns(ek.ElveWarning, match="only a lower bound"):
        hot = ek.reduced_field(
            light(TIME, lambda t: OWN(600.0)), pair=["SPS/FPS", "SPS/LBH"], model="uniform"
        ).sel(BRIGHT)
    assert (hot.status.T == [ek.Status.TOO_FLAT, ek.Status.NOT_MONOTONIC]).all()
    assert hot.field.isnull().all()


def test_an_afterglow_gives_no_field():
    bands = light(TIME, lambda t: OWN(200.0) * (t < 6e-4))
    assert ek.reduced_field(bands, pair="all").field.sel(time=slice(7e-4, None)).isnull().all()


@pytest.mark.parametrize("step", [1, 5, 10])
@pytest.mark.parametrize("stated", [True, False])
def test_the_interval_covers_noisy_samples(step, stated):
    rng, clean = np.random.default_rng(step), STEADY.isel(time=slice(None, None, step))
    noisy = clean.expand_dims(realisation=300).copy()
    for band in clean:
        std = 0.04 * clean[band].max().item()
        noisy[band] = noisy[band].copy(data=rng.normal(noisy[band], std))
        if stated:
            noisy[f"{band}_std"] = std
    result = ek.reduced_field(noisy, pair=["FNS/SPS", "FNS/LBH", "SPS/FPS"], model="uniform").sel(
        time=slice(4e-4, 6e-4)
    )
    valid, dims = result.field.notnull(), ["realisation", "time"]
    covered = ((result.field_low < 200) & ~(result.field_high < 200)).sum(dims) / valid.sum(dims)
    assert (valid.mean(dims) > 0.9).all()
    assert (covered > 0.6).all()
    assert (covered < (0.76 if stated else 0.85)).all()  # the scatter also holds some of the signal
    np.testing.assert_allclose(result.field.median(dims), 200, rtol=0.02)


def test_lone_counts_give_no_field():
    counts = np.random.default_rng(1).poisson(0.05, TIME.size)
    bands = STEADY.assign(FNS=STEADY.FNS.copy(data=counts * STEADY.FNS.max().item()))
    assert ek.reduced_field(bands).field.isnull().all()


def test_rates_constants_and_altitude_can_be_changed():
    options = {"pair": "FNS/LBH", "model": "uniform"}
    result = ek.reduced_field(STEADY, compare_rates=True, altitude_km=[80, 88], **options).sel(
        time=5e-4, method="nearest"
    )
    assert result.field[0] < 0.95 * result.field[1]
    assert 0.03 < result.field_spread[1] / result.field[1] < 0.15
    bare = ek.Constants(LBH={"quenching_n2_m3_s": 0, "quenching_o2_m3_s": 0})
    np.testing.assert_allclose(
        ek.reduced_field(STEADY, constants=bare, **options).field,
        ek.reduced_field(STEADY, quenching=False, **options).field,
        rtol=2e-3,
    )
    paper = ek.reduced_field(
        STEADY, pair="SPS/FPS", model="uniform", constants=ek.Constants(c_distribution="paper")
    )
    assert (paper.field.sel(BRIGHT) < 190).all()


def test_lbh_in_a_halo_warns():
    with pytest.warns(ek.ElveWarning, match="LBH is unreliable"):
        ek.reduced_field(STEADY, pair="FNS/LBH", event="halo")
    assert ek.reduced_field(STEADY, pair="all", event="halo").sizes["pair"] == 3


@pytest.mark.parametrize(
    ("bands", "options", "message"),
    [
        (STEADY[["SPS", "LBH"]], {}, "needs FNS"),
        (STEADY, {"pair": ("SPS", "SPS")}, "two different"),
        (STEADY, {"model": "mean"}, "model='mean'"),
        (STEADY, {"rates": "phelbs"}, "Did you mean 'phelps'"),
        (STEADY, {"altitude_km": 88e3}, "in km"),
        (STEADY.drop_attrs(), {}, "no units"),
        (STEADY.SPS, {}, "Dataset"),
    ],
)
def test_bad_input(bands, options, message):
    with pytest.raises(ek.InputError, match=message):
        ek.reduced_field(bands, **options)


def recordings(event):
    """GLIMS-like channels for STEADY. An elve's light is cut into thin rings without more decay."""
    signals = {}
    for k, name in enumerate(["GLIMS/PH2", "GLIMS/PH6", "GLIMS/PH3"]):
        channel = ek.photometer(
            name, effective_area_m2=2e-3, transmittance=0.9 - 0.2 * k, fov_deg=100
        )
        accepted = sum(share * STEADY[band] for band, share in channel.band_shares.items())
        accepted = 1e24 / STEADY.SPS.max() * accepted
        if event == "elve":
            source = accepted.rename(time="emission_time").assign_attrs(units="photons s-1")
            prompt = ek.photometer(
                name, transmittance=channel.transmittance, fov_deg=100, band=None
            )
            signal = ek.observe(source, ek.Geometry(60, 420), prompt, time=np.arange(120) * 5e-5)
        else:
            signal = (
                (1e-12 * channel.transmittance * accepted)
                .interp(time=np.arange(-20, 30) * 5e-5)
                .fillna(0)
            )
        signal = signal.assign_attrs(units="photons m-2 s-1")
        signals[channel] = ek.add_noise(signal, channel, seed=k, background=1e8)
    return signals


@pytest.mark.parametrize("event", ["elve", "halo"])
def test_the_whole_chain(event, tmp_path):
    with pytest.warns(ek.ElveWarning) as caught:
        result = ek.field_from_signals(
            recordings(event), ek.Geometry(60, 420), event=event, model="uniform"
        )
    assert any("parent lightning" in str(warning.message) for warning in caught)
    axis = result.field.dims[-1]
    bright = result.field.where(0.6 * result.SPS.max() < result.SPS)
    np.testing.assert_allclose(bright.median(axis), 200, rtol=0.03)
    ek.save(result, tmp_path / "field.nc")
    xr.testing.assert_equal(ek.load(tmp_path / "field.nc").field, result.field)


def test_the_decay_is_not_removed_twice():
    geometry, bands = ek.Geometry(40, 420), {}
    emitted = np.exp(-0.5 * ((TIME - 2e-4) / 5e-5) ** 2)
    for band, share in {"FNS": OWN(200.0)[4], "LBH": 0.878 * OWN(200.0)[2] * 1.8 / 2.08}.items():
        channel = ek.Photometer(band=band, sample_rate_hz=1e5, fov_deg=None)
        source = xr.DataArray(
            1e40 * share * emitted, {"emission_time": TIME + 5e-6}, attrs={"units": "photons s-1"}
        )
        noisy = ek.add_noise(
            ek.observe(source, geometry, channel), channel, seed=1, peak_counts=1e6
        )
        with pytest.warns(ek.ElveWarning) if band == "FNS" else np.errstate():
            fit = ek.invert(noisy, geometry, channel, birth_time_s=0).reset_coords(drop=True)
        bands[band] = fit.source
    for light_of_lbh in (fit.source, fit.emission):
        result = ek.reduced_field(
            xr.Dataset(bands | {"LBH": light_of_lbh}), pair="FNS/LBH", model="uniform"
        )
        np.testing.assert_allclose(
            result.field.sel(emission_time=slice(1.4e-4, 2.6e-4)), 200, rtol=0.02
        )
    with pytest.raises(ek.InputError, match="marked"):
        ek.reduced_field(xr.Dataset(bands), pair="FNS/LBH", decay_removed=False)


def test_a_leak_needs_its_channel():
    signals = dict(list(recordings("halo").items())[1:])
    with pytest.raises(ek.InputError, match="SPS leaks into GLIMS/PH6"):
        ek.field_from_signals(signals, event="halo")


def test_the_command(run, tmp_path):
    table = STEADY.to_dataframe().add_suffix(" (photons/s)").rename_axis("time (s)")
    table.to_csv(tmp_path / "bands.csv")
    assert (
        "FNS/LBH"
        in run("field bands.csv --model uniform --compare-rates -o f.nc --plot f.png").stdout
    )
    np.testing.assert_allclose(
        ek.load("f.nc").field.sel(BRIGHT).sel(pair="FNS/SPS"), 200, rtol=0.01
    )
    columns = {
        f"{c.wavelength_nm:.0f} nm (photons/m2/s)": s.reset_coords(drop=True)
        for c, s in recordings("halo").items()
    }
    xr.Dataset(columns).to_dataframe().rename_axis("time (s)").to_csv(tmp_path / "halo.csv")
    channels = (
        "--photometer GLIMS/PH2 --photometer GLIMS/PH6 --transmittance 0.9,0.7 "
        "--effective-area-m2 2e-3"
    )
    run("field halo.csv --event halo --model uniform --pair FNS/SPS -o h.nc", channels)
    assert ek.load("h.nc").field.median() == pytest.approx(200, rel=0.03)
    assert "--offset-km" in run("field halo.csv", channels, status=2).stderr


CHANNELS = "--photometer GLIMS/PH2 --photometer GLIMS/PH6 --offset-km 60 --observer-altitude-km 420"


def test_the_command_names_the_columns(run, tmp_path):
    columns = {
        f"{c.wavelength_nm:.0f} nm (photons/m2/s)": s.reset_coords(drop=True)
        for c, s in recordings("halo").items()
    }
    xr.Dataset(columns).to_dataframe().rename_axis("time (s)").to_csv(tmp_path / "halo.csv")
    start = "field halo.csv --event halo --effective-area-m2 2e-3 --transmittance 0.7,0.9"
    first, second = run(start, "--photometer GLIMS/PH6 --photometer GLIMS/PH2").stdout.split("\n")[
        :2
    ]
    assert first.startswith("GLIMS/PH6") and "392 nm" in first
    assert second.startswith("GLIMS/PH2") and "337 nm" in second
    twice = run(start, "--photometer GLIMS/PH6=1 --photometer GLIMS/PH2=1", status=1)
    assert "would both read" in twice.stderr
    text = (tmp_path / "halo.csv").read_text()
    (tmp_path / "halo.csv").write_text(text.replace("337 nm", "777 nm"))
    misnamed = "--photometer GLIMS/PH6=2 --photometer GLIMS/PH2=1"
    assert "--trust-photometer" in run(start, misnamed, status=1).stderr
    assert "FNS/SPS" in run(start, misnamed, "--trust-photometer --resample").stdout


@pytest.mark.parametrize(
    ("option", "status", "message"),
    [
        ("--pair FNS/SSP", 1, "'SSP' is not known"),
        ("--pair FNS/LBH", 1, "needs LBH"),
        ("--rates phelbs", 1, "Did you mean 'phelps'"),
        ("--altitude-km 88000", 1, "in km"),
        ("--smoothing-s 30", 1, "in seconds"),
        ("--decay-included", 1, "decay_removed"),
        ("--photometer GLIMS/PH2", 1, "not the only one"),
        ("--process B", 2, "STATE=ID"),
        ("--fns-cross-section state", 2, "BOLSIG+ file"),
        ("--plot field.txt", 1, "picture"),
    ],
)
def test_options_are_checked_before_any_file_is_read(run, option, status, message):
    assert message in run("field absent.csv", CHANNELS, option, status=status).stderr
