"""Attributes and labels of any kind, in the few forms that netCDF holds."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.labels import attribute, encodable


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    elif isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    elif isinstance(value, datetime.date):
        value = value.isoformat()
    return encodable(str(value)).replace("\0", r"\x00")  # which would end the text


def _stored(value: Any) -> Any:
    """Text, a number, or a flat list of either."""
    value = attribute(value)
    if isinstance(value, str | bytes):
        return _text(value)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # a ragged list
        return _text(value)
    if array.ndim > 1:
        return _text(array.tolist())
    if array.dtype.kind == "b":
        array = array.astype(np.int8)
    if array.dtype.kind == "f" and array.dtype.itemsize not in (4, 8):
        array = array.astype(np.float64)
    if array.dtype.kind in "fiu":
        return array.astype(array.dtype.newbyteorder("="))[()]
    return [_text(item) for item in value] if array.ndim else _text(value)


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {_text(key): _stored(value) for key, value in attributes.items() if value is not None}


def _label(value: Any) -> Any:
    return _text(value) if isinstance(value, str | os.PathLike) else value


def storable(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy that netCDF can hold. Variables of text must be in memory."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "UO":
            labels = [_label(value) for value in variable.values.flat]
            if labels != list(variable.values.flat):
                values = np.array(labels, object).reshape(variable.shape)
                dataset[name] = (variable.dims, values, variable.attrs)
    dataset.attrs = _attributes(dataset.attrs)
    for variable in dataset.variables.values():
        variable.attrs = _attributes(variable.attrs)
    return dataset
