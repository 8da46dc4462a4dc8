"""A photon counter with a dead time, one photon after another."""

import numba
import numpy as np


@numba.njit(cache=True)
def registered(means, dead, records, seed):
    """Of `means` photons in each sample, those that come `dead` samples after the last count."""
    np.random.seed(seed)  # noqa: NPY002
    counts = np.zeros((records, means.size))
    for row in counts:
        awake = 0.0
        for i, mean in enumerate(means):
            arrival = i + np.random.exponential() / mean  # noqa: NPY002
            while arrival < i + 1:
                if arrival >= awake:
                    row[i] += 1
                    awake = arrival + dead
                arrival += np.random.exponential() / mean  # noqa: NPY002
    return counts


def counted(clean, records, seed=1, dead=17e-9 / 1e-5):
    """A noise-free signal in counts, as ASIM's files would hold it: counted, then corrected."""
    counts = registered(clean.values, dead, records, seed)
    return clean.expand_dims(realisation=records).copy(data=counts / (1 - counts * dead))
