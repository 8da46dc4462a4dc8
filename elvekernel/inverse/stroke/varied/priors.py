"""What is believed of each assumption before the recording is seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...._core.checks import number, one_of
from ...._core.distributions import distribution, is_distribution
from ....electrodynamics.emulator.families import GROUND, IN_CLOUD, SHIPPED, WORDS, Family
from ....errors import InputError
from ....geometry import RANGES
from ....kernels.jit import Floats


def _between(kind: str, low: float, high: float, **more: float) -> dict[str, Any]:
    return {"distribution": kind, "min": low, "max": high, **more}


# docs/assumptions.md gives the source of each, or marks it as a judgement.
DEFAULTS: dict[str, Any] = {
    **WORDS,
    "rise_time_s": _between("loguniform", 5e-6, 20e-6),
    "decay_time_s": _between("loguniform", 50e-6, 600e-6),
    "channel_top_km": _between("uniform", 4.0, 10.0),
    "front_speed_c": _between("uniform", 0.4, 0.9),
    "decay_height_km": _between("loguniform", 1.5, 4.0),
    "pulse_height_km": _between("uniform", 8.0, 22.0),
    "pulse_width_s": _between("loguniform", 15e-6, 80e-6),
    "ionosphere_height_km": _between("norm", 80.0, 90.0, loc=85.1, scale=2.0),
    "sharpness_per_km": _between("uniform", 0.5, 0.8),
    "calibration": {"distribution": "lognorm", "s": 0.2},
    "in_cloud": 0.1,
    "birth_error_s": 50e-6,
}
OFFSET, OFFSET_ERROR = "offset_km", "offset_error_km"
_SHARES = np.linspace(0.0, 1.0, 1001)  # at which a distribution's quantiles are kept
# A tail beyond the shipped emulator's range is cut off there if it holds no more than the first of
# these. Else an emulator is made for the prior, less the second.
_SMALL_TAIL, _FAR_TAIL = 0.025, 0.005
_WIDEST_OFFSETS_KM = 1000.0
AMPLITUDE_ERROR = 0.05  # of the logarithm of a simulation's brightness; docs/assumptions.md
_FACTORS = 161  # at which the calibration's prior is kept
_BIRTH = "It is a standard deviation in seconds. Leave a less certain birth out."
_FACTOR = (
    "It is the true sensitivity over the stated one. For an uncertainty of 10%, give "
    "scipy.stats.lognorm(0.1); a greater correction belongs in the photometer."
)


@dataclass(frozen=True)
class Prior:
    """Of one number."""

    quantiles: Floats  # at `_SHARES`
    words: str

    @classmethod
    def of(cls, name: str, given: Any) -> "Prior":
        """From a number, two ends, or a distribution."""
        if isinstance(given, tuple | list | np.ndarray) and np.ndim(given):
            if len(given) != 2:
                raise InputError(
                    f"The prior of {name} lists {len(given)} values. Give one number, the two ends "
                    "of a range, or a distribution."
                )
            low, high = (number(name, end) for end in given)
            if low > high:
                raise InputError(
                    f"The prior of {name} runs from {low:g} down to {high:g}. Give the lower end "
                    "first; a mean and a deviation make scipy.stats.norm(mean, deviation)."
                )
            given = _between("uniform", low, high) if low < high else low
        if is_distribution(given):
            law = distribution(name, given)
            return cls(law.at(_SHARES), law.words)
        value = number(f"The prior of {name}", given)
        return cls(np.full(_SHARES.size, value), f"{value:g}")

    @property
    def ends(self) -> tuple[float, float]:
        """The least value and the greatest."""
        return float(self.quantiles[0]), float(self.quantiles[-1])

    @property
    def is_fixed(self) -> bool:
        """Whether it has one value."""
        return self.ends[0] == self.ends[1]

    def at(self, shares: Any) -> Floats:
        """The values below which these shares of it lie."""
        return np.asarray(np.interp(shares, _SHARES, self.quantiles))

    def cut(self, low: float, high: float) -> "Prior":
        """Without the tails that lie beyond these values, or without their far ends."""
        if self.is_fixed or (low <= self.ends[0] and self.ends[1] <= high):
            return self
        below, above = np.interp([low, high], self.quantiles, _SHARES).tolist()
        below = below if below <= _SMALL_TAIL else _FAR_TAIL
        above = above if above >= 1.0 - _SMALL_TAIL else 1.0 - _FAR_TAIL
        kept = self.at(np.linspace(below, above, _SHARES.size))
        return Prior(kept, f"{self.words}, from {kept[0]:.4g} to {kept[-1]:.4g}")


class Factors(NamedTuple):
    """The prior of the true brightness over the simulated one."""

    values: Floats
    log_weights: Floats

    @classmethod
    def of(cls, calibration: Prior) -> "Factors":
        """With the simulations' own error."""
        logs = np.log(calibration.at((np.arange(500) + 0.5) / 500))
        grid = np.linspace(logs[0] - 4 * AMPLITUDE_ERROR, logs[-1] + 4 * AMPLITUDE_ERROR, _FACTORS)
        weights = np.exp(-0.5 * ((grid[:, None] - logs) / AMPLITUDE_ERROR) ** 2).sum(axis=1)
        return cls(np.exp(grid), np.log(np.maximum(weights / weights.sum(), 1e-300)))

    def share_below(self, factors: Floats) -> Floats:
        """Of the prior."""
        weights = np.exp(self.log_weights)
        return np.asarray(np.interp(factors, self.values, np.cumsum(weights) - 0.5 * weights))


def _words(name: str, given: Any) -> tuple[str, ...]:
    listed = list(given) if isinstance(given, tuple | list | set) and given else [given]
    chosen = {one_of(f"The prior of {name}", word, WORDS[name]) for word in listed}
    return tuple(word for word in WORDS[name] if word in chosen)


def _offset(given: Mapping[str, Any]) -> Prior | None:
    """Of the offset itself, or of its error."""
    if OFFSET in given and OFFSET_ERROR in given:
        raise InputError(f"priors has {OFFSET} and {OFFSET_ERROR}. Give one.")
    if OFFSET_ERROR in given:
        hint = f"It is a standard deviation; give a distribution as {OFFSET}."
        if is_distribution(given[OFFSET_ERROR]):
            raise InputError(f"{OFFSET_ERROR} is a distribution. {hint}")
        std = number(OFFSET_ERROR, given[OFFSET_ERROR], 0.0, 150.0, hint)
        law = {"distribution": "norm", "scale": std}
        return Prior.of(OFFSET_ERROR, law).cut(-3.0 * std, 3.0 * std) if std else None
    if OFFSET not in given:
        return None
    prior = Prior.of(OFFSET, given[OFFSET])
    if prior.is_fixed:
        raise InputError(
            f"The prior of {OFFSET} is the one value {prior.words}. Give that in the geometry, and "
            f"its standard deviation as {OFFSET_ERROR}."
        )
    first, last = prior.at([0.001, 0.999])
    prior = prior.cut(max(2 * first - prior.at(0.002), 0.0), 2 * last - prior.at(0.998))
    for end in prior.ends:
        number(f"The prior of {OFFSET}, which reaches {OFFSET}", end, *RANGES[OFFSET])
    width = prior.ends[1] - prior.ends[0]
    number(f"The width of the prior of {OFFSET}", width, 0, _WIDEST_OFFSETS_KM, "Narrow it.")
    return prior


@dataclass(frozen=True)
class Priors:
    """Of all assumptions."""

    numbers: Mapping[str, Prior]  # of the strokes and the night
    words: Mapping[str, tuple[str, ...]]  # each is as likely as the others
    calibration: Prior
    in_cloud: float  # the probability of that family
    birth_error: float  # the standard deviation of a birth that is given, in seconds
    offset: Prior | None = None
    offset_is_error: bool = False

    @classmethod
    def of(cls, priors: Mapping[str, Any] | None) -> "Priors":
        """The defaults, with the user's changes."""
        if not isinstance(priors, Mapping | None):
            raise InputError(
                f"priors is a {type(priors).__name__}. Give a dict, such as "
                "{'ionosphere_height_km': 86}."
            )
        for name in priors or ():
            one_of("The key of priors", name, (*DEFAULTS, OFFSET, OFFSET_ERROR))
        given = DEFAULTS | dict(priors or {})
        ranges = {**SHIPPED[GROUND].ranges, **SHIPPED[IN_CLOUD].ranges}
        calibration = Prior.of("calibration", given["calibration"]).cut(0.1, 10.0)
        number("The median of calibration", float(calibration.at(0.5)), 0.55, 1.8, _FACTOR)
        number("The least calibration", calibration.ends[0], 0.05, hint=_FACTOR)
        share = given["in_cloud"]
        share = float(share) if isinstance(share, bool) else share
        checked = cls(
            {name: Prior.of(name, given[name]).cut(*ends) for name, ends in ranges.items()},
            {name: _words(name, given[name]) for name in WORDS},
            calibration,
            number("in_cloud", share, 0.0, 1.0, "It is a probability."),
            number("birth_error_s", given["birth_error_s"], 0.0, 2e-4, _BIRTH),
            _offset(given),
            OFFSET_ERROR in given,
        )
        for family in checked.families():
            family.check()
        return checked

    def families(self) -> list[Family]:
        """Those that are possible, with the ranges of these priors."""
        return [
            replace(
                family,
                ranges={name: self.numbers[name].ends for name in family.ranges},
                words={name: self.words[name] for name in family.words},
            )
            for family in SHIPPED.values()
            if self.chance(family.name) > 0
        ]

    @cached_property
    def factors(self) -> Factors:
        """The calibration's prior, as the likelihood takes it."""
        return Factors.of(self.calibration)

    def offsets(self, stated_km: float, shares: Floats) -> Floats:
        """The offsets below which these shares of their prior lie, given the geometry's."""
        if self.offset is None:
            return np.full(len(shares), stated_km)
        drawn = self.offset.at(shares)
        return np.abs(stated_km + drawn) if self.offset_is_error else drawn

    def offset_span(self, stated_km: float) -> tuple[float, float]:
        """The least offset and the greatest."""
        offsets = self.offsets(stated_km, _SHARES)
        return float(offsets.min()), float(offsets.max())

    def chance(self, family: str) -> float:
        """Its probability."""
        return self.in_cloud if family == IN_CLOUD else 1.0 - self.in_cloud

    def attributes(self) -> dict[str, Any]:
        """For a result."""
        stated: dict[str, Any] = {name: " or ".join(words) for name, words in self.words.items()}
        stated |= {name: prior.words for name, prior in self.numbers.items()}
        stated |= {"calibration": self.calibration.words, "in_cloud": self.in_cloud}
        stated["birth_error_s"] = self.birth_error
        if self.offset is not None:
            stated[OFFSET_ERROR if self.offset_is_error else OFFSET] = self.offset.words
        return {f"prior_{name}": words for name, words in stated.items()}
