"""The posteriors of a batch as variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...._core.checks import within_memory
from ...._core.labels import Cases, time_coordinate, units_in_name
from ....electrodynamics.elve import DEFAULT_SCHEDULE
from ....electrodynamics.emulator.families import FAMILIES, IN_CLOUD, NUMBERS, WORDS
from ....electrodynamics.kinetics import BAND_NAMES
from ....kernels.jit import Floats
from ..labels import ENDS, with_interval
from .influence import LEAST_DRAWS, information, spread
from .posterior import Posterior
from .priors import Priors
from .sampler import DRAWS

_OF_SOURCES = tuple(dict.fromkeys([*WORDS, *(k for names in NUMBERS.values() for k in names)]))
ASSUMPTIONS = (*_OF_SOURCES, "calibration", "offset_km", "in_cloud")
_RESULTS = {"peak_current_ka": "kA", "radiated_field_v_m": "V/m", "peak_field_td": "Td"}
_SHORT = {"current": "peak_current_ka", "field": "radiated_field_v_m"}
_TIMES = DEFAULT_SCHEDULE.step * (np.arange(DEFAULT_SCHEDULE.intervals()) + 0.5)
_QUANTILES = list(ENDS.values())


def quantiles(draws: Floats, count: int = len(ENDS)) -> Floats:
    """(end, ...); NaN if too few draws have a value."""
    known = draws[~np.isnan(draws).reshape(len(draws), -1).any(axis=1)]
    if len(known) < LEAST_DRAWS:
        return np.full((count, *draws.shape[1:]), np.nan)
    return np.asarray(np.quantile(known, _QUANTILES[:count], axis=0))


def _draws(posterior: Posterior) -> dict[str, Floats]:
    """Of the mixture. The calibration and the offset are those of the first recording."""
    names = (*_OF_SOURCES, *_SHORT.values())
    draws = {name: posterior.mixed(lambda d, name=name: d.values.get(name)) for name in names}
    return draws | {
        "peak_field_td": posterior.mixed(lambda d: d.elves.peak_field),
        "calibration": posterior.mixed(lambda d: d.fitted[0].factor),
        "offset_km": posterior.mixed(lambda d: d.offsets[:, 0]),
        "in_cloud": 1.0 * (np.arange(DRAWS) >= DRAWS - posterior.counts[IN_CLOUD]),
    }


def _information(posterior: Posterior, priors: Priors, draws: Mapping[str, Floats]) -> list[float]:
    """For each of `ASSUMPTIONS`; zero for one that is fixed."""
    bits = {}
    for name in _OF_SOURCES:
        shares = posterior.mixed(lambda d, name=name: d.shares.get(name))
        options = len(priors.words[name]) if name in WORDS else None
        bits[name] = information(np.where(np.isnan(draws[name]), np.nan, shares), options)
    bits["calibration"] = information(priors.factors.share_below(draws["calibration"]))
    bits["offset_km"] = information(posterior.mixed(lambda d: d.shares.get("offset 0")))
    chances = (posterior.in_cloud, priors.in_cloud), (1 - posterior.in_cloud, 1 - priors.in_cloud)
    bits["in_cloud"] = sum(after * np.log2(after / before) for after, before in chances if after)
    return [
        0.0 if np.ptp(draws[name]) == 0 and np.isnan(bits[name]) else bits[name]
        for name in ASSUMPTIONS
    ]


def _attributes(name: str) -> dict[str, Any]:
    if name in WORDS:
        codes = np.arange(len(WORDS[name]), dtype=float)
        return {"units": "1", "flag_values": codes, "flag_meanings": " ".join(WORDS[name])}
    if name == "sharpness_per_km":
        return {"units": "1/km"}
    return {"units": _RESULTS.get(name) or units_in_name(name).get("units", "1")}


class Results:
    """Of some cases; NaN until a case's posterior is kept."""

    def __init__(self, cases: Cases, priors: Priors) -> None:
        self.cases, self.priors = cases, priors
        self._drawn = (*_RESULTS, *ASSUMPTIONS)
        shapes: dict[str, tuple[int, ...]] = {
            "draws": (len(self._drawn), DRAWS),
            "ends": (len(self._drawn), len(ENDS)),
            "photons": (3, len(BAND_NAMES)),
            "source": (3, len(BAND_NAMES), _TIMES.size),
            "information": (len(ASSUMPTIONS),),
            "spread": (len(_SHORT), len(ASSUMPTIONS)),
            "family": (len(_SHORT), len(FAMILIES)),
            "in_cloud": (2,),
        }
        size = cases.size * sum(int(np.prod(shape)) for shape in shapes.values())
        within_memory("The posteriors", 2 * size, "Fit fewer cases at a time")
        self._kept = {k: np.full((cases.size, *shape), np.nan) for k, shape in shapes.items()}

    def keep(self, case: int, posterior: Posterior) -> None:
        """One case's."""
        draws = _draws(posterior)
        own = {
            "draws": [draws[name] for name in self._drawn],
            "ends": [quantiles(draws[name]) for name in self._drawn],
            "photons": quantiles(posterior.mixed(lambda d: d.elves.photons), 3),
            "source": quantiles(posterior.sources(), 3),
            "information": _information(posterior, self.priors, draws),
            "spread": [[spread(draws[r], draws[k]) for k in ASSUMPTIONS] for r in _SHORT.values()],
            "in_cloud": [posterior.in_cloud, posterior.log_bayes / np.log(10)],
        }
        for name, values in own.items():
            self._kept[name][case] = values
        for name, family in posterior.families.items():
            medians = [np.median(family.values[result]) for result in _SHORT.values()]
            self._kept["family"][case, :, FAMILIES.index(name)] = medians

    def variables(self) -> dict[Any, Any]:
        """With the cases' dimensions."""
        cases, label, kept = self.cases, self.cases.label, self._kept
        variables: dict[Any, Any] = {}
        bounded = {"peak_current_ka", "radiated_field_v_m", "peak_field_td"}
        bounded |= {"pulse_height_km", "pulse_width_s"}
        bounded |= set() if self.priors.offset is None else {"offset_km"}
        for k, name in enumerate(self._drawn):
            if name in bounded:
                units = _attributes(name)["units"]
                stem = name.removesuffix("_v_m") if units == "V/m" else name.rpartition("_")[0]
                variables |= with_interval(cases, stem, units, kept["ends"][:, k])
        variables |= with_interval(cases, "photons", "1", kept["photons"], "band")
        variables |= with_interval(cases, "source", "1/s", kept["source"], "band", "emission_time")
        variables["in_cloud_probability"] = label(kept["in_cloud"][:, 0].copy(), units="1")
        variables["in_cloud_log10_bayes_factor"] = label(kept["in_cloud"][:, 1].copy(), units="1")
        variables["information_bits"] = label(kept["information"], "assumption", units="bit")
        for k, (short, name) in enumerate(_SHORT.items()):
            median, units = kept["family"][:, k].copy(), _RESULTS[name]
            variables[f"{short}_spread"] = label(
                kept["spread"][:, k].copy(), "assumption", units="1"
            )
            variables[f"family_{name.partition('_')[2]}"] = label(median, "family", units=units)
        for k, name in enumerate(self._drawn):
            draws = kept["draws"][:, k].copy()
            variables[f"posterior_{name}"] = label(draws, "draw", **_attributes(name))
        return variables

    def axes(self) -> dict[str, xr.Variable]:
        """Those of `variables`."""
        lists = {"assumption": ASSUMPTIONS, "family": FAMILIES, "band": BAND_NAMES}
        axes = {name: xr.Variable(name, list(labels)) for name, labels in lists.items()}
        return axes | {"emission_time": time_coordinate("emission_time", _TIMES)}
