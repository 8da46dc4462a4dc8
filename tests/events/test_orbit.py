import pickle

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import fix_checksum

import elvekernel as ek
from data.make_storm import EPOCH, duration, elements
from elvekernel.events.orbit import Orbit, read_orbit

FIRST, SECOND = elements()
DAY = np.timedelta64(1, "D")


def changed(line, old, new):
    return fix_checksum(line.replace(old, new))


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "orbit.tle").write_text("\r\n".join(lines))
        return read_orbit(tmp_path / "orbit.tle")

    return read


@pytest.mark.parametrize("inclination", [" 51.6000", " 98.9000"])
def test_against_astropy(inclination):
    """It has the Earth's true rotation and polar motion, from the tables that it ships."""
    pytest.importorskip("astropy")
    from astropy import units as u
    from astropy.coordinates import ITRS, TEME, CartesianRepresentation
    from astropy.time import Time
    from astropy.utils import iers

    lines = FIRST, changed(SECOND, " 51.6000", inclination)
    times = EPOCH + duration(np.random.default_rng(0).uniform(-2e5, 2e5, 200))
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.earth_orientation_table.set(iers.IERS_B.open()),
    ):
        when = Time(times, scale="utc")
        _, place, velocity = Satrec.twoline2rv(*lines).sgp4_array(when.jd1, when.jd2)
        both = CartesianRepresentation(np.stack([place, place + velocity]) * u.km, xyz_axis=-1)
        fixed = TEME(both, obstime=when).transform_to(ITRS(obstime=when)).earth_location
    here, ahead = fixed.geodetic, fixed[1]
    found = Orbit([lines]).at(times)
    north, east = np.radians(found.latitude_deg), np.radians(found.longitude_deg)
    turned = (east - here.lon.rad[0] + np.pi) % (2 * np.pi) - np.pi
    assert 6371 * np.hypot(north - here.lat.rad[0], turned * np.cos(north)).max() < 0.15
    np.testing.assert_allclose(found.altitude_km, here.height[0].to_value("km"), atol=1e-3)
    # A second's flight, with the Earth held still, points along the heading.
    bearing = ahead.geodetic.lon.rad - here.lon.rad[0]
    a, b = here.lat.rad
    heading = np.arctan2(
        np.sin(bearing) * np.cos(b), np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(bearing)
    )
    assert np.abs((found.heading_deg - np.degrees(heading) + 180) % 360 - 180).max() < 0.2


def test_the_iss(reference):
    orbit = read_orbit(reference / "networks/iss_2019-02-23.tle")
    with pytest.warns(ek.ElveWarning, match="stale at 1 of 1 times, by up to 3.1 days"):
        found = orbit.at(np.datetime64("2019-02-26T15:11:06"))
    # The reference gives its time in whole seconds, and the ISS flies 0.03° in half of one.
    assert found[:2] == pytest.approx((-1.13, 166.06), abs=0.03)
    assert found.altitude_km == pytest.approx(407, abs=0.5)


def test_stale_elements_warn_either_way():
    orbit = Orbit([elements()])
    assert orbit.at(EPOCH + 2 * DAY).age_days == pytest.approx(2)
    for days in (-4, 4):
        with pytest.warns(ek.ElveWarning, match="stale at 1 of 2 times, by up to 4.0 days"):
            orbit.at(EPOCH + np.array([0, days]) * DAY)
    assert orbit.at(EPOCH + 40 * DAY, warn=False).age_days == pytest.approx(40)


def test_the_nearest_elements_are_used(read):
    later = changed(FIRST, "20153.", "20157."), SECOND
    orbit = pickle.loads(pickle.dumps(read("NAME", *later, "", "0 NAME", FIRST, SECOND)))
    times = EPOCH + np.array([1, 3]) * DAY
    expected = Orbit([elements()]).at(times[0]), Orbit([later]).at(times[1])
    np.testing.assert_array_equal(orbit.at(times), np.transpose(expected))


def test_unknown_times_and_decayed_orbits_give_nan():
    times = np.array([[EPOCH, "NaT"]], "M8[ns]")
    assert np.isnan(Orbit([elements()]).at(times).altitude_km).tolist() == [[False, True]]
    dragged = Orbit([(changed(FIRST, "00000+0", "50000-1"), SECOND)])
    assert np.isnan(dragged.at(EPOCH + 30 * DAY, warn=False).altitude_km)
    with pytest.raises(ek.InputError, match="datetime64"):
        dragged.at(1.5e9)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a name"], "no two-line elements"),
        ([FIRST], "line 1.*lacks its partner"),
        ([SECOND, FIRST], "lacks its partner"),
        ([FIRST, SECOND.replace("51.6", "52.6")], "line 2 ends in the checksum"),
        ([FIRST, " ".join(SECOND.split())], "69 columns"),
        ([FIRST, changed(SECOND, "99999", "99998")], "2 satellites"),
    ],
)
def test_damaged_elements(read, lines, message):
    with pytest.raises(ek.InputError, match=message):
        read(*lines)
