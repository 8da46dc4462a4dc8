"""`elvekernel examples`."""

from pathlib import Path

import click

from .console import print_table


@click.command("examples")
@click.argument("folder", default=".", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write a synthetic recording, its source and a sweep file.

    They go to FOLDER, by default the current one. A file that is already there is never replaced.
    """
    from ..examples import FILE_NAMES, write_example

    print_table(None, [[folder / name, write_example(name, folder)] for name in FILE_NAMES])
