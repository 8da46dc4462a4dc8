"""What the netCDF library and xarray leave unchecked: a cut file, and samples never recorded."""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from ...errors import InputError
from .declared import is_missing

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_LIMITS = ("valid_range", "valid_min", "valid_max", "VALIDMIN", "VALIDMAX")
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # by nc_type


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """A netCDF-3 header, as in the format's specification. No library tells its offsets."""

    def __init__(self, stream: BinaryIO, version: int) -> None:
        self.stream = stream
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def integer(self, size: int) -> int:
        data = self.stream.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.integer(self.count_bytes)

    def entries(self) -> range:
        self.integer(4)  # the list's tag
        return range(self.count())

    def skip_values(self, size: int = 1) -> None:
        self.stream.seek(_padded(size * self.count()), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_values()
            self.skip_values(_TYPE_BYTES[self.integer(4)])

    def end_of_data(self) -> int:
        records = self.count()
        if records == 256**self.count_bytes - 1:  # streamed: the file's size gives their number
            records = 0
        lengths = []
        for _ in self.entries():
            self.skip_values()
            lengths.append(self.count())
        self.skip_attributes()
        ends, in_record = [], []
        for _ in self.entries():
            self.skip_values()
            shape = [lengths[self.count()] for _ in range(self.count())]
            self.skip_attributes()
            size = _TYPE_BYTES[self.integer(4)] * math.prod(filter(None, shape))
            self.count()  # the same size, which overflows for large variables
            end = self.integer(self.offset_bytes) + size
            if 0 in shape:
                in_record.append((end, size))
            else:
                ends.append(end)
        if records and in_record:
            sizes = [size for _, size in in_record]
            stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
            ends += [end + (records - 1) * stride for end, _ in in_record]
        return max(ends, default=0)


def check_complete(path: Path) -> None:
    """Refuse a cut netCDF-3 file, which the library would pad with zeros. Other kinds pass."""
    with path.open("rb") as stream:
        if (start := stream.read(4)) not in _CLASSIC:
            return
        try:
            needed = _Header(stream, start[3]).end_of_data()
        except (EOFError, LookupError, OSError, OverflowError, ValueError):
            raise InputError(
                f"{path} cannot be read as netCDF: its header is cut or damaged. Copy it again."
            ) from None
    if (size := path.stat().st_size) < needed:
        raise InputError(
            f"{path} cannot be read as netCDF: it is cut short, at {size} of {needed} bytes. "
            "Copy it again."
        )


def decode_recorded(raw: xr.Dataset) -> xr.Dataset:
    """Decode as xarray does, with NaN also for unwritten samples and those out of valid range."""
    from netCDF4 import default_fillvals

    marked = raw.copy()
    for name, variable in raw.variables.items():
        if variable.dtype.kind not in "fiu":
            continue
        default = default_fillvals[variable.dtype.str[1:]]
        attrs = {"_FillValue": default} | variable.attrs
        missing = is_missing(variable.values, attrs)
        for limit in _LIMITS:  # they would not fit the values once these are unpacked or converted
            attrs.pop(limit, None)
            marked[name].attrs.pop(limit, None)
        if missing.any():
            fill = variable.dtype.type(attrs["_FillValue"])
            attrs["_FillValue"] = fill
            attrs.pop("missing_value", None)
            marked[name] = xr.Variable(variable.dims, np.where(missing, fill, variable), attrs)
    return xr.decode_cf(marked, decode_timedelta=False)
