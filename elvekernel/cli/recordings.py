"""What `invert` and `current` share: their options, and the loop over one or many files."""

import glob
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..errors import ElveWarning, InputError, NoPulseError
from . import options as shared
from .console import compile_notice, note, print_table, printable

recording_options = shared.together(
    click.argument("files", nargs=-1, required=True, type=shared.FILE),
    shared.photometer_options,
    shared.geometry_options,
    click.option(
        "-o",
        "--output",
        type=shared.FILE,
        help="Write the fit as netCDF; for several files, a folder.",
    ),
    click.option(
        "--plot", type=shared.FILE, help="Write a .png, .pdf or .svg; for several files, a folder."
    ),
    click.option("--summary", type=shared.FILE, help="Write a CSV table with a row for each fit."),
    click.option("--join", is_flag=True, help="The files are parts of one MMIA observation."),
    click.option("--pulse", type=int, help="Which pulse, from 0.  [default: the most significant]"),
    click.option("--birth-time-s", type=float, help="On the record's clock.  [default: fitted]"),
    click.option("--background", type=float, help="In the signal's units.  [default: fitted]"),
    click.option("--saturation", type=float, help="Leave out samples this high."),
    click.option("--threshold-sigma", type=float, help="Significance of a pulse.  [default: 6]"),
    click.option("--reject-spikes/--keep-spikes", default=True, help="One-sample particle hits."),
    click.option("--cosine", is_flag=True, help="Weigh light as a flat detector does."),
    click.option("--progress/--no-progress", default=None, help="[default: on a terminal]"),
    shared.channel_option,
    shared.signal_options,
)


class Job(NamedTuple):
    """What a command does with a recording."""

    fit: Callable[..., Any]
    draw: Callable[..., Any]
    show: Callable[[Any, Any], None]  # the result and the signal of a single file
    columns: Sequence[str]  # of the summary


def _expanded(files: Sequence[Path]) -> list[Path]:
    """With the patterns that a shell left alone, and each file once."""
    found = ([f] if f.exists() else sorted(map(Path, glob.glob(str(f)))) or [f] for f in files)
    return list(dict.fromkeys(path for paths in found for path in paths))


def _targets(files: list[Path], given: Path | None, suffix: str) -> list[Path | None]:
    """One name for each file: the given one, or one of its own in the given folder."""
    if given is None or (len(files) == 1 and not given.is_dir()):
        return [given] * len(files)
    if not given.is_dir():
        if given.suffix or given.exists() or not given.parent.is_dir():
            raise InputError(
                f"There are {len(files)} files, so {given} must be a folder. Name one."
            )
        given.mkdir()
    stems = Counter(file.stem.casefold() for file in files)
    names = [
        f.stem if stems[f.stem.casefold()] == 1 else f"{f.stem}_{k}" for k, f in enumerate(files, 1)
    ]
    return [given / f"{name}_fit{suffix}" for name in names]


def _rows(file: Path, fit: Any, columns: Sequence[str]) -> list[dict[str, Any]]:
    from .._labels import some_cases
    from ..status import Flag, Status

    rows = []
    for labels, case in some_cases(fit, fit.status.dims, fit.status.size):
        row = {"file": str(file), **dict(zip(fit.status.dims, labels, strict=True))}
        row |= {name: case[name].item() for name in columns if name in case.data_vars}
        flags = " ".join(str(flag.name).lower() for flag in Flag(int(case["flags"])))
        rows.append(row | {"status": Status(row["status"]).name.lower(), "flags": flags})
    return rows


def _write_summary(path: Path, rows: list[dict[str, Any]]) -> None:
    from ..io.tables import write_table

    def cell(value: Any) -> Any:
        """A spreadsheet would run text that begins like a formula."""
        if not isinstance(value, str):
            return value
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)

    names = dict.fromkeys(name for row in rows for name in row)
    write_table(path, {cell(k): [cell(row.get(k, "")) for row in rows] for k in names}, {})


def run(
    job: Job,
    given: Sequence[Path],
    options: dict[str, Any],
    inputs: Sequence[Any] = (),
    **more: Any,
) -> None:
    """Fit each file. Of several, a bad one is reported, the rest go on, and the status is 1."""
    from .._progress import progress_bar
    from ..inverse.diagnosis import failure
    from ..io.atomic import check_outputs
    from ..io.signals import read_signal
    from ..plot.figures import check_picture

    files, summary, progress = _expanded(given), options.pop("summary"), options.pop("progress")
    inputs, joined = [*files, *inputs], options.pop("join")
    parts, files = ({files[0]: files}, files[:1]) if joined else ({}, files)
    photometer, placing = (
        shared.make_photometer(options),
        shared.take(options, *shared.GEOMETRY_OPTIONS),
    )
    if "offset_km" in placing and "observer_altitude_km" in placing:
        shared.make_geometry(dict(placing))  # what is wrong for every file is said once
    outputs, plots = (
        _targets(files, options.pop(k), s) for k, s in (("output", ".nc"), ("plot", ".png"))
    )
    check_outputs([*outputs, *plots, summary], inputs)
    check_picture(plots[0])
    reading = shared.reader_settings(options, photometer)
    settings = shared.given(options) | more

    def fit_file(k: int) -> tuple[Any, Any]:
        signal = read_signal(parts.get(files[k], files[k]), **reading)
        fit = job.fit(signal, shared.make_geometry(dict(placing), signal), photometer, **settings)
        if error := failure(fit, settings.get("pulse")):
            raise error
        shared.deliver(fit, outputs[k], plots[k], job.draw)
        return fit, signal

    rows: list[dict[str, Any]] = []
    with compile_notice():
        if len(files) == 1:
            fit, signal = fit_file(0)
            job.show(fit, signal)
            return _write_summary(summary, _rows(files[0], fit, job.columns)) if summary else None
        with (
            progress_bar(len(files), "fitting", "file", progress) as bar,
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", ElveWarning)  # the table has the status and the flags
            for k, file in enumerate(files):
                try:
                    rows += _rows(file, fit_file(k)[0], job.columns)
                except InputError as error:
                    status = "no_pulse" if isinstance(error, NoPulseError) else "failed"
                    rows.append({"file": str(file), "status": status, "error": str(error)})
                    with bar.external_write_mode():
                        note(f"{file}: {error}")
                bar.update()
    names = [name for name in dict.fromkeys(k for row in rows for k in row) if name != "error"]
    print_table(names, [[row.get(name) for name in names] for row in rows])
    if summary:
        _write_summary(summary, rows)
    if failed := sum("error" in row for row in rows):
        raise InputError(f"{failed} of {len(files)} files gave no fit; the reasons are above.")
    return None
