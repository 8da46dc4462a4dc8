"""Folders of synthetic recordings of elves, for catalogues."""

from functools import cache

import numpy as np
import pandas as pd

import elvekernel as ek

UV = "ASIM/UV"


@cache
def elve(current_ka):
    return ek.simulate_elve(ek.Stroke(current_ka), solver="fast")


def write_trace(path, geometry, current_ka=150, samples=600, seed=0, start=None, flash=0.0):
    """A CSV file whose ring is born at 2 ms. With `start`, its times are dates from then.

    With `flash`, it has a 337 nm column of that peak in µW/m², of which the UV takes 0.3%.
    """
    clock = np.arange(samples) * 1e-5
    light = ek.observe(elve(current_ka), geometry, UV, time=clock - 2e-3).assign_coords(time=clock)
    age = np.maximum(clock - 3.3e-3, 0) / 3e-4
    blue = flash * age**2 * np.exp(2 - age) / 4
    light = ek.convert_signal(light, UV, "uW/m2")
    noisy = ek.add_noise(
        light.copy(data=light.values + 3e-3 * blue), UV, seed=seed, background=0.04
    )
    columns = {"time (s)": clock.round(5)}
    if start is not None:
        dates = np.datetime64(start, "ns") + np.arange(samples) * np.timedelta64(10, "us")
        columns = {"time": np.datetime_as_string(dates, "us")}
    columns |= {"UV (uW/m2)": noisy.values} | ({"337 (uW/m2)": blue + 5} if flash else {})
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.6g")


def write_events(folder, count, samples=600, currents=(150,)):
    """Each with its own offset and altitude on a sphere. Returns the table's path."""
    rng, rows = np.random.default_rng(0), []
    for k in range(count):
        place = {"offset_km": rng.uniform(0, 250), "observer_altitude_km": rng.uniform(400, 430)}
        place["earth"], current = "sphere", currents[k % len(currents)]
        write_trace(folder / f"{k}.csv", ek.Geometry(**place), current, samples, seed=k)
        rows.append({"file": f"{k}.csv", **place, "true_ka": current})
    pd.DataFrame(rows).to_csv(folder / "events.csv", index=False)
    return folder / "events.csv"
