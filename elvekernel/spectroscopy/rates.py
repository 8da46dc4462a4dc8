"""Electron rate coefficients against E/N: the shipped tables and users' own."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from .._core.checks import increasing, one_of, suggest
from .._core.labels import provenance
from .._core.tables import shipped_table
from ..bands import N2_FRACTION
from ..errors import ElveWarning, InputError
from ..io.atomic import PathLike
from ..io.bolsig import STATES, State, SwarmFile, read_swarm
from ..io.netcdf import is_netcdf, load
from ..kernels.jit import Floats

Rates = str | PathLike | xr.Dataset
TOWNSEND = 1e-21  # V m², or 1e-17 V cm²
UNITS = dict.fromkeys([*STATES, "ionisation", "attachment"], "m3 s-1") | {"mobility": "m-1 V-1 s-1"}
# What the 18.8 eV cross section stands for: the 391.4 nm band's emission, or all of N2+(B).
_FNS_MEANINGS = ("emission", "state")
SHIPPED = {"phelps": "emission", "ist-lisbon": "state"}
_PHELPS_THRESHOLDS = {7.35, 7.36, 11.03}  # eV, of N2(B), (W) and (C)
_IMPOSSIBLE_RATE = 1e-10  # m³/s; even elastic collisions stay far below it
_STILL_AIR = 0.03  # a difference in the share of N2 that admits both 78% and 80%
# Where the shipped tables end, far above the fields of elves and halos. Every resampling of a table
# is laid out for this range, and a table that goes further gets more points, not coarser ones.
USUAL_TOP_TD = 1500.0


def _dataset(field: Floats, columns: Mapping[str, Floats], **details: object) -> xr.Dataset:
    variables = {
        name: ("field", np.array(v), {"units": UNITS[name]}) for name, v in columns.items()
    }
    return xr.Dataset(
        variables, {"field": ("field", field, {"units": "Td"})}, provenance(**details)
    )


def rate_table(name: str = "phelps") -> xr.Dataset:
    """A shipped table of electron rate coefficients in air, against E/N.

    Parameters
    ----------
    name : {"phelps", "ist-lisbon"}
        The set of cross sections that it was computed from.

    Returns
    -------
    xarray.Dataset
        On `field`, from 0.1 to 1500 Td. `k_B`, `k_C`, `k_a`, `k_E` and `k_N2pB` excite those states
        of N2, per N2 molecule. `ionisation` and two-body `attachment` are per molecule of air.
        `mobility` is times the air's density.
    """
    field, *columns = shipped_table(f"rates_{one_of('rates', name, SHIPPED)}.csv").values()
    named = dict(zip(UNITS, columns, strict=True))
    return _dataset(field.copy(), named, rates=name, fns_cross_section=SHIPPED[name])


def _candidates(swarm: SwarmFile, state: State) -> list[str]:
    """The processes that may make the state: by label where there is one, else by threshold."""
    low, high = state.threshold_ev
    found = {
        key: process.threshold_ev
        for key, process in swarm.processes.items()
        if key in swarm.rates
        and (process.species, process.kind) == ("N2", state.kind)
        and (
            state.is_product(process.product)
            if process.product
            else low <= (process.threshold_ev or 0) <= high
        )
    }
    if sorted(found.values(), key=str) == [7.35, 7.36]:  # B lies just below W
        return [key for key, threshold in found.items() if threshold == 7.35]
    return list(found)


def _transport(swarm: SwarmFile, field: Floats) -> dict[str, Floats]:
    def curve(*starts: str) -> Floats | None:
        for name, (fields, values) in swarm.transport.items():
            if name.startswith(starts) and np.array_equal(fields, field):
                return values
        return None

    mobility = curve("Mobility *N", "Mobility x N", "muN")
    columns = {"mobility": mobility}
    for name, frequency, townsend in (
        ("ionisation", "Total ionization freq", "alpha/N"),
        ("attachment", "Total attachment freq", "eta/N"),
    ):
        columns[name], per_length = curve(frequency), curve(townsend)
        if columns[name] is None and per_length is not None and mobility is not None:
            columns[name] = per_length * mobility * field * TOWNSEND
    return {name: values for name, values in columns.items() if values is not None}


def _guess_fns_meaning(path: PathLike, swarm: SwarmFile, process: str | None) -> str:
    """Phelps's set is known by its thresholds or labels. For any other, the guess is announced."""
    thresholds = {known.threshold_ev for known in swarm.processes.values()}
    labels = {known.product for known in swarm.processes.values()}
    if thresholds >= _PHELPS_THRESHOLDS or labels >= {"N2(C3)", "N2(SUM)"}:
        return "emission"
    if process is not None:
        message = (
            f"{path} is not Phelps's set, so {process} is taken to make the whole state N2+(B). "
            "If it is the 391.4 nm emission, fields from FNS are about 20% too high. Give "
            "fns_cross_section (--fns-cross-section) as 'state' or 'emission'."
        )
        warnings.warn(message, ElveWarning, stacklevel=3)
    return "state"


def _warn_of_error_codes(path: PathLike, swarm: SwarmFile) -> None:
    fields, codes = swarm.transport.get("Error code", np.empty((2, 0)))
    marked = fields[(codes != 0) & (fields <= USUAL_TOP_TD)]
    if marked.size:
        message = (
            f"In {path}, BOLSIG+ gave an error code at {marked.size} fields from {marked.min():g} "
            f"to {marked.max():g} Td. Their rates are used as they are: check that run."
        )
        warnings.warn(message, ElveWarning, stacklevel=3)


def read_bolsig(
    path: PathLike,
    *,
    processes: Mapping[str, str] | None = None,
    fns_cross_section: str | None = None,
) -> xr.Dataset:
    """A table like `rate_table`'s from the output of BOLSIG+. States that it lacks are left out.

    Parameters
    ----------
    path : str or path-like
        Tables, or blocks against E/N or mean energy. Echoed cross sections are passed over.
    processes : mapping, optional
        The file's own number for a state that is ambiguous, such as {"B": "C14"}. The states are
        B, C, a, E and N2pB.
    fns_cross_section : {"emission", "state"}, optional
        What the 18.8 eV cross section is: the emission at 391.4 nm, or the whole state. By default
        "emission" for a file with Phelps's thresholds, and else "state", with a warning.

    Returns
    -------
    xarray.Dataset
        The rates on `field`, in Td.
    """
    swarm, names = read_swarm(path), [name[2:] for name in STATES]
    chosen = {f"k_{one_of('state', s, names)}": key for s, key in (processes or {}).items()}
    for key in chosen.values():
        one_of("process", key, swarm.rates)
    notes: dict[str, object] = {}
    for name, state in STATES.items():
        found = [chosen[name]] if name in chosen else _candidates(swarm, state)
        if len(found) == 1:
            chosen[name] = found[0]
        elif found:
            notes[f"missing_{name}"] = (
                f"{' and '.join(found)} could each be {state.title}. Name it with "
                f"processes={{{name[2:]!r}: {found[0]!r}}} (--process {name[2:]}={found[0]})."
            )
            warnings.warn(f"In {path}, {notes[f'missing_{name}']}", ElveWarning, stacklevel=2)
    if not chosen:
        raise InputError(
            f"{path} has no excitation of N2(B), (C), (a), (E) or N2+(B). Name them with "
            "processes=."
        )
    field = next(iter(swarm.rates.values()))[0]
    for key, (fields, _) in swarm.rates.items():
        if not np.array_equal(fields, field):
            raise InputError(
                f"{path}: {key} is not at the same fields as the rest. The file is cut short: "
                "export it again."
            )
    for key, (_, values) in swarm.rates.items():
        if values.max() > _IMPOSSIBLE_RATE:
            raise InputError(
                f"{path}: {key} reaches {values.max():g} m³/s, which no rate does. The file is "
                "cut short or in other units: export it again."
            )
    if fns_cross_section is None:
        fns_cross_section = _guess_fns_meaning(path, swarm, chosen.get("k_N2pB"))
    _warn_of_error_codes(path, swarm)
    if abs(swarm.fractions.get("N2", N2_FRACTION) - N2_FRACTION) > _STILL_AIR:
        message = f"{path} is for a gas with {swarm.fractions['N2']:.0%} N2, not for air."
        warnings.warn(message, ElveWarning, stacklevel=2)
    columns = {name: swarm.rates[key][1] for name, key in chosen.items()} | _transport(swarm, field)
    table = _dataset(
        field,
        columns,
        rates=Path(path).name,
        processes=chosen,
        fns_cross_section=fns_cross_section,
        **notes,
    )
    return resolve_rates(table.sortby("field"))


def resolve_rates(rates: Rates) -> xr.Dataset:
    """A checked table from itself, a shipped one's name, or a file."""
    if isinstance(rates, str) and rates.lower() in SHIPPED:
        return rate_table(rates.lower())
    if isinstance(rates, str | os.PathLike):
        if not Path(rates).is_file():
            raise InputError(
                f"rates={str(rates)!r} is no file and no table. {suggest(str(rates), SHIPPED)}"
            )
        rates = load(rates) if is_netcdf(Path(rates)) else read_bolsig(rates)
    if not isinstance(rates, xr.Dataset) or "field" not in rates.dims:
        raise InputError(
            "rates has no dimension 'field'. Give a result of rate_table or read_bolsig."
        )
    field = increasing("The rate table's field", rates.field, 4)
    if field[0] <= 0 or rates.field.attrs.get("units") != "Td":
        raise InputError(
            "The rate table's field must be positive, with the units 'Td'. Convert it."
        )
    for name in UNITS.keys() & set(map(str, rates.data_vars)):
        values = rates[name].values
        if (
            rates[name].attrs.get("units") != UNITS[name]
            or not (np.isfinite(values) & (values >= 0)).all()
        ):
            raise InputError(
                f"The rate table's {name} must be finite, not negative and in {UNITS[name]!r}. "
                "Correct it."
            )
    if "k_N2pB" in rates:
        one_of("fns_cross_section", rates.attrs.get("fns_cross_section"), _FNS_MEANINGS)
    return rates


def field_grid(lowest: float, highest: float, points: int) -> Floats:
    """Fields even in their logarithm: this many up to USUAL_TOP_TD, and as densely beyond it."""
    if highest > USUAL_TOP_TD > 2 * lowest:
        points = round(points * np.log(highest / lowest) / np.log(USUAL_TOP_TD / lowest))
    return np.geomspace(lowest, highest, points)


def coefficient(rates: xr.Dataset, name: str, field: Floats, purpose: str) -> Floats:
    """A column at other fields: a monotone cubic in the logarithms, and zero next to a zero."""
    from scipy.interpolate import PchipInterpolator

    if name not in rates:
        title = STATES[name].title if name in STATES else name
        cause = rates.attrs.get(
            f"missing_{name}",
            f"it has no process for {title}. Use a table that has, such as 'phelps'.",
        )
        raise InputError(
            f"{purpose} needs the rate of {title}, which the table {rates.attrs.get('rates', '')} "
            f"lacks: {cause}"
        )
    known, values = rates.field.values, rates[name].values
    held = np.clip(field, known[0] if name == "mobility" else 0.0, known[-1])
    result = np.zeros(held.shape)
    positive_runs = np.flatnonzero(np.diff(np.r_[False, values > 0, False])).reshape(-1, 2)
    for first, end in positive_runs:
        if end - first > 1:
            curve = PchipInterpolator(np.log(known[first:end]), np.log(values[first:end]))
            inside = (held >= known[first]) & (held <= known[end - 1])
            result[inside] = np.exp(curve(np.log(held[inside])))
    return result
