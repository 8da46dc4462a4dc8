"""`elvekernel observe`."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from . import options as shared
from .console import compile_notice, print_cases


def _check_options(
    geometry: Any,
    photometer: Any,
    units: str | None,
    noise: dict[str, Any] | None,
    output: Path | None,
) -> None:
    """Refuse now what would otherwise fail only after the light has been computed."""
    from .._core.labels import Cases
    from .._core.units import FLUX
    from ..conversion import conversion_factor
    from ..forward.noise import noise_settings
    from ..geometry import parameters

    conversion_factor(FLUX, units or FLUX, photometer)
    if noise is not None:
        noise_settings(**noise)
        if "peak_counts" not in noise:
            conversion_factor(units or FLUX, "counts", photometer)
    dims = Cases(parameters(geometry)).dims
    if dims and output and output.suffix.lower() == ".csv":
        raise InputError(
            f"The signal has the dimensions {(*dims, 'time')}, and CSV holds one. Write it to .nc."
        )


@click.command("observe")
@click.argument("file", type=shared.FILE)
@shared.photometer_options
@shared.geometry_options
@shared.output_options("the signal as netCDF, or as .csv")
@click.option("--output-units", help="Such as uW/m2 or counts.  [default: photons m-2 s-1]")
@click.option("--noise", is_flag=True, help="Add photon noise; the next three options imply it.")
@click.option("--seed", type=int, help="Of the noise.")
@click.option(
    "--peak-counts", type=float, help="Mean counts of the brightest sample: the paper's a."
)
@click.option("--background", type=float, help="In the output's units.")
@click.option(
    "--whole-band", is_flag=True, default=None, help="The source counts all of the band's photons."
)
@click.option("--quenching/--no-quenching", default=True, help="In the band's decay rate.")
@shared.absorption_option
@click.option("--cosine", is_flag=True, help="Weigh light as a flat detector does.")
@click.option("--cloud-albedo", type=float, help="Add the light that a deck of clouds reflects.")
@click.option("--cloud-top-km", type=float, help="The deck's altitude.  [default: 10]")
@shared.channel_option
@shared.table_options
def command(
    file: Path,
    output: Path | None,
    plot: Path | None,
    output_units: str | None,
    noise: bool,
    **options: Any,
) -> None:
    """Compute what a photometer records from a source.

    FILE holds a ring's photons/s, or the result of `elvekernel simulate`. Of that, the whole
    volume is observed, or the thin ring with --channel source.
    """
    from ..conversion import convert_signal
    from ..forward.noise import add_noise
    from ..forward.observation import observe
    from ..io.formats import is_true_netcdf
    from ..io.netcdf import load
    from ..io.replacing import Kind
    from ..io.signals import read_source, write_signal
    from ..io.text import existing_file
    from ..plot.fits import plot_signal

    shared.check_targets(output, plot, file, kind=Kind.SIGNAL)
    photometer, geometry = shared.make_photometer(options), shared.make_geometry(options)
    layout = shared.take(options, "channel", *shared.TABLE_OPTIONS)
    noise_settings = shared.take(options, "seed", "peak_counts", "background")
    noise = noise or bool(noise_settings)
    _check_options(geometry, photometer, output_units, noise_settings if noise else None, output)
    event = load(file) if is_true_netcdf(existing_file(file)) and not layout else None
    source = event if event is not None and "volume" in event else read_source(file, **layout)
    with compile_notice():
        signal = observe(source, geometry, photometer, **shared.given(options))
    if output_units:
        signal = convert_signal(signal, photometer, output_units)
    if noise:
        signal = add_noise(signal, photometer, **noise_settings)
    if output:
        write_signal(signal, output)
    if plot:
        plot_signal(signal, plot)
    peak = signal.max("time")
    print_cases(
        {f"peak ({signal.units})": peak, "at (ms)": 1e3 * signal.idxmax("time").where(peak > 0)}
    )
