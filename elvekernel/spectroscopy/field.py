"""`reduced_field`: E/N from the light of two bands."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.checks import one_of
from .._core.labels import groups, provenance
from .._core.lazy import blockwise, is_lazy
from .._core.units import RATE
from ..bands import Constants, cascade_to_b3, checked_constants
from ..errors import ElveWarning, InputError
from ..kernels.jit import Floats
from ..status import Status, status_attributes
from .highest import highest_field, why_lower_bound
from .production import (
    LAZY_ARGUMENTS,
    Productions,
    lazy_arguments,
    present_bands,
    solve_productions,
)
from .rates import SHIPPED, Rates, field_grid, resolve_rates
from .ratios import (
    COLUMNS,
    LEAST_FIELD,
    LEAST_SENSITIVITY,
    PAIRS,
    Lookup,
    Pair,
    checked_pair,
    ratio_curve,
)

EVENTS = ("elve", "halo")
_LEAST_SIGMAS = 3.0  # of each production rate
_WIDEST_INTERVAL = 0.25  # one standard deviation of the field, relative to it
_CANCELLED = 0.05  # a rate below this share of its terms is their error
_CURVE_POINTS = 200
_NUMBERS = ("ratio", "ratio_std", "sensitivity", "highest_is_lower_bound", "may_be_higher")
LOWER_BOUND = "The highest field is only a lower bound"


def _pairs(pair: Any, bands: list[str], rates: xr.Dataset, halo: bool) -> tuple[list[Pair], bool]:
    """The pairs that were asked for, and whether they make a dimension."""
    if isinstance(pair, str) and pair == "all":
        usable = [b for b in bands if COLUMNS[b] in rates and not (halo and b == "LBH")]
        known = usable if len(usable) > 1 else bands
        pairs = [p for p in PAIRS if set(p) <= set(known)]
        if not pairs:
            raise InputError(f"A ratio needs two bands, and there is only {bands[0]}. Add one.")
        return pairs, True
    several = isinstance(pair, list | tuple) and any(
        not isinstance(p, str) or "/" in p for p in pair
    )
    pairs = list(dict.fromkeys(map(checked_pair, pair if several else [pair])))
    missing = [band for p in pairs for band in p if band not in bands]
    if missing:
        raise InputError(
            f"The pair needs {missing[0]}, and bands holds {', '.join(bands)}. Choose from those."
        )
    return pairs, several


def _read_off(
    solved: Productions, pair: Pair, cascades: Floats, lookup_for: Callable[[float], Lookup]
) -> dict[str, Any]:
    """The results of one pair, as (case, sample) arrays."""
    top, bottom = (solved.bands[band] for band in pair)
    covariance = solved.fps_sps_covariance if set(pair) == {"FPS", "SPS"} else 0.0
    with np.errstate(all="ignore"):
        ratio = np.where(bottom.rate > 0, top.rate / bottom.rate, np.nan)
        relative = top.variance / top.rate**2 + bottom.variance / bottom.rate**2
        relative = np.sqrt(relative - 2 * covariance / (top.rate * bottom.rate))
        field, sensitivity, low, high = np.full((4, *ratio.shape), np.nan)
        status = np.empty(ratio.shape, np.int8)
        for members in groups(cascades):
            lookup = lookup_for(float(np.nan_to_num(cascades[members[0]])))
            field[members], sensitivity[members], status[members] = lookup(ratio[members])
            step = np.exp(np.sign(sensitivity[members]) * relative[members])
            low[members], high[members] = (lookup(ratio[members] * s)[0] for s in (1 / step, step))
        spread = relative / np.abs(sensitivity)
        field_std, ratio_std = field * spread, np.abs(ratio) * relative
    status[(status == Status.OK) & (spread > _WIDEST_INTERVAL)] = Status.TOO_NOISY
    for side in (top, bottom):
        floor = np.maximum(_LEAST_SIGMAS * np.sqrt(side.variance), _CANCELLED * side.gross)
        status[~(side.rate > floor)] = Status.TOO_NOISY
    status[(top.gross == 0) | (bottom.gross == 0)] = Status.NO_LIGHT
    status[np.isnan(top.rate + bottom.rate)] = Status.BAD_INPUT
    fields = {"field": field, "field_std": field_std, "field_low": low, "field_high": high}
    results = {name: np.where(status == Status.OK, v, np.nan) for name, v in fields.items()}
    return results | {
        "sensitivity": sensitivity,
        "ratio": ratio,
        "ratio_std": ratio_std,
        "status": status,
    }


def _warn_of_lower_bounds(result: xr.Dataset) -> None:
    """For one event, if no pair gives its highest field outright. Batches have only variables."""
    bounds = result.highest_is_lower_bound
    if bounds.dims != ("pair",) or not 0 < bounds.sum() == result.highest_field.count():
        return
    bounded = (result.isel(pair=k) for k in np.flatnonzero(bounds))
    causes = "; ".join(f"for {one.pair.item()}, {why_lower_bound(one)}" for one in bounded)
    warnings.warn(f"{LOWER_BOUND}: {causes}.", ElveWarning, stacklevel=3)


def reduced_field(
    bands: xr.Dataset,
    *,
    pair: Any = ("FNS", "SPS"),
    model: str = "peak",
    altitude_km: Any = None,
    rates: Rates = "phelps",
    compare_rates: bool | Rates = False,
    event: str | None = None,
    decay_removed: bool | None = None,
    smoothing_s: float | None = None,
    quenching: bool = True,
    constants: Constants | None = None,
    field_range_td: tuple[float, float] | None = None,
    least_sensitivity: float = LEAST_SENSITIVITY,
) -> xr.Dataset:
    """The reduced electric field E/N, in Td, from the ratio of two bands' production rates.

    Parameters
    ----------
    bands : xarray.Dataset
        On `time` or `emission_time`, any of `FPS` (3,1), `SPS` (0,0), `FNS` (0,0) and all of `LBH`,
        in photons/s. Their noise is `FPS_std` and so on if given, and else taken from their
        scatter.
    pair : tuple of str, list or "all"
        Two bands, in either order. A list of pairs, or "all", adds a dimension `pair`.
    model : {"peak", "uniform"}
        Whether E/N is the greatest of an uneven distribution of fields, or the same everywhere.
    altitude_km : float or array_like, optional
        Sets the quenching. By default that which `bands` records, or 88.
    rates : str, path-like or xarray.Dataset
        The electrons' rate coefficients: "phelps", "ist-lisbon", a BOLSIG+ file, or a table like
        that of `rate_table`.
    compare_rates : bool, str, path-like or xarray.Dataset
        True for the other shipped table, or any `rates`. Adds `field_other`, and `field_spread`,
        the absolute difference.
    event : {"elve", "halo"}, optional
        By default what `bands` records. LBH is unreliable in a halo.
    decay_removed : bool, optional
        Whether the bands lack their radiative decay, as an inverted `source` does. By default each
        band's attribute of that name says so, and without one they include it.
    smoothing_s : float, optional
        The width of a running mean, the same for all bands. By default three samples or 30 µs,
        whichever is less, and none for inverted or simulated bands.
    quenching : bool
        Include the loss of excited molecules by collisions.
    constants : Constants, optional
        The kinetic constants, in place of the defaults.
    field_range_td : tuple of float, optional
        Where to look. By default from 30 Td to the table's end, but past 1500 Td only for ratios
        that no lower field gives.
    least_sensitivity : float
        A ratio with a smaller d ln(ratio) / d ln(E/N) gives no field.

    Returns
    -------
    xarray.Dataset
        `field`, `field_std`, the 68% interval `field_low` to `field_high`, `ratio`, `ratio_std`,
        `sensitivity` and `status`; and the curve `model_ratio` on `model_field`. Where `status` is
        not OK the fields are NaN. `highest_field` is the greatest of the others, and
        `highest_is_lower_bound` is 1 if samples without a field may hide a higher one;
        `may_be_higher` marks those samples.
    """
    options = {name: value for name, value in locals().items() if name not in LAZY_ARGUMENTS}
    present, table = present_bands(bands), resolve_rates(rates)
    if is_lazy(bands, altitude_km):
        options["rates"] = table
        return blockwise(partial(reduced_field, **options), **lazy_arguments(bands, altitude_km))
    kinetics = checked_constants(constants)
    halo = one_of("event", event or bands.attrs.get("event", "elve"), EVENTS) == "halo"
    pairs, several = _pairs(pair, present, table, halo)
    needed = {band for p in pairs for band in p}
    if halo and "LBH" in needed:
        message = (
            "LBH is unreliable in a halo: the halo descends through the heights at which N2(a) is "
            "quenched, so no one altitude describes it. Use the other bands."
        )
        warnings.warn(message, ElveWarning, stacklevel=2)
    names = [band for band in present if band in needed or (band == "SPS" and "FPS" in needed)]
    solved = solve_productions(
        bands, names, altitude_km, kinetics, quenching, decay_removed, smoothing_s
    )
    # Without SPS the cascade cannot be taken off the light, so it is added to the theory.
    cascades = np.zeros(solved.density.shape)
    if "SPS" not in names:  # rounded, so that cases at like altitudes share a lookup table
        cascades = np.round(cascade_to_b3(kinetics, solved.density)[0], 3)

    def results(p: Pair, source: xr.Dataset) -> dict[str, Any]:
        def lookup_for(cascade: float) -> Lookup:
            curve = ratio_curve(p, model, source, kinetics, field_range_td, cascade)
            return Lookup.of(*curve, least_sensitivity)

        return _read_off(solved, p, cascades if "FPS" in p else np.zeros_like(cascades), lookup_for)

    found, other = [results(p, table) for p in pairs], None
    for p, values in zip(pairs, found, strict=True):
        values |= highest_field(values, solved.bands[p[0]], solved.bands[p[1]])
    if compare_rates is not False:
        unused = next(name for name in SHIPPED if name != table.attrs.get("rates"))
        other = resolve_rates(unused if compare_rates is True else compare_rates)
        for p, values in zip(pairs, found, strict=True):
            values["field_other"] = results(p, other)["field"]
            values["field_spread"] = np.abs(values["field_other"] - values["field"])

    variables, grid = {}, field_grid(LEAST_FIELD, table.field.values[-1], _CURVE_POINTS)
    for name in found[0]:
        units = "1" if name in _NUMBERS else "Td"
        details = status_attributes() if name == "status" else {"units": units}
        stacked = np.stack([columns[name] for columns in found], axis=1)
        dims = ("pair", solved.axis) if stacked.ndim == 3 else ("pair",)
        variables[name] = solved.cases.label(stacked, *dims, **details)
    typical = float(np.median(np.nan_to_num(cascades)))
    curves = [
        np.log(ratio_curve(p, model, table, kinetics, field_range_td, typical)) for p in pairs
    ]
    ratios = [np.exp(np.interp(np.log(grid), x, y, np.nan, np.nan)) for x, y in curves]
    variables["model_ratio"] = xr.Variable(
        ("pair", "model_field"), np.array(ratios), {"units": "1"}
    )
    coords = solved.coords() | {
        "pair": xr.Variable("pair", ["/".join(p) for p in pairs]),
        "model_field": xr.Variable("model_field", grid, {"units": "Td"}),
    }
    details = provenance(
        model=model,
        event="halo" if halo else "elve",
        rates=table.attrs.get("rates"),
        fns_cross_section=table.attrs.get("fns_cross_section"),
        least_sensitivity=least_sensitivity,
        other_rates=None if other is None else other.attrs.get("rates"),
        **solved.details,
    )
    result = xr.Dataset(variables, coords, details)
    _warn_of_lower_bounds(result)
    return result if several else result.isel(pair=0)


def check_options(bands: list[str], *, inverted: bool, **options: Any) -> None:
    """Refuse what `reduced_field` would refuse for these bands, before the work of getting them."""
    time, marks = 1e-5 * np.arange(8), {"units": RATE, "decay_removed": int(inverted)}
    dark = xr.Dataset({band: ("time", np.zeros(time.size), marks) for band in bands})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ElveWarning)
        reduced_field(dark.assign_coords(time=time), **options)
