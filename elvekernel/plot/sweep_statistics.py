"""What a sweep's figure shows of the realisations of each case."""

import numpy as np
import xarray as xr

from ..kernels.jit import Floats
from ..status import Flag, Status
from .sweep_choices import is_category
from .sweep_samples import PRESENT

_CENTRAL_68 = (0.16, 0.84)


def _commonest(codes: Floats) -> Floats:
    """Along the last axis. A tie goes to the higher code, so that it never passes for OK."""
    kinds = np.unique(codes[np.isfinite(codes)])[::-1]
    counts = [np.count_nonzero(codes == kind, axis=-1) for kind in kinds]
    return np.asarray(kinds[np.argmax(counts, axis=0)])


def typical(case: xr.DataArray) -> Floats:
    """The median over the realisations, and the ends of their central 68%, along a first axis.

    NaN where most have no value. All three are the mean of `detected`, and the commonest of codes.
    """
    case, present = case.transpose(..., "realisation"), np.ones(case.sizes["realisation"], bool)
    if PRESENT in case.coords:
        present = case[PRESENT].variable.set_dims(case.sizes).values
    values = np.where(present, case.values.astype(float), np.nan)
    enough = 2 * np.isfinite(values).sum(axis=-1) >= np.maximum(present.sum(axis=-1), 1)
    out = np.full((3, *enough.shape), np.nan)
    if not enough.any():
        return out
    if case.name == "detected":
        out[:, enough] = np.nanmean(values[enough], axis=-1)
    elif is_category(case.name):
        out[:, enough] = _commonest(values[enough])
    else:
        out[0, enough] = np.nanmedian(values[enough], axis=-1)
        out[1:, enough] = np.nanquantile(values[enough], _CENTRAL_68, axis=-1, method="nearest")
    return out


def categories(output: str, codes: Floats) -> tuple[Floats, list[str]]:
    """Statuses or flags as places in a list, and that list: the names of those that occur."""
    kinds = np.unique(codes[np.isfinite(codes)]).astype(int).tolist()
    if output == "flags":
        names = [",\n".join(str(flag.name) for flag in Flag(kind)) or "none" for kind in kinds]
    else:
        names = [Status(kind).name for kind in kinds]
    places = np.where(np.isfinite(codes), np.searchsorted(kinds, codes), np.nan)
    return places, [name.lower().replace("_", " ") for name in names]
