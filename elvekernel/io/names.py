"""What a column's header says: its name, its unit, and whether it only accompanies a signal."""

import re
import unicodedata
from functools import lru_cache

from .._core.units import parse_unit, split_power

_BRACKETED = re.compile(r"(.*?)\s*[(\[{]((?:[^()\[\]]|\([^()]*\))*)[)\]}]")
_SCALE = re.compile(
    r"(?i)(?:(?<=[\s_(\[])(?:[uµμmnpk]|micro|milli|nano|pico|kilo)"
    r"|(?<=[\s_(\[/x×*])[\d.]+e[+-]?\d+"
    r"|(?:[x×*]\s*)?10\s*(?:\^|\*\*|![UE]|-(?=\d)|[⁻¹²³⁴-⁹])\S*|[x×*/]\s*10+)[)\]]?$"
)
_ERROR = re.compile(
    r"\w*err(?:ors?|s|bars?)?|unc|uncert\w*|sigma|σ|std(?:ev|dev)?|sd|sdev|deviation|var|variance"
    r"|resid\w*"
)
_BACKGROUND = {"background", "backgr", "bkg", "bkgd", "bgd", "bg", "baseline", "dark", "noise"}
# "UV minus background" and "dark corrected" are signals.
_TREATED = re.compile(
    r"sub|subtr\w*|corr|corrected|removed|free|minus|less|plus|and|no|with|without|incl\w*"
)
# "LG" is low gain, and "log/uv" a variable in a group.
_LOGARITHM = re.compile(r"(?<![A-Za-z])(?:[Ll]og|LOG(?![A-Z])|ln|lg|dB|dex)(?![a-z/])")
_DEVIATION = re.compile(r"errs?|errors?|unc|uncert\w*|sigma|σ|std(?:ev|dev|err)?|sd|sdev")


def _scales_the_name(name: str, rest: str) -> bool:
    """Whether a power of ten may belong to what precedes it, as in "UV x 10^6 W/m2"."""
    if split_power(rest)[1] == rest:
        return False
    return bool(re.search(r"(?:\d|[×*]|\bx)$", name) or re.match(r"[x×*]", rest))


@lru_cache(maxsize=1024)
def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit of "time (us)", "time [ms]", "time/s" or "uv_uW_m2"."""
    header = header.strip()
    match = _BRACKETED.fullmatch(header)
    name, unit = header, ""
    for cut in re.finditer(r"^|\s+in\s+|[\s_/,.:]+", header):
        before, rest = header[: cut.start()], header[cut.end() :]
        found = parse_unit(rest)
        if found and found.text != "nm" and len(header) > 1:
            if before and _scales_the_name(before, rest):
                continue
            name, unit = before or header, rest
            break
    if match and not re.search(r"\d\s*nm", match[2]) and len(unit) <= len(match[2]) + 2:
        name, unit = match[1], match[2]
    if unit and (scale := _SCALE.search(name)):  # it may scale the values or the unit: refused
        return name[: scale.start()], f"{unit} with {scale[0].strip()}"
    return name, unit or None


def words(name: object) -> list[str]:
    """A name's words and numbers, in lower case."""
    return re.findall(
        r"\d+(?:\.\d+)?|[^\W\d_]+", unicodedata.normalize("NFKC", str(name)).casefold()
    )


def is_logarithmic(header: str) -> bool:
    """Whether the header says that the values are logarithms."""
    return bool(_LOGARITHM.search(header))


def is_deviation(header: str) -> bool:
    """Whether the header is that of a standard deviation, unlike a variance or a residual."""
    return any(map(_DEVIATION.fullmatch, words(header))) or bool(re.search(r"±|\+/-", header))


@lru_cache(maxsize=1024)
def is_ancillary(header: str) -> bool:
    """Whether the header is that of errors, residuals or a background."""
    parts = words(re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z])", " ", header))
    if any(map(_ERROR.fullmatch, parts)) or re.search(r"±|\+/-|^(?:[Δδ]|e_|d_?[A-Z]{2})", header):
        return True
    treated = any(map(_TREATED.fullmatch, parts)) or re.search(r"\s[-+]\s|\+", header)
    return bool(_BACKGROUND.intersection(parts)) and not treated
