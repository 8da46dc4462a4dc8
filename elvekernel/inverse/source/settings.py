"""The options of an inversion, checked once, and the fit of the records of one view."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.checks import number, one_of, whole_number
from ...errors import InputError
from ...kernels.fitting.hanson import Spectra, refit_records
from ...kernels.fitting.source import Fits, Options, fit_records
from ...kernels.jit import Floats, Integers
from .response import Cells, Model
from .svd import check_rank

METHODS = ("poisson", "hanson")
DEFAULT_THRESHOLD = 6.0


def pulse_options(threshold_sigma: float, pulse: int | None, reject_spikes: bool) -> Options:
    """Those that find the pulse."""
    chosen = -1 if pulse is None else whole_number("pulse", pulse, 0, 10**9)
    return Options(
        number("threshold_sigma", threshold_sigma, 1.0), chosen, bool(reject_spikes), 0.0, -1
    )


class Settings(NamedTuple):
    """What all records of an inversion share."""

    hanson: bool
    rule: int  # for the rank
    cells: Cells
    options: Options

    @classmethod
    def checked(
        cls,
        method: str,
        rank: int | str,
        smoothing: float,
        cells: Cells,
        options: Options,
        photons_end_s: float | None = None,
    ) -> "Settings":
        """From the keywords of `invert`."""
        hanson, rule = one_of("method", method, METHODS) == "hanson", check_rank(rank)
        if (hanson and smoothing != 1.0) or (not hanson and rank != "discrepancy"):
            raise InputError(
                f"method={method!r} does not use {'smoothing' if hanson else 'rank'}: rank belongs "
                "to 'hanson' and smoothing to 'poisson'. Leave it out, or change the method."
            )
        options = options._replace(
            log_smoothing=math.log(number("smoothing", smoothing, 1e-6, 1e6))
        )
        if photons_end_s is not None:
            end = number(
                "photons_end_s", photons_end_s, cells.width, cells.width * cells.size * (1 + 1e-9)
            )
            options = options._replace(total_cells=round(end / cells.width))
        return cls(hanson, rule, cells, options)

    def fit(
        self, model: Model, counts: Floats, rows: Integers, births: Floats, backgrounds: Floats
    ) -> tuple[Fits, Spectra | None]:
        """The arguments are those of `fit_records`."""
        fits = self.fit_poisson(model, counts, rows, births, backgrounds)
        return fits, self.refit(model, fits)

    def fit_poisson(
        self, model: Model, counts: Floats, rows: Integers, births: Floats, backgrounds: Floats
    ) -> Fits:
        """The first step of both methods."""
        fits, options = model.empty_fits(rows.size), self.options
        if options.total_cells >= 0:
            options = options._replace(total_cells=max(options.total_cells - model.cells.start, 0))
        fit_records(counts, rows, births, backgrounds, model.response, options, fits)
        return fits

    def refit(self, model: Model, fits: Fits) -> Spectra | None:
        """The second step of "hanson", which replaces the fits."""
        if not self.hanson:
            return None
        values, picard = np.full((2, *fits.source.shape), np.nan)
        spectra = Spectra(values, picard, np.zeros(len(values)))
        refit_records(model.response, fits, self.rule, spectra)
        return spectra
