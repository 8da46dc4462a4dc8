"""`elvekernel events`."""

from pathlib import Path
from typing import Any

import click

from . import options as shared
from . import simulate
from .console import compile_notice, note, print_table
from .priors import assumption_options, read_priors
from .recordings import write_summary
from .sweep import cluster_client

_MOST_ROWS = 20  # that are printed
_NOTES = ("photometer", "assumptions", "interval")
_SHOWN = {
    "file": "file",
    "status": "status",
    "offset_km": "offset (km)",
    "photons": "photons",
    "peak_current_ka": "current (kA)",
    "peak_current_low_ka": "low",
    "peak_current_high_ka": "high",
    "network_current_ka": "network (kA)",
    "flags": "flags",
}
_FOR_ALL = (
    "--offset-km",
    "--observer-altitude-km",
    "--elve-altitude-km",
    "--tilt-deg",
    "--azimuth-deg",
    "--roll-deg",
    "--min-tangent-altitude-km",
)


def _as_table(catalogue: Any) -> dict[str, Any]:
    """A column for each scalar, with statuses, flags and dates in words."""
    import numpy as np

    from ..status import Flag, Status

    names = ["file", "event", *(k for k, v in catalogue.items() if v.dims == ("event",))]
    columns = {name: catalogue[name].values for name in names}
    for name, values in columns.items():
        if name in ("status", "source_status", "stroke_status"):
            columns[name] = [Status(code).name.lower() for code in values]
        elif name == "flags":
            columns[name] = [" ".join(str(f.name).lower() for f in Flag(int(v))) for v in values]
        elif values.dtype.kind == "M":
            columns[name] = np.where(np.isnat(values), "", np.datetime_as_string(values))
    return columns


def _print(catalogue: Any, columns: dict[str, Any]) -> None:
    from ..status import Status, tally

    count, failed = (
        catalogue.sizes["event"],
        (catalogue.status.values > Status.POOR_FIT).nonzero()[0],
    )
    rows = [[columns[name][k] for name in _SHOWN] for k in range(min(count, _MOST_ROWS))]
    print_table(
        list(_SHOWN.values()), rows + [["..."] + [""] * (len(_SHOWN) - 1)] * (count > len(rows))
    )
    for k in failed[:_MOST_ROWS]:
        note(f"{columns['file'][k]}: {columns['reason'][k]}")
    if failed.size > _MOST_ROWS:
        note(f"The catalogue has the reasons of {failed.size - _MOST_ROWS:,} more failures.")
    good, others = int((catalogue.status == Status.OK).sum()), tally(catalogue.status)
    click.echo(f"{count:,} events: {f'{good} ok, {others}' if others else 'all ok'}")
    click.echo(f"Intervals: {catalogue.attrs['interval']}")


def _strokes(options: dict[str, Any]) -> Any:
    """The network's strokes, from --strokes and the options that describe its file."""
    from ..errors import InputError
    from ..io.networks.read_strokes import read_strokes

    path, stated = options["strokes"], shared.take(options, "strokes_columns", "current_unit")
    if path is None:
        if stated:
            raise click.UsageError("--strokes-columns and --current-unit need --strokes. Add that.")
        return None
    if names := [name.strip() for name in stated.pop("strokes_columns", "").split(",") if name]:
        pairs = [name.split("=", 1) for name in names]
        stated["columns"] = dict(pairs) if all(len(pair) == 2 for pair in pairs) else names
    try:
        return read_strokes(path, **stated)
    except InputError as error:
        flags = {"columns=": "--strokes-columns A,B,...", "current_unit=": "--current-unit"}
        hints = [f" Here {k[:-1]} is {flag}." for k, flag in flags.items() if k in str(error)]
        raise InputError(f"{error}{''.join(hints)}") from None


def _pictures(folder: Path | None, files: Any) -> list[Path]:
    """A name for each event's figure, in a folder that is made if need be."""
    from ..errors import InputError

    if folder is None:
        return []
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Choose another place."
        ) from None
    digits = len(str(len(files) - 1))
    return [folder / f"{k:0{digits}d}_{Path(file).stem[:50]}.png" for k, file in enumerate(files)]


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `analyse_events`."""
    from ..electrodynamics.library import is_default

    photometer = shared.make_photometer(options)
    reading = shared.reader_settings(options, photometer)
    stated = [name for name in simulate.STROKE_AND_ATMOSPHERE if options[name] is not None]
    if read_priors(options) and stated:
        raise click.UsageError(
            f"--{stated[0].replace('_', '-')} does not go with --assumptions vary. Fix such "
            "numbers in the file of --priors."
        )
    stroke, air = simulate.make_stroke(100.0, options), simulate.make_atmosphere(options)
    assumed = {} if is_default(stroke, air) else {"stroke": stroke, "atmosphere": air}
    options["strokes"] = _strokes(options)
    return {"photometer": photometer, "reading": reading} | assumed | shared.given(options)


@click.command("events")
@click.argument("events", type=shared.FILE)
@shared.photometer_options
@click.option("-o", "--output", type=shared.FILE, help="Write the catalogue as netCDF.")
@click.option("--summary", type=shared.FILE, help="Write the catalogue as CSV.")
@click.option("--plot", type=shared.FILE, help="Draw the fitted currents against the network's.")
@click.option("--plot-events", type=shared.FILE, metavar="FOLDER", help="Draw each event.")
@click.option("--waveforms", is_flag=True, help="Keep each event's samples, fit and source.")
@click.option("--strokes", type=shared.FILE, help="A lightning network's file.")
@click.option("--strokes-columns", metavar="LIST", help="Such as time,lat,lon or latitude_deg=y.")
@click.option("--current-unit", type=click.Choice(["kA", "A"]), help="If that file has none.")
@click.option("--clock-error-s", type=float, help="Of the recordings, at most.  [default: 0.09]")
@click.option("--orbit", type=shared.FILE, help="The observer's two-line elements.")
@shared.together(
    *(click.option(flag, type=float, help="Where a row has none.") for flag in _FOR_ALL)
)
@click.option(
    "--earth", type=click.Choice(["flat", "sphere"]), help="[default: flat; with positions, sphere]"
)
@assumption_options
@click.option("--photons-end-s", type=float, help="Where every event's total of photons ends.")
@click.option("--saturation", type=float, help="Leave out samples this high.")
@click.option("--threshold-sigma", type=float, help="Significance of a pulse.  [default: 6]")
@click.option("--reject-spikes/--keep-spikes", default=True, help="One-sample particle hits.")
@shared.absorption_option
@click.option(
    "--lightning/--no-lightning",
    default=True,
    help="Fit light of the 337 nm channel's shape too, if a file has that channel.",
)
@click.option("--cosine", is_flag=True, help="Weigh light as a flat detector does.")
@click.option(
    "--store",
    type=shared.FILE,
    help="Keep finished events in this file, for later runs.  [default: the output's name and "
    ".resume, until the run has ended]",
)
@click.option("--workers", type=int, help="Local threads.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Of a dask cluster, such as tcp://HOST:8786.")
@click.option("--progress/--no-progress", default=None, help="[default: on a terminal]")
@shared.channel_option
@shared.trust_option
@shared.signal_options
@simulate.stroke_options
@simulate.atmosphere_options
def command(events: Path, scheduler: str | None, **options: Any) -> None:
    """Make a catalogue of many recordings, each with its own stroke and observer.

    EVENTS is a folder of recordings, or a table with a column `file` and any keywords of the
    geometry. An event that fails gets a status and a reason, and the rest go on. If the run is
    stopped, the same command resumes it.
    """
    import warnings

    from .._core.progress import progress_bar
    from ..errors import InputError
    from ..events.analyse_events import analyse_events
    from ..events.table import read_events
    from ..inverse.recordings.diagnosis import FitWarning
    from ..io.atomic import check_distinct, check_outputs
    from ..io.netcdf import save
    from ..io.replacing import Kind, claim
    from ..plot.catalogues import plot_catalogue
    from ..plot.figures import check_picture
    from ..status import Status

    output, summary, plot, folder = map(options.pop, ("output", "summary", "plot", "plot_events"))
    named, progress = output or summary or plot, options["progress"]
    passing = Path(f"{named}.resume") if named and not options["store"] else None
    store = options["store"] = options["store"] or passing
    options["waveforms"] |= folder is not None
    inputs = [options[name] for name in ("strokes", "orbit", "priors", "filter_curve")]
    inputs += simulate.input_files(options)
    # Only a file like the one to be written is replaced, so these are no recordings of a folder.
    claim(output, Kind.CATALOGUE)
    claim(summary, Kind.SUMMARY)
    table = read_events(events, [output, summary, store, *inputs])
    check_distinct([output, summary, plot, store], [events, *inputs, *table.paths()])
    check_outputs([output, summary, plot])
    check_picture(plot)
    settings = _settings(options)
    pictures = _pictures(folder, table.keywords["file"])
    check_outputs(pictures[:1])
    warnings.simplefilter("ignore", FitWarning)  # the table has the statuses
    try:
        with cluster_client(scheduler) as client, compile_notice():
            catalogue = analyse_events(table, **settings, client=client)
    except KeyboardInterrupt:
        note("Stopped. The same command resumes." if store else "Stopped. To resume, give -o.")
        raise
    columns = _as_table(catalogue)
    if output:
        save(catalogue, output)
    if summary:
        write_summary(summary, columns, {name: catalogue.attrs[name] for name in _NOTES})
    if plot:
        plot_catalogue(catalogue, plot)
    with progress_bar(len(pictures), "drawing", "event", progress if pictures else False) as bar:
        for event, picture in enumerate(pictures):
            plot_catalogue(catalogue, picture, event=event)
            bar.update()
    if passing:
        passing.unlink(missing_ok=True)
    _print(catalogue, columns)
    fitted = [catalogue[name] <= Status.POOR_FIT for name in ("source_status", "stroke_status")]
    if not (fitted[0] | fitted[1]).any():
        raise InputError("No event could be fitted; the reasons are above.")
