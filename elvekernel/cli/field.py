"""`elvekernel field`."""

from pathlib import Path
from typing import Any

import click

from . import options as shared
from .console import compile_notice, print_cases


def _each(options: dict[str, Any], name: str, count: int) -> list[Any]:
    """One value of a list option for each photometer."""
    values = options.pop(name)
    if isinstance(values, list) and len(values) != count:
        raise click.UsageError(
            f"--{name.replace('_', '-')} needs one value, or one for each --photometer."
        )
    return values if isinstance(values, list) else [values] * count


def _from_channels(files: tuple[Path, ...], names: tuple[str, ...], options: dict[str, Any]) -> Any:
    from ..catalogue import photometer
    from ..inverse.channels import field_from_signals
    from ..io.signals import read_signal

    if len(files) not in (1, len(names)):
        raise click.UsageError("Give one file, or one for each --photometer.")
    figures = {
        key: _each(options, key, len(names)) for key in ("effective_area_m2", "transmittance")
    }
    levels, layout = (
        _each(options, "background", len(names)),
        shared.take(options, *shared.TABLE_OPTIONS),
    )
    signals = {}
    for k, text in enumerate(names):
        name, _, column = text.partition("=")
        channel = photometer(
            name, **shared.given({key: values[k] for key, values in figures.items()})
        )
        signals[channel] = read_signal(files[k % len(files)], column or channel, **layout)
    geometry = None
    if options["event"] != "halo":
        geometry = shared.make_geometry(options)
    elif shared.take(options, *shared.GEOMETRY_OPTIONS):
        raise click.UsageError("A halo needs no geometry. Give its height as --altitude-km.")
    return field_from_signals(
        signals, geometry, background=dict(zip(signals, levels, strict=True)),
        inversion=shared.take(options, "birth_time_s"), **shared.given(options),
    )  # fmt: skip


def _from_bands(files: tuple[Path, ...], options: dict[str, Any]) -> Any:
    from ..io.signals import read_bands
    from ..spectroscopy.field import reduced_field

    unused = ("effective_area_m2", "transmittance", "background", "birth_time_s")
    if len(files) > 1 or shared.take(options, *unused, *shared.GEOMETRY_OPTIONS):
        raise click.UsageError("Recordings and their options need --photometer for each channel.")
    bands = read_bands(files[0], **shared.take(options, *shared.TABLE_OPTIONS))
    return reduced_field(bands, **shared.given(options))


@click.command("field")
@click.argument("files", nargs=-1, required=True, type=shared.FILE)
@click.option("--photometer", multiple=True, metavar="NAME[=COLUMN]", help="Once for each channel.")
@shared.numbers("--effective-area-m2", "For each photometer.")
@shared.numbers("--transmittance", "For each photometer.")
@shared.numbers("--background", "For each photometer, in its signal's units.  [default: estimated]")
@click.option(
    "--event", type=click.Choice(["elve", "halo"]), help="An elve's recordings are inverted."
)
@shared.geometry_options
@click.option("--birth-time-s", type=float, help="On the records' clock.  [default: fitted]")
@shared.output_options("the field as netCDF")
@click.option("--pair", multiple=True, metavar="A/B", help="Such as FNS/SPS.  [default: all]")
@click.option("--model", type=click.Choice(["peak", "uniform"]), help="[default: peak]")
@click.option("--altitude-km", type=float, help="Sets the quenching.  [default: 88]")
@click.option("--rates", default="phelps", help="phelps (default), ist-lisbon or a BOLSIG+ file.")
@click.option("--process", multiple=True, metavar="STATE=ID", help="In that file, such as B=C14.")
@click.option("--fns-cross-section", type=click.Choice(["emission", "state"]), help="In that file.")
@click.option("--compare-rates", is_flag=True, help="Add the spread between two sets of rates.")
@click.option("--c-distribution", type=click.Choice(["franck-condon", "paper"]), help="Of N2(C).")
@click.option("--decay-removed/--decay-included", default=None, help="Of the bands in a table.")
@click.option("--smoothing-s", type=float, help="Width of the running mean.")
@click.option("--quenching/--no-quenching", default=True, help="At the event's altitude.")
@shared.table_options
def command(
    files: tuple[Path, ...], photometer: tuple[str, ...], output: Path | None, plot: Path | None,
    **options: Any,
) -> None:  # fmt: skip
    """Read E/N from band ratios.

    FILES hold recordings, with --photometer for each channel. Without that option, one file holds
    FPS, SPS, FNS or LBH in photons/s, as `elvekernel simulate` writes them.
    """
    from ..bands import Constants
    from ..errors import InputError
    from ..plot.fields import plot_field
    from ..spectroscopy.rates import read_bolsig
    from ..status import tally

    shared.check_targets(output, plot, *files, Path(options["rates"]))
    processes = dict(text.partition("=")[::2] for text in options.pop("process"))
    if (meaning := options.pop("fns_cross_section")) or processes:
        options["rates"] = read_bolsig(
            options["rates"], processes=processes, fns_cross_section=meaning
        )
    if changes := shared.take(options, "c_distribution"):
        options["constants"] = Constants(**changes)
    options["pair"] = [t if "/" in t else t.split(",") for t in options["pair"]] or "all"
    with compile_notice():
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
    axis = result.field.dims[-1]
    best = result.isel({axis: result.field.fillna(0).argmax(axis)}).reset_coords()
    columns = {
        f"{name} (Td)": best[name]
        for name in ("field", "field_std", "field_spread")
        if name in best
    }
    click.echo("At the highest field of each pair:")
    print_cases(
        columns
        | {
            "at (ms)": 1e3 * best[axis].where(best.status == 0),
            "sensitivity": best.sensitivity.where(best.status == 0),
        }
        | {"valid samples": result.field.count(axis)}
    )
