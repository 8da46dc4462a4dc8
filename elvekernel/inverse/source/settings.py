"""The options of an inversion, checked once."""

import math
from typing import NamedTuple

from ..._core.checks import number, one_of
from ...errors import InputError
from ...kernels.recordings.pulse_search import PulseOptions
from .response import Cells
from .svd import check_rank

METHODS = ("poisson", "hanson")


class Settings(NamedTuple):
    """What all records of an inversion share."""

    hanson: bool
    rank_rule: int
    log_smoothing: float  # added to the logarithm of the prior's weight
    cells: Cells
    pulses: PulseOptions
    photons_end: int | None  # the cell at which the total ends, if the user chose one

    @classmethod
    def checked(
        cls,
        method: str,
        rank: int | str,
        smoothing: float,
        cells: Cells,
        pulses: PulseOptions,
        photons_end_s: float | None = None,
    ) -> "Settings":
        """From the keywords of `invert`."""
        hanson, rule = one_of("method", method, METHODS) == "hanson", check_rank(rank)
        if (hanson and smoothing != 1.0) or (not hanson and rank != "discrepancy"):
            raise InputError(
                f"method={method!r} does not use {'smoothing' if hanson else 'rank'}: rank belongs "
                "to 'hanson' and smoothing to 'poisson'. Leave it out, or change the method."
            )
        log_smoothing, end = math.log(number("smoothing", smoothing, 1e-6, 1e6)), None
        if photons_end_s is not None:
            latest = cells.width * cells.size * (1 + 1e-9)
            end = round(number("photons_end_s", photons_end_s, cells.width, latest) / cells.width)
        return cls(hanson, rule, log_smoothing, cells, pulses, end)
