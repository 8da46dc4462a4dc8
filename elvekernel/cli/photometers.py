"""`elvekernel photometers`."""

from typing import Any

import click

from .console import print_table


def _joined(value: Any, joint: str) -> Any:
    return joint.join(f"{number:g}" for number in value) if isinstance(value, tuple) else value


@click.command("photometers")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the catalogue, or show one channel with the sources of its figures."""
    from dataclasses import asdict

    from ..catalogue import photometer, photometer_names
    from ..optics.absorption import absorbs

    if name is not None:
        figures = asdict(photometer(name))
        del figures["filter_curve"]  # no channel of the catalogue has one
        if absorbs(photometer(name)):
            figures["transmittance"] = "computed along each line of sight"
        print_table(None, list(figures.items()))
        return
    rows = [
        [
            p.name,
            p.band,
            _joined(p.passband, "-"),
            p.sample_rate_hz / 1e3,
            _joined(p.fov_deg, " × "),
            p.view,
            p.effective_area_m2 or "unknown",
        ]
        for p in map(photometer, photometer_names())
    ]
    headers = ["name", "band", "passband (nm)", "rate (kHz)", "field (deg)", "view", "area (m²)"]
    print_table(headers, rows)
