"""The atmosphere, rates and constants of a run, laid out for the kernels."""

import hashlib
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from ..bands import N2_FRACTION, Constants, checked_constants
from ..errors import InputError
from ..io.bolsig import STATES
from ..kernels.jit import Floats
from ..kernels.plasma.electrons import Gas
from ..spectroscopy.rates import USUAL_TOP_TD, Rates, coefficient, resolve_rates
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


@dataclass(frozen=True)
class Medium:
    """All that the elve and the halo share."""

    atmosphere: Atmosphere
    rates: xr.Dataset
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
        table = resolve_rates(rates)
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
        return cls(atmosphere or Atmosphere(), table, checked_constants(constants))

    @property
    def highest_field(self) -> float:
        """That a run may reach, in Td."""
        return min(float(self.rates.field.values[-1]), MOST_FIELD_TD)

    def floor_km(self, top_km: float) -> float:
        """Where the plasma begins."""
        height = np.arange(LOWEST_PLASMA_KM, top_km - 2.0)
        enough = np.r_[self.atmosphere.electrons(height[1:]) >= LEAST_ELECTRONS, True]
        return float(height[enough.argmax()])

    def table_roots(self) -> Floats:
        """sqrt(E/N) of the kernels' rows. A wider table has more of them, at the same spacing."""
        usual = math.sqrt(min(self.highest_field, USUAL_TOP_TD))
        steps = math.ceil((_ROWS - 1) * (math.sqrt(self.highest_field) / usual))
        return np.linspace(0.0, usual * (steps / (_ROWS - 1)), steps + 1)

    def column(self, name: str) -> Floats:
        """A rate on the kernels' rows."""
        field = self.table_roots() ** 2
        if name in STATES and name not in self.rates:  # that band is left out of the result
            return np.zeros(field.size)
        return coefficient(self.rates, name, field, "A simulation")

    def gas(self, altitude: Floats, thickness: Floats) -> Gas:
        """For layers at these altitudes, in metres."""
        root, column = self.table_roots(), self.column
        drift = with_steps(1.0 / column("mobility"), column("ionisation") - column("attachment"))
        excitation = N2_FRACTION * np.column_stack([column(name) for name in STATES])
        density = self.atmosphere.air(altitude / 1e3)
        return Gas(density, thickness, 1.0 / root[1], drift, excitation, LEAST_ELECTRONS)

    def details(self) -> dict[str, Any]:
        """For `provenance`."""
        return describe(self.atmosphere) | {
            "rates": self.rates.attrs.get("rates"),
            "constants": repr(self.constants),
        }
