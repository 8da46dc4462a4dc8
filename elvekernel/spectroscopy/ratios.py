"""The ratio of two production rates as a function of E/N, and its inverse (docs/field.md)."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._core.checks import floats, number, one_of, within_memory
from .._core.labels import provenance
from ..bands import BANDS, Constants, checked_constants
from ..errors import InputError
from ..kernels.jit import Floats
from ..kernels.spectroscopy.band_ratios import look_up
from ..status import Status, status_attributes
from .rates import USUAL_TOP_TD, Rates, coefficient, field_grid, resolve_rates

Pair = tuple[str, str]
MODELS = ("peak", "uniform")
PAIRS: tuple[Pair, ...] = tuple(itertools.combinations(("FNS", "SPS", "FPS", "LBH"), 2))
COLUMNS = {"FPS": "k_B", "SPS": "k_C", "FNS": "k_N2pB", "LBH": "k_a"}
LEAST_SENSITIVITY = 0.5  # below it, an error of 10% in the ratio moves the field by over 20%
LEAST_FIELD, _LEAST_RATE = 30.0, 1e-25  # Td and m³/s; lower ones depend on the solver's grid
_POINTS, _ROWS = 2000, 4096  # of a ratio's curve, and of the table of its inverse
_INTEGRAL_START = 10.0  # Td; weaker fields excite next to nothing
_SETTLED = 1.1  # times the first field: nearer to it, the integrals depend on where they start
_LEAST_POINTS = 10  # that make a usable curve


def checked_pair(pair: Any) -> Pair:
    """From ("FNS", "SPS") or "FNS/SPS"."""
    names = pair.split("/") if isinstance(pair, str) else pair
    if np.shape(names) != (2,) or names[0] == names[1]:
        raise InputError(f"pair={pair!r} is not two different bands. Give, say, ('FNS', 'SPS').")
    return one_of("band", names[0], BANDS), one_of("band", names[1], BANDS)


def level_share(band: str, rates: xr.Dataset, constants: Constants) -> float:
    """Excitations of the band's upper levels per event of the table's process."""
    state = getattr(constants, band)
    if band == "FNS" and rates.attrs.get("fns_cross_section") == "emission":
        return float(state.radiative_rate_hz / state.band_rate_hz)
    return float(state.level_share)


def _level_coefficient(band: str, rates: xr.Dataset, constants: Constants, field: Floats) -> Floats:
    return level_share(band, rates, constants) * coefficient(rates, COLUMNS[band], field, band)


def _before_repeats(field: Floats, ratio: Floats) -> slice:
    """Up to where the curve, past USUAL_TOP_TD, comes back to ratios that it has had. Fields that
    no event reaches would otherwise make those ratios ambiguous."""
    highest, lowest = np.maximum.accumulate(ratio)[:-1], np.minimum.accumulate(ratio)[:-1]
    repeats = (field[1:] > USUAL_TOP_TD) & (ratio[1:] <= highest) & (ratio[1:] >= lowest)
    return slice(int(repeats.argmax()) + 1 if repeats.any() else None)


def ratio_curve(
    pair: Pair,
    model: str,
    rates: xr.Dataset,
    constants: Constants,
    field_range_td: Any,
    cascade: float = 0.0,
) -> tuple[Floats, Floats]:
    """Fields and their ratios. `cascade` times the production of SPS is added to that of FPS."""
    field = field_grid(max(rates.field.values[0], _INTEGRAL_START), rates.field.values[-1], _POINTS)
    productions, usable = [], np.ones(field.size, bool)
    for band in pair:
        rate = _level_coefficient(band, rates, constants, field)
        if band == "FPS" and cascade:
            rate = rate + cascade * _level_coefficient("SPS", rates, constants, field)
        usable &= rate > _LEAST_RATE
        if one_of("model", model, MODELS) == "peak":
            rate = np.r_[0.0, np.cumsum(0.5 * (rate[1:] + rate[:-1]) * np.diff(field))]
            usable &= field > _SETTLED * field[0]
        productions.append(rate)
    low, high = LEAST_FIELD, np.inf
    if field_range_td is not None:
        if np.shape(field_range_td) != (2,):
            raise InputError(
                f"field_range_td={field_range_td!r} is not a pair. Give (lowest, highest)."
            )
        low, high = (number("field_range_td", limit, 0.0) for limit in field_range_td)
    usable &= (field >= low) & (field <= high)
    if usable.sum() < _LEAST_POINTS:
        raise InputError(
            f"The rate table has no rates for {'/'.join(pair)} between {low:g} and {high:g} Td. "
            "Widen field_range_td, or use a table that reaches higher fields."
        )
    field, ratio = field[usable], productions[0][usable] / productions[1][usable]
    kept = _before_repeats(field, ratio) if field_range_td is None else slice(None)
    return field[kept], ratio[kept]


@dataclass(frozen=True)
class Lookup:
    """The inverse of a `ratio_curve`."""

    start: float
    per_step: float
    table: Floats
    verdicts: NDArray[np.int8]

    @classmethod
    def of(cls, field: Floats, ratio: Floats, least_sensitivity: float) -> "Lookup":
        """Tabulate each monotonic stretch. A ratio that lies on two has no single field."""
        least = number("least_sensitivity", least_sensitivity, 0.0)
        x, y = np.log(field), np.log(ratio)
        slope, nodes = np.gradient(y, x), np.linspace(y.min(), y.max() + 1e-12, _ROWS + 1)
        turns = np.flatnonzero(np.diff(np.diff(y) > 0)) + 1
        hits, (fields, slopes) = np.zeros(_ROWS + 1), np.full((2, _ROWS + 1), np.nan)
        for first, last in itertools.pairwise([0, *turns, y.size - 1]):
            part = first + np.argsort(y[first : last + 1])
            on = (nodes >= y[part[0]]) & (nodes <= y[part[-1]] + 2e-12)
            hits += on
            fields[on] = np.exp(np.interp(nodes[on], y[part], x[part]))
            slopes[on] = np.interp(nodes[on], y[part], slope[part])
        slopes[hits != 1] = np.nan
        flat = np.minimum(abs(slopes[1:]), abs(slopes[:-1])) < least
        verdicts = np.select(
            [np.isnan(np.diff(slopes)), flat], [Status.NOT_MONOTONIC, Status.TOO_FLAT]
        )
        table = np.full((_ROWS + 2, 4), np.nan)
        table[:-2] = np.c_[
            np.where(verdicts, np.nan, fields[:-1]), np.diff(fields), slopes[:-1], np.diff(slopes)
        ]
        verdicts = np.r_[verdicts, Status.OUT_OF_RANGE, Status.BAD_INPUT].astype(np.int8)
        return cls(nodes[0], 1.0 / (nodes[1] - nodes[0]), table, verdicts)

    def __call__(self, ratio: Floats) -> tuple[Floats, Floats, NDArray[np.int8]]:
        """Field, sensitivity and status, in the shape of `ratio`."""
        flat = np.ascontiguousarray(floats("ratio", ratio)).reshape(-1)
        within_memory("The fields", 2.2 * flat.size, "Look them up in parts")
        out = np.empty(flat.size), np.empty(flat.size), np.empty(flat.size, np.int8)
        look_up(flat, self.start, self.per_step, self.table, self.verdicts, *out)
        shape = np.shape(ratio)
        return out[0].reshape(shape), out[1].reshape(shape), out[2].reshape(shape)


def production_ratio(
    pair: Any = ("FNS", "SPS"),
    *,
    model: str = "peak",
    rates: Rates = "phelps",
    constants: Constants | None = None,
) -> xr.DataArray:
    """The ratio of two bands' production rates by electron impact, against E/N.

    Parameters
    ----------
    pair : tuple of str, or str
        The numerator's and the denominator's band, as ("FNS", "SPS") or "FNS/SPS".
    model : {"peak", "uniform"}
        "uniform" is k1/k2, of the rate coefficients (the paper's eq. equality). "peak" is ∫k1 dE /
        ∫k2 dE up to the peak field (eq. production_ratio).
    rates : str, path-like or xarray.Dataset
        The electrons' rate coefficients: "phelps", "ist-lisbon", a BOLSIG+ file, or a table like
        that of `rate_table`.
    constants : Constants, optional
        The kinetic constants, in place of the defaults.

    Returns
    -------
    xarray.DataArray
        The ratio, on `field` in Td.
    """
    bands, table = checked_pair(pair), resolve_rates(rates)
    whole = LEAST_FIELD, table.field.values[-1]
    field, ratio = ratio_curve(bands, model, table, checked_constants(constants), whole)
    details = provenance(
        units="1", pair="/".join(bands), model=model, rates=table.attrs.get("rates")
    )
    return xr.DataArray(
        ratio, {"field": ("field", field, {"units": "Td"})}, name="ratio", attrs=details
    )


def field_from_ratio(
    ratio: Any,
    pair: Any = ("FNS", "SPS"),
    *,
    model: str = "peak",
    rates: Rates = "phelps",
    constants: Constants | None = None,
    field_range_td: tuple[float, float] | None = None,
    least_sensitivity: float = LEAST_SENSITIVITY,
) -> xr.Dataset:
    """E/N from ratios of production rates: the inverse of `production_ratio`.

    To start from light, use `reduced_field`.

    Parameters
    ----------
    ratio : array_like or xarray.DataArray
        Of production rates, in any shape.
    pair : tuple of str, or str
        The numerator's and the denominator's band, as ("FNS", "SPS") or "FNS/SPS".
    model : {"peak", "uniform"}
        Whether E/N is the greatest of an uneven distribution of fields, or the same everywhere.
    rates : str, path-like or xarray.Dataset
        The electrons' rate coefficients: "phelps", "ist-lisbon", a BOLSIG+ file, or a table like
        that of `rate_table`.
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
        `field` in Td; `sensitivity`, which is d ln(ratio) / d ln(E/N); and `status`.
    """
    bands, table = checked_pair(pair), resolve_rates(rates)
    curve = ratio_curve(bands, model, table, checked_constants(constants), field_range_td)
    field, sensitivity, status = xr.apply_ufunc(
        Lookup.of(*curve, least_sensitivity).__call__,  # dask names its tasks after the function
        ratio if isinstance(ratio, xr.DataArray) else xr.DataArray(floats("ratio", ratio)),
        output_core_dims=[[], [], []],
        output_dtypes=[float, float, np.int8],
        dask="parallelized",
        keep_attrs="drop_conflicts",
    )
    field.attrs = {"units": "Td"}
    sensitivity.attrs = {"units": "1"}
    status.attrs = status_attributes()
    return xr.Dataset(
        {"field": field, "sensitivity": sensitivity, "status": status},
        attrs=provenance(pair="/".join(bands), model=model, rates=table.attrs.get("rates")),
    )
