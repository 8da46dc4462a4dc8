"""What a user would write without this package: the honest baselines."""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import svd
from scipy.signal import lfilter

C = 299_792_458.0


def numpy_kernel(offset, height, depth, time, edges):
    """The closed form, vectorised over the whole matrix, with one arctangent an entry."""
    tau, t = C * time[:, None], C * edges
    length = tau + depth
    a = np.maximum(length**2 - offset**2, (height + depth) ** 2)
    centre = length * (a - height**2 + depth**2) / (2 * a) - depth
    spread = offset * np.sqrt((a - (height + depth) ** 2) * (a - (height - depth) ** 2)) / (2 * a)
    t_inf, t_sup = centre - spread, centre + spread
    p, q = tau - t_inf, tau - t_sup
    t = np.clip(t, t_inf, t_sup)
    angle = np.arctan2(np.sqrt((t - t_inf) * q), np.sqrt((t_sup - t) * p))
    return np.diff(angle, axis=1) / (2 * np.pi**2 * np.sqrt(a * p * q))


def quad_entry(offset, height, depth, time, start, end):
    """One entry by adaptive quadrature of the paper's integrand."""
    tau = C * time
    length = tau + depth
    a = length**2 - offset**2
    centre = length * (a - height**2 + depth**2) / (2 * a) - depth
    spread = (
        offset * (a - (height + depth) ** 2) ** 0.5 * (a - (height - depth) ** 2) ** 0.5 / (2 * a)
    )
    lower, upper = max(C * start, centre - spread), min(C * end, centre + spread)

    def integrand(t):
        s, radius2 = tau - t, t * t + 2 * t * depth
        cosine = 0.5 * (height**2 + offset**2 + radius2 - s * s)
        return 1 / (4 * np.pi**2 * s * (offset**2 * radius2 - cosine**2) ** 0.5)

    return quad(integrand, lower, upper, epsabs=0, epsrel=1e-6)[0] if upper > lower else 0.0


def oversampled_kernel(offset, height, depth, time, edges, decay_rate, factor):
    """Exposure and decay from `factor` bare rows a sample, with an exact step for the decay."""
    interval = time[1] - time[0]
    step = interval / factor
    fine = time[0] - interval / 2 + step * (np.arange(time.size * factor) + 0.5)
    blocks = np.array_split(fine, max(fine.size // 512, 1))  # keeps the temporaries in cache
    bare = np.concatenate([numpy_kernel(offset, height, depth, b, edges) for b in blocks])
    kept, held = np.exp(-decay_rate * step), -np.expm1(-decay_rate * step) / (decay_rate * step)
    light = lfilter([1 - held, held - kept], [1, -kept], bare, axis=0)
    return light.reshape(time.size, factor, -1).mean(axis=1)


def scipy_hanson(kernel, counts, means, background):
    """The weighted, truncated SVD of each record, by the discrepancy rule."""
    sources = np.empty((len(counts), kernel.shape[1]))
    for source, data, mean in zip(sources, counts, means, strict=True):
        weight = (mean + 1) ** -0.5
        data = (data - background) * weight
        left, values, right = svd(kernel * weight[:, None], full_matrices=False, check_finite=False)
        picard = data @ left
        rank = np.argmax(data @ data - np.cumsum(picard**2) < mean @ weight**2) + 1
        source[:] = (picard[:rank] / values[:rank]) @ right[:rank]
    return sources
