"""Print the inversions' errors in docs/accuracy.md: python -m benchmarks.inversion_errors"""

import warnings

import numpy as np

import elvekernel as ek
from tests.support.synthetic import DOUBLE, FAST, GEOMETRY, PULSE, SLOW, TIME, as_source, score

SETUPS = [
    ("pulse", PULSE, FAST, 5000),
    ("pulse", PULSE, FAST, 20),
    ("pulse", PULSE, SLOW, 50),
    ("double", DOUBLE, FAST, 5000),
    ("double", DOUBLE, SLOW, 50),
]
FITS = [{"birth_time_s": 0.0}, {}, {"birth_time_s": 0.0, "method": "hanson"}]


def random_scene(seed):
    """The errors of birth and total, in their standard deviations, of 20 default fits."""
    rng = np.random.default_rng(seed)
    name = str(rng.choice(ek.photometer_names()))
    geometry = ek.Geometry(rng.uniform(0, 350), rng.uniform(400, 700))
    if name.startswith("ISUAL"):
        geometry = ek.Geometry(rng.uniform(2200, 3900), 891, earth="sphere")
    source = as_source(TIME ** rng.uniform(1, 3) * np.exp(-TIME / rng.uniform(3e-5, 1e-4)))
    lit = ek.observe(source, geometry, name).time.values
    time = lit[0] + (lit[1] - lit[0]) * (np.arange(-100, lit.size + 100) + rng.uniform())
    signal = ek.observe(source, geometry, name, time=time)
    counts, background = 10 ** rng.uniform(1.3, 4.7), rng.uniform(0, 0.1) * signal.max().item()
    noisy = ek.add_noise(
        signal, name, seed=seed, peak_counts=counts, background=background, realisations=20
    )
    fit = ek.invert(noisy, geometry, name)
    counted = (source.emission_time > fit.photons_start_s) & (
        source.emission_time < fit.photons_end_s
    )
    miss = fit.photons - 1e-6 * source.where(counted).sum("emission_time")
    errors = np.abs([fit.birth_time_s / fit.birth_time_std_s, miss / fit.photons_std])
    return errors[:, fit.status.values == ek.Status.OK]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.ElveWarning)
    for name, source, photometer, counts in SETUPS:
        signal = ek.observe(source, GEOMETRY, photometer)
        noisy = ek.add_noise(signal, photometer, seed=1, peak_counts=counts, realisations=300)
        fits = [ek.invert(noisy, GEOMETRY, photometer, **options) for options in FITS]
        scores = [score(fit, source) for fit in fits]
        cells = [f"{error:.1%} ({coverage:.0%}) |" for error, coverage in scores]
        cells.append(f"{np.mean(fits[1]['flags'].values & ek.Flag.UNRESOLVED > 0):.0%} |")
        print(f"| {name} | {photometer.sample_rate_hz / 1e3:g} | {counts} |", *cells)
    errors = np.concatenate([random_scene(seed) for seed in range(400)], axis=1)
    for name, error in zip(("birth", "photons"), errors, strict=True):
        within, beyond = np.mean(error < 1), np.mean(error > 4)
        print(f"{name} of {error.size} fits: {within:.0%} within 1 std, {beyond:.2%} beyond 4")
