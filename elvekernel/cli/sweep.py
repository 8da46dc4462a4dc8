"""`elvekernel sweep`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from . import options as shared
from .console import compile_notice, note, print_table

_COUNTED = 10**7  # cases whose status is read back for the summary
_CONNECTION_SECONDS = 10  # a scheduler that is running answers well within this


@contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    """For --scheduler; None without it."""
    from ..errors import InputError

    if address is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: pip install 'elvekernel[cluster]'."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"No scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        try:
            yield client
        finally:
            if client.status != "running":  # closing it would log its failed attempt to reconnect
                logging.getLogger("distributed.client").setLevel(logging.CRITICAL)


def _print_estimate(plan: Any) -> None:
    cases = f"{int(plan.cases):,}"
    if plan.pending_cases < plan.cases:
        cases += f", of which {int(plan.pending_cases):,} are left"
    time = timedelta(seconds=max(round(float(plan.estimated_time_s)), 1))
    rows = {
        "axes": " × ".join(f"{size} {dim}" for dim, size in plan.sizes.items()),
        "cases": cases,
        "simulations": int(plan.simulations),
        "size": f"{int(plan.size_bytes) / 1e6:,.3f} MB",
        "estimated time": f"{time} (h:mm:ss) on {int(plan.workers)} workers",
    }
    print_table(None, list(rows.items()))


def _contours(texts: tuple[str, ...], output: str) -> dict[str, list[float]]:
    """From --plot-contour. A bare level is one of the `output` that is plotted."""
    contours: dict[str, list[float]] = {}
    for text in texts:
        name, _, level = text.rpartition("=")
        try:
            contours.setdefault(name.strip() or output, []).append(float(level))
        except ValueError:
            raise click.UsageError(
                f"--plot-contour {text} has no level. Give, say, 0.5 or detected=0.5."
            ) from None
    return contours


@click.command("sweep")
@click.argument("file", type=shared.FILE)
@shared.output_options("the finished sweep as netCDF")
@click.option("--store", type=shared.FILE, help="Stream to this Zarr folder, or resume or grow it.")
@click.option("--scheduler", metavar="ADDRESS", help="Of a dask cluster, such as tcp://HOST:8786.")
@click.option("--samples", type=int, help="Draws of a random design, in place of the file's.")
@click.option("--workers", type=int, help="Local threads.  [default: one for each core]")
@click.option("--dry-run", is_flag=True, help="Only give cases, size and an estimate of the time.")
@click.option("--plot-output", metavar="NAME", help="What to plot.  [default: source_error]")
@click.option("--plot-x", metavar="AXIS", help="[default: the longest axis]")
@click.option("--plot-y", metavar="AXIS", help="Makes maps instead of curves.")
@click.option(
    "--plot-contour",
    metavar="[NAME=]LEVEL",
    multiple=True,
    help="A line on the maps, such as detected=0.5. Can be repeated.",
)
@click.option("--progress/--no-progress", default=None, help="[default: on a terminal]")
def command(
    file: Path,
    output: Path | None,
    plot: Path | None,
    scheduler: str | None,
    dry_run: bool,
    **options: Any,
) -> None:
    """Run synthetic experiments over a grid.

    FILE is TOML, whose keys are the keywords of elvekernel.sweep. `elvekernel examples` writes one.
    """
    from ..plot.sweep_choices import chosen_picture
    from ..plot.sweeps import plot_sweep
    from ..status import tally
    from ..sweeps.config import read_config
    from ..sweeps.sweep import outline, sweep

    picture = {name: options.pop(f"plot_{name}") for name in ("output", "x", "y")}
    levels = options.pop("plot_contour")
    settings, inputs = read_config(file)
    if scheduler:
        settings.pop("workers", None)
    settings |= shared.given(options)
    shared.check_targets(output, plot, *inputs, settings.get("store"))
    if not (dry_run or output or plot or settings.get("store")):
        raise click.UsageError("The results would be lost. Give -o, --store or --plot.")
    if plot:
        empty = outline(**settings)
        shown = chosen_picture(empty, **picture, contour=None).output
        picture["contour"] = _contours(levels, shown)
        chosen_picture(empty, **picture)
    elif levels or any(picture.values()):
        note("Warning: the options --plot-* have no effect without --plot.")
    try:
        with cluster_client(scheduler) as client, compile_notice():
            grid = sweep(**settings, client=client, dry_run=dry_run)
    except KeyboardInterrupt:
        if settings.get("store"):
            note(f"Stopped. The same command resumes {settings['store']}.")
        elif not dry_run:
            note("Stopped. To keep the finished cases of a sweep, give --store.")
        raise
    if dry_run:
        return _print_estimate(grid)
    shared.deliver(grid, output, plot, lambda result, path: plot_sweep(result, path, **picture))
    if "shortfall" in grid.attrs:
        note(grid.shortfall)
    outcome = "see `status`"
    if grid.status.size <= _COUNTED:
        outcome = tally(grid.status) or "all ok"
    return click.echo(f"{grid.status.size:,} cases: {outcome}")
