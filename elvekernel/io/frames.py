"""The variables of an ASIM MMIA level-1 file, from CDF or FITS, with one entry for each frame."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks import within_memory
from .containers import first_bytes, reading

TIMES = ("frame_time_phot", "corrected_datetime_level1", "raw_datetime")
_CDF, _FITS = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff"), b"SIMPLE  ="
_EPOCH_1970_MS = 62_167_219_200_000.0  # CDF_EPOCH counts milliseconds from the year 0


def is_mmia(file: Path) -> bool:
    """Whether it is a CDF or a FITS file."""
    return first_bytes(file).startswith((*_CDF, _FITS))


def _stamps(values: Any) -> Any:
    texts = [text.strip() for text in np.ravel(values).astype(str)]
    stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    return stamps.tz_localize(None).to_numpy("datetime64[ns]")


def _from_cdf(file: Path, names: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    import cdflib

    cdf = cdflib.CDF(file.resolve())
    info, found, units = cdf.cdf_info(), {}, {}
    for name in set(names) & {*info.zVariables, *info.rVariables}:
        about = cdf.varinq(name)
        if (frames := about.Last_Rec + 1) < 1:
            continue
        within_memory(f"Reading {file}", 4 * frames * np.prod(about.Dim_Sizes), "Split the file")
        values, kind = np.asarray(cdf.varget(name)), about.Data_Type_Description
        if kind == "CDF_EPOCH":  # cdflib would round it to the millisecond
            values = pd.to_datetime(values.ravel() - _EPOCH_1970_MS, unit="ms", errors="coerce")
            values = values.to_numpy("datetime64[ns]")
        elif "EPOCH" in kind or "TT2000" in kind:
            values = np.asarray(cdflib.cdfepoch.to_datetime(values.ravel()), "datetime64[ns]")
        elif name in TIMES:
            values = _stamps(values)
        found[name], units[name] = values.reshape(frames, -1), cdf.varattsget(name).get("UNITS")
    return found, units


def _from_fits(file: Path, names: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    from astropy.io import fits

    within_memory(f"Reading {file}", file.stat().st_size, "Split the file")
    found, units = {}, {}
    with fits.open(file, memmap=False) as hdus:
        columns = {c.name.lower(): c for c in getattr(hdus[min(1, len(hdus) - 1)], "columns", ())}
        for name in (name for name in names if name.lower() in columns):
            values = hdus[1].data.field(name)
            found[name] = [
                np.array(row).ravel() for row in (_stamps(values) if name in TIMES else values)
            ]
            units[name] = columns[name.lower()].unit
    return found, units


def read_frames(file: Path, names: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the variables that the file has, each a vector a frame; and their stated units."""
    is_fits = first_bytes(file).startswith(_FITS)
    with reading(file, "FITS" if is_fits else "CDF"):
        return (_from_fits if is_fits else _from_cdf)(file, names)
