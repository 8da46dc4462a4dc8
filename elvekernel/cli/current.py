"""`elvekernel current`."""

import math
from pathlib import Path
from typing import Any

import click

from . import options as shared
from . import priors, recordings, simulate
from .console import print_cases, print_table

_ENDS = ("", "_low", "_high", "_low95", "_high95")
_COLUMNS = (
    "status",
    "chi2_reduced",
    *(f"peak_current{end}_ka" for end in _ENDS),
    *(f"offset{end}_km" for end in _ENDS),
    *recordings.LIGHTNING_COLUMNS,
    *(f"radiated_field{end}_v_m" for end in _ENDS),
    "in_cloud_probability",
)
_SUFFIXES = {"kA": "ka", "V/m": "v_m", "km": "km", "Td": "td"}
_NOISE_ALONE = (
    "The interval holds for the assumed stroke and ionosphere. It is the noise's alone: other "
    "plausible ones move the current by a factor of up to 2. --assumptions vary includes them."
)


def _interval(fit: Any, name: str, unit: str) -> str:
    def value(end: str) -> str:
        number = float(fit[f"{name}{end}_{_SUFFIXES[unit]}"])
        return "open" if math.isnan(number) else f"{number:.1f}"

    ends = f"68%: {value('_low')} to {value('_high')}"
    if fit.assumptions == "vary":
        return f"{value('')} {unit} ({ends}; 95%: {value('_low95')} to {value('_high95')})"
    return f"{value('')} {unit} ({ends}) from the noise alone"


def _family(fit: Any) -> str:
    from ..status import Flag

    uncertain = ", which rests on the prior" if fit["flags"] & Flag.FAMILY_UNCERTAIN else ""
    return f"probability {float(fit.in_cloud_probability):.2f}{uncertain}"


def _print_one(fit: Any) -> None:
    from ..status import Status

    rows = {
        "status": Status(int(fit.status)).name.lower(),
        "reduced χ²": f"{float(fit.chi2_reduced):.3f}",
        "peak current": _interval(fit, "peak_current", "kA"),
        "radiated field": _interval(fit, "radiated_field", "V/m"),
    }
    if "offset_low_km" in fit:
        rows["offset"] = _interval(fit, "offset", "km")
    if fit.assumptions == "vary":
        rows |= {"peak E/N": _interval(fit, "peak_field", "Td"), "in the cloud": _family(fit)}
    print_table(None, list((rows | recordings.lightning_row(fit)).items()))
    if fit.assumptions == "vary":
        columns = {
            "learnt (bits)": fit.information_bits.round(2),
            "adds to current (%)": (100 * fit.current_spread).round(),
            "to field (%)": (100 * fit.field_spread).round(),
        }
        print_cases(columns)


def _print(fit: Any, channels: recordings.Channels) -> None:
    if fit.status.dims:
        print_cases({name: fit[name] for name in _COLUMNS if name in fit.data_vars})
    else:
        _print_one(fit)
    if "alternative_current_ka" in fit:
        others = {"peak current (kA)": fit.alternative_current_ka}
        print_cases(others | {"radiated field (V/m)": fit.alternative_field_v_m})


def _fixed_priors(options: dict[str, Any]) -> dict[str, Any]:
    """With varied assumptions, an option of the stroke or the night fixes that prior."""
    from ..inverse.stroke.varied.priors import DEFAULTS

    stated = shared.take(options, *simulate.STROKE_AND_ATMOSPHERE)
    for name in stated:
        flag = f"--{name.replace('_', '-')}"
        if name not in DEFAULTS:
            raise click.UsageError(f"{flag} does not go with --assumptions vary. Leave it out.")
        if name in options["priors"]:
            raise click.UsageError(f"{flag} is given, and has a prior too. Give one of the two.")
    return stated


@click.command("current")
@recordings.recording_options
@priors.assumption_options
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
    """Fit the stroke's peak current and radiated field to recordings of its elve."""
    from ..inverse.stroke.fit_stroke import fit_stroke
    from ..plot.strokes import plot_stroke

    if options["fit_offset"] and isinstance(options["offset_km"], list):
        options["trial_offsets_km"], options["offset_km"] = options["offset_km"], 0.0
    inputs = [*simulate.input_files(options), options["priors"]]
    varies = priors.read_priors(options)
    fits_offset = options["fit_offset"] or (varies and "offset_km" in options["priors"])
    if fits_offset and options["offset_km"] is None and options["stroke_latitude_deg"] is None:
        options["offset_km"] = 0.0
    if varies:
        options["priors"] |= _fixed_priors(options)
    else:
        options["stroke"] = simulate.make_stroke(100.0, options)
        options["atmosphere"] = simulate.make_atmosphere(options)
    job = recordings.Job(fit_stroke, plot_stroke, _print, _COLUMNS, "" if varies else _NOISE_ALONE)
    recordings.run(job, files, options, inputs, progress=options["progress"])
