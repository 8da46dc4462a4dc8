import pytest

import elvekernel as ek


@pytest.mark.parametrize("line", ["wavelength_nm: 337", "wavelength: 777.4 nm"])
def test_a_stated_wavelength_is_held_against_the_photometer(line, tmp_path):
    rows = "".join(f"{10 * k},{k % 3}\n" for k in range(50))
    (path := tmp_path / "trace.csv").write_text(f"# {line}\ntime (us),counts\n{rows}")
    with pytest.raises(ek.InputError, match="not the light of ASIM/UV"):
        ek.find_pulses(ek.read_signal(path), "ASIM/UV")
