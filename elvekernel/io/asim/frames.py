"""The variables of an ASIM MMIA level-1 file, from CDF or FITS, with one entry for each frame."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..binary.cdf import cdf_names, cdf_variables, is_cdf
from ..binary.declared import stated_units
from ..binary.fits import fits_columns, fits_names, is_fits
from . import clocks

TIMES = ("frame_time_phot", "corrected_datetime_level1", "raw_datetime")
_OWN_NAME = re.compile(r"(?i)PHOT\d(_photon_flux|Data_exists)|frame_time_phot")


def is_mmia(file: Path) -> bool:
    """Whether it is a CDF or a FITS file with the variables of MMIA's photometers."""
    names = cdf_names(file) if is_cdf(file) else fits_names(file) if is_fits(file) else []
    return any(map(_OWN_NAME.fullmatch, names))


def read_frames(file: Path, names: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the variables that the file has, each a vector a frame; and their stated units.

    Times are as in `clocks`.
    """
    variables = fits_columns(file) if is_fits(file) else cdf_variables(file, names)
    stored: dict[str, Any] = {name.lower(): variable for name, variable in variables.items()}
    found, units = {}, {}
    for name in (name for name in names if name.lower() in stored):
        rows, attrs = stored[name.lower()]
        if name in TIMES and np.asarray(rows).dtype.kind != "m":
            rows = clocks.from_text(rows)
        found[name], units[name] = [np.ravel(row) for row in rows], stated_units(attrs)
    return found, units
