"""What a simulation leaves out is said, and kept with its cases."""

import pandas as pd
import pytest
import xarray as xr

import elvekernel as ek

VIEW = {"photometer": "ASIM/UV", "observer_altitude_km": 410, "offset_km": 80, "outputs": "forward"}


def test_an_elve_that_is_cut_short_warns_and_stays_marked_in_the_store(tmp_path):
    with pytest.warns(ek.ElveWarning, match="still bright"):
        ek.simulate_elve(ek.Stroke(60, rise_time_s=4e-5, decay_time_s=3e-3), solver="fast")
    strokes = {"peak_current_ka": 60, "rise_time_s": 4e-5, "decay_time_s": [1e-4, 3e-3]}
    with pytest.warns(ek.ElveWarning, match=r"1 case, which solver_warned marks.*still bright"):
        ek.sweep(**VIEW, **strokes, store=tmp_path / "grid.zarr")
    assert ek.load(tmp_path / "grid.zarr").solver_warned.values.ravel().tolist() == [0, 1]


def test_a_slow_halo_warns_until_it_is_given_time():
    halo = VIEW | {"charge_moment_c_km": 500, "rise_time_s": 1e-4, "decay_time_s": 1.2e-3}
    with pytest.warns(ek.ElveWarning, match="still bright"):
        short = ek.sweep(**halo)
    long = ek.sweep(**halo, duration_s=7e-3, ion_conductivity=[1, 3])
    assert short.solver_warned == 1 and not long.solver_warned.any()
    usual, damped = long.total_counts.values.ravel()
    assert usual > 1.1 * short.total_counts and damped < 0.5 * usual
    assert "quasi-static" in long.shortfall


def test_a_keyword_as_a_frame_s_index_counts():
    cases = pd.DataFrame({"peak_current_ka": [200, 100], "offset_km": [10, 20]})
    assert ek.sweep(**VIEW, cases=cases.set_index("offset_km")).offset_km.values.tolist() == [
        10,
        20,
    ]


def test_slips_are_refused(tmp_path):
    (tmp_path / "cases.csv").write_text("Offset (nm),peak_current_ka\n50,100\n60,120\n")
    with pytest.raises(ek.InputError, match="no keyword with its unit"):
        ek.sweep(**VIEW, cases=tmp_path / "cases.csv")
    with pytest.raises(ek.InputError, match="multiplies the usual profile"):
        ek.simulate_halo(560, ion_conductivity=6e-13)
    with pytest.raises(ek.InputError, match="duration_s is a halo's"):
        ek.sweep(**VIEW, peak_current_ka=100, duration_s=5e-3)
    late = xr.DataArray([0, 1, 0], {"time": [2e-3, 2.01e-3, 2.2e-3]})
    with pytest.raises(ek.InputError, match=r"begins at 0.002 s"):
        ek.simulate_elve(ek.Stroke(100, waveform=late), solver="fast")
