"""The charge that a halo's stroke removes."""

import math
from dataclasses import dataclass

from .stroke import Stroke


@dataclass(frozen=True)
class Discharge:
    """A bi-exponential current between the ground and a point charge, with checked numbers."""

    charge_moment_c_km: float
    charge_altitude_km: float
    rise_time_s: float
    decay_time_s: float

    def charge(self, time: float) -> float:
        """Left in the cloud by this time: minus the current's integral."""
        rise, decay = self.rise_time_s, self.decay_time_s
        integral = decay * math.expm1(-time / decay) - rise * math.expm1(-time / rise)
        return self.charge_moment_c_km / self.charge_altitude_km * integral / (decay - rise)

    def channel(self) -> tuple[Stroke, float]:
        """A stroke of this shape, and the factor on its current that moves the whole charge."""
        rise, decay = self.rise_time_s, self.decay_time_s
        stroke = Stroke(
            1.0,
            polarity="positive",
            rise_time_s=rise,
            decay_time_s=decay,
            channel_top_km=self.charge_altitude_km,
            front_speed_c=1.0,
            height_decay="none",
        )
        current_at_rise = (math.exp(-rise / decay) - math.exp(-1.0)) / (decay - rise)
        charge = self.charge_moment_c_km / self.charge_altitude_km
        return stroke, -charge * current_at_rise / float(stroke.current(rise))
