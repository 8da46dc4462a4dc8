"""The networks' layouts without a header, and how each is recognised (docs/networks.md)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

SEPARATORS = ",;|:\t"  # each stands for a space in a layout that is `spaced`
CLOCK = ("hour", "minute", "second")
CALENDAR = ("year", "month", "day", *CLOCK)
PLACE = ("latitude_deg", "longitude_deg")
# The order of these two is found from their values.
UNORDERED = ("first_angle_deg", "second_angle_deg")


@dataclass(frozen=True)
class Layout:
    """What each column of a file holds, and how the cells are parted."""

    name: str
    columns: tuple[str, ...]  # the result's names, or parts of the time; "" is left out
    date_format: str = ""  # for strptime; without it, `date` and `time` are written in any way
    spaced: bool = True  # whether spaces and all `SEPARATORS` part the cells, none of them empty
    delimiter: str = " "
    decimal: str = "."
    current_unit: str | None = "kA"
    time_header: str = ""  # it may state the order of day and month
    texts: frozenset[str] = frozenset()  # further columns that hold no numbers
    units: Mapping[str, str] = field(default_factory=dict)  # those that a name does not imply
    precision: str = "float32"  # of further columns: the networks give a few digits
    cloud_codes: Mapping[str, bool] = field(default_factory=dict)  # besides the usual ones


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_UALF_QUALITY = _names(
    "sensors degrees_of_freedom ellipse_angle_deg semi_major_km semi_minor_km chi_squared "
    "rise_time_us peak_to_zero_us rate_of_rise in_cloud angle_used signal_used timing_used"
)
_UALF_UNITS = {"rise_time_us": "us", "peak_to_zero_us": "us", "rate_of_rise": "kA us-1"}
_UALF_UNITS |= {"altitude_m": "m", "altitude_error_m": "m"}
_UALF_0 = ("", *CALENDAR, "nanosecond", *PLACE, "peak_current_ka", "multiplicity")
_UALF_2_STROKE = "altitude_m altitude_error_m peak_current_ka vhf_range multiplicity cloud_pulses"
_UALF_2 = ("", "network", *CALENDAR, "nanosecond", *PLACE, *_names(_UALF_2_STROKE))
_GLD360 = ("date", *CLOCK, *PLACE, "peak_current_ka", "current_unit")
_NLDN = _GLD360 + _names(
    "multiplicity semi_major_km semi_minor_km axis_ratio ellipse_angle_deg chi_squared sensors "
    "in_cloud"
)
_WWLLN_QUALITY = ("residual_us", "sensors")
_WWLLN_A = ("date", *CLOCK, *PLACE, *_WWLLN_QUALITY)
_WWLLN_AE = (*_WWLLN_A, "energy_j", "energy_error_j", "energy_sensors")
_WWLLN_UNITS = {"residual_us": "us", "energy_j": "J", "energy_error_j": "J"}
_METEORAGE = _names(
    "date hour minute second zone longitude_deg latitude_deg peak_current_ka multiplicity "
    "location_mode in_cloud semi_major_km chi_squared axis_ratio ellipse_angle_deg stroke_in_flash"
)

_N = r" [+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WHOLE = r" \d+(?:\.0*)?"
_CALENDAR = r"(?:19|2\d)\d\d(?:\.0+)?(?: \d\d?(?:\.0+)?){4} \d\d?"
_CLOCK = r" \d\d? \d\d \d\d(?:\.\d+)?"
_RESIDUAL = rf" \d+\.?\d*{_WHOLE}"  # and the number of stations
# Each pattern matches a row in which single spaces stand for the separators.
_KNOWN = {
    rf"\d{{4}}-\d\d-\d\d{_CLOCK}(?:{_N}){{3}} kA": Layout("GLD360", _GLD360, "%Y-%m-%d"),
    rf"\d\d?/\d\d?/\d\d{_CLOCK}(?:{_N}){{3}} kA(?:{_N}){{7}} [CG]": Layout(
        "NLDN", _NLDN, "%m/%d/%y"
    ),
    rf"[01](?:\.0+)? {_CALENDAR}(?:\.0+)?{_WHOLE}(?:{_N}){{17}}": Layout(
        "UALF", _UALF_0 + _UALF_QUALITY, units=_UALF_UNITS
    ),
    rf"2(?:\.0+)?{_WHOLE} {_CALENDAR}(?:\.0+)?{_WHOLE}(?:{_N}){{21}}": Layout(
        "UALF 2", _UALF_2 + _UALF_QUALITY, units=_UALF_UNITS
    ),
    rf"\d{{4}}/\d\d?/\d\d?{_CLOCK}(?:{_N}){{2}}{_RESIDUAL}": Layout(
        "WWLLN A", _WWLLN_A, "%Y/%m/%d", units=_WWLLN_UNITS
    ),
    rf"\d{{4}}/\d\d?/\d\d?{_CLOCK}(?:{_N}){{2}}{_RESIDUAL}(?: \S+){{3}}": Layout(
        "WWLLN AE", _WWLLN_AE, "%Y/%m/%d", units=_WWLLN_UNITS
    ),
    rf"{_CALENDAR}\.\d+(?:{_N}){{2}}{_RESIDUAL}": Layout(
        "WWLLN in columns", (*CALENDAR, *UNORDERED, *_WWLLN_QUALITY), units=_WWLLN_UNITS
    ),
}
_METEORAGE_ROW = re.compile(rf"\d\d\.\d\d\.\d{{4}}{_CLOCK} UTC(?:{_N}){{6}}(?: \S+)*")


def spaced(text: str) -> str:
    """The text with spaces for its separators, and without quotes."""
    for separator in SEPARATORS:
        text = text.replace(separator, " ")
    return text.replace('"', "")


def _between_bars(line: str) -> list[str]:
    """The cells after the time."""
    return line.rstrip('| \t"').partition("|")[2].split("|")


def layout_of_row(line: str) -> Layout | None:
    """The network's layout that this row has, if any."""
    cells = spaced(line).split()
    row = " ".join(cells)
    if _METEORAGE_ROW.fullmatch(row):
        # Its width varies, so only the bars show that an empty cell or a comma has shifted nothing.
        if not all(len(spaced(cell).split()) == 1 for cell in _between_bars(line)):
            return None
        columns = (*_METEORAGE, *[""] * len(cells))[: len(cells)]
        return Layout("Météorage", columns, "%d.%m.%Y")
    return next((known for pattern, known in _KNOWN.items() if re.fullmatch(pattern, row)), None)
