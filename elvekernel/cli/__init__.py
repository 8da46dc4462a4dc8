"""The `elvekernel` command. Each subcommand imports what it needs only when it runs."""

import click

from .._version import __version__
from . import current, field, invert, observe, photometers, simulate, sweep
from .console import Program


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="elvekernel")
def main() -> None:
    """Model and invert the light of elves and halos seen by photometers in orbit.

    Exit status: 0 done, 1 the input cannot be used, 2 wrong usage.
    """


for _module in (invert, observe, field, simulate, current, sweep, photometers):
    main.add_command(_module.command)
