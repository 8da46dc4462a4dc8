"""From excitations to light: cascades, quenching and radiative decay (docs/models.md)."""

import numpy as np

from ..bands import cascade_to_b3, e_state_rates
from ..kernels.jit import Floats
from ..kernels.plasma.decay import decay
from ..spectroscopy.ratios import COLUMNS, level_share
from .medium import Medium

BAND_NAMES = tuple(COLUMNS)


class _State:
    """Molecules that leave a state at these rates, in even steps."""

    def __init__(self, rate: Floats, step: float) -> None:
        self.lifetimes = rate * step
        self.stored: Floats | None = None

    def leaving(self, added: Floats) -> Floats:
        """In each of the next steps, which are the first axis."""
        if self.stored is None:
            x = np.broadcast_to(self.lifetimes, added.shape[1:]).ravel()
            self.shares, self.stored = (np.exp(-x), -np.expm1(-x), -np.expm1(-x) / x), 0.0 * x
        flat = np.ascontiguousarray(added).reshape(len(added), -1)
        out = np.empty_like(flat)
        decay(flat, *self.shares, self.stored, out)
        return out.reshape(added.shape)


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
        self._e_state, self._emitting = _State(self.e_loss, step), _State(self.loss, step)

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
        """The source's photons, and those radiated, in the next steps, which are the first axis."""
        source = self.sources(excited, self._e_state.leaving(excited[..., 3]))
        return source, self._emitting.leaving(source)
