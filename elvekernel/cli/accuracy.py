"""`elvekernel accuracy`."""

import dataclasses
import runpy
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from . import options as shared
from .console import compile_notice, print_table

_VIEWING = ("earth", "tilt_deg", "azimuth_deg", "roll_deg", "min_tangent_altitude_km")
_SAMPLING = ("fov_deg", "cosine", "exposure_s", "decay_rate_hz", "tolerance")
_OWN = {
    "kernel": ("cells", "nodes", *_VIEWING, *_SAMPLING),
    "inversion": ("photometer", "peak_counts", "realisations", "seed"),
}


def _function(text: str) -> Any:
    file, _, name = text.rpartition(":")
    if not (file and Path(file).is_file()):
        raise InputError(f"--score {text} names no Python file. Give FILE.py:FUNCTION.")
    function = runpy.run_path(file).get(name)
    if not callable(function):
        raise InputError(f"{file} has no function {name!r}. Check the name.")
    return function


def _print_kernels(scores: Any) -> None:
    best = scores.isel(nodes=-1)
    others = [dim for dim in best.error.dims if dim not in ("place", "method")]
    failed = (best.error.isnull() & best.seconds.notnull()).any(others)  # scored, and gave NaN
    errors, places = best.error.median(others).where(~failed), list(scores.place.values)
    costs, orders = (best[name].median([*others, "place"]) for name in ("seconds", "order"))
    rows = [
        [
            name,
            f"{1e6 * float(costs[k]):.0f}",
            orders[k].round(2),
            *(f"{e:.0e}" for e in errors.values[:, k]),
        ]
        for k, name in enumerate(scores.method.values)
    ]
    floors = [f"{e:.0e}" for e in scores.conditioning.median(others).values]
    click.echo(
        f"Median error at {int(best.nodes)} nodes a cell, relative to a row's greatest entry:"
    )
    print_table(
        ["method", "µs a row", "order", *places], [*rows, ["(rounding)", None, None, *floors]]
    )


def _print_inversions(scores: Any) -> None:
    errors, costs = (
        scores.source_error.median("realisation", skipna=False),
        scores.seconds.median("peak_counts"),
    )
    rows = [
        [name, 1e3 * costs[k], scores.order[k].round(2), *errors.values[k].round(3)]
        for k, name in enumerate(scores.method.values)
    ]
    click.echo("Median relative error of the source, by the counts in the brightest sample:")
    print_table(
        ["method", "ms a record", "order", *(f"{n:g}" for n in scores.peak_counts.values)], rows
    )


@click.command("accuracy")
@click.argument("subject", type=click.Choice(list(_OWN)), default="kernel")
@shared.numbers("--offset-km", "[default: 0.001,80,300; for inversion, 80]")
@shared.numbers("--observer-altitude-km", "[default: 410]")
@click.option("--earth", type=click.Choice(["flat", "sphere"]), help="For kernel.  [default: flat]")
@shared.numbers("--tilt-deg", "For kernel: the boresight's angle from nadir.")
@shared.numbers("--azimuth-deg", "For kernel: of the tilt, clockwise from the stroke.")
@shared.numbers("--roll-deg", "For kernel: of the field about the boresight.")
@shared.numbers("--min-tangent-altitude-km", "For kernel: light that passes lower is lost.")
@shared.numbers("--fov-deg", "For kernel: the full angle of the field, or WIDTH,HEIGHT.")
@click.option("--cosine", is_flag=True, default=None, help="For kernel: a flat detector.")
@shared.numbers("--exposure-s", "For kernel.  [default: 0]")
@shared.numbers("--decay-rate-hz", "For kernel.  [default: no decay]")
@click.option("--tolerance", type=float, help="For kernel: of `analytic`.  [default: 1e-6]")
@shared.numbers("--cells", "For kernel: the resolutions.  [default: 16,64]")
@shared.numbers("--nodes", "For kernel: the efforts.  [default: 1,2,4,8,16,32,64]")
@click.option("--photometer", metavar="NAME", help="For inversion.  [default: ASIM/PH1]")
@shared.numbers("--peak-counts", "For inversion.  [default: 20,100,1000,10000]")
@click.option("--realisations", type=int, help="For inversion.  [default: 20]")
@click.option("--seed", type=int, help="For inversion.  [default: 0]")
@click.option("--method", "methods", multiple=True, help="Only these built-in methods.")
@click.option("--score", multiple=True, metavar="FILE.py:FUNCTION", help="Run and score your own.")
@shared.output_options("the scores as netCDF")
@click.option("--progress/--no-progress", default=None, help="[default: on a terminal]")
def command(
    subject: str, score: tuple[str, ...], output: Path | None, plot: Path | None, **options: Any
) -> None:
    """Measure the error of the kernel or the inversions, beside their alternatives."""
    from ..accuracy import inversion, kernel
    from ..forward.noise import noise_settings
    from ..plot.accuracy import plot_accuracy

    of_kernel = subject == "kernel"
    for name in shared.take(options, *_OWN["inversion" if of_kernel else "kernel"]):
        raise click.UsageError(
            f"--{name.replace('_', '-')} does not apply to `accuracy {subject}`."
        )
    shared.check_targets(output, plot, *(Path(text.rpartition(":")[0]) for text in score))
    noise_settings(options.get("seed"), options.get("peak_counts"))
    default = kernel.DEFAULT_GEOMETRY if of_kernel else inversion.DEFAULT_GEOMETRY
    place = shared.take(options, "offset_km", "observer_altitude_km", *_VIEWING)
    if isinstance(options.get("fov_deg"), list):
        options["fov_deg"] = tuple(options["fov_deg"])
    geometry = dataclasses.replace(default, **place)
    own = {text.rpartition(":")[2]: _function(text) for text in score}
    options |= {"methods": options["methods"] or None, "kernels" if of_kernel else "solvers": own}
    measure: Any = kernel.kernel_accuracy if of_kernel else inversion.inversion_accuracy
    with compile_notice():
        scores = measure(geometry, **shared.given(options))
    shared.deliver(scores, output, plot, plot_accuracy)
    (_print_kernels if of_kernel else _print_inversions)(scores)
