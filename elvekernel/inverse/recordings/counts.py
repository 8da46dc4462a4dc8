"""A labelled signal as rows of counts on the photometer's clock."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._core.checks import number, within_memory
from ..._core.fill_values import is_fill
from ..._core.labels import Cases, Parameter, along, parameter
from ..._core.remarks import warn
from ..._core.units import FLUX, time_axis
from ..._identity import (
    TRUSTED,
    AssumptionWarning,
    check_identity,
    check_is_recording,
    warn_of_high_orbit,
    warn_of_other_figures,
)
from ...conversion import conversion_factor, one_count, signal_unit
from ...errors import InputError
from ...forward.noise import MOST_COUNTS, dead_samples
from ...geometry import Geometry, parameters
from ...io.resampling import RESAMPLED
from ...kernels.fitting.source import Lightning
from ...kernels.jit import Floats, Integers
from ...photometers import Photometer, accepted_share
from ...status import Flag
from .clock import clock_ticks, in_seconds
from .flaws import NEGATIVE_COUNTS, counter_ceiling, is_clipped, restore_background

_PHASE_DIGITS = 6  # of a birth in samples, so that rounding does not make it a new phase
_ORBIT_KM = 40.0  # a low orbit's altitude strays less than this from its nominal value
_JUST_UNDER = 1 - 1e-9  # so that a sample at the ceiling reaches it in spite of rounding
_INHERITED = ("input_file", "input_channel", "time_origin", "noise_seed", "comment")


class Records(NamedTuple):
    """What the fits take. Times are samples from a record's first."""

    counts: Floats  # (row, sample), NaN in gaps
    rows: Integers  # (case,), as are the rest
    gain: Floats  # counts for a photon/(m² s) that would arrive if the air took none
    birth: Floats  # NaN where it is to be fitted
    background: Floats  # in counts; NaN where it is to be fitted
    interval: float  # seconds between samples
    dead: float  # the dead time in samples
    lightning: Lightning | None = None


@dataclass(frozen=True)
class Recording:
    """Every case's counts. Sample k of a row is centred on start + k * interval seconds."""

    counts: Floats  # (row, sample), NaN in gaps
    rows: Integers  # (case,)
    start: float
    interval: float
    dead: float  # the dead time in samples
    time: Floats  # the signal's own, in seconds
    ticks: Integers  # the sample at each of the signal's own times
    one_count: Floats  # (case,) in `units`
    units: str
    usable: NDArray[np.bool_]  # (case,)
    added: Floats  # (case,) counts that were added to restore a subtracted background
    flags: NDArray[np.int32]  # (case,)

    def in_counts(self, values: Floats) -> Floats:
        """Values (case, ...) in the signal's units, as they would stand in `counts`."""
        return (values.T / self.one_count + self.added).T

    def in_units(self, counts: Floats) -> Floats:
        """The inverse of `in_counts`."""
        return ((counts.T - self.added) * self.one_count).T

    def flux_per_count(self, photometer: Photometer) -> Floats:
        """For each case, in photons/(m² s)."""
        return self.one_count * conversion_factor(self.units, FLUX, photometer)

    def records(
        self, photometer: Photometer, birth_time_s: Floats, background: Floats, whole_band: bool
    ) -> Records:
        """With each case's known birth and background, the latter in the signal's units."""
        share = photometer.transmittance * accepted_share(photometer, whole_band)
        gain = share / self.flux_per_count(photometer)
        birth = np.round((birth_time_s - self.start) / self.interval, _PHASE_DIGITS)
        level = np.maximum(self.in_counts(background), 0.0)
        return Records(self.counts, self.rows, gain, birth, level, self.interval, self.dead)


def checked_signal(signal: Any, photometer: Photometer, name: str = "signal") -> xr.DataArray:
    """A recording that may be this photometer's, marked as such and timed in seconds."""
    check_identity(along(name, signal, "time"), photometer)
    check_is_recording(signal, photometer)
    warn_of_other_figures(signal, photometer)
    return in_seconds(signal).assign_attrs(photometer=photometer.name)


def check_observer(signal: xr.DataArray, geometry: Geometry) -> None:
    """Warn if the assumed altitudes suit neither a checked signal's instrument nor its file."""
    warn_of_high_orbit(signal.attrs["photometer"], geometry)
    stated = signal.attrs.get("observer_altitude_km")
    if isinstance(stated, float):
        assumed = np.ravel(np.asarray(parameters(geometry)["observer_altitude_km"]))
        if not (np.abs(assumed - stated) <= _ORBIT_KM).any():
            message = (
                f"The signal states that the observer was {stated:.0f} km up, but "
                f"observer_altitude_km={assumed[0]:g} is used. Check it."
            )
            warn(message, AssumptionWarning, stacklevel=3)


def _mend(counts: Floats, ceilings: Floats, dead: float) -> tuple[Floats, NDArray[np.int32]]:
    """Deal with each row's flaws in place; returns the counts that were added, and the flags."""
    added, flags = np.zeros(len(counts)), np.zeros(len(counts), np.int32)
    highest = np.fmax.reduce(counts, axis=1)
    flat = np.count_nonzero(counts == highest[:, None], axis=1) > 2
    for row in np.flatnonzero(flat | (highest >= ceilings)):
        if highest[row] >= ceilings[row] or is_clipped(counts[row], highest[row], dead):
            counts[row, counts[row] >= np.fmin(ceilings[row], highest[row])] = np.nan
            flags[row] = Flag.SATURATED
    for row in np.flatnonzero(np.fmin.reduce(counts, axis=1) <= NEGATIVE_COUNTS):
        added[row] = restore_background(counts[row], dead)
    return added, flags | np.where(added != 0, Flag.BACKGROUND_SUBTRACTED, 0).astype(np.int32)


def record(
    signal: xr.DataArray, photometer: Photometer, cases: Cases, saturation: float | None = None
) -> Recording:
    """Check the signal, turn it into counts, and fill its gaps and unusable samples with NaN."""
    units = signal_unit(along("signal", signal, "time")).text
    ceiling = np.nan if saturation is None else number("saturation", saturation, positive=True)
    time = time_axis("time", signal.time, 4)
    start, ticks = clock_ticks(time, photometer)
    values, rows = cases.rows(signal, "time")
    size = cases.flat(one_count(signal, photometer))
    sizes = np.empty(len(values))
    sizes[rows] = np.where(size > 0, size, np.nan)
    samples = int(ticks[-1]) + 1
    within_memory(
        f"A record of {samples:,} samples, gaps included,",
        (len(values) + 3) * samples,
        "Cut out the part with the pulse",
    )
    counts = np.full((len(values), samples), np.nan)
    where = ticks if samples > ticks.size else slice(None)
    counts[:, where] = np.where(is_fill(values), np.nan, values) / sizes[:, None]
    dead, greatest = dead_samples(photometer), np.fmax.reduce(counts, axis=1)
    ceilings = np.fmin(ceiling * _JUST_UNDER / sizes, counter_ceiling(dead))
    added, flags = _mend(counts, ceilings, dead)
    if photometer.band != "LBH":
        flags |= int(Flag.LIGHTNING_CHANNEL)
    if RESAMPLED in signal.attrs:
        flags |= int(Flag.RESAMPLED)
    highest = np.fmax.reduce(counts, axis=1)
    usable = highest < MOST_COUNTS
    if not cases.dims and np.isnan(highest[0]) and greatest[0] >= counter_ceiling(dead):
        raise InputError(
            f"The signal reaches {greatest[0]:.3g} counts a sample, and all of it saturates a "
            f"counter with dead_time_s={photometer.dead_time_s:g}. Check its values and units."
        )
    if not cases.dims and not usable[0]:
        raise InputError(
            f"The signal's greatest value is {highest[0]:.3g} counts a sample, which no photometer "
            "records. Check its values and units."
        )
    interval = 1.0 / photometer.sample_rate_hz
    return Recording(
        counts,
        rows,
        start,
        interval,
        dead,
        time,
        ticks,
        size,
        units,
        usable[rows],
        added[rows],
        flags[rows],
    )


def known_values(
    signal: xr.DataArray, photometer: Photometer, birth_time_s: Any, background: Any
) -> tuple[Parameter | None, Parameter | None, list[xr.DataArray]]:
    """The checked birth and background, the latter in the signal's units; and those with labels."""
    birth = None if birth_time_s is None else parameter("birth_time_s", birth_time_s)
    if isinstance(background, xr.DataArray) and "units" in background.attrs:
        units = signal_unit(signal).text
        background = background * conversion_factor(background.attrs["units"], units, photometer)
    level = None if background is None else parameter("background", background)
    if level is not None and np.any(level < 0) and not np.any(signal < 0):
        raise InputError(
            f"background={np.min(level):g} is negative, and the signal is not. Check it."
        )
    return birth, level, [value for value in (birth, level) if isinstance(value, xr.DataArray)]


def readable(text: str) -> str:
    r"""With the bytes of a file's name that are not UTF-8 spelt out, as in caf\xe9.csv."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def inherited(signal: xr.DataArray) -> dict[str, Any]:
    """The attributes that a result takes over."""
    kept = {k: signal.attrs[k] for k in (*_INHERITED, RESAMPLED, TRUSTED) if k in signal.attrs}
    return {k: readable(value) if isinstance(value, str) else value for k, value in kept.items()}
