"""The ions, which matter in the milliseconds of a halo (docs/halos.md)."""

from dataclasses import dataclass

import numpy as np

from ..bands import N2_FRACTION
from ..kernels.jit import Floats
from ..kernels.plasma.anions import Anions
from .medium import Medium, with_steps

PERMITTIVITY = 8.8541878e-12
# O⁻ + N2 → N2O + e has the rate k exp(-(a / (b + E/N))²): Pancheshnyi 2013,
# doi:10.1088/0022-3727/46/15/155201, as quoted by the code afivo-streamer. In m³/s, Td and Td.
_DETACHMENT_K, _DETACHMENT_A, _DETACHMENT_B = 1.16e-18, 48.9, 11.0
# The ions' conductivity is σ0 exp(z / H) from 30 to 90 km: Holzworth et al. 1985, from a code that
# quotes it; unverified against the paper. Below 30 km it takes a second to relax a field.
_GROUND_CONDUCTIVITY, _SCALE_HEIGHT, _PROFILE_TOP = 6e-13, 11e3, 90e3  # S/m, m, m


@dataclass(frozen=True)
class Ions:
    """What the ions do. By default nothing, as in an elve."""

    detachment: bool = False
    ion_conductivity: float = 0.0  # as a multiple of the profile

    def relaxation_rate(self, altitude: Floats) -> Floats:
        """σ / ε0 of the ambient ions, at altitudes in metres."""
        profile = _GROUND_CONDUCTIVITY * np.exp(np.minimum(altitude, _PROFILE_TOP) / _SCALE_HEIGHT)
        return np.asarray(self.ion_conductivity * profile / PERMITTIVITY)

    def anions(self, medium: Medium, columns: int, layers: int) -> Anions:
        """For the kernels. There is no O⁻ before the stroke."""
        if not self.detachment:
            return Anions(np.zeros((0, 4)), np.zeros((0, 0)))
        field = medium.tables.roots**2
        per_n2 = _DETACHMENT_K * np.exp(-((_DETACHMENT_A / (_DETACHMENT_B + field)) ** 2))
        rates = with_steps(medium.tables.column("attachment"), N2_FRACTION * per_n2)
        return Anions(rates, np.zeros((columns, layers)))
