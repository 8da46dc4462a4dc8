"""Variables and tables in NASA's Common Data Format."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._core.checks import within_memory
from ..asim import clocks
from ..columns import Table
from .arrays import Array, check_size, first_bytes, reading, table_of_arrays
from .declared import physical

_VERSION_3 = b"\xcd\xf3\x00\x01"
_SIGNATURES = (_VERSION_3, b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff")
_UNCOMPRESSED = b"\x00\x00\xff\xff"
_GLOBAL_RECORD_AT, _END_OF_FILE_AT = 20, 36  # offsets in the file, and in its global record
_EPOCH_1970_MS = 62_167_219_200_000.0  # CDF_EPOCH counts milliseconds from the year 0
_LONGEST_MS = 9e12  # from 1970, that datetime64[ns] holds


def is_cdf(file: Path) -> bool:
    """By its first bytes."""
    return first_bytes(file).startswith(_SIGNATURES)


def _open(file: Path) -> Any:
    import cdflib

    with file.open("rb") as stream:
        if stream.read(8) == _VERSION_3 + _UNCOMPRESSED:  # cdflib would pad a cut one with zeros
            stream.seek(_GLOBAL_RECORD_AT)
            stream.seek(int.from_bytes(stream.read(8), "big") + _END_OF_FILE_AT)
            check_size(file, int.from_bytes(stream.read(8), "big"))
    return cdflib.CDF(file.resolve())


def _names(cdf: Any) -> list[str]:
    info = cdf.cdf_info()
    return [*info.zVariables, *info.rVariables]


def cdf_names(file: Path) -> list[str]:
    """The names of the variables."""
    with reading(file, "CDF"):
        return _names(_open(file))


def _elapsed(values: NDArray[Any], kind: str) -> clocks.Elapsed:
    """cdflib's dates are rounded to the millisecond, and fail on fill values and leap seconds."""
    if kind == "CDF_TIME_TT2000":
        return clocks.from_tt2000(values)
    # CDF_EPOCH16 is a pair of seconds and picoseconds.
    whole = (values if kind == "CDF_EPOCH" else 1e3 * values.real) - _EPOCH_1970_MS
    whole = np.where(abs(whole) < _LONGEST_MS, whole, np.nan)
    stamps = pd.to_datetime(whole, unit="ms").to_numpy("datetime64[ns]")
    picoseconds = np.where(np.isnan(whole), 0, values.imag)
    return clocks.from_utc(stamps + (picoseconds // 1000).astype("timedelta64[ns]"))


def cdf_variables(file: Path, names: Collection[str] | None = None) -> dict[str, Array]:
    """Those of the variables that have records, a row for each. Times are as in `clocks`."""
    found = {}
    with reading(file, "CDF"):
        cdf = _open(file)
        for name in (name for name in _names(cdf) if names is None or name in names):
            about = cdf.varinq(name)
            if (records := about.Last_Rec + 1) < 1:
                continue
            size = 4 * records * np.prod(about.Dim_Sizes)
            within_memory(f"Reading {file}", size, "Split the file")
            values, attrs = np.ravel(cdf.varget(name)), cdf.varattsget(name)
            if about.Sparse == "Pad_sparse" and np.any(about.Pad):  # records never written
                attrs["missing_value"] = about.Pad
            kind = about.Data_Type_Description
            timed = "EPOCH" in kind or "TT2000" in kind
            values = _elapsed(values, kind) if timed else physical(values, attrs)
            found[name] = Array(values.reshape(records, -1), attrs)
    return found


def read_cdf(file: Path, wanted: str | None) -> Table:
    """The variables with a value for each record, as columns."""
    arrays = cdf_variables(file)
    for name, (values, _) in arrays.items():
        if values.dtype.kind == "m" and (known := values[~np.isnat(values)]).size:
            arrays[name] = Array(clocks.to_utc(known[0])[0] + (values - known[0]))
    with reading(file, "CDF"):
        attrs = _open(file).globalattsget()
    return table_of_arrays(file, arrays, wanted, {"": attrs})
