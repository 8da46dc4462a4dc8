"""The Maxwell solver against EMP2D and grempy, which ran the same strokes on the same cells."""

import numpy as np
import pandas as pd
import pytest

import elvekernel as ek
from elvekernel.spectroscopy.ratios import level_share

STATES = {"FPS": "n2b", "SPS": "n2c", "FNS": "fns391", "LBH": "n2a"}
NO_QUENCHING = {"quenching_n2_m3_s": 0, "quenching_o2_m3_s": 0}
# EMP2D counts direct excitations. Without cascades and quenching, each gives a fixed yield.
DIRECT = ek.Constants(
    **dict.fromkeys(STATES, NO_QUENCHING), c_to_b3_hz=(0,) * 5, e_to_c_hz=0, e_to_c_n2_m3_s=0
)


def simulated(table, duration_s, **options):
    """With a probe in the cell below each of the table's, and one in the cell above."""
    places = table[["radius_km", "altitude_km"]].drop_duplicates().to_numpy()
    return ek.simulate_elve(
        ek.Stroke(150),
        duration_s=duration_s,
        output_step_s=1e-6,
        probes_km=[(radius, altitude + dz) for radius, altitude in places for dz in (-0.1, 0.1)],
        **options,
    )


def field_errors(event, table):
    """At each probe, the relative errors of the field's peak and of its course (L2)."""
    fields = event.probe_field.coarsen(probe=2).mean().transpose("probe", "component", "time")
    clock = 1e6 * (event.time.values + event.birth_delay_s)
    probes = table.groupby(["radius_km", "altitude_km"], sort=False)
    peaks, courses = [], []
    for field, (_, rows) in zip(fields.values, probes, strict=True):
        assert rows.time_after_stroke_us.max() <= clock[-1]
        theirs = rows[["e_radial_v_m", "e_vertical_v_m"]].to_numpy().T
        ours = np.array([np.interp(rows.time_after_stroke_us, clock, part) for part in field])
        peaks.append(np.hypot(*ours).max() / np.hypot(*theirs).max() - 1)
        courses.append(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    assert len(peaks) == 6
    return np.array(peaks), np.array(courses)


@pytest.fixture(scope="module")
def emp2d_probes(reference):
    return pd.read_csv(reference / "peers/emp2d_150ka_probes.csv")


@pytest.fixture(scope="module")
def elve(emp2d_probes):
    return simulated(emp2d_probes, 6e-4, constants=DIRECT)


def excitations(event, band):
    """Of the band's electronic state, in each second."""
    state = ek.BANDS[band]
    share = level_share(band, ek.rate_table(), DIRECT)
    return event.source.sel(band=band) / (share * state.band_rate_hz / state.radiative_rate_hz)


def test_the_field_is_emp2ds(elve, emp2d_probes):
    peaks, courses = field_errors(elve, emp2d_probes)
    assert abs(peaks).max() < 0.035
    assert courses.max() < 0.04


def test_the_field_is_grempys_at_its_constant_mobility(reference):
    table, rates = pd.read_csv(reference / "peers/grempy_150ka_probes.csv"), ek.rate_table()
    rates["mobility"][:] = 1.2e24
    peaks, courses = field_errors(simulated(table, 4.1e-4, rates=rates), table)
    assert abs(peaks).max() < 0.035
    assert courses.max() < 0.04


def test_the_totals_are_emp2ds(elve, reference):
    theirs = pd.read_csv(reference / "peers/emp2d_totals.csv").query("cell_km == 0.25").squeeze()
    for band, state in STATES.items():
        assert 1e-6 * excitations(elve, band).sum() == pytest.approx(theirs[state], rel=0.03)
    assert elve.peak_field.max() == pytest.approx(theirs.peak_field_td, rel=0.03)


@pytest.mark.parametrize("band", STATES)
def test_the_excitation_follows_emp2ds_in_time(elve, reference, band):
    table = pd.read_csv(reference / "peers/emp2d_150ka_excitation.csv")
    clock = 1e6 * (elve.time.values + elve.birth_delay_s)
    table = table[table.time_after_stroke_us.between(clock[1], clock[-1])]
    ours = np.interp(table.time_after_stroke_us, clock, excitations(elve, band))
    theirs = table[f"{STATES[band]}_per_s"]
    assert np.linalg.norm(ours - theirs) < 0.04 * np.linalg.norm(theirs)


def test_the_halo_and_its_gain_from_detachment_are_emp2ds(reference):
    table = pd.read_csv(reference / "peers/emp2d_totals.csv", index_col="case")
    theirs = table.loc[["halo stroke", "halo stroke with detachment"]]
    options = {"rise_time_s": 1e-4, "duration_s": 2.29e-3, "constants": DIRECT}
    halos = [
        ek.simulate_halo(560, solver="maxwell", detachment=on, ion_conductivity=0, **options)
        for on in (False, True)
    ]
    for band, state in STATES.items():
        ours = np.array([1e-5 * excitations(halo, band).sum() for halo in halos])
        np.testing.assert_allclose(ours, theirs[state], rtol=0.02)
        gain = theirs[state].iloc[1] / theirs[state].iloc[0] - 1
        assert ours[1] / ours[0] - 1 == pytest.approx(gain, rel=0.15)
    peaks = [halo.peak_field.max() for halo in halos]
    np.testing.assert_allclose(peaks, theirs.peak_field_td, rtol=0.02)
