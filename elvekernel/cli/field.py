"""`elvekernel field`."""

import warnings
from pathlib import Path
from typing import Any

import click

from . import options as shared
from .console import compile_notice, print_cases, printable

_SWITCHES = ("resample", "trust_photometer")  # of reading recordings
_MOST_EXPLAINED = 20  # cases; more would bury the table


def _each(options: dict[str, Any], name: str, count: int) -> list[Any]:
    """One value of a list option for each photometer."""
    values = options.pop(name)
    if isinstance(values, list) and len(values) != count:
        raise click.UsageError(
            f"--{name.replace('_', '-')} needs one value, or one for each --photometer."
        )
    return values if isinstance(values, list) else [values] * count


def _read_channels(
    files: tuple[Path, ...], channels: list[Any], columns: list[str], options: dict[str, Any]
) -> dict[Any, Any]:
    """Each photometer's signal. Says where it was found."""
    from ..errors import InputError
    from ..io.signals import read_signal

    resample, trusting = options.pop("resample"), options.pop("trust_photometer")
    signals = {}
    readers: dict[tuple[Path, str], str] = {}  # the photometer that reads each file's column
    for k, (channel, column) in enumerate(zip(channels, columns, strict=True)):
        file = files[k % len(files)]
        rate = channel.sample_rate_hz if resample else None
        signal = read_signal(file, column or channel, resample_hz=rate, **options)
        signals[channel] = shared.trusted(signal, channel) if trusting else signal
        used = signal.attrs["input_channel"]
        click.echo(printable(f"{channel.name}: column {used} of {file}"))
        first = readers.setdefault((file.resolve(), used), channel.name)
        if first != channel.name:
            raise InputError(
                f"{first} and {channel.name} would both read column {used} of {file}. Name the "
                "column of each, as --photometer NAME=COLUMN."
            )
    return signals


def _from_channels(files: tuple[Path, ...], texts: tuple[str, ...], options: dict[str, Any]) -> Any:
    from ..catalogue import photometer
    from ..inverse.field_from_signals import field_from_signals, unmixing
    from ..spectroscopy.field import check_options

    if len(texts) < 2:
        raise click.UsageError("A ratio needs two bands. Give --photometer for each channel.")
    if len(files) not in (1, len(texts)):
        raise click.UsageError("Give one file, or one for each --photometer.")
    figures = {
        key: _each(options, key, len(texts)) for key in ("effective_area_m2", "transmittance")
    }
    levels = _each(options, "background", len(texts))
    reading = shared.take(options, *shared.TABLE_OPTIONS, *_SWITCHES)
    channels, columns = [], []
    for k, text in enumerate(texts):
        name, _, column = text.partition("=")
        changes = shared.given({key: values[k] for key, values in figures.items()})
        channels.append(photometer(name, **changes))
        columns.append(column)
    geometry = None
    if options["event"] != "halo":
        geometry = shared.make_geometry(options)
    elif shared.take(options, *shared.GEOMETRY_OPTIONS):
        raise click.UsageError("A halo needs no geometry. Give its height as --altitude-km.")
    air = shared.take(options, "absorption")
    inversion, settings = shared.take(options, "birth_time_s"), shared.given(options)
    unmixing(channels)  # refuses channels whose bands cannot be separated
    check_options([str(c.band) for c in channels], inverted=geometry is not None, **settings)
    signals = _read_channels(files, channels, columns, reading)
    background = dict(zip(signals, levels, strict=True))
    return field_from_signals(
        signals, geometry, background=background, inversion=inversion, **air, **settings
    )


def _from_bands(files: tuple[Path, ...], options: dict[str, Any]) -> Any:
    from ..inverse.field_from_signals import warn_of_default_altitude
    from ..io.band_tables import read_bands
    from ..spectroscopy.field import reduced_field

    unused = ("effective_area_m2", "transmittance", "absorption", "background", "birth_time_s")
    switched = any(shared.take(options, *_SWITCHES).values())
    if len(files) > 1 or switched or shared.take(options, *unused, *shared.GEOMETRY_OPTIONS):
        raise click.UsageError("Recordings and their options need --photometer for each channel.")
    bands = read_bands(files[0], **shared.take(options, *shared.TABLE_OPTIONS))
    settings = shared.given(options)
    result = reduced_field(bands, **settings)
    is_placed = "altitude_km" in settings or "altitude_km" in bands
    if result.attrs["event"] == "halo" and not is_placed:
        warn_of_default_altitude(result)
    return result


def _rates(options: dict[str, Any]) -> Any:
    """The table that --rates, --process and --fns-cross-section describe."""
    from ..spectroscopy.rates import SHIPPED, read_bolsig, resolve_rates

    name, meaning, processes = options["rates"], options.pop("fns_cross_section"), {}
    for text in options.pop("process"):
        state, _, process = text.partition("=")
        if not process:
            raise click.UsageError(f"--process {text} is not STATE=ID. Give, say, B=C14.")
        processes[state] = process
    if not (meaning or processes):
        return resolve_rates(name)
    if name.lower() in SHIPPED:
        raise click.UsageError("--process and --fns-cross-section need a BOLSIG+ file as --rates.")
    return read_bolsig(name, processes=processes, fns_cross_section=meaning)


def _print(result: Any) -> None:
    """The highest field of each pair, and why any is only a lower bound."""
    import numpy as np

    from .._core.labels import some_cases
    from ..spectroscopy.highest import why_lower_bound
    from ..status import tally

    axis = result.field.dims[-1]
    best = result.isel({axis: result.field.fillna(0).argmax(axis)}).reset_coords()
    bounded = result.highest_is_lower_bound
    columns = {
        f"{name} (Td)": best[name]
        for name in ("field", "field_std", "field_spread")
        if name in best
    }
    columns["at (ms)"] = 1e3 * best[axis].where(best.status == 0)
    columns["sensitivity"] = best.sensitivity.where(best.status == 0)
    columns["valid samples"] = result.field.count(axis)
    if bounded.any():
        columns["note"] = bounded.copy(data=np.where(bounded, "lower bound", ""))
    if result.attrs["quenching"]:
        low, high = float(result.altitude_km.min()), float(result.altitude_km.max())
        heights = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        click.echo(f"The quenching is that at {heights} km (--altitude-km).")
    click.echo("At the highest field of each pair:")
    print_cases(columns)
    per_sample = result[["status", "may_be_higher", "highest_field"]]
    for labels, case in some_cases(per_sample, bounded.dims, _MOST_EXPLAINED):
        name = printable(", ".join(map(str, labels)))
        if case.may_be_higher.any():
            click.echo(
                f"{name}: {float(case.highest_field):.0f} Td is only a lower bound: "
                f"{why_lower_bound(case)}."
            )
        elif case.status.all():
            click.echo(f"{name}: no sample gave a field ({tally(case.status)}).")


@click.command("field")
@click.argument("files", nargs=-1, required=True, type=shared.FILE)
@click.option("--photometer", multiple=True, metavar="NAME[=COLUMN]", help="Once for each channel.")
@shared.numbers("--effective-area-m2", "For each photometer.")
@shared.numbers("--transmittance", "For each photometer.")
@shared.absorption_option
@shared.numbers("--background", "For each photometer, in its signal's units.  [default: estimated]")
@click.option(
    "--event", type=click.Choice(["elve", "halo"]), help="An elve's recordings are inverted."
)
@shared.geometry_options
@click.option("--birth-time-s", type=float, help="On the records' clock.  [default: fitted]")
@shared.output_options("the field as netCDF")
@click.option("--pair", multiple=True, metavar="A/B", help="Such as FNS/SPS.  [default: all]")
@click.option("--model", type=click.Choice(["peak", "uniform"]), help="[default: peak]")
@click.option(
    "--altitude-km", type=float, help="Sets the quenching.  [default: the file's, or an elve's 88]"
)
@click.option("--rates", default="phelps", help="phelps (default), ist-lisbon or a BOLSIG+ file.")
@click.option("--process", multiple=True, metavar="STATE=ID", help="In that file, such as B=C14.")
@click.option("--fns-cross-section", type=click.Choice(["emission", "state"]), help="In that file.")
@click.option("--compare-rates", is_flag=True, help="Add the spread between two sets of rates.")
@click.option("--c-distribution", type=click.Choice(["franck-condon", "paper"]), help="Of N2(C).")
@click.option("--decay-removed/--decay-included", default=None, help="Of the bands in a table.")
@click.option("--smoothing-s", type=float, help="Width of the running mean.")
@click.option("--quenching/--no-quenching", default=True, help="At the event's altitude.")
@shared.table_options
@click.option("--resample", is_flag=True, help="For digitised curves with irregular times.")
@shared.trust_option
def command(
    files: tuple[Path, ...],
    photometer: tuple[str, ...],
    output: Path | None,
    plot: Path | None,
    **options: Any,
) -> None:
    """Read E/N from band ratios.

    FILES hold recordings, with --photometer for each channel. Without that option, one file holds
    FPS, SPS, FNS or LBH in photons/s, as `elvekernel simulate` writes them.
    """
    from ..bands import Constants
    from ..errors import InputError
    from ..io.replacing import Kind
    from ..plot.fields import plot_field
    from ..spectroscopy.field import LOWER_BOUND
    from ..status import tally

    shared.check_targets(output, plot, *files, Path(options["rates"]), kind=Kind.FIELD)
    options["rates"] = _rates(options)
    if changes := shared.take(options, "c_distribution"):
        options["constants"] = Constants(**changes)
    options["pair"] = [t if "/" in t else t.split(",") for t in options["pair"]] or "all"
    with compile_notice(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", LOWER_BOUND)  # it is printed with the results
        result = (
            _from_channels(files, photometer, options)
            if photometer
            else _from_bands(files, options)
        )
    if result.status.all():
        raise InputError(
            f"No sample gives a field ({tally(result.status)}). Check the units, or smooth more."
        )
    shared.deliver(result, output, plot, plot_field)
    _print(result)
