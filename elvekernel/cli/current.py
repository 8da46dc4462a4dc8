"""`elvekernel current`."""

import math
from pathlib import Path
from typing import Any

import click

from . import recordings, simulate
from .console import print_cases, print_table

_COLUMNS = (
    "status",
    "chi2_reduced",
    "peak_current_ka",
    "peak_current_low_ka",
    "peak_current_high_ka",
    "offset_km",
    "offset_low_km",
    "offset_high_km",
    *recordings.LIGHTNING_COLUMNS,
)


def _interval(fit: Any, name: str, unit: str) -> str:
    low, high = (float(fit[f"{name}_{side}_{unit.lower()}"]) for side in ("low", "high"))
    ends = " to ".join("open" if math.isnan(end) else f"{end:.1f}" for end in (low, high))
    return f"{float(fit[f'{name}_{unit.lower()}']):.1f} {unit} (68%: {ends})"


def _print(fit: Any, channels: recordings.Channels) -> None:
    from ..status import Status

    if fit.status.dims:
        print_cases({name: fit[name] for name in _COLUMNS if name in fit.data_vars})
    else:
        rows = {
            "status": Status(int(fit.status)).name.lower(),
            "reduced χ²": f"{float(fit.chi2_reduced):.3f}",
        }
        rows["peak current"] = _interval(fit, "peak_current", "kA")
        rows |= {"offset": _interval(fit, "offset", "km")} if "misfit" in fit else {}
        rows |= recordings.lightning_row(fit)
        print_table(None, list(rows.items()))
    if "alternative_current_ka" in fit:
        print_cases({"peak current (kA)": fit.alternative_current_ka})
    hint = "" if "alternative_current_ka" in fit else " --sensitivity shows how they move it."
    click.echo(f"The interval holds for the assumed stroke and ionosphere.{hint}")


@click.command("current")
@recordings.recording_options
@click.option("--fit-offset", is_flag=True, help="A list as --offset-km holds the trial offsets.")
@click.option("--sensitivity", is_flag=True, help="Refit under six other assumptions.")
@click.option(
    "--solver",
    type=click.Choice(["auto", "fast", "maxwell"]),
    help="For the assumed elves. By default the shipped ones, or else the fast solver.",
)
@simulate.stroke_options
@simulate.atmosphere_options
def command(files: tuple[Path, ...], **options: Any) -> None:
    """Fit the stroke's peak current to recordings of its elve."""
    from ..inverse.stroke.fit_stroke import fit_stroke
    from ..plot.strokes import plot_stroke

    if options["fit_offset"] and isinstance(options["offset_km"], list):
        options["trial_offsets_km"], options["offset_km"] = options["offset_km"], 0.0
    if (
        options["fit_offset"]
        and options["offset_km"] is None
        and options["stroke_latitude_deg"] is None
    ):
        options["offset_km"] = 0.0
    inputs = simulate.input_files(options)
    options["stroke"] = simulate.make_stroke(100.0, options)
    options["atmosphere"] = simulate.make_atmosphere(options)
    job = recordings.Job(fit_stroke, plot_stroke, _print, _COLUMNS)
    recordings.run(job, files, options, inputs, progress=options["progress"])
