"""Print the fast solver's errors in docs/fast_solver.md: python -m benchmarks.fast_elve_errors

The reference is the Maxwell solver on cells of 0.125 km, which takes a quarter of an hour in all.
Name a folder as the argument to keep its results for the next time.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import elvekernel as ek

CASES = 30
VIEWS = {
    "0-300 km": ("ASIM/UV", ek.Geometry([0, 50, 100, 150, 200, 250, 300], 410)),
    "500 km": ("ASIM/UV", ek.Geometry([500], 410)),
    "limb": ("ISUAL/SP1", ek.Geometry([3000], 891, earth="sphere")),
}


def random_event(seed):
    """A stroke and a night. Every third stroke is a pulse inside the cloud."""
    rng = np.random.default_rng([14, seed])

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    if seed % 3 == 2:
        bottom = rng.uniform(8, 18)
        channel = {"channel_bottom_km": bottom, "channel_top_km": bottom + between(1.5, 4)}
        times = {"rise_time_s": between(4e-6, 1e-5), "decay_time_s": between(1.5e-5, 6e-5)}
    else:
        channel = {"channel_top_km": between(4, 10)}
        times = {"rise_time_s": between(4e-6, 2e-5), "decay_time_s": between(5e-5, 6e-4)}
    stroke = ek.Stroke(
        between(70, 500),
        waveform=str(rng.choice(["biexponential", "heidler"])),
        front_speed_c=rng.uniform(0.4, 0.9),
        height_decay=str(rng.choice(["linear", "exponential", "none"])),
        decay_height_km=between(1.5, 4),
        **channel,
        **times,
    )
    night = ek.Atmosphere(
        ionosphere_height_km=rng.uniform(82, 89),
        sharpness_per_km=between(0.45, 0.9),
        electron_cap_m3=between(1e9, 1e10),
    )
    return stroke, night


def reference(seed, folder):
    path = folder and Path(folder, f"maxwell_{seed}.nc")
    if path and path.exists():
        return ek.load(path)
    stroke, night = random_event(seed)
    event = ek.simulate_elve(stroke, atmosphere=night, cell_km=0.125, progress=False)
    if path:
        ek.save(event, path)
    return event


def errors(seed, folder):
    """In per cent."""
    stroke, night = random_event(seed)
    truth, start = reference(seed, folder), time.process_time()
    fast = ek.simulate_elve(stroke, atmosphere=night, solver="fast", progress=False)
    row = {"in cloud": stroke.channel_bottom_km > 0, "seconds": time.process_time() - start}
    row["Td"] = float(truth.peak_field.max())
    row["peak field"] = 100 * (float(fast.peak_field.max()) / row["Td"] - 1)
    for band in ("LBH", "SPS", "FPS"):
        row[band] = 100 * float(fast[band].sum() / truth[band].sum() - 1)
    for name, (channel, place) in VIEWS.items():
        try:
            theirs = ek.observe(truth, place, channel)
        except ek.InputError:  # a faint elve never grows into a distant view
            continue
        ours = ek.observe(fast, place, channel, time=theirs.time)
        misfit = ((ours - theirs) ** 2).sum("time") / (theirs**2).sum("time")
        row[name] = 100 * float(np.sqrt(misfit).max())
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.ElveWarning)
    ek.simulate_elve(ek.Stroke(100), solver="fast")
    folder = sys.argv[1] if sys.argv[1:] else None
    table = pd.DataFrame([errors(seed, folder) for seed in range(CASES)])
    print(table.round(2).to_string())
    print(table.abs().groupby("in cloud").agg(["median", "max"]).round(2).T.to_string())
