"""Which kind of light a sweep's keywords ask for, and the refusal of those that have no effect."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.checks import one_of
from ..electrodynamics import cache
from ..electrodynamics.atmosphere import Atmosphere
from ..electrodynamics.medium import describe
from ..electrodynamics.stroke import Stroke
from ..errors import InputError
from .axes import Spread, make_grid, spread_of
from .grid import Grid
from .keywords import ATMOSPHERE, AXES, ENDS, MODEL, TIMES
from .lights import Given
from .models import Halos, Strokes, described

Lights = Strokes | Halos | Given
MOST_SIMULATIONS = 1000  # by Maxwell's solver, which takes seconds for each
# Coordinates of every sweep of strokes, and part of its noise's key. Others are so only if given.
_ALWAYS = ("rise_time_s", "ionosphere_height_km")
_OF_HALOS = ("charge_altitude_km", "ion_conductivity", "duration_s")


def _refuse(stated: Collection[str], unused: Collection[str], cause: str) -> None:
    for name in (name for name in unused if name in stated):
        raise InputError(f"{name} has no effect {cause}. Leave one of them out.")


def _emitter(given: Any, halo: bool) -> bool:
    """Whether it is the volume."""
    if halo and given == "ring":
        raise InputError("emitter='ring' cannot stand for a halo, which is none. Leave it out.")
    return halo if given is None else one_of("emitter", given, ("ring", "volume")) == "volume"


def _check_pairs(grid: Grid, defaults: Mapping[str, Any], pairs: list[tuple[str, str]]) -> None:
    """Refuse numbers of which one must exceed the other, by the case in which they come closest."""
    for pair in pairs:
        found = [grid.parameters.get(name) for name in pair]
        low, high = (
            p.labels if p else np.array([defaults[name]])
            for name, p in zip(pair, found, strict=True)
        )
        if len({p and p.dim for p in found}) > 1:
            low, high = low.max(keepdims=True), high.min(keepdims=True)
        k = np.argmin(high / low if pair == TIMES else high - low)
        closest: dict[str, Any] = {pair[0]: low[k], pair[1]: high[k]}
        try:
            Stroke(1, **closest)
        except InputError as error:
            raise InputError(
                f"The sweep has a case with {pair[0]}={low[k]:g}, where {error} Keep the two "
                "apart, or list the combinations as cases."
            ) from None


def _given(keywords: Mapping[str, Any], spread: Spread, stated: list[str]) -> tuple[Given, Grid]:
    lights = Given.checked(keywords["source"])
    grid = make_grid(spread, keywords, lights.axes, keywords["realisations"])
    volume = _emitter(keywords["emitter"], lights.is_halo)
    if stated := stated + ["solver"] * (keywords["solver"] != "auto"):
        raise InputError(f"source replaces the model, so {stated[0]} has no effect. Leave one out.")
    if volume and lights.event is None:
        raise InputError("emitter='volume' needs a simulated event as source. Give one, or 'ring'.")
    return replace(lights, volume=volume), grid


def _halos(
    keywords: Mapping[str, Any], spread: Spread, stated: list[str], atmosphere: Atmosphere
) -> tuple[Halos, Grid]:
    of_strokes = [name for name in ("stroke", *MODEL) if name not in Halos.names]
    _refuse(stated, of_strokes, "beside charge_moment_c_km, which makes halos")
    if keywords["solver"] == "fast":
        raise InputError("solver='fast' makes elves only. For halos give 'auto' or 'maxwell'.")
    grid = make_grid(spread, keywords, {}, keywords["realisations"])
    _check_pairs(grid, Halos.defaults, [TIMES])
    volume = _emitter(keywords["emitter"], True)
    options = {"atmosphere": atmosphere, "solver": keywords["solver"], "volume": volume}
    return Halos.of(keywords["duration_s"], **options), grid


def _strokes(
    keywords: Mapping[str, Any],
    spread: Spread,
    stated: list[str],
    stroke: Stroke,
    atmosphere: Atmosphere,
) -> tuple[Strokes, Grid]:
    for name in (name for name in _OF_HALOS if name in stated):
        raise InputError(f"{name} is a halo's. Give charge_moment_c_km, or leave it out.")
    sampled = not isinstance(stroke.waveform, str)
    _refuse(stated, TIMES if sampled else (), "beside a sampled curve")
    if "decay_height_km" in stated and stroke.height_decay != "exponential":
        raise InputError(
            f"decay_height_km has no effect with height_decay={stroke.height_decay!r}. Give "
            "stroke={'height_decay': 'exponential'}, or leave it out."
        )
    defaults, always = describe(stroke) | describe(atmosphere), list(_ALWAYS)
    if _has_current(keywords["stroke"]):
        always.append("peak_current_ka")
    spread = {name: (None, [defaults[name]]) for name in always} | spread
    if "peak_current_ka" not in spread:
        raise InputError(
            "The sweep has nothing that emits. Give peak_current_ka, charge_moment_c_km or a "
            "source."
        )
    grid = make_grid(spread, keywords, {}, keywords["realisations"])
    _check_pairs(grid, defaults, [ENDS] if sampled else [ENDS, TIMES])
    volume = _emitter(keywords["emitter"], False)
    lights = Strokes.of(stroke, atmosphere, grid, solver=keywords["solver"], volume=volume)
    return lights, grid


def _has_current(stroke: Any) -> bool:
    return isinstance(stroke, Stroke) or "peak_current_ka" in (stroke or {})


def lights_and_grid(keywords: Mapping[str, Any], design: Spread) -> tuple[Lights, Grid]:
    """From the keywords of `sweep`, and the parameters that were drawn."""
    solver = one_of("solver", keywords["solver"], cache.SOLVERS)
    stroke = described(Stroke, keywords["stroke"], peak_current_ka=100)
    atmosphere = described(Atmosphere, keywords["atmosphere"])
    fallbacks = Halos.defaults | describe(stroke) | describe(atmosphere)
    if not _has_current(keywords["stroke"]):
        del fallbacks["peak_current_ka"]
    spread = spread_of({k: keywords[k] for k in AXES}, keywords["cases"], design, fallbacks)
    stated = [name for name in MODEL if name in spread]
    stated += [
        name for name in ("stroke", "atmosphere", "duration_s") if keywords[name] is not None
    ]
    if keywords["source"] is not None:
        return _given(keywords, spread, stated)
    if atmosphere.electron_density is not None:
        _refuse(stated, ATMOSPHERE, "beside a sampled curve")
    lights: Strokes | Halos
    if "charge_moment_c_km" in spread:
        lights, grid = _halos(keywords, spread, stated, atmosphere)
    else:
        lights, grid = _strokes(keywords, spread, stated, stroke, atmosphere)
    if solver == "maxwell" and (count := lights.simulations(grid)) > MOST_SIMULATIONS:
        raise InputError(
            f"The number of simulations is {count:,}, and the limit for solver='maxwell' is "
            f"{MOST_SIMULATIONS}. Leave solver out, or split the sweep."
        )
    return lights, grid
