"""What the commands print: errors, warnings, notices and tables."""

import errno
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from ..errors import ElveWarning, InputError

_MOST_ROWS = 100


def printable(text: object) -> str:
    """Text from a file name or a header, without control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def note(text: object) -> None:
    """One line on standard error."""
    click.echo(printable(text), err=True)


class Program(click.Group):
    """Turns bad input and a lack of room into one line and status 1, and warnings into lines."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ElveWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise click.ClickException(printable(error)) from None
            except MemoryError as error:
                cause = f" ({printable(error)})" if str(error) else ""
                raise click.ClickException(
                    f"The machine has run out of memory{cause}. Use fewer cases, samples or "
                    "workers, or close other programs."
                ) from None
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                    raise
                from ..io.atomic import write_failure

                failure = write_failure(error.filename or "The output", error)
                raise click.ClickException(printable(failure)) from None


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once that Numba is compiling, if it does."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if not self.said and module.startswith("elvekernel"):
                self.said = True
                note("Compiling the kernels. This takes up to a minute, and only the first time.")

        def on_end(self, ended: Any) -> None:
            """Nothing to say."""

    with event.install_listener("numba:compile", Notice()):
        yield


def _cell(value: Any) -> str:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return "-" if value != value else f"{value:.4g}"
    return "-" if value is None else printable(value)


def print_table(headers: Sequence[object] | None, rows: Sequence[Sequence[Any]]) -> None:
    """Aligned columns."""
    lines = [[_cell(value) for value in row] for row in ([headers, *rows] if headers else rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(c.ljust(w) for c, w in zip(line, widths, strict=True)).rstrip())


def print_cases(columns: Mapping[str, Any]) -> None:
    """Labelled arrays with one row a case; of very many, an even selection."""
    import xarray as xr

    from .._core.labels import some_cases
    from ..status import Status

    table = xr.Dataset(columns)
    dims = list(dict.fromkeys(dim for array in columns.values() for dim in array.dims))
    rows = [
        labels + [Status(int(v)).name.lower() if k == "status" else v for k, v in case.items()]
        for labels, case in some_cases(table, dims, _MOST_ROWS)
    ]
    print_table([*dims, *columns], rows)
    if len(rows) == _MOST_ROWS:
        click.echo(f"At most {_MOST_ROWS} cases are shown; -o writes them all.")
