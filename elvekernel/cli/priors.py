"""The options that let a stroke's assumptions vary."""

from typing import Any

import click

from . import options as shared

assumption_options = shared.together(
    click.option(
        "--assumptions",
        type=click.Choice(["fixed", "vary"]),
        default="fixed",
        show_default=True,
        help="With vary, the intervals span the stroke, the night and the calibration.",
    ),
    click.option("--priors", type=shared.FILE, help="A TOML file of changes to the priors."),
    click.option("--seed", type=int, help="Of the sampler.  [default: 0]"),
)


def read_priors(options: dict[str, Any]) -> bool:
    """Whether the assumptions vary. If so, the option `priors` becomes a dict."""
    from ..io.toml import read_toml

    path = options["priors"]
    if options["assumptions"] == "vary":
        options["priors"] = read_toml(path) if path else {}
    elif path:
        raise click.UsageError("--priors needs --assumptions vary. Add that.")
    return options["assumptions"] == "vary"
