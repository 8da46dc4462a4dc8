"""Which existing files a command may replace: only results like the one that it writes.

A slip such as `--summary *.csv` names a recording as an output, and that file is never read.
"""

import os
from enum import Enum
from pathlib import Path

from .._core.inputs import note_output
from ..errors import InputError
from .netcdf import is_netcdf, open_netcdf

_HEAD_BYTES = 2**16  # more than the notes and the header of any table that is written here
_CURVE_DIMENSIONS = [("time",), ("emission_time",)]  # a lone curve is a saved recording or source


class Kind(Enum):
    """What a file holds, in the words of a message."""

    FOREIGN = "a recording or other data, and no command's result"
    SIGNAL = "a simulated recording"
    SUMMARY = "a summary of fits"
    CATALOGUE = "a catalogue of events"
    FIT = "a fit"
    FIELD = "a reduced field"
    RESULT = "a simulation, a sweep or another result"


def _kind_of_netcdf(file: Path) -> Kind:
    with open_netcdf(file, decode_cf=False) as dataset:
        if "elvekernel_format" not in dataset.attrs:
            return Kind.FOREIGN
        if "sweep_digest" in dataset.attrs:
            return Kind.RESULT
        if "stroke_from" in dataset:
            return Kind.CATALOGUE
        if "signal" in dataset:
            attrs = dataset["signal"].attrs
            return Kind.SIGNAL if "emitter" in attrs and "input_file" not in attrs else Kind.FOREIGN
        if "observed" in dataset:
            return Kind.FIT
        if "model_ratio" in dataset:
            return Kind.FIELD
        arrays = set(dataset.variables) - set(dataset.dims)
        curves = [name for name in arrays if dataset[name].dims[-1:] in _CURVE_DIMENSIONS]
        return Kind.FOREIGN if len(curves) == 1 and "status" not in arrays else Kind.RESULT


def _kind_of_table(file: Path) -> Kind:
    with file.open("rb") as stream:
        lines = stream.read(_HEAD_BYTES).splitlines()
    notes = {line[2:].partition(b":")[0] for line in lines if line.startswith(b"# ")}
    header = next((line for line in lines if not line.startswith(b"#")), b"")
    if b"elvekernel_format" not in notes:
        return Kind.FOREIGN
    if header.startswith(b"file,"):
        return Kind.SUMMARY
    return Kind.SIGNAL if b"emitter" in notes and b"input_file" not in notes else Kind.FOREIGN


def claim(path: Path | None, kind: Kind) -> None:
    """Refuse to write `kind` over a file that holds anything else, and allow it over its like."""
    if path is None or not os.path.isfile(path) or not path.stat().st_size:
        return
    try:
        found = _kind_of_netcdf(path) if is_netcdf(path) else _kind_of_table(path)
    except (OSError, ValueError, RuntimeError):
        found = Kind.FOREIGN
    if found is not kind:
        raise InputError(
            f"{path} exists, and holds {found.value}, so it is not replaced. Choose another name "
            "for the output, or delete the file first."
        )
    note_output(path)
