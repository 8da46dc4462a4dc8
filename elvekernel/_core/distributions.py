"""Distributions as users give them: SciPy's objects, or mappings as in TOML."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.jit import Floats
from .checks import number, one_of

# Of the probability at each end, which is drawn as that quantile. So a normal distribution needs no
# cutting off where a keyword's range ends 4.8 standard deviations away.
TAIL = 1e-6
_CUTS = ("min", "max")


@dataclass(frozen=True)
class Distribution:
    """One of SciPy's, or the part of it between two of its quantiles."""

    inverse_cdf: Callable[[Any], Any]
    words: str
    shares: tuple[float, float] = (0.0, 1.0)

    def at(self, shares: Any) -> Floats:
        """The values below which these shares of the draws lie."""
        low, high = self.shares
        values = self.inverse_cdf(low + (high - low) * np.clip(shares, TAIL, 1.0 - TAIL))
        return np.asarray(values, float)

    @property
    def is_discrete(self) -> bool:
        """Whether draws repeat, as judged at a quantile that no usual distribution steps at."""
        return bool(np.ptp(self.at(1 / math.e + np.array([0.0, 1e-7]))) == 0)


def is_distribution(given: Any) -> bool:
    """Whether a keyword is to be drawn."""
    if isinstance(given, Mapping):
        return "distribution" in given
    return hasattr(type(given), "ppf") or hasattr(type(given), "icdf")


def _parameters(family: Any) -> list[str]:
    """The names that a family of scipy.stats takes, in its order."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _named(name: str, given: dict[str, Any]) -> Any:
    """A frozen distribution, from the name of its family and its parameters."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    families = {k: v for k, v in vars(stats).items() if isinstance(v, kinds)}
    word = given.pop("distribution")
    if word not in families:
        raise InputError(
            f"{name}.distribution={word!r} is not known. Name one of scipy.stats, such as uniform, "
            "loguniform, norm or lognorm."
        )
    allowed = _parameters(families[word])
    for key in given:
        one_of(f"The key of {name}'s distribution", key, (*allowed, *_CUTS))
    values = {key: number(f"{name}.{key}", value) for key, value in given.items()}
    if word == "uniform" and set(values) == set(_CUTS):
        values = {"loc": values["min"], "scale": values["max"] - values["min"]}
    elif word == "loguniform" and set(values) == set(_CUTS):
        values = {"a": values["min"], "b": values["max"]}
    needed = allowed[: allowed.index("loc")] or allowed[1:]  # its shapes, or else its scale
    if missing := [key for key in needed if key not in values]:
        raise InputError(
            f"The distribution of {name} has no {missing[0]}. Give it: scipy.stats.{word} takes "
            f"{', '.join(allowed)}."
        )
    return families[word](**{key: values[key] for key in allowed if key in values})


def _whole(name: str, given: Any) -> Distribution:
    """From an object of scipy.stats, of the frozen kind or of the newer one."""
    from scipy import stats

    if not is_distribution(given) or isinstance(given, Mapping):
        raise InputError(f"{name}.distribution={given!r} is none. Give one of scipy.stats.")
    family = getattr(given, "dist", given)
    scipy_s = type(getattr(stats, str(getattr(family, "name", "")), None)) is type(family)
    if scipy_s and family is given:
        raise InputError(
            f"{name} is scipy.stats.{family.name} without its parameters. Call it with "
            f"{', '.join(_parameters(family))}."
        )
    inverse = given.ppf if hasattr(given, "ppf") else given.icdf
    if np.ndim(median := inverse(0.5)) or not np.isfinite(median):
        raise InputError(
            f"The distribution of {name} has the median {median}. Give it single numbers as "
            "parameters, in the ranges that SciPy allows."
        )
    if scipy_s:
        values = dict(zip(_parameters(family), given.args, strict=False)) | given.kwds
        listed = (f"{k}={float(values[k]):.12g}" for k in _parameters(family) if k in values)
        return Distribution(inverse, f"{family.name}({', '.join(listed)})")
    if hasattr(given, "icdf"):
        return Distribution(inverse, " ".join(str(given).split()))
    deciles = ", ".join(f"{value:.6g}" for value in inverse(np.arange(1, 10) / 10))
    return Distribution(inverse, f"the user's, with the deciles {deciles}")


def distribution(name: str, given: Any) -> Distribution:
    """From SciPy's object, or a mapping of `distribution`, its parameters, and `min` and `max`."""
    if not isinstance(given, Mapping):
        return _whole(name, given)
    law = given["distribution"]
    if isinstance(law, str):
        law = _named(name, dict(given))
    else:
        for key in given:
            one_of(f"The key of {name}'s distribution", key, ("distribution", *_CUTS))
    whole = _whole(name, law)
    cuts = {key: number(f"{name}.{key}", given[key]) for key in _CUTS if key in given}
    if not cuts:
        return whole
    low = float(law.cdf(cuts["min"])) if "min" in cuts else 0.0
    if "min" in cuts and whole.is_discrete:  # `min` itself can be drawn
        low -= float(law.pmf(cuts["min"]))
    high = float(law.cdf(cuts["max"])) if "max" in cuts else 1.0
    limits = " and ".join(f"{key}={value:.12g}" for key, value in cuts.items())
    if not high - low > TAIL:
        raise InputError(f"{name} has {limits}, which leaves nothing of {whole.words}. Widen that.")
    if (low, high) == (0.0, 1.0):
        return whole
    return replace(whole, words=f"{whole.words} with {limits}", shares=(low, high))
