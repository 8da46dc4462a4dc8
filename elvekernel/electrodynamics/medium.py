"""The atmosphere, rates and constants of a run, laid out for the kernels."""

import hashlib
import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from ..bands import N2_FRACTION, Constants, checked_constants
from ..errors import InputError
from ..io.bolsig import STATES
from ..kernels.jit import Floats
from ..kernels.plasma.electrons import Gas
from ..spectroscopy.rates import SHIPPED, USUAL_TOP_TD, Rates, coefficient, resolve_rates
from .atmosphere import Atmosphere

# With fewer, the air's conductivity takes over a second to relax a field, and it gives no light.
LEAST_ELECTRONS = 1e4  # per m³
LOWEST_PLASMA_KM = 40.0
# Past it electrons run away, and no rate is a function of the local field. It also bounds the size
# of `field_distribution`, which has a level for every 10 Td.
MOST_FIELD_TD = 1e4
_ROWS = 1024  # of the kernels' tables, up to USUAL_TOP_TD


def describe(description: Any, prefix: str = "") -> dict[str, Any]:
    """A dataclass's fields as details for `provenance`. An array is stated by its digest."""
    details = {}
    for field in fields(description):
        value = getattr(description, field.name)
        if isinstance(value, xr.DataArray):
            digest = hashlib.sha256(value.values.tobytes() + value[value.dims[0]].values.tobytes())
            value = f"{value.size} samples, sha256 {digest.hexdigest()[:16]}"
        details[prefix + field.name] = value
    return details


def with_steps(*columns: Floats) -> Floats:
    """A kernel's table: each column, followed by its change to the next row."""
    return np.column_stack([v for c in columns for v in (c, np.r_[np.diff(c), 0.0])])


class RateTables:
    """Checked rates, and the kernels' tables of them, whose rows are even in sqrt(E/N)."""

    def __init__(self, rates: Rates) -> None:
        self.rates = table = resolve_rates(rates)
        if table.field[0] > 1.0:
            raise InputError(
                f"The rate table starts at {table.field.values[0]:g} Td, but the ionosphere's "
                "conductivity needs the mobility at 1 Td or less. Extend it."
            )
        if "mobility" in table and not table.mobility.sel(field=slice(MOST_FIELD_TD)).all():
            raise InputError(
                f"The rate table's mobility is 0 at {float(table.mobility.idxmin()):g} Td, where "
                "the solver must have failed. Remove that row."
            )
        self.highest_field = min(float(table.field.values[-1]), MOST_FIELD_TD)
        # A wider table has more rows, at the same spacing.
        usual = math.sqrt(min(self.highest_field, USUAL_TOP_TD))
        steps = math.ceil((_ROWS - 1) * (math.sqrt(self.highest_field) / usual))
        self.roots = np.linspace(0.0, usual * (steps / (_ROWS - 1)), steps + 1)
        column = self.column
        drag, growth = 1.0 / column("mobility"), column("ionisation") - column("attachment")
        self.drift = with_steps(drag, growth)
        self.excitation = N2_FRACTION * np.column_stack([column(name) for name in STATES])

    def column(self, name: str) -> Floats:
        """A rate on the rows."""
        if name in STATES and name not in self.rates:  # that band is left out of the result
            return np.zeros(self.roots.size)
        return coefficient(self.rates, name, self.roots**2, "A simulation")


_shipped_tables = cache(RateTables)  # they take a quarter of a fast elve's time to make


@dataclass(frozen=True)
class Medium:
    """All that the elve and the halo share."""

    atmosphere: Atmosphere
    tables: RateTables
    constants: Constants

    @classmethod
    def checked(
        cls, atmosphere: Atmosphere | None, rates: Rates, constants: Constants | None
    ) -> "Medium":
        """From the user's arguments."""
        if not isinstance(atmosphere, Atmosphere | None):
            raise InputError(
                f"atmosphere is a {type(atmosphere).__name__}. Give an elvekernel.Atmosphere."
            )
        shipped = isinstance(rates, str) and rates in SHIPPED
        tables = _shipped_tables(str(rates)) if shipped else RateTables(rates)
        return cls(atmosphere or Atmosphere(), tables, checked_constants(constants))

    @property
    def rates(self) -> xr.Dataset:
        """As `rate_table` gives them."""
        return self.tables.rates

    @property
    def highest_field(self) -> float:
        """That a run may reach, in Td."""
        return self.tables.highest_field

    def floor_km(self, top_km: float) -> float:
        """Where the plasma begins."""
        height = np.arange(LOWEST_PLASMA_KM, top_km - 2.0)
        enough = np.r_[self.atmosphere.electrons(height[1:]) >= LEAST_ELECTRONS, True]
        return float(height[enough.argmax()])

    def gas(self, altitude: Floats, thickness: Floats) -> Gas:
        """For layers at these altitudes, in metres."""
        tables, density = self.tables, self.atmosphere.air(altitude / 1e3)
        per_root = 1.0 / tables.roots[1]
        return Gas(density, thickness, per_root, tables.drift, tables.excitation, LEAST_ELECTRONS)

    def details(self) -> dict[str, Any]:
        """For `provenance`."""
        return describe(self.atmosphere) | {
            "rates": self.rates.attrs.get("rates"),
            "constants": repr(self.constants),
        }
