"""The halo from Maxwell's equations, together with the elve of its stroke."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .discharge import Discharge
from .ions import Ions
from .maxwell import Domain, Solver, axis_current
from .medium import Medium
from .recorder import Schedule, checked_probes
from .sprite import SpriteWatch

_DOMAIN_KM = (500.0, 106.0)  # radius and height; the elve's ring has faded when it leaves
_DELAY_BINS = 192  # of the emitting volume
_LONGEST_PART = 1e-5  # seconds of an output interval; the ions conduct after each part


def solve_halo(
    discharge: Discharge,
    medium: Medium,
    ions: Ions,
    schedule: Schedule,
    *,
    cell_km: float,
    floor_km: float,
    probes_km: Any,
    progress: bool | None,
) -> xr.Dataset:
    """The result of `simulate_halo`, which has checked all but the probes."""
    parts = math.ceil(schedule.step / _LONGEST_PART - 1e-9)
    part, (stroke, scale) = schedule.step / parts, discharge.channel()
    domain = Domain.checked(1e3 * cell_km, *_DOMAIN_KM, schedule.duration, part, None)
    probes = checked_probes(probes_km, *_DOMAIN_KM)
    solver = Solver(stroke, medium, ions, domain, floor_km, probes)
    recorder = solver.recorder(schedule, _DELAY_BINS, 0.0)
    probed = np.zeros((recorder.count, len(probes), 2))
    electrons = solver.fields.electrons
    watch = SpriteWatch(domain.cell * np.arange(domain.columns), solver.gas.thickness, electrons[0])
    for k in recorder.intervals(0, progress, "halo"):
        for start in part * (k * parts + np.arange(parts)):
            samples = solver.advance(recorder, start, scale * axis_current(stroke, domain, start))
            probed[k] += samples.mean(axis=0) / parts
        solver.close_interval(recorder, k)
        watch.look(electrons, (k + 1) * schedule.step)
    return recorder.dataset(
        "halo", solver.probes, probed, time_step_s=domain.step, sprite_onset_s=watch.onset
    )
