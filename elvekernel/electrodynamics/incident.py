"""The field of a stroke in vacuum, as it enters the ionosphere. Times are lengths, in metres."""

import math

import numpy as np

from ..kernels.constants import SPEED_OF_LIGHT
from ..kernels.jit import Floats
from ..kernels.plasma.incident import RUN, Channel, incident_field
from .maxwell import PERMITTIVITY
from .stroke import Stroke, height_share

_LEAST_PIECES = 16  # of the channel
_POINTS = 4  # at which the current is taken within a sample
# The second difference and two linear interpolations each blur a curve by a sixth of a sample
# squared. Taking a quarter of the charge's second difference from it undoes the three.
_SHARPENING = 0.25


class IncidentField:
    """Curves of Er and Z0 H, of up to `length`, from at most `lead` before the field arrives."""

    def __init__(self, stroke: Stroke, spacing: float, length: float, lead: float) -> None:
        bottom, top = 1e3 * stroke.channel_bottom_km, 1e3 * stroke.channel_top_km
        slowness, self.spacing = 1.0 / stroke.front_speed_c, spacing
        self.samples = self._runs(length)
        pieces = max(math.ceil((top - bottom) * (1.0 + slowness) / spacing), _LEAST_PIECES)
        piece = (top - bottom) / pieces
        above = piece * (np.arange(pieces) + 0.5)
        moment = piece * height_share(stroke, above / 1e3) / (4.0 * math.pi * PERMITTIVITY)
        # The image of the channel's top is the last to be heard from.
        latest = lead + slowness * (top - bottom) + top + bottom
        lags = min(math.ceil(latest / spacing) + 3, self.samples + RUN)
        step = spacing / SPEED_OF_LIGHT / _POINTS
        current = stroke.current(step * (np.arange(_POINTS * self.samples) + 0.5))
        charge = np.r_[np.zeros(lags + 1), step * np.cumsum(current)[_POINTS - 1 :: _POINTS]]
        charge[1:-1] -= _SHARPENING * np.diff(charge, 2)
        self.channel = Channel(
            bottom + above, slowness * above, moment, charge[None], lags, spacing
        )
        self._weights = np.empty(lags)

    def _runs(self, length: float) -> int:
        """Samples that cover this length in whole runs. The last few are spare: they lack the
        later charge that their differences need."""
        return RUN * math.ceil((max(length, 0.0) / self.spacing + 4) / RUN)

    def fill(
        self,
        out: Floats,
        place: tuple[float, float],
        start: float,
        length: float,
        *,
        magnetic: bool,
    ) -> None:
        """Write the field at a (radius, altitude) into `out`, from the time `start`."""
        samples = out[None, : self._runs(length)]
        incident_field(self.channel, *place, start, magnetic, self._weights, samples)
