"""How well simulated light fits one pulse, whatever the calibration and the background.

The counts are taken as Gaussian. Their variance comes from the smoothed recording, so that it is
the same for every elve, and all that is linear can be integrated out. docs/assumptions.md has the
method, and the measurements behind the model's errors.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....forward.volume import STEP
from ....kernels.fitting.normal_equations import COUNT_SHIFT
from ....kernels.fitting.poisson import misfit
from ....kernels.jit import Floats
from ....status import Status
from ...recordings.verdict import is_poor
from ..pulse_fit import Estimate, Pulse
from .priors import Priors

# The simulations' error of shape, as a share of the peak. It falls with the root of the light, and
# is smooth over this time.
SHAPE_ERROR, _SHAPE_TIME = 0.02, 20e-6
_SMOOTHED_COUNTS = 50.0  # in the window that gives a sample's variance
_RISE = 0.3  # of the peak: where `Pulse.rise` lies
_RISE_ERROR = 50e-6  # of that, besides a sample's length
_UNBOUNDED = 1e4  # the deviation of the background's prior, over that of its estimate


class Fitted(NamedTuple):
    """Some draws, with what was integrated out drawn too. Times are samples."""

    counts: Floats  # (draw, sample) of the elve alone
    birth: Floats
    factor: Floats
    lightning: Floats


def _smoothed(counts: Floats) -> Floats:
    """Each sample's mean over the narrowest bell that holds `_SMOOTHED_COUNTS`."""
    known, values = ~np.isnan(counts), np.nan_to_num(counts).clip(0.0)
    mean = np.full(counts.size, max(values.sum(), 1.0) / known.sum())
    for width in np.geomspace(0.25 * counts.size, 0.5, 16):
        total, weight = (
            gaussian_filter1d(row, width, mode="constant") for row in (values, 1.0 * known)
        )
        enough = total * width * math.sqrt(4.0 * math.pi) >= _SMOOTHED_COUNTS
        mean[enough] = total[enough] / weight[enough]
    return mean


def _rise_of(flux: Floats) -> Floats:
    """Where each row first reaches `_RISE` of its peak, in its own steps."""
    level, rows = _RISE * flux.max(axis=1), np.arange(len(flux))
    after = np.maximum((flux > level[:, None]).argmax(axis=1), 1)
    low, high = flux[rows, after - 1], flux[rows, after]
    return np.asarray(after - 1 + (level - low) / np.maximum(high - low, 1e-300))


class Likelihood:
    """Of one pulse. `interval` is the seconds between its samples."""

    def __init__(self, pulse: Pulse, interval: float, priors: Priors) -> None:
        self.pulse, self.interval, self.factors = pulse, interval, priors.factors
        self.birth_error = priors.birth_error
        counts, quiet = pulse.data[0], pulse.data[0, -1]
        self.knows_birth = not math.isnan(pulse.birth)
        knows_background = not math.isnan(pulse.background)
        mean = np.r_[_smoothed(counts[:-1]), np.fmax(quiet, 1.0)]
        variance = mean * (1.0 + pulse.dead * mean / np.maximum(pulse.data[1], 1.0))
        self._weight = np.where(np.isnan(counts), 0.0, variance**-0.5)
        self._size = np.count_nonzero(self._weight)
        self._template = pulse.data[2] if len(pulse.data) > 2 else np.zeros(counts.size)

        level = pulse.background if knows_background else pulse.level
        light = (mean - level - pulse.factor * self._template)[:-1].clip(0.0)
        shape_error = SHAPE_ERROR * np.sqrt(light * light.max())
        time, width = interval * np.arange(light.size), max(_SHAPE_TIME, interval)
        bells = np.exp(-(((time[:, None] - np.arange(0.0, time[-1] + width, width)) / width) ** 2))
        bells *= (shape_error / np.linalg.norm(bells, axis=1))[:, None]
        columns = np.vstack([bells, np.zeros(bells.shape[1])]) * self._weight[:, None]
        if not knows_background:
            flat = pulse.data[1] * self._weight
            columns = np.c_[columns, _UNBOUNDED * flat / np.linalg.norm(flat)]
        self._modes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        self._damping = 1.0 - (1.0 + sizes**2) ** -0.5
        self._data = self._whitened(np.nan_to_num(counts) - level * pulse.data[1])
        self._slow = self._whitened(self._template)

    def _whitened(self, counts: Floats) -> Floats:
        """So that the noise and the errors of shape become independent, with a variance of one."""
        scaled = counts * self._weight
        return np.asarray(scaled - (scaled @ self._modes * self._damping) @ self._modes.T)

    def counts(self, flux: Floats, starts: Floats, shift: Floats) -> tuple[Floats, Floats]:
        """From `Light.curves`: the counts, and the birth. `shift` is a standard normal's."""
        pulse, step = self.pulse, STEP / self.interval
        if self.knows_birth:
            first = pulse.birth - pulse.start + (starts + shift * self.birth_error) / self.interval
        else:
            first = pulse.rise - step * _rise_of(flux) + shift * (1 + _RISE_ERROR / self.interval)
        last = flux.shape[1] - 1
        place = np.clip((np.arange(pulse.data.shape[1]) - first[:, None]) / step, 0, last - 1e-9)
        node = place.astype(np.intp)
        place -= node
        node += flux.shape[1] * np.arange(len(flux))[:, None]
        before = flux.take(node)
        counts = pulse.gain * (before + place * (flux.take(node + 1) - before))
        counts[:, -1] = 0.0  # the quiet samples
        return counts, pulse.start + first - starts / self.interval

    def _by_factor(self, counts: Floats) -> tuple[Floats, Floats]:
        """(elve, factor): the logarithm of prior times likelihood, and the lightning's factor."""
        model, data, slow, factor = self._whitened(counts), self._data, self._slow, self.factors[0]
        square = np.einsum("ij,ij->i", model, model)[:, None]
        chi2 = data @ data + factor * (factor * square - 2.0 * (model @ data)[:, None])
        lightning = np.zeros_like(chi2)
        if slow.any():
            lightning = np.maximum(data @ slow - factor * (model @ slow)[:, None], 0) / (
                slow @ slow
            )
            chi2 -= lightning**2 * (slow @ slow)
        # Where the misfit passes the noise, the noise is taken to be that much greater.
        reduced = chi2 / self._size
        tempered = np.minimum(reduced, 1.0) + np.log(np.maximum(reduced, 1.0))
        return self.factors.log_weights - 0.5 * self._size * tempered, lightning

    def log(self, counts: Floats) -> Floats:
        """The logarithm of each elve's likelihood."""
        logs = self._by_factor(counts)[0]
        best = logs.max(axis=1)
        return np.asarray(best + np.log(np.exp((logs - best[:, None]).clip(-50.0)).sum(axis=1)))

    def drawn(self, counts: Floats, birth: Floats, generator: np.random.Generator) -> Fitted:
        """With a factor for each elve."""
        logs, lightning = self._by_factor(counts)
        chosen = (logs + generator.gumbel(size=logs.shape)).argmax(axis=1)
        factor = self.factors.values[chosen]
        return Fitted(
            factor[:, None] * counts, birth, factor, lightning[np.arange(len(logs)), chosen]
        )

    def estimate(self, draws: Fitted) -> Estimate:
        """The posterior's mean light. Its χ² is that of the noise alone, as in a fixed fit."""
        pulse, lightning = self.pulse, float(draws.lightning.mean())
        light = draws.counts.mean(axis=0) + lightning * self._template
        background, flat = pulse.background, pulse.data[1] * self._weight
        if math.isnan(background):
            rest = np.nan_to_num(pulse.data[0] - light) * self._weight
            background = max(float(rest @ flat / (flat @ flat)), 0.0)
        mean = (light + background)[:-1]
        chi2, excess = misfit(pulse.data[0], mean, mean, pulse.dead, COUNT_SHIFT, 3.0)
        lit = self._slow.any()
        return Estimate(
            Status.POOR_FIT if is_poor(chi2, excess) else Status.OK,
            birth=float(np.median(draws.birth)),
            birth_std=float(draws.birth.std()),
            background=background,
            chi2=chi2,
            chi2_excess=excess,
            fitted=mean,
            lightning=lightning if lit else math.nan,
            lightning_std=(
                math.hypot(draws.lightning.std(), 1 / np.linalg.norm(self._slow))
                if lit
                else math.nan
            ),
        )
