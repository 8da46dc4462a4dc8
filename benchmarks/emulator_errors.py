"""Print the emulator's errors in docs/assumptions.md: python -m benchmarks.emulator_errors

The reference is the Maxwell solver, for strokes from the priors that `stroke_coverage` does not
use. That takes six minutes. Name a folder as the argument to keep the simulations.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import elvekernel as ek
from benchmarks.stroke_coverage import from_priors, maxwell
from elvekernel._core.labels import Cases
from elvekernel.electrodynamics.emulator.emulator import emulator_for
from elvekernel.electrodynamics.emulator.families import WORDS
from elvekernel.forward.views import Field, views
from elvekernel.forward.volume import STEP
from elvekernel.geometry import parameters
from elvekernel.inverse.stroke.varied.light import Light

CASES = {"ground": 30, "in_cloud": 10}
VISIBLE_TD = 80  # ASIM sees no weaker elve
UV = ek.photometer("ASIM/UV")


def signal_errors(event, emulator, elve, offset):
    """The logarithm of the brightness's ratio; and the misfit that is left, as the fit takes it."""
    geometry = ek.Geometry(offset, 410)
    view = next(views(Cases(parameters(geometry)), geometry, Field.of(UV, False, True)))[0]
    flux, start = Light.of(emulator, UV, view, (offset, offset)).curves(elve, np.array([offset]))
    true = ek.observe(event, geometry, UV)
    time, true = true.time.values, true.values
    lit = true > 0.05 * true.max()
    scale, best = np.sqrt(true[lit] * true.max()), (np.inf, 0.0)
    for shift in 1e-6 * np.arange(-30, 31):
        ours = np.interp(time[lit] - start - shift, STEP * np.arange(flux.size), flux[0]) / scale
        factor = (ours @ (true[lit] / scale)) / (ours @ ours)
        best = min(best, (np.sqrt(np.mean((factor * ours - true[lit] / scale) ** 2)), factor))
    return {"brightness": -np.log(best[1]), "shape": best[0]}


def errors(family, values, event, offset):
    """In per cent."""
    emulator = emulator_for(family, False)
    elve = emulator.at(
        {k: np.array([WORDS[k].index(v) if k in WORDS else v]) for k, v in values.items()}
    )
    row = signal_errors(event, emulator, elve, offset)
    row["peak field"] = elve.peak_field[0] / float(event.peak_field.max()) - 1
    sources = elve.photons[0, :, None] * np.tensordot(elve.shares[0], emulator.source, 1)
    for band, source in zip(event.band.values, sources, strict=True):
        true = event.source.sel(band=band).values
        row[f"{band} source"] = np.linalg.norm(source - true) / np.linalg.norm(true)
    return {name: 100 * float(value) for name, value in row.items()}


def trials(folder):
    rows, rng = {name: [] for name in CASES}, np.random.default_rng(17)
    while any(len(rows[name]) < count for name, count in CASES.items()):
        (family, values), offset = from_priors(rng), rng.uniform(0, 300)
        own = rows[family.name]
        if len(own) == CASES[family.name]:
            continue
        stroke, night = family.run(values)
        if ek.simulate_elve(stroke, atmosphere=night, solver="fast").peak_field.max() > VISIBLE_TD:
            event = maxwell(stroke, night, folder and folder / f"{family.name}_{len(own)}.nc")
            own.append(errors(family, values, event, offset))
    return pd.concat({name: pd.DataFrame(own) for name, own in rows.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.ElveWarning)
    table = trials(Path(sys.argv[1]) if sys.argv[1:] else None)
    print(table.round(1).to_string())
    print(table.pow(2).groupby(level=0).mean().pow(0.5).round(1).to_string())
