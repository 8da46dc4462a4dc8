"""Units in their usual spellings. Prefixes keep their case: mW is not MW."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._checks import floats, increasing
from .errors import InputError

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


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None."""
    text = re.sub("Â?[μΜ]", "u", unicodedata.normalize("NFKC", text.replace("Â²", "2")))
    if text.isupper() and "MW" in text:  # all capitals: milli or mega
        return None
    text = re.sub(r"\\mu\s*", "u", re.sub("[−–]", "-", text))
    text = re.sub(r"(?<=W)(?=c?m\W*-)", " ", text)
    text = re.sub(r"\*\*|[\^${}]", "", text).replace("_", " ").strip()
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
    base = _BASES.get(frozenset((symbol, power) for _, symbol, power in terms))
    if base is None or len(terms) != len(base.split()):
        return None
    factor = float(np.prod([_PREFIXES[prefix] ** power for prefix, _, power in terms]))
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
