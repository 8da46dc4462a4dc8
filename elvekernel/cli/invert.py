"""`elvekernel invert`."""

import warnings
from pathlib import Path
from typing import Any

import click

from . import options as shared
from . import recordings
from .console import print_cases, print_table

_COLUMNS = (
    "status",
    "chi2_reduced",
    "photons",
    "photons_std",
    "photons_start_s",
    "photons_end_s",
    *recordings.LIGHTNING_COLUMNS,
)


def _rank(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def _print_pulses(channels: recordings.Channels, photometer: Any, settings: dict[str, Any]) -> None:
    from .._identity import AssumptionWarning
    from ..inverse.recordings.find_pulses import find_pulses

    wanted = {key: settings[key] for key in ("threshold_sigma", "reject_spikes") if key in settings}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)  # the fit has given it
        pulses = find_pulses(channels.signal, photometer, lightning=channels.lightning, **wanted)
    times = {
        f"{name} (ms)": pulses.height.copy(
            data=[f"{1e3 * t:.3f}" for t in pulses[f"{name}_time_s"].values]
        )
        for name in ("start", "peak", "end")
    }
    print_cases(
        times | {f"height ({pulses.height.units})": pulses.height, "σ": pulses.significance}
    )


def _print_one(fit: Any) -> None:
    from ..status import Status

    v = {name: float(array) for name, array in fit.items() if array.ndim == 0}
    span = f"{1e6 * v['photons_start_s']:.0f} to {1e6 * v['photons_end_s']:.0f} µs after birth"
    kind = "whole band" if fit.attrs["whole_band"] else "in the passband"
    lines = {
        "status": Status(int(fit.status)).name.lower(),
        "method": fit.attrs["method"] + (f", rank {v['rank']:g}" if "rank" in v else ""),
        "reduced χ²": f"{v['chi2_reduced']:.3f}",
        "ring's birth": f"{1e3 * v['birth_time_s']:.4f} ± {1e3 * v['birth_time_std_s']:.4f} ms",
        "background": f"{v['background']:.4g} {fit.background.units}",
        "photons": f"{v['photons']:.3g} ± {v['photons_std']:.2g} ({kind}, {span})",
    }
    print_table(None, list((lines | recordings.lightning_row(fit)).items()))


@click.command("invert")
@recordings.recording_options
@click.option("--method", type=click.Choice(["poisson", "hanson"]), help="[default: poisson]")
@click.option("--rank", callback=_rank, help="For hanson: discrepancy, gcv or a number.")
@click.option("--smoothing", type=float, help="For poisson: a factor on the regularisation.")
@click.option("--whole-band", is_flag=True, help="Count all of the band's photons.")
@click.option("--photons-end-s", type=float, help="Where the photon total ends.")
@click.option("--emission-step-s", type=float, help="The width of the source's cells.")
@click.option(
    "--emission-duration-s", type=float, help="The ring is dark after it.  [default: 0.002]"
)
@click.option("--quenching/--no-quenching", default=True, help="In the band's decay rate.")
def command(files: tuple[Path, ...], **options: Any) -> None:
    """Recover an elve's emitting source from recordings."""
    from ..inverse.source.invert import invert
    from ..plot.fits import plot_fit

    photometer = shared.make_photometer(dict(options))

    def show(fit: Any, channels: recordings.Channels) -> None:
        if channels.signal.ndim == 1 and fit.pulse_count.max() > 1:
            _print_pulses(channels, photometer, fit.attrs)
        if fit.status.dims:
            print_cases({name: fit[name] for name in _COLUMNS if name in fit})
        else:
            _print_one(fit)

    recordings.run(recordings.Job(invert, plot_fit, show, _COLUMNS), files, options)
