"""Print the coverage in docs/assumptions.md: python -m benchmarks.stroke_coverage

Synthetic events are simulated by the Maxwell solver, counted by ASIM/UV, and fitted with
assumptions="vary". That takes half an hour. Name a folder as the argument to keep the simulations.
"""

import itertools
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import elvekernel as ek
from elvekernel.electrodynamics.emulator.families import STRENGTHS
from elvekernel.electrodynamics.stroke import radiated_field
from elvekernel.inverse.stroke.varied.priors import Priors

EVENTS = 100  # that give a fit
PRIORS = Priors.of(None)
TIME = 1e-5 * np.arange(500)
BACKGROUND = 6.5  # counts in a sample, as in ASIM's recordings
_TWO_PEAKS = xr.DataArray(
    [0, 1, 0.5, 0.4, 1, 0.4, 0], {"time": 1e-6 * np.array([0, 6, 25, 40, 46, 120, 600])}
)
OUTSIDERS = {
    "the default stroke": (ek.Stroke(150), {}),
    "rise time 2 µs": (ek.Stroke(90, rise_time_s=2e-6), {}),
    "rise time 40 µs": (ek.Stroke(320, rise_time_s=40e-6), {}),
    "front at 0.2 c": (ek.Stroke(380, front_speed_c=0.2), {}),
    "channel 2 km long": (ek.Stroke(380, channel_top_km=2), {}),
    "two peaks, 40 µs apart": (ek.Stroke(110, waveform=_TWO_PEAKS), {}),
    "channel from 4 to 9 km": (ek.Stroke(200, channel_bottom_km=4, channel_top_km=9), {}),
    "biexponential, from 12 to 15 km": (
        ek.Stroke(400, channel_bottom_km=12, channel_top_km=15, decay_time_s=40e-6),
        {},
    ),
    "ionosphere at 77 km": (ek.Stroke(300), {"ionosphere_height_km": 77}),
    "ionosphere at 93 km": (ek.Stroke(100), {"ionosphere_height_km": 93}),
    "sharpness 0.35/km": (ek.Stroke(150), {"sharpness_per_km": 0.35}),
}


def from_priors(rng):
    """A family, and the values of its assumptions."""
    family = PRIORS.families()[int(rng.random() < PRIORS.in_cloud)]
    values = {name: float(PRIORS.numbers[name].at(rng.random())) for name in family.ranges}
    values |= {name: str(rng.choice(words)) for name, words in family.words.items()}
    strength = np.exp(rng.uniform(*np.log(STRENGTHS[family.name])))
    return family, values | {"strength": strength}


def maxwell(stroke, night, path):
    if path and path.exists():
        return ek.load(path)
    event = ek.simulate_elve(stroke, atmosphere=night, progress=False)
    if path:
        ek.save(event, path)
    return event


def recorded(event, rng, calibration):
    """With its geometry."""
    geometry, uv = ek.Geometry(rng.uniform(0, 300), 410), ek.photometer("ASIM/UV")
    clean = ek.observe(event, geometry, uv, time=TIME - rng.uniform(0.5e-3, 1e-3))
    clean = (calibration * clean).assign_attrs(clean.attrs).assign_coords(time=TIME)
    level = BACKGROUND * uv.sample_rate_hz / uv.effective_area_m2
    return ek.add_noise(clean, uv, seed=int(rng.integers(2**31)), background=level), geometry


def trial(stroke, night, rng, calibration, path):
    row = {"true kA": stroke.peak_current_ka, "true V/m": radiated_field(stroke)}
    try:
        event = maxwell(stroke, night, path)
    except ek.InputError:
        return row | {"status": "not simulated"}
    signal, geometry = recorded(event, rng, calibration)
    start = time.process_time()
    fit = ek.fit_stroke(signal.expand_dims("case"), geometry, "ASIM/UV", assumptions="vary")
    fit = fit.isel(case=0)
    row |= {"status": ek.Status(int(fit.status)).name, "seconds": time.process_time() - start}
    row |= {"in cloud": stroke.channel_bottom_km > 0, "true Td": float(event.peak_field.max())}
    row |= {"probability": float(fit.in_cloud_probability), "χ²": float(fit.chi2_reduced)}
    row |= {name: bool(fit["flags"] & flag) for name, flag in FLAGS.items()}
    for name, unit in NAMES.items():
        for end in ("", "_low", "_high", "_low95", "_high95"):
            row[f"{unit}{end}"] = float(fit[name.format(end)])
    return row


FLAGS = {
    "uncertain": ek.Flag.FAMILY_UNCERTAIN,
    "at end": ek.Flag.AT_PRIORS_END,
    "slow": ek.Flag.SLOW_TAIL,
}
NAMES = {"peak_current{}_ka": "kA", "radiated_field{}_v_m": "V/m", "peak_field{}_td": "Td"}


def drawn_trials(folder):
    rows = []
    for seed in itertools.count():
        rng = np.random.default_rng([15, seed])
        family, values = from_priors(rng)
        stroke, night = family.run(values)
        calibration = float(PRIORS.calibration.at(rng.random()))
        rows.append(trial(stroke, night, rng, calibration, folder and folder / f"drawn_{seed}.nc"))
        if sum(row.get("kA", 0) > 0 for row in rows) == EVENTS:
            return pd.DataFrame(rows)


def coverage(table):
    """In per cent. A width is the interval's over the median."""
    rows = {}
    for unit, level in itertools.product(NAMES.values(), ("", "95")):
        low, high = table[f"{unit}_low{level}"], table[f"{unit}_high{level}"]
        rows[unit, level or "68"] = {
            "covered": 100 * table[f"true {unit}"].between(low, high).mean(),
            "median width": 100 * ((high - low) / table[unit]).median(),
            "median bias": 100 * (table[unit] / table[f"true {unit}"] - 1).median(),
        }
    return pd.DataFrame(rows).T


def outside_trials(folder):
    rows = {}
    for k, (name, (stroke, changes)) in enumerate(OUTSIDERS.items()):
        night, rng = replace(ek.Atmosphere(), **changes), np.random.default_rng([16, k])
        rows[name] = trial(stroke, night, rng, 1.0, folder and folder / f"outside_{k}.nc")
    return pd.DataFrame(rows).T.infer_objects()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.ElveWarning)
    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    table = drawn_trials(folder)
    fitted = table[table.kA > 0]
    print(table.round(2).to_string(), table.status.value_counts().to_string(), sep="\n")
    print(coverage(fitted).round(1).to_string())
    print(fitted[list(FLAGS)].sum().to_string())
    print(pd.crosstab(fitted["in cloud"], [fitted.probability > 0.5, fitted.uncertain]))
    print(outside_trials(folder).round(2).to_string())
