"""The shipped elves of the default stroke, and interpolation in peak current (docs/sweeps.md)."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import as_file, files
from typing import Any

import numpy as np

from ..kernels.fitting.peak_current import interpolate
from ..kernels.jit import Floats
from .atmosphere import Atmosphere
from .compact import Elves
from .medium import describe
from .stroke import Stroke

CURRENTS = np.geomspace(50.0, 630.0, 24)  # kA
_FAINT = 1e-7  # of a curve's maximum; fainter values are raised to it before taking logarithms


@cache
def _shipped(name: str | None) -> Any:
    """One array, or the names of all. Most uses need only one band's volume, or none."""
    with as_file(files("elvekernel") / "tables" / "elves.npz") as path, np.load(path) as archive:
        return archive.files if name is None else archive[name]


class _Shipped(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        return _shipped(name)

    def __iter__(self) -> Iterator[str]:
        return iter(_shipped(None))

    def __len__(self) -> int:
        return len(_shipped(None))


LIBRARY = Elves(_Shipped())


def is_default(stroke: Stroke, atmosphere: Atmosphere) -> bool:
    """Whether the library was made with these, but for the peak current."""
    default = Stroke(stroke.peak_current_ka, polarity=stroke.polarity)  # light ignores the sign
    return (describe(stroke), describe(atmosphere)) == (describe(default), describe(Atmosphere()))


def node_position(current_ka: Any) -> Any:
    """The index into `CURRENTS`, with its fraction."""
    return np.log(current_ka / CURRENTS[0]) / np.log(CURRENTS[1] / CURRENTS[0])


def current_at(position: Any) -> Any:
    """The inverse of `node_position`."""
    return CURRENTS[0] * (CURRENTS[1] / CURRENTS[0]) ** position


def logarithms(curves: Floats) -> Floats:
    """Of curves (node, time), ready for `peak_current.interpolate`."""
    floor = _FAINT * curves.max(axis=1, keepdims=True).astype(float) + 1e-100
    return np.ascontiguousarray(np.log(np.maximum(curves, floor)))


def at_currents(curves: Floats, currents_ka: Floats) -> Floats:
    """Curves (node, time) of the library at other currents: cubic in both logarithms."""
    logs, out = logarithms(curves), np.empty((len(currents_ka), curves.shape[1]))
    slope = np.empty(curves.shape[1])
    for position, row in zip(node_position(currents_ka), out, strict=True):
        interpolate(logs, position, row, slope)
    out[:, ~curves.any(axis=0)] = 0.0  # dark at every current
    return out
