"""Options that several commands share, and the objects that they describe."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..geometry import Geometry
    from ..io.replacing import Kind
    from ..photometers import Photometer

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(path_type=Path, readable=False)
_MOST_VALUES = 100_000
_ISS_ALTITUDE_KM = 410.0  # stands in for an MMIA file's, before any is read


def _numbers(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    """One number, or a list from "0,80,160", "0:200:50" (start:stop:step) or repeated flags."""
    values: list[float] = []
    for part in (part for text in texts for part in re.split(r"[,\s]+", text.strip())):
        try:
            numbers = [float(word) for word in part.split(":")]
            if len(numbers) > 1:
                start, stop, step = numbers
                count = int((stop - start) / step + 1e-9) + 1
                if not 0 < count <= _MOST_VALUES:
                    raise ValueError
                numbers = [round(start + k * step, 12) for k in range(count)]
        except (ValueError, ZeroDivisionError, OverflowError):
            raise click.BadParameter(
                f"{part!r} is not a number, or START:STOP:STEP of 1 to {_MOST_VALUES} values."
            ) from None
        values += numbers
    return values[0] if len(values) == 1 else values or None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def numbers(flag: str, text: str, **settings: Any) -> Decorator:
    """An option that takes one number or a list."""
    return click.option(
        flag, multiple=True, callback=_numbers, metavar="LIST", help=text, **settings
    )


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove these options, and return those of them that were given."""
    values = {name: options.pop(name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given."""
    return take(options, *options)


_POSITIONS = tuple(
    f"{who}_{what}_deg" for who in ("stroke", "observer") for what in ("latitude", "longitude")
)
GEOMETRY_OPTIONS = (
    "offset_km",
    "observer_altitude_km",
    "elve_altitude_km",
    "lightning_altitude_km",
    "earth",
    "tilt_deg",
    "azimuth_deg",
    "roll_deg",
    "min_tangent_altitude_km",
    "heading_deg",
    *_POSITIONS,
)
geometry_options = together(
    numbers("--offset-km", "From the stroke to below the observer: 80, 0,80,160 or 0:200:50."),
    numbers("--observer-altitude-km", "Above the ground.  [default: an MMIA file's]"),
    numbers("--elve-altitude-km", "[default: 88]"),
    numbers("--lightning-altitude-km", "[default: 0]"),
    click.option(
        "--earth",
        type=click.Choice(["flat", "sphere"]),
        help="[default: flat; with positions, sphere]",
    ),
    numbers("--tilt-deg", "The boresight's angle from nadir."),
    numbers("--azimuth-deg", "Of the tilt, clockwise from the direction of the stroke."),
    numbers("--roll-deg", "Of the field about the boresight."),
    numbers("--min-tangent-altitude-km", "Light that passes lower is lost.  [default: 0]"),
    *(
        click.option(
            _flag(name),
            type=float,
            help="In place of --offset-km." if "stroke" in name else "[default: an MMIA file's]",
        )
        for name in _POSITIONS
    ),
    click.option("--heading-deg", type=float, help="With positions: the azimuth from north."),
)


def make_geometry(options: dict[str, Any], signal: Any = None) -> "Geometry":
    """From `geometry_options`, and for the observer from what the signal's file says."""
    from ..geometry import Geometry

    stated = take(options, *GEOMETRY_OPTIONS)
    placed = bool(set(stated) & {*_POSITIONS, "heading_deg"})
    if placed and "offset_km" in stated:
        raise click.UsageError("Give --offset-km or the positions, but not both.")
    for name in (*(_POSITIONS if placed else ["offset_km"]), "observer_altitude_km"):
        if name not in stated:
            if name.startswith("observer") and name in getattr(signal, "attrs", {}):
                stated[name] = signal.attrs[name]
            else:
                raise click.UsageError(f"Missing option '{_flag(name)}'.")
    return Geometry.from_positions(**stated) if placed else Geometry(**stated)


def check_geometry(options: dict[str, Any]) -> bool:
    """Refuse `geometry_options` that suit no file. True if they need nothing from the files."""
    observer = {
        "observer_altitude_km": _ISS_ALTITUDE_KM,
        "observer_latitude_deg": options.get("stroke_latitude_deg"),
        "observer_longitude_deg": options.get("stroke_longitude_deg"),
    }
    make_geometry(dict(options), SimpleNamespace(attrs=observer))
    needed = ["observer_altitude_km"] if "offset_km" in options else observer
    return all(name in options for name in needed)


photometer_options = together(
    click.option(
        "--photometer", required=True, metavar="NAME", help="See `elvekernel photometers`."
    ),
    click.option("--effective-area-m2", type=float, help="Aperture times efficiency."),
    numbers("--fov-deg", "Full angle of the field, or WIDTH,HEIGHT."),
    click.option("--sample-rate-hz", type=float, help="In place of the catalogue's."),
    click.option("--decay-rate-hz", type=float, help="In place of the band's."),
    click.option("--wavelength-nm", type=float, help="Converts watts to photons."),
    click.option("--filter-curve", type=FILE, help="Two columns: wavelength in nm, and response."),
    click.option(
        "--transmittance", type=float, help="Share that the air lets through.  [default: computed]"
    ),
    click.option("--dead-time-s", type=float, help="Of the counter, in place of the catalogue's."),
)


absorption_option = click.option(
    "--absorption/--no-absorption",
    default=None,
    help="By the air, unless --transmittance is given.  [default: absorption]",
)


def make_photometer(options: dict[str, Any]) -> "Photometer":
    """From `photometer_options`."""
    from ..catalogue import photometer

    names = ("effective_area_m2", "fov_deg", "sample_rate_hz", "decay_rate_hz", "wavelength_nm")
    changes = take(options, *names, "transmittance", "dead_time_s")
    if path := options.pop("filter_curve", None):
        from ..io.filter_curves import read_filter_curve

        changes["passband"] = read_filter_curve(path)
    return photometer(options.pop("photometer"), **changes)


TABLE_OPTIONS = ("units", "time_column", "time_units", "delimiter", "decimal", "encoding", "sheet")
table_options = together(
    click.option("--units", help="Of the values, if the header has none."),
    click.option("--time-column", help="Its name, or its number from 0."),
    click.option("--time-units", help="s, ms or us, if the header has none."),
    click.option("--delimiter", help="A character, tab or space.  [default: detected]"),
    click.option("--decimal", type=click.Choice([".", ","]), help="[default: detected]"),
    click.option("--encoding", help="[default: detected]"),
    click.option("--sheet", help="The worksheet, or the MATLAB variable."),
)
channel_option = click.option("--channel", help="The column's name, or its number from 0.")
signal_options = together(
    table_options,
    click.option("--no-time", is_flag=True, help="The file has no time column."),
    click.option("--exclude", metavar="COLUMN", help="Leave out samples where it is non-zero."),
    click.option("--resample", is_flag=True, help="For a digitised curve with irregular times."),
)
trust_option = click.option(
    "--trust-photometer", is_flag=True, help="Even if the file or the column's name says otherwise."
)


def trusted(signal: Any, photometer: "Photometer") -> Any:
    """The signal as --trust-photometer makes it."""
    from .._identity import TRUSTED

    return signal.assign_attrs({TRUSTED: photometer.name})


def _check_reading(stated: dict[str, Any]) -> None:
    """Refuse what no file could be read with."""
    from .._core.units import unit_of
    from ..conversion import SIGNAL_BASES
    from ..errors import InputError

    for name, bases in (("units", SIGNAL_BASES), ("time_units", ("s",))):
        if name in stated:
            unit_of(_flag(name), stated[name], bases)
    try:
        codecs.lookup(stated.get("encoding", "utf-8"))
    except LookupError:
        raise InputError(
            f"encoding={stated['encoding']!r} is not known. Give one such as utf-8 or latin-1."
        ) from None


def reader_settings(options: dict[str, Any], photometer: "Photometer") -> dict[str, Any]:
    """The keywords of `read_signal`, from `signal_options`."""
    rate = photometer.sample_rate_hz if options.pop("no_time") else None
    stated = take(options, "channel", "exclude", *TABLE_OPTIONS)
    _check_reading(stated)
    if options.pop("resample"):
        stated["resample_hz"] = photometer.sample_rate_hz
    return {"channel": photometer, "sample_rate_hz": rate} | stated


def output_options(what: str) -> Decorator:
    """-o and --plot."""
    return together(
        click.option("-o", "--output", type=FILE, help=f"Write {what}."),
        click.option("--plot", type=FILE, help="Write a figure: .png, .pdf or .svg."),
    )


def check_targets(
    output: Path | None, plot: Path | None, *inputs: Path | None, kind: "Kind | None" = None
) -> None:
    """Refuse outputs that cannot or must not be written, before the work is done."""
    from ..io.atomic import check_distinct, check_outputs
    from ..io.replacing import Kind, claim
    from ..plot.figures import check_picture

    check_distinct([output, plot], inputs)
    claim(output, kind or Kind.RESULT)
    check_outputs([output, plot])
    check_picture(plot)


def deliver(result: Any, output: Path | None, plot: Path | None, draw: Callable[..., Any]) -> None:
    """Write the result as netCDF and as a figure, where asked."""
    from ..io.netcdf import save

    if output:
        save(result, output)
    if plot:
        draw(result, plot)
