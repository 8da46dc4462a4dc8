"""Units in their usual spellings. Prefixes keep their case: mW is not MW."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .checks import floats, increasing

FLUX = "photons m-2 s-1"
RATE = "photons s-1"


class Unit(NamedTuple):
    """`factor` times the SI unit `base`, which is spelt as this package writes it."""

    base: str
    factor: float
    text: str


_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6}
_WORDS = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "kilo": "k"}
_NAMES = {
    "W": "watts?|w",
    "J": "joules?",
    "erg": "ergs?",
    "s": "seconds?|secs?|s",
    "m": "met(?:er|re)s?|m",
    "A": "amps?|amperes?",
    "photons": "photons?|phot|ph",
    "counts": "counts?|cts",
}
_BASES = {
    frozenset(powers.items()): base
    for base, powers in {
        "s": {"s": 1},
        "m": {"m": 1},
        "A": {"A": 1},
        "m-3": {"m": -3},
        "W m-2": {"W": 1, "m": -2},
        FLUX: {"photons": 1, "m": -2, "s": -1},
        RATE: {"photons": 1, "s": -1},
        "counts": {"counts": 1},
        "counts s-1": {"counts": 1, "s": -1},
    }.items()
}
_TERM = re.compile(r"(/|\bper\b)?\s*(\()?\s*([A-Za-z]+)(-?\d)?\s*(\))?[\s*.·⋅]*")
_JOULES = {"J": 1.0, "erg": 1e-7}
_POWER_OF_TEN = re.compile(
    r"(?:[x×*]\s*)?(?:1(?:\.0*)?[eEdD]|(?:1\s*[x×*]\s*)?10(?:\s*\^\s*|(?=-)))"
    r"(?:([+-]?\d{1,3})(?![\d.])|\(([+-]?\d\d?)\))[\s*·⋅]*"
)
_LARGEST_POWER = 40  # beyond any quantity here, and far from overflow
_MARKUP = (
    (r"[⁺⁻⁰¹²³⁴-⁹]+", r"^\g<0>"),
    (r"![UuEe]([^!]*)(?:![Nn]|$)", r"^\1"),  # IDL's superscript
    (r"\\\+\(([^)]*)\)", r"^\1"),  # Origin's
    (r"\\mu\s*|\\g\(m\)|![47]l![3Xx]|!9m![3Xx]|Â?[µμΜ]", "u"),  # TeX's, Origin's and IDL's µ
    (r"\\times", "x"),
    (r"\*\*", "^"),
    (r"[−–⁻]", "-"),
    (r"[${}]", ""),
    (r"_|\\[,; ]", " "),
)


def _symbol(word: str) -> tuple[str, str] | None:
    """The prefix and the unit of one word."""
    for long, short in _WORDS.items():
        if word.lower().startswith(long):
            word = short + word[len(long) :]
    first = word[:1].lower() if word[:1] in "UKC" else word[:1]
    for prefix, rest in (("", word), (first, word[1:])):
        for symbol, pattern in _NAMES.items():
            matches = rest == symbol or re.fullmatch(pattern, rest, re.IGNORECASE)
            if matches and prefix in _PREFIXES and not (prefix and len(symbol) > 1):
                # Megaseconds and megametres are a spreadsheet's capitals, not units.
                return None if prefix == "M" and symbol != "W" else (prefix, symbol)
    return None


def split_power(text: str) -> tuple[int, str]:
    """The exponent of a leading power of ten, and the rest without markup; else 0 and `text`."""
    plain = _without_markup(text)
    match = _POWER_OF_TEN.match(plain)
    return (int(match[1] or match[2]), plain[match.end() :]) if match else (0, text)


def _without_markup(text: str) -> str:
    text = text.replace("Â²", "²")
    for pattern, plain in _MARKUP:
        text = re.sub(pattern, plain, text)
    return unicodedata.normalize("NFKC", text).strip()


def _multiple(base: str, exponent: int) -> Unit | None:
    """A power of ten times `base`, spelt with a prefix where there is one."""
    if abs(exponent) > _LARGEST_POWER:
        return None
    factor = float(f"1e{exponent}")
    for prefix in _PREFIXES:
        unit = parse_unit(prefix + base)
        if unit and math.isclose(unit.factor, factor):
            return Unit(base, factor, unit.text)
    return Unit(base, factor, f"1e{exponent} {base}")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None.

    A power of ten counts only before the unit: "W/m2 x 10^6" is also written for values that were
    multiplied by it.
    """
    exponent, text = split_power(text)
    text = _without_markup(text)
    if text.isupper() and "MW" in text:  # all capitals: milli or mega
        return None
    text = re.sub(r"(?<=W)(?=c?m\W*-)", " ", text).replace("^", "")
    text = re.sub(r"^1\s*(?=/)|/\s*sample$", "", text)
    terms: list[tuple[str, str, int]] = []
    position, below = 0, False
    while position < len(text):
        match = _TERM.match(text, position)
        symbol = match and _symbol(match[3])
        if not match or not symbol:
            return None
        power = int(match[4] or 1)
        # No quantity here is per inverse metre or has an area above the line: 'uW_m2' is per m².
        per = bool(match[1]) or below or (bool(terms) and power > 0 and not re.search("-", text))
        terms.append((*symbol, -power if per else power))
        below = (below or bool(match[1] and match[2])) and not match[5]
        position = match.end()
    if [term[1:] for term in terms] == [("m", 3)]:  # as in "ne_cm3"
        terms = [(terms[0][0], "m", -3)]
    factor = math.prod(_PREFIXES[prefix] ** power for prefix, _, power in terms)
    powers = [(symbol, power) for _, symbol, power in terms]
    energy = next((symbol for symbol in _JOULES if (symbol, 1) in powers), None)
    if energy and ("s", -1) in powers:
        factor *= _JOULES[energy]
        powers.remove(("s", -1))
        powers[powers.index((energy, 1))] = ("W", 1)
    base = _BASES.get(frozenset(powers))
    if base is None or len(powers) != len(base.split()):
        return None
    if exponent or energy:
        return _multiple(base, exponent + round(math.log10(factor)))
    terms.sort(key=lambda term: term[2] == -1)
    spelt = " ".join(f"{p}{symbol}{'' if power == 1 else power}" for p, symbol, power in terms)
    return Unit(base, factor, spelt)


def unit_of(name: str, text: Any, bases: tuple[str, ...]) -> Unit:
    """The unit of a quantity that must be a multiple of one of `bases`."""
    choices = ", ".join(repr(base) for base in bases)
    if not isinstance(text, str) or not text.strip():
        raise InputError(
            f"{name} has no units, and they are never guessed. Set its attrs['units'] to "
            f"{choices} or a multiple."
        )
    unit = parse_unit(text)
    if unit is None or unit.base not in bases:
        raise InputError(f"{name} has the units {text!r}. Use {choices} or a multiple.")
    return unit


def seconds(name: str, values: Any) -> NDArray[np.floating]:
    """Times in seconds, from numbers, time differences or an array with `units`."""
    if getattr(getattr(values, "dtype", None), "kind", "") == "m":
        return np.asarray(np.asarray(values) / np.timedelta64(1, "s"))
    units = getattr(values, "attrs", {}).get("units", "s")
    if units == "s":
        return floats(name, values)
    return floats(name, values) * unit_of(name, units, ("s",)).factor


def time_axis(name: str, values: Any, least: int = 1) -> NDArray[np.floating]:
    """Strictly increasing times in seconds."""
    return increasing(name, seconds(name, values), least)
