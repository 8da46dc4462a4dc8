"""The `elvekernel` command. Each subcommand imports what it needs only when it runs."""

import gc
import sys

import click

from .._version import __version__
from . import (
    accuracy,
    current,
    events,
    examples,
    field,
    invert,
    observe,
    photometers,
    simulate,
    sweep,
)
from . import compile as compiling
from .console import Program

_WITHOUT_DASK = ("invert", "observe", "field", "simulate")
_OBJECTS_PER_COLLECTION = 100_000  # importing makes many objects and little garbage


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="elvekernel")
def main() -> None:
    """Model and invert the light of elves and halos seen by photometers in orbit.

    Exit status: 0 done, 1 the input cannot be used, 2 wrong usage.
    """


for _module in (
    invert,
    observe,
    field,
    simulate,
    current,
    events,
    sweep,
    accuracy,
    photometers,
    examples,
    compiling,
):
    main.add_command(_module.command)


def run() -> None:
    """`main` as a process of its own, which may cut corners to start and end sooner."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if len(sys.argv) > 1 and sys.argv[1] in _WITHOUT_DASK:
        # If dask is installed, xarray imports all of it for the first array: a third of the run.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    try:
        main(prog_name="elvekernel")
    finally:
        gc.freeze()
