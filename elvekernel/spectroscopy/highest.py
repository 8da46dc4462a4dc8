"""The highest field of a record, and whether samples that gave no field may hide a higher one."""

from typing import Any

import numpy as np
import xarray as xr

from ..kernels.jit import Floats
from ..status import Status, tally
from .production import Production

# Light rises so steeply with the field that the field is highest within the light's half maximum.
_BRIGHT = 0.5
_LIT = 0.1  # of the peak; the ratio of a dimmer onset is mostly the error of dn/dt
_SIGMAS = 2.0  # by which a ratio must fall short, to rule a higher field out
_OFF_THE_CURVE = (Status.OUT_OF_RANGE, Status.TOO_FLAT, Status.NOT_MONOTONIC)


def _across_gaps(values: Floats) -> Floats:
    """Each NaN becomes the greater of the known values on either side of it."""

    def carried(rows: Floats) -> Floats:
        last = np.maximum.accumulate(np.where(np.isnan(rows), 0, np.arange(rows.shape[1])), axis=1)
        return np.take_along_axis(rows, last, axis=1)

    return np.asarray(np.fmax(carried(values), carried(values[:, ::-1])[:, ::-1]))


def _brightness(top: Production, bottom: Production) -> Floats:
    """The production of the band that is measured better."""
    with np.errstate(all="ignore"):
        first, second = (
            np.nansum(side.rate**2, axis=1) / np.nansum(side.variance, axis=1)
            for side in (top, bottom)
        )
    return _across_gaps(np.where((first > second)[:, None], top.rate, bottom.rate))


def highest_field(found: dict[str, Any], top: Production, bottom: Production) -> dict[str, Any]:
    """From one pair's results and productions, all (case, sample).

    A sample without a field may hide a higher one if it is brighter than all that gave one; if it
    is bright, and its noise leaves room for a ratio beyond that of the highest field; or if it is
    lit, and its ratio is well measured and lies beyond.
    """
    field, ratio, status = found["field"], found["ratio"], found["status"]
    at = np.nan_to_num(field).argmax(axis=1, keepdims=True)
    highest, its_ratio, its_slope = (
        np.take_along_axis(values, at, axis=1) for values in (field, ratio, found["sensitivity"])
    )
    excess = np.sign(its_slope) * (top.rate - its_ratio * bottom.rate)
    ruled_out = excess < -_SIGMAS * np.sqrt(top.variance + its_ratio**2 * bottom.variance)
    failed, light = status != Status.OK, _brightness(top, bottom)
    peak = np.fmax.reduce(light, axis=1, keepdims=True)
    bright, lit = light >= _BRIGHT * peak, light >= _LIT * peak
    brightest = light >= np.where(failed, -np.inf, light).max(axis=1, keepdims=True)
    beyond = lit & (excess > 0) & np.isin(status, _OFF_THE_CURVE)
    hiding = failed & (brightest | (bright & ~ruled_out) | beyond) & ~np.isnan(highest)
    return {
        "highest_field": highest[:, 0],
        "highest_is_lower_bound": hiding.any(axis=1).astype(np.int8),
        "may_be_higher": hiding.astype(np.int8),
    }


def why_lower_bound(result: xr.Dataset) -> str:
    """In words: how many samples may hide a higher field, and why they gave none."""
    hiding = result.status.values[result.may_be_higher.values == 1]
    samples = "1 sample" if hiding.size == 1 else f"{hiding.size} samples"
    return f"{samples} where it may be higher gave no field ({tally(hiding)})"
