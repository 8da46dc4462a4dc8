"""The synthetic storm's files agree with each other, and with the truth beside them."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import elvekernel as ek
from data.make_storm import duration, main, storm
from elvekernel.events.matching import StrokeIndex
from elvekernel.events.orbit import read_orbit

pytest.importorskip("cdflib")


def test_the_files_give_back_the_truth(tmp_path):
    folder, uv = tmp_path / "storm", ek.photometer("ASIM/UV")
    arguments = [str(folder), "--elves", "2", "--strokes", "1000"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    truth = pd.read_csv(folder / "truth.csv")
    assert list(pd.read_csv(folder / "events.csv")["file"]) == list(truth["file"])
    strokes, orbit = ek.read_strokes(folder / "gld360.txt"), read_orbit(folder / "orbit.tle")
    assert strokes.sizes["stroke"] == 1000 and len(truth) == 2
    for elve in truth.itertuples():
        signal = ek.read_signal(folder / elve.file, uv)
        origin = pd.Timestamp(signal.attrs["time_origin"]).to_datetime64()
        peak = origin + duration(signal.rolling(time=10).mean().idxmax().item())
        observer = orbit.at(peak)
        assert signal.attrs["observer_altitude_km"] == pytest.approx(observer.altitude_km, abs=0.1)
        assert signal.attrs["observer_latitude_deg"] == pytest.approx(observer[0], abs=0.02)
        match = StrokeIndex(strokes).match(peak, observer, uv)
        assert match.best == elve.stroke
        assert match.delay_s == pytest.approx(elve.clock_error_s, abs=1e-3)
        assert match.offset_km == pytest.approx(elve.offset_km, abs=6)
        assert strokes.peak_current_ka[match.best] == elve.network_current_ka
    again = CliRunner().invoke(main, arguments)
    assert again.exit_code == 1 and "not an empty folder" in again.output


def test_the_seed_decides():
    first, same, other = (storm(3, 2000, np.random.default_rng(seed))[1] for seed in (1, 1, 2))
    assert first.equals(same) and not first.equals(other)


def test_too_few_strokes():
    with pytest.raises(ek.InputError, match="too few for 50 elves"):
        storm(50, 100, np.random.default_rng(0))
