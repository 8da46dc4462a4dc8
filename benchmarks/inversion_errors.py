"""Print the table of errors in docs/accuracy.md: python -m benchmarks.inversion_errors"""

import warnings

import elvekernel as ek
from tests.support.synthetic import DOUBLE, FAST, GEOMETRY, PULSE, SLOW, score

SETUPS = [
    ("pulse", PULSE, FAST, 5000),
    ("pulse", PULSE, FAST, 20),
    ("pulse", PULSE, SLOW, 50),
    ("double", DOUBLE, FAST, 5000),
    ("double", DOUBLE, SLOW, 50),
]
FITS = [{"birth_time_s": 0.0}, {}, {"birth_time_s": 0.0, "method": "hanson"}]

if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.ElveWarning)
    for name, source, photometer, counts in SETUPS:
        signal = ek.observe(source, GEOMETRY, photometer)
        noisy = ek.add_noise(signal, photometer, seed=1, peak_counts=counts, realisations=300)
        scores = [score(ek.invert(noisy, GEOMETRY, photometer, **fit), source) for fit in FITS]
        cells = [f"{error:.1%} ({coverage:.0%}) |" for error, coverage in scores]
        print(f"| {name} | {photometer.sample_rate_hz / 1e3:g} | {counts} |", *cells)
