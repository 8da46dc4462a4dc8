import numpy as np

import elvekernel as ek
from benchmarks.conftest import seconds


def test_ten_million_lookups(timed, report):
    curve = ek.production_ratio()[::20]  # a table of the usual length, about 100 rows
    x, y = np.log(curve.values), np.log(curve.field.values)
    ratio = np.exp(np.random.default_rng(0).uniform(x[0], x[-1], 10**7))

    def baseline():
        return np.exp(np.interp(np.log(ratio), x, y))

    np.testing.assert_allclose(ek.field_from_ratio(ratio).field, baseline(), rtol=1e-3)
    ours = timed(lambda: ek.field_from_ratio(ratio), 5)
    report(
        "1e7 E/N lookups / numpy.interp on logarithms",
        ours,
        seconds(baseline, 3),
        faster=True,
        least=1,
    )
