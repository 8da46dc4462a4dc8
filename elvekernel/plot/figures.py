"""What all figures share."""

from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._core.labels import some_cases
from ..errors import InputError
from ..io.atomic import PathLike, atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CURVES = 10
_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
_SYMBOLS = {"uW": "µW", "m-2": "m⁻²", "s-1": "s⁻¹", "m-3": "m⁻³", "m2": "m²", "degree": "°"}


def new_figure(width: float, height: float) -> "Figure":
    """An empty figure of this size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def plain(text: object) -> str:
    """Text from a file or a label, safe from being read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def unit_symbols(array: xr.DataArray) -> str:
    """The array's units as they are printed; empty for a pure number."""
    words = str(array.attrs.get("units", "1")).split()
    return " ".join(_SYMBOLS.get(word, word) for word in words if word != "1")


def axis_label(name: str, array: xr.DataArray) -> str:
    """A name with the array's units."""
    units = unit_symbols(array)
    return plain(f"{name} ({units})" if units else name)


def require(result: Any, names: Sequence[str], maker: str) -> None:
    """Refuse what is not the result of `maker`."""
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result.variables):
        raise InputError(f"This figure needs {', '.join(names)}. Give the result of {maker}.")


def each_case(result: Any, dims: Sequence[Hashable]) -> Iterator[tuple[str, Any]]:
    """The legend's text and the data of each case along `dims`; of many, an even selection."""
    for labels, case in some_cases(result, dims, MOST_CURVES):
        words = (f"{v:.4g}" if isinstance(v, float | np.floating) else v for v in labels)
        yield plain(", ".join(f"{d} = {word}" for d, word in zip(dims, words, strict=True))), case


def check_picture(path: PathLike | None) -> None:
    """Refuse a name that is not a picture's."""
    if path is not None and Path(path).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path} is not a picture's name. End it in: {', '.join(_FORMATS)}.")


def finish(figure: "Figure", path: PathLike | None) -> "Figure":
    """Write the figure atomically if there is a path, and return it."""
    check_picture(path)
    if path is not None:
        with atomic_path(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower())
    return figure
