"""Print the tables of matches in docs/networks.md: python -m benchmarks.storm_matches [storms]

Each synthetic storm has 200 elves among 100,000 strokes, which pass through a GLD360 file.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import elvekernel as ek
from data.make_storm import KM_A_DEGREE, as_reported, duration, gld360_text, storm
from elvekernel.events.matching import MOST_CHANCE, StrokeIndex, Verdict

# The weakest stroke that has an elve, and its greatest offset.
ELVES = {"bright": {}, "faint": {"weakest_ka": 70, "farthest_km": 400}}
# The elves, the storm's strokes a second, the share that the network misses, and its currents.
CASES = [("bright", rate, missed, True) for missed in (0, 0.2) for rate in (0.5, 3, 15)]
CASES += [("faint", 3, missed, True) for missed in (0, 0.2, 0.5)] + [("bright", 3, 0.5, False)]
SAME_PLACE_KM = 15
COUNTS = ["unique, right", "ambiguous", "of these, best right", "none", "unique, wrong"]
COUNTS += ["of these, elsewhere"]


def first_light_s(offset_km, altitude_km):
    """The quickest path by way of the layer at 88 km, found by trying."""
    angles = np.linspace(0, offset_km / 6371, 200)
    layer, observer = 6459 * np.exp(1j * angles), (6371 + altitude_km) * np.exp(1j * angles[-1])
    return np.min(np.abs(layer - 6371) + np.abs(observer - layer)) / 299_792.458


def apart_km(one, other):
    east = (one.longitude_deg - other.longitude_deg + 180) % 360 - 180
    across = east * np.cos(np.radians(one.latitude_deg))
    return KM_A_DEGREE * np.hypot(one.latitude_deg - other.latitude_deg, across)


def outcomes(seed, kind="bright", rate_hz=3, missed=0, has_currents=True):
    """One row for each elve."""
    rng = np.random.default_rng(seed)
    orbit, true, truth = storm(200, 100_000, rng, rate_hz=rate_hz, **ELVES[kind])
    listed = as_reported(true, rng)[rng.random(len(true)) >= missed]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gld360.txt")
        file.write_text(gld360_text(listed))
        strokes = ek.read_strokes(file)
    index = StrokeIndex(strokes if has_currents else strokes.drop_vars("peak_current_ka"))
    uv, rows = ek.photometer("ASIM/UV"), []
    for elve in truth.itertuples():
        observer = orbit.at(elve.time.to_datetime64())
        late = first_light_s(elve.offset_km, observer.altitude_km) + rng.uniform(0, 5e-4)
        seen = elve.time.to_datetime64() + duration(late + elve.clock_error_s)
        start = time.process_time()
        match = index.match(seen, observer, uv)
        spent = time.process_time() - start
        right = match.best is not None and listed.index[match.best] == elve.Index
        unique, ambiguous = match.verdict == Verdict.UNIQUE, match.verdict == Verdict.AMBIGUOUS
        wrong = unique and not right
        elsewhere = wrong and apart_km(listed.iloc[match.best], elve) > SAME_PLACE_KM
        flags = unique and right, ambiguous, ambiguous and right, match.best is None, wrong
        rows.append((*flags, elsewhere, match.chance, not right, 1e3 * spent))
    return pd.DataFrame(rows, columns=[*COUNTS, "chance", "wrong", "ms"])


def main(storms=5):
    runs = {case: pd.concat(outcomes(seed, *case) for seed in range(storms)) for case in CASES}
    table = pd.DataFrame({case: run[COUNTS].sum() for case, run in runs.items()}).T
    print(table.rename_axis(["elves", "strokes/s", "missed", "currents"]).to_string())
    assumed = pd.concat(run for case, run in runs.items() if case[2] == 0.2)
    groups = assumed.groupby(pd.cut(assumed["chance"], [0, MOST_CHANCE, 0.05, 0.25, 1]))
    print("\nWhere the network misses 20%, the stated chance and the share that was wrong:")
    print(groups.agg(n=("wrong", "size"), stated=("chance", "mean"), wrong=("wrong", "mean")))
    print(f"\nA match takes {assumed['ms'].median():.2f} ms of CPU time.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
