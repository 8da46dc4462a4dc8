"""A labelled signal as rows of counts on the photometer's clock."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._checks import within_memory
from .._labels import Cases, along
from .._units import FLUX, time_axis
from ..conversion import conversion_factor, one_count, signal_unit
from ..errors import InputError
from ..forward.noise import MOST_COUNTS
from ..kernels.jit import Floats, Integers
from ..photometers import Photometer

_JITTER = 0.1  # of a sample: how far a time stamp may lie from the clock's tick


@dataclass(frozen=True)
class Recording:
    """Every case's counts. Sample k of a row is centred on start + k * interval seconds."""

    counts: Floats  # (row, sample), NaN in gaps
    rows: Integers  # (case,)
    start: float
    interval: float
    ticks: Integers  # the sample at each of the signal's own times
    one_count: Floats  # (case,) in `units`
    units: str
    usable: NDArray[np.bool_]  # (case,)

    def flux_per_count(self, photometer: Photometer) -> Floats:
        """For each case, in photons/(m² s)."""
        return self.one_count * conversion_factor(self.units, FLUX, photometer)


def clock_ticks(time: Floats, photometer: Photometer) -> tuple[float, Integers]:
    """The time of the first sample, and how many intervals after it each one lies."""
    position = (time - time[0]) * photometer.sample_rate_hz
    ticks = np.rint(position)
    step = float(np.median(np.diff(time)))
    if np.abs(position - ticks).max() > _JITTER or np.median(np.diff(ticks)) != 1:
        rate = photometer.sample_rate_hz
        if abs(step * rate - 1.0) < 1e-6:
            k = int(np.argmax(np.abs(position - ticks) > _JITTER))
            raise InputError(
                f"time[{k}] = {time[k]:.9g} s lies between the samples of a {rate:g} Hz clock. "
                "Correct it, or invert the parts before and after it separately."
            )
        raise InputError(
            f"The signal's time step is {step:.6g} s, but photometer {photometer.name} samples "
            f"every {1 / rate:.6g} s. Check the time's unit, or set sample_rate_hz={1 / step:.6g}."
        )
    return float(time[0]), ticks.astype(np.int64)


def record(signal: xr.DataArray, photometer: Photometer, cases: Cases) -> Recording:
    """Check the signal, turn it into counts and fill its gaps with NaN."""
    units = signal_unit(along("signal", signal, "time")).text
    start, ticks = clock_ticks(time_axis("time", signal.time, 4), photometer)
    values, rows = cases.rows(signal, "time")
    size, sizes = cases.flat(one_count(signal, photometer)), np.empty(len(values))
    sizes[rows] = np.where(size > 0, size, np.nan)
    samples = int(ticks[-1]) + 1
    within_memory(
        f"A record of {samples:,} samples, gaps included,", (len(values) + 3) * samples,
        "Cut out the part with the pulse",
    )  # fmt: skip
    counts = np.full((len(values), samples), np.nan)
    counts[:, ticks if samples > ticks.size else slice(None)] = values / sizes[:, None]
    lowest, highest = np.fmin.reduce(counts, axis=1), np.fmax.reduce(counts, axis=1)
    usable = (lowest > -0.5) & (highest < MOST_COUNTS)
    if not cases.dims and not usable[0]:
        raise InputError(
            f"The signal runs from {lowest[0]:.3g} to {highest[0]:.3g} counts a sample, which no "
            "photometer records. Check its units, and give it with its background."
        )
    interval = 1.0 / photometer.sample_rate_hz
    return Recording(counts, rows, start, interval, ticks, size, units, usable[rows])
