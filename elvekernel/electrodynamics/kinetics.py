"""From excitations to light: cascades, quenching and radiative decay (docs/models.md)."""

from typing import Any

import numpy as np

from ..bands import cascade_to_b3, e_state_rates
from ..kernels.jit import Floats
from ..spectroscopy.ratios import COLUMNS, level_share
from .medium import Medium

BAND_NAMES = tuple(COLUMNS)
_EMPTY = 1e-100  # molecules; fewer become zero, as arithmetic on subnormal numbers is slow


class Kinetics:
    """The emitting states in layers of air. Arrays end in (layer, state) or (layer, band)."""

    def __init__(self, medium: Medium, density: Floats, step: float) -> None:
        constants = medium.constants
        states = [getattr(constants, band) for band in BAND_NAMES]
        self.shares = [level_share(band, medium.rates, constants) for band in BAND_NAMES]
        self.loss = np.stack([state.loss_rate(density) for state in states], axis=-1)
        self.yields = np.array([state.band_rate_hz for state in states]) / self.loss
        self.cascades = cascade_to_b3(constants, density)
        self.e_loss, self.e_transfer = e_state_rates(constants, density)
        self.step = step
        self.stored: Any = 0.0
        self.e_stored: Any = 0.0

    def sources(self, excited: Floats, lost_from_e: Floats | None = None) -> Floats:
        """The photons that these excitations will give; by default with all of N2(E) decayed."""
        b, c, a, e, ion = np.moveaxis(excited, -1, 0)
        fps, sps, fns, lbh = (
            share * k for share, k in zip(self.shares, (b, c, ion, a), strict=True)
        )
        from_e = (e if lost_from_e is None else lost_from_e) * (self.e_transfer / self.e_loss)
        fps = fps + self.cascades[0] * sps + self.cascades[1] * from_e
        return np.stack([fps, sps + from_e, fns, lbh], axis=-1) * self.yields

    def advance(self, excited: Floats) -> tuple[Floats, Floats]:
        """The source's photons, and those radiated, in a step with evenly spread `excited`."""
        lost, self.e_stored = self._decay(self.e_stored, excited[..., 3], self.e_loss)
        source = self.sources(excited, lost)
        light, self.stored = self._decay(self.stored, source, self.loss)
        return source, light

    def _decay(self, stored: Any, added: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """What leaves a state in a step, and what stays."""
        x = rate * self.step
        released = -np.expm1(-x)
        kept = stored * np.exp(-x) + added * (released / x)
        return stored * released + added * (1.0 - released / x), np.where(kept < _EMPTY, 0.0, kept)
