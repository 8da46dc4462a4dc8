"""fit_stroke(assumptions="vary"). benchmarks/stroke_coverage.py has the trial of its intervals."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import elvekernel as ek
from elvekernel.electrodynamics.emulator.emulator import emulator_for
from elvekernel.electrodynamics.emulator.families import SHIPPED, WORDS
from elvekernel.electrodynamics.stroke import radiated_field
from tests.support.synthetic import GEOMETRY, recording, scaled

pytestmark = [
    pytest.mark.xdist_group("assumptions"),
    pytest.mark.filterwarnings("ignore:.*cannot tell a ground stroke"),
]
STROKE = ek.Stroke(150)
KNOWN = {
    "waveform": "biexponential",
    "height_decay": "linear",
    "rise_time_s": 1e-5,
    "decay_time_s": 5e-4,
    "channel_top_km": 7,
    "front_speed_c": 0.64,
    "ionosphere_height_km": 85.1,
    "sharpness_per_km": 0.63,
    "calibration": 1,
    "in_cloud": 0,
}


def vary(signal, geometry=GEOMETRY, **options):
    return ek.fit_stroke(signal, geometry, "ASIM/UV", assumptions="vary", **options)


def holds(fit, name, true):
    return fit[name.format("_low95")] < true < fit[name.format("_high95")]


@pytest.fixture(scope="module")
def elve():
    return ek.simulate_elve(STROKE, solver="fast")


@pytest.fixture(scope="module")
def fit(elve):
    return vary(recording(elve))


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_emulator_follows_the_solver(name):
    """If the elve model has changed, run data/make_emulators.py."""
    family = SHIPPED[name]
    values = {k: stats.gmean(ends) for k, ends in family.ranges.items()}
    values |= family.choices[0] | {"strength": 55.0}
    stroke, night = family.run(values)
    true = ek.simulate_elve(stroke, atmosphere=night, solver="fast")
    given = {k: np.array([WORDS[k].index(v) if k in WORDS else v]) for k, v in values.items()}
    found = emulator_for(family, False).at(given)
    assert found.photons[0, -1] == pytest.approx(float(true.LBH.sum()) * 5e-6, rel=0.05)
    assert found.peak_field[0] == pytest.approx(float(true.peak_field.max()), rel=0.03)
    assert found.ka_per_v_m[0] * radiated_field(stroke) == pytest.approx(
        stroke.peak_current_ka, rel=0.02
    )


def test_the_intervals_hold_the_truth_and_the_field_is_the_better_known(fit, elve):
    assert fit.status == 0 and fit.in_cloud_probability < 0.2
    assert holds(fit, "peak_current{}_ka", 150)
    assert holds(fit, "radiated_field{}_v_m", radiated_field(STROKE))
    assert holds(fit, "peak_field{}_td", elve.peak_field.max())
    field = fit.radiated_field_high_v_m / fit.radiated_field_low_v_m
    assert 1.15 < field < 1.6 < fit.peak_current_high_ka / fit.peak_current_low_ka
    assert fit.field_spread.idxmax() == "ionosphere_height_km"
    assert fit.current_spread.idxmax() in ("height_decay", "ionosphere_height_km")
    true = elve.source.sel(band="LBH")
    own, bright = fit.sel(band="LBH"), true > 0.3 * true.max()
    assert ((own.source_low < true) & (true < own.source_high))[bright].all()


def test_the_result_is_saved_and_drawn(fit, tmp_path):
    ek.save(fit, tmp_path / "fit.nc")
    loaded = ek.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded, fit)
    assert loaded.prior_calibration == "lognorm(s=0.2)"
    assert "radiated field (V/m)" in [axes.get_xlabel() for axes in ek.plot_stroke(loaded).axes]


def test_with_everything_fixed_it_is_the_fixed_fit(elve):
    signal = recording(elve)
    known, fixed = vary(signal, priors=KNOWN), ek.fit_stroke(signal, GEOMETRY, "ASIM/UV")
    assert known.peak_current_ka == pytest.approx(float(fixed.peak_current_ka), rel=0.02)
    assert known.peak_current_high_ka / known.peak_current_low_ka < 1.05
    assert known.information_bits.sel(assumption="rise_time_s") == 0
    brighter = vary(signal, priors=KNOWN | {"calibration": 1.5})
    assert 0.85 < brighter.peak_current_ka / known.peak_current_ka < 0.95


@pytest.mark.filterwarnings("ignore:Of . cases")
def test_a_seed_gives_the_same_alone_and_in_a_lazy_batch_with_a_dark_case(elve):
    batch = recording(elve, realisations=2)
    batch[0] = batch[0, :100].values.repeat(5)[np.random.default_rng(5).permutation(500)]
    fits = vary(batch.chunk(realisation=1), priors=KNOWN, seed=7).compute()
    assert fits.status.values.tolist() == [ek.Status.NO_PULSE, 0]
    assert fits.posterior_peak_current_ka[0].isnull().all()
    current = pytest.approx(float(fits.peak_current_ka[1]), rel=1e-9)
    assert vary(batch[1], priors=KNOWN, seed=7).peak_current_ka == current
    assert vary(batch[1], priors=KNOWN, seed=8).peak_current_ka != current


def test_an_uncertain_offset_is_found(elve):
    far = ek.Geometry(200, 410)
    clean = ek.observe(elve, far, "ASIM/UV", time=1e-5 * np.arange(400)).drop_vars("offset_km")
    signal = ek.add_noise(clean, "ASIM/UV", seed=1, background=4e10)
    fit = vary(signal, ek.Geometry(170, 410), priors=KNOWN | {"offset_error_km": 20})
    assert holds(fit, "offset{}_km", 200) and fit.offset_low_km > 180
    assert fit.information_bits.sel(assumption="offset_km") > 1


@pytest.mark.filterwarnings("ignore:Poor fit", "ignore:There is light too late")
def test_a_prior_that_misses_the_truth_is_flagged(elve):
    with pytest.warns(ek.ElveWarning, match="piles up"):
        vary(recording(elve), priors=KNOWN | {"offset_km": (150, 180)})


def test_a_given_birth_is_not_taken_for_exact(elve):
    fit = vary(recording(elve), birth_time_s=1.2345e-3 - 3e-5, priors={"in_cloud": 0})
    assert holds(fit, "radiated_field{}_v_m", radiated_field(STROKE))
    assert fit.birth_time_s == pytest.approx(1.2345e-3, abs=1.5e-5)


def test_a_pulse_in_the_cloud_is_told_from_a_ground_stroke():
    values = {"pulse_height_km": 19, "pulse_width_s": 25e-6, "strength": 70}
    pulse, night = SHIPPED["in_cloud"].run(
        values | {"ionosphere_height_km": 86, "sharpness_per_km": 0.6}
    )
    signal = recording(ek.simulate_elve(pulse, atmosphere=night, solver="fast"))
    with pytest.warns(ek.ElveWarning, match="probably a pulse in the cloud"):
        fit = vary(signal)
    assert fit["flags"] == ek.Flag.IN_CLOUD and fit.in_cloud_probability > 0.95
    assert holds(fit, "pulse_height{}_km", 19)
    assert holds(fit, "radiated_field{}_v_m", radiated_field(pulse))


def test_a_faint_elve_cannot_tell_the_families_apart():
    signal = recording(ek.simulate_elve(ek.Stroke(75), solver="fast"))
    with pytest.warns(ek.ElveWarning, match="cannot tell"):
        fit = vary(signal, priors=KNOWN | {"in_cloud": 0.5})
    assert fit["flags"] == ek.Flag.FAMILY_UNCERTAIN
    assert fit.family_field_v_m.sel(family="in_cloud") > fit.family_field_v_m.sel(family="ground")


@pytest.mark.filterwarnings("ignore:There is light too late")
def test_priors_beyond_the_shipped_simulations_get_their_own():
    slow = ek.Stroke(260, rise_time_s=35e-6)
    signal = recording(ek.simulate_elve(slow, solver="fast"))
    with pytest.warns(ek.ElveWarning, match="beyond the shipped simulations"):
        fit = vary(signal, priors=KNOWN | {"rise_time_s": 35e-6})
    assert fit.peak_current_ka == pytest.approx(260, rel=0.02)


def test_light_brighter_than_any_simulation_is_refused(elve):
    signal = recording(elve)
    signal = scaled(1000, signal).assign_coords(one_count=1000 * signal.one_count)
    with pytest.raises(ek.InputError, match="end of the simulated fields"):
        vary(signal, priors=KNOWN)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"rise_time": 1e-5}}, "rise_time_s"),
        ({"priors": {"rise_time_s": (5, 20)}}, "rise_time_s"),
        ({"priors": {"rise_time_s": (1e-6, 2e-6, 3e-6)}}, "lists 3 values"),
        ({"priors": {"calibration": (1, 0.2)}}, "a mean and a deviation"),
        ({"priors": {"birth_error_s": 5}}, "in seconds"),
        ({"priors": {"pulse_width_s": 30}}, "Give seconds"),
        ({"priors": {"calibration": 0.2}}, "true sensitivity"),
        ({"priors": {"calibration": stats.norm}}, "without its parameters"),
        ({"priors": {"in_cloud": 10}}, "probability"),
        ({"priors": {"waveform": "gauss"}}, "biexponential"),
        ({"priors": {"offset_km": 80}}, "offset_error_km"),
        ({"priors": {"offset_km": (0, 9), "offset_error_km": 5}}, "Give one"),
        ({"priors": [1]}, "Give a dict"),
        ({"stroke": STROKE}, "Fix its numbers in priors"),
        ({"fit_offset": True}, "Give the offset a prior"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_slip_is_named(elve, options, words):
    with pytest.raises(ek.InputError, match=words):
        vary(recording(elve), **options)


def test_priors_need_varied_assumptions(elve):
    with pytest.raises(ek.InputError, match="Add assumptions='vary'"):
        ek.fit_stroke(recording(elve), GEOMETRY, "ASIM/UV", priors={})


def test_the_command_takes_a_file_of_priors_and_options_that_fix_them(run, elve, tmp_path):
    ek.save(recording(elve).to_dataset(name="UV"), tmp_path / "e.nc")
    (tmp_path / "p.toml").write_text("in_cloud = 0\nrise_time_s = [8e-6, 12e-6]\n")
    call = "current e.nc --photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"
    assert run(call).stdout.count("from the noise alone") == 2
    assert "--assumptions vary" in run(call, "--priors p.toml", status=2).stderr
    call += " --assumptions vary --priors p.toml"
    printed = run(call, "--ionosphere-height-km 86 -o fit.nc --summary fit.csv").stdout
    assert "95%" in printed and "noise alone" not in printed
    assert (ek.load(tmp_path / "fit.nc").posterior_ionosphere_height_km == 86).all()
    assert "radiated_field_high95_v_m" in (tmp_path / "fit.csv").read_text()
    assert "has a prior too" in run(call, "--rise-time-s 1e-5", status=2).stderr
    assert "does not go with" in run(call, "--channel-bottom-km 9", status=2).stderr
    assert "input" in run(call, "--summary p.toml", status=1).stderr


@pytest.mark.filterwarnings("ignore:The posterior piles up")
def test_the_real_trace(reference):
    path = reference / "asim/uv_pulse.csv"
    signal, blue = (ek.read_signal(path, column) for column in ("UV", "337"))
    fit = vary(signal, ek.Geometry(110, 410), lightning=blue)
    assert fit.status == 0 and fit.chi2_reduced < 1.25
    assert fit.peak_current_low_ka < 76 and fit.peak_current_high_ka > 127
    with pytest.warns(ek.ElveWarning, match="give that channel as lightning="):
        vary(signal, ek.Geometry(110, 410), priors={"in_cloud": 0})
