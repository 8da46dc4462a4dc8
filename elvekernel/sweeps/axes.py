"""The keywords of `sweep` that can be axes: their checks, and the grid that they make."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import xarray as xr

from .. import geometry
from .._core.checks import number, one_of, whole_number
from .._core.labels import parameter
from ..catalogue import photometer, resolve
from ..errors import InputError
from ..forward.clouds import deck
from ..forward.noise import MOST_COUNTS
from ..inverse.source.settings import METHODS
from ..photometers import Photometer, checked_field
from .grid import MOST_CASES, MOST_VALUES, Grid, Parameter, expand_range

CHANNEL = ("photometer", "fov_deg", "sample_rate_hz", "effective_area_m2")
VIEW = (*CHANNEL, "earth", *geometry.RANGES, *deck.RANGES)
STROKE = ("rise_time_s", "ionosphere_height_km", "peak_current_ka")
NOISE = ("peak_counts", "background_counts")
AXES = (*VIEW, *STROKE, *NOISE, "method")
_LIMITS = (
    geometry.RANGES
    | deck.RANGES
    | {
        "peak_counts": (1e-6, MOST_COUNTS, "It is the brightest sample's mean count."),
        "background_counts": (0.0, MOST_COUNTS, "It is the mean count of a sample."),
    }
)


def _channel(given: Any) -> Photometer:
    """From itself, a name, or a mapping of figures with or without a catalogue's name."""
    if not isinstance(given, Mapping):
        return resolve(given)
    figures = dict(given)
    if "band" not in figures:
        return photometer(figures.pop("name", ""), **figures)
    for key in figures:
        one_of("photometer figure", key, [field.name for field in fields(Photometer)])
    for key in ("fov_deg", "sample_rate_hz"):
        if key not in figures:
            raise InputError(f"The photometer of band {figures['band']} has no {key}. Give it.")
    return Photometer(**figures)


def _checked(name: str, value: Any) -> tuple[Any, Any]:
    """One value, and its label."""
    if name == "photometer":
        parts = value.split("+") if isinstance(value, str) else value
        group = tuple(
            map(_channel, parts if isinstance(parts, list | tuple) and parts else [parts])
        )
        return group, "+".join(channel.name for channel in group)
    if name in ("earth", "method"):
        word = one_of(name, value, METHODS if name == "method" else geometry.EARTHS)
        return word, word
    if name == "fov_deg":
        field = checked_field(value)
        return field, field if isinstance(field, float) else "x".join(map(str, field or ["none"]))
    checked = number(name, value, *_LIMITS.get(name, ()))
    return checked, checked


def channels_of(values: Mapping[str, Any]) -> list[Photometer]:
    """A case's photometers, with the figures that the sweep overrides."""
    changes = {name: values[name] for name in CHANNEL[1:] if name in values}
    return [replace(channel, **changes) for channel in values["photometer"]]


def _spread(name: str, given: Any) -> tuple[str | None, list[Any]]:
    """The dimension and the values of a keyword."""
    if isinstance(given, xr.DataArray) and given.ndim:
        if given.ndim > 1:
            raise InputError(f"{name} has the dimensions {given.dims}. Give it one, or stack them.")
        numbers = given.dtype.kind in "fiu"
        return str(given.dims[0]), np.asarray(parameter(name, given) if numbers else given).tolist()
    if isinstance(given, Mapping) and name != "photometer":
        return name, expand_range(name, given)
    rectangle = name == "fov_deg" and isinstance(given, tuple)
    if rectangle or not (isinstance(given, list | tuple | range) or np.ndim(given)):
        return None, [given]
    whole_number(f"The length of {name}", len(given), 1, MOST_VALUES)
    return name, list(given)


def _listed(cases: Any, given: dict[str, Any]) -> dict[str, tuple[str, list[Any]]]:
    """The parameters that a list of cases sets. Where a case is silent, the keyword holds."""
    if hasattr(cases, "to_dict"):
        cases = cases.to_dict("records")
    if not isinstance(cases, list | tuple) or not all(isinstance(c, Mapping) for c in cases):
        raise InputError("cases is not a list of mappings. Give, say, [{'offset_km': 80}, ...].")
    whole_number("The length of cases", len(cases), 1, MOST_VALUES)
    columns = {}
    for name in dict.fromkeys(key for case in cases for key in case):
        default = given.get(one_of("The key of a case", name, AXES))
        if default is not None and _spread(name, default)[0]:
            raise InputError(f"{name} is an axis, and is also set by a case. Choose one of them.")
        values = [case.get(name, default) for case in cases]
        for k, value in enumerate(values):
            if value is None:
                raise InputError(
                    f"Case {k} has no {name}, and others do. Give it one, or a default."
                )
        columns[name] = "case", values
    return columns | {"case": ("case", list(range(len(cases))))}


def make_grid(
    given: dict[str, Any], cases: Any, source_axes: Mapping[str, Any], realisations: int
) -> Grid:
    """`given` holds the keywords in `AXES`, and `source_axes` the labels of the user's sources."""
    spread: dict[str, Any] = {k: _spread(k, v) for k, v in given.items() if v is not None}
    spread |= {} if cases is None else _listed(cases, given)
    for name in ("photometer", "offset_km", "observer_altitude_km"):
        if name not in spread:
            raise InputError(f"The sweep has no {name}. Give a value or a list.")
    for name in source_axes:
        if name in (*spread, "realisation", "time"):
            raise InputError(
                f"The source has the dimension {name}, which is the sweep's. Rename it."
            )
    spread |= {dim: (dim, list(labels)) for dim, labels in source_axes.items()}
    count = whole_number("realisations", realisations, 1, MOST_VALUES)
    spread["realisation"] = "realisation", list(range(count))
    for name, value in given.items():  # the labels of a dimension that has another name
        dim = spread.get(name, (None,))[0]
        if isinstance(value, xr.DataArray) and dim in value.coords and dim not in spread:
            spread[dim] = dim, value[dim].values.tolist()
    order = dict.fromkeys(
        (*VIEW, *source_axes, *AXES, *(k for k in spread if k != "realisation"), "realisation")
    )
    parameters = {}
    for name in (name for name in order if name in spread):
        dim, values = spread[name]
        pairs = [
            _checked(name, v) if name in AXES and name not in source_axes else (v, v)
            for v in values
        ]
        labels = [label for _, label in pairs]
        parameters[name] = Parameter.of(name, dim, [value for value, _ in pairs], labels)
    grid = Grid(parameters)
    for name, p in parameters.items():
        if p.dim and (
            len(p.values) != grid.sizes[p.dim]
            or (p.dim == "realisation") != (name == "realisation")
        ):
            raise InputError(f"{name} does not fit the others along {p.dim}. Give it their length.")
    if grid.size > MOST_CASES:
        raise InputError(
            f"The sweep has {grid.size:,} cases, and the limit is {MOST_CASES:,}. Split it."
        )
    return grid
