"""Print the table of matches in docs/networks.md: python -m benchmarks.storm_matches [storms]"""

import sys
import time

import numpy as np
import pandas as pd

import elvekernel as ek
from data.make_storm import as_reported, duration, storm
from elvekernel.events.matching import StrokeIndex, Verdict

ELVES, STROKES = 200, 100_000
# The storm's strokes a second, the share that the network misses, and whether it gives currents.
CASES = [(0.5, 0, True), (3, 0, True), (15, 0, True), (0.5, 0.2, True), (3, 0.2, True)]
CASES += [(15, 0.2, True), (3, 0.5, True), (0.5, 0.5, False), (3, 0.5, False)]


def first_light_s(offset_km, altitude_km):
    """The quickest path by way of the layer at 88 km, found by trying."""
    angles = np.linspace(0, offset_km / 6371, 200)
    layer, observer = 6459 * np.exp(1j * angles), (6371 + altitude_km) * np.exp(1j * angles[-1])
    return np.min(np.abs(layer - 6371) + np.abs(observer - layer)) / 299_792.458


def outcomes(seed, rate_hz, missed, has_currents, elves=ELVES, strokes=STROKES):
    """One row for each elve. Elves come from 70 kA up, and from up to 400 km away."""
    rng = np.random.default_rng(seed)
    orbit, true, truth = storm(elves, strokes, rng, rate_hz=rate_hz, weakest_ka=70, farthest_km=400)
    listed = as_reported(true, rng)[rng.random(strokes) >= missed]
    if not has_currents:
        listed = listed.assign(peak_current_ka=np.nan)
    index, uv = StrokeIndex(listed.rename_axis("stroke").to_xarray()), ek.photometer("ASIM/UV")
    rows = []
    for elve in truth.itertuples():
        observer = orbit.at(elve.time.to_datetime64())
        late = first_light_s(elve.offset_km, observer.altitude_km) + rng.uniform(0, 5e-4)
        seen = elve.time.to_datetime64() + duration(late + elve.clock_error_s)
        start = time.process_time()
        match = index.match(seen, observer, uv)
        spent = time.process_time() - start
        names = list(listed.index[list(match.candidates)])
        right = names[:1] == [elve.Index]
        unique, ambiguous = match.verdict == Verdict.UNIQUE, match.verdict == Verdict.AMBIGUOUS
        rows.append(
            {
                "unique, right": unique and right,
                "ambiguous": ambiguous,
                "ambiguous, best right": ambiguous and right,
                "none": match.verdict == Verdict.NONE,
                "silently wrong": unique and not right,
                "expected wrong": match.chance if unique else 0.0,
                "ms": 1e3 * spent / elves,
                "chance": match.chance,
                "right": right,
            }
        )
    return pd.DataFrame(rows)


def main(storms=1):
    table = {
        case: sum(outcomes(seed, *case).sum() for seed in range(storms)) / [*[1] * 6, storms]
        for case in CASES
    }
    names = ["strokes/s", "missed", "currents"]
    print(pd.DataFrame(table).T.rename_axis(names).to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
