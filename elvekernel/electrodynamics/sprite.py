"""When a halo turns into a sprite, which no grid here resolves (docs/halos.md)."""

import numpy as np

from ..kernels.jit import Floats

_SCREENING = 1e7  # electrons per m³ that screen a field within the front's passage
# The front is compared on the axis and `_SIDE` from it, in metres. When it leads by `_LEAD`, the
# field at its tip has stopped falling and begins to run away.
_SIDE, _LEAD = 6e3, 1.25e3


class SpriteWatch:
    """Notes when the ionisation front grows a tip on the axis, or reaches the plasma's floor."""

    def __init__(self, radius: Floats, thickness: Floats, ambient: Floats) -> None:
        self.side, self.thickness = int(np.abs(radius - _SIDE).argmin()), thickness
        self.most_at_floor = _SCREENING + 2.0 * ambient[0]  # more is the front's doing
        self.onset: float | None = None

    def look(self, electrons: Floats, time: float) -> None:
        """At the density in each (column, layer)."""
        if self.onset is None:
            pair = electrons[[0, self.side], : self.thickness.size]
            axis, side = pair / (pair + _SCREENING) @ self.thickness
            if axis - side > _LEAD or pair[0, 0] > self.most_at_floor:
                self.onset = time
