"""`elvekernel simulate`."""

from pathlib import Path
from typing import Any

import click

from . import options as shared
from .console import compile_notice, note, print_table

_STROKE = (
    "polarity",
    "waveform",
    "channel_bottom_km",
    "channel_top_km",
    "front_speed_c",
    "height_decay",
    "decay_height_km",
)
_RISE_AND_DECAY = ("rise_time_s", "decay_time_s")
_GRID = ("radius_km", "height_km", "time_step_s")
_HALO = ("charge_altitude_km", "detachment", "ion_conductivity")
_PROFILES = ("air", "electron")
_NIGHT = ("ionosphere_height_km", "sharpness_per_km")
STROKE_AND_ATMOSPHERE = (
    *_STROKE,
    *_RISE_AND_DECAY,
    *_NIGHT,
    *(f"{kind}_{part}" for kind in _PROFILES for part in ("profile", "column", "units")),
    "altitude_units",
)

stroke_options = shared.together(
    click.option(
        "--polarity", type=click.Choice(["negative", "positive"]), help="[default: negative]"
    ),
    click.option(
        "--waveform", help="biexponential (default), heidler, or a table of time and current."
    ),
    click.option("--rise-time-s", type=float, help="[default: 1e-5]"),
    click.option("--decay-time-s", type=float, help="[default: 5e-4]"),
    click.option("--channel-bottom-km", type=float, help="[default: 0]"),
    click.option("--channel-top-km", type=float, help="[default: 7]"),
    click.option("--front-speed-c", type=float, help="[default: 0.64]"),
    click.option(
        "--height-decay",
        type=click.Choice(["linear", "exponential", "none"]),
        help="[default: linear]",
    ),
    click.option("--decay-height-km", type=float, help="Of the exponential decay.  [default: 2]"),
)
atmosphere_options = shared.together(
    click.option(
        "--ionosphere-height-km", type=float, help="Wait and Spies's h'.  [default: 85.1]"
    ),
    click.option("--sharpness-per-km", type=float, help="Their β.  [default: 0.63]"),
    *(
        option
        for kind in _PROFILES
        for option in (
            click.option(f"--{kind}-profile", type=shared.FILE, help=f"A table of {kind} density."),
            click.option(f"--{kind}-column", help="Its name, or its number from 0."),
            click.option(f"--{kind}-units", help="m-3 or cm-3, if the header has none."),
        )
    ),
    click.option("--altitude-units", help="Of the profiles, if their headers have none."),
)


def input_files(options: dict[str, Any]) -> list[Any]:
    """The files that the options of stroke and atmosphere may name."""
    return [options.get(name) for name in ("waveform", "rates", "air_profile", "electron_profile")]


def make_stroke(current: float, options: dict[str, Any]) -> Any:
    """From `stroke_options`."""
    from ..electrodynamics.stroke import Stroke
    from ..io.profiles import read_waveform

    stated = shared.take(options, *_STROKE, *_RISE_AND_DECAY)
    if Path(stated.get("waveform", "")).suffix:
        stated["waveform"] = read_waveform(stated["waveform"])
    return Stroke(current, **stated)


def make_atmosphere(options: dict[str, Any]) -> Any:
    """From `atmosphere_options`."""
    from ..electrodynamics.atmosphere import Atmosphere
    from ..errors import InputError
    from ..io.profiles import read_profile

    stated = shared.take(options, *_NIGHT)
    altitude_units = options.pop("altitude_units")
    for kind in _PROFILES:
        file = options.pop(f"{kind}_profile")
        column, units = options.pop(f"{kind}_column"), options.pop(f"{kind}_units")
        try:
            if file:
                stated[f"{kind}_density"] = read_profile(
                    file, column, units=units, altitude_units=altitude_units
                )
        except InputError as error:
            raise InputError(
                str(error)
                .replace("--units", f"--{kind}-units")
                .replace("--column", f"--{kind}-column")
            ) from None
    return Atmosphere(**stated)


@click.command("simulate")
@click.argument("event", required=False, type=click.Choice(["elve", "halo"]))
@click.option("--peak-current-ka", type=float, help="Simulate this stroke's elve.")
@click.option("--charge-moment-c-km", type=float, help="Simulate this charge's halo.")
@shared.output_options("the event as netCDF")
@click.option(
    "--solver",
    type=click.Choice(["maxwell", "fast", "quasi-static"]),
    help="maxwell (default) or fast for an elve; quasi-static (default) or maxwell for a halo.",
)
@stroke_options
@click.option("--charge-altitude-km", type=float, help="For a halo.  [default: 10]")
@click.option(
    "--detachment/--no-detachment", default=None, help="From O-, in a halo.  [default: on]"
)
@click.option(
    "--ion-conductivity", type=float, help="In a halo, times the usual profile.  [default: 1]"
)
@atmosphere_options
@click.option("--rates", help="phelps (default), ist-lisbon or a BOLSIG+ file.")
@click.option("--duration-s", type=float, help="[default: 0.0015, or 0.004 for a halo]")
@click.option("--output-step-s", type=float, help="[default: 5e-6, or 1e-5 for a halo]")
@click.option("--map-step-s", type=float, help="Keep maps in radius and altitude this often.")
@click.option(
    "--cell-km", type=float, help="[default: 0.25, or 0.5 for a halo; the fast solver chooses]"
)
@click.option("--radius-km", type=float, help="Of an elve's grid.  [default: as needed]")
@click.option("--height-km", type=float, help="Of an elve's grid.  [default: 106]")
@click.option("--time-step-s", type=float, help="At most this, for an elve.")
@click.option("--progress/--no-progress", default=None, help="[default: on a terminal]")
def command(event: str | None, output: Path | None, plot: Path | None, **options: Any) -> None:
    """Simulate the light of an elve or a halo."""
    from ..electrodynamics.elve import simulate_elve
    from ..electrodynamics.halo import simulate_halo
    from ..plot.events import plot_event

    current, moment = options.pop("peak_current_ka"), options.pop("charge_moment_c_km")
    kind = "halo" if current is None else "elve"
    if (current is None) == (moment is None) or event not in (None, kind):
        raise click.UsageError(
            "Give --peak-current-ka for an elve, or --charge-moment-c-km for a halo."
        )
    of_other_model = _HALO if kind == "elve" else _STROKE + _GRID
    misplaced = list(shared.take(options, *of_other_model))
    if misplaced:
        flag = misplaced[0].replace("_", "-")
        raise click.UsageError(f"--{flag} does not apply to the {kind} model.")
    shared.check_targets(output, plot, *input_files(options))
    options["atmosphere"] = make_atmosphere(options)
    with compile_notice():
        if kind == "elve":
            result = simulate_elve(make_stroke(current, options), **shared.given(options))
        else:
            result = simulate_halo(moment, **shared.given(options))
    shared.deliver(result, output, plot, plot_event)
    step = float(result.time[1] - result.time[0])
    rows: list[Any] = [
        ["peak field (Td)", result.peak_field.max()],
        ["altitude (km)", result.altitude_km],
    ]
    rows += [[f"{band} photons", result[band].sum() * step] for band in result.band.values]
    print_table(None, rows)
    if "shortfall" in result.attrs:
        note(result.shortfall)
