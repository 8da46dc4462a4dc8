"""What `invert` and `current` share: their options, and the loop over one or many files."""

import glob
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..errors import ElveWarning, InputError, NoPulseError
from . import options as shared
from .console import compile_notice, note, print_table, printable

_DARK_SAMPLES = 16  # any number that a fit accepts
_BINARY_SUFFIXES = (".nc", ".xls", ".xlsx", ".parquet", ".mat", ".h5")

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
    shared.absorption_option,
    click.option(
        "--lightning/--no-lightning",
        default=True,
        help="Fit light of the 337 nm channel's shape too, if the file has that channel.",
    ),
    click.option("--cosine", is_flag=True, help="Weigh light as a flat detector does."),
    click.option("--progress/--no-progress", default=None, help="[default: on a terminal]"),
    shared.channel_option,
    shared.trust_option,
    shared.signal_options,
)


class Job(NamedTuple):
    """What a command does with a recording."""

    fit: Callable[..., Any]
    draw: Callable[..., Any]
    show: Callable[[Any, "Channels"], None]  # the result of a single file, and what was fitted
    columns: Sequence[str]  # of the summary
    caveat: str = ""  # follows the results


class Channels(NamedTuple):
    """What was read of one recording."""

    signal: Any
    lightning: Any  # None if it is not used


LIGHTNING_COLUMNS = ("lightning_factor", "lightning_factor_std")


def lightning_row(fit: Any) -> dict[str, str]:
    """The line on the lightning's light in the table of a single fit, if it has one."""
    if "lightning_factor" not in fit:
        return {}
    factor, std = (float(fit[name]) for name in LIGHTNING_COLUMNS)
    units = "" if fit.lightning_factor.units == "1" else f" {fit.lightning_factor.units}"
    text = "none: it is dark" if math.isnan(factor) else f"{factor:.3g} ± {std:.2g}{units}"
    return {"lightning's factor": text}


def _expanded(files: Sequence[Path]) -> list[Path]:
    """With the patterns that a shell left alone, and each file once."""
    found = ([f] if f.exists() else sorted(map(Path, glob.glob(str(f)))) or [f] for f in files)
    return list(dict.fromkeys(path for paths in found for path in paths))


@contextmanager
def _folder(path: Path | None, files: int) -> Iterator[None]:
    """Make the folder for the results of several files, and remove it again if it gets none."""
    if path is None or files == 1 or path.is_dir():
        yield
        return
    if path.suffix or path.exists():
        raise InputError(f"There are {files} files, so {path} must be a folder. Name one.")
    try:
        path.mkdir()
    except OSError as error:
        raise InputError(
            f"The folder {path} cannot be made: {error.strerror}. Choose another place."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.rmdir()


def _targets(files: list[Path], given: Path | None, suffix: str) -> list[Path | None]:
    """One name for each file: the given one, or one of its own in the given folder."""
    if given is None or not given.is_dir():
        return [given] * len(files)
    stems = Counter(file.stem.casefold() for file in files)
    names = [
        f.stem if stems[f.stem.casefold()] == 1 else f"{f.stem}_{k}" for k, f in enumerate(files, 1)
    ]
    return [given / f"{name}_fit{suffix}" for name in names]


def _rows(file: Path, fit: Any, columns: Sequence[str]) -> list[dict[str, Any]]:
    from .._core.labels import some_cases
    from ..inverse.recordings.counts import readable
    from ..status import Flag, Status

    rows = []
    for labels, case in some_cases(fit, fit.status.dims, fit.status.size):
        row = {"file": readable(str(file)), **dict(zip(fit.status.dims, labels, strict=True))}
        row |= {name: case[name].item() for name in columns if name in case.data_vars}
        flags = " ".join(str(flag.name).lower() for flag in Flag(int(case["flags"])))
        row |= {"status": Status(row["status"]).name.lower(), "flags": flags}
        row["column"] = fit.attrs.get("input_channel", "")
        if "lightning_channel" in fit.attrs:
            row["lightning_column"] = fit.attrs["lightning_channel"]
        rows.append(row)
    return rows


def write_summary(path: Path, columns: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
    """As CSV that a spreadsheet can safely open."""
    from ..io.tables import write_table

    def cell(value: Any) -> Any:
        """A spreadsheet would run text that begins like a formula."""
        if not isinstance(value, str):
            return value
        is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{printable(value)}" if is_formula else printable(value)

    if path.suffix.lower() in _BINARY_SUFFIXES:
        note(f"Warning: {path} is written as CSV, not as {path.suffix}. End its name in .csv.")
    write_table(path, {cell(k): list(map(cell, cells)) for k, cells in columns.items()}, notes)


class _BadOption(InputError):
    """A fault that every file would have, which therefore ends a batch."""


class _Fitter:
    """The options of one call, applied to each of its recordings."""

    def __init__(self, job: Job, options: dict[str, Any], more: dict[str, Any]) -> None:
        self.job, self.photometer = job, shared.make_photometer(options)
        self.placing = shared.take(options, *shared.GEOMETRY_OPTIONS)
        self.placed = shared.check_geometry(self.placing)
        self.reading = shared.reader_settings(options, self.photometer)
        self.trusting = options.pop("trust_photometer")
        # A channel of the same band holds the elve's own light, and would explain it away.
        self.uses_lightning = options.pop("lightning") and self.photometer.band != "SPS"
        self.settings = shared.given(options) | more

    def fit(
        self, files: list[Path], output: Path | None, plot: Path | None
    ) -> tuple[Any, Channels]:
        """Read, fit and write one recording."""
        from ..inverse.recordings.diagnosis import failure
        from ..io.signals import read_signal

        signal = read_signal(files, **self.reading)
        if self.trusting:
            signal = shared.trusted(signal, self.photometer)
        geometry = shared.make_geometry(dict(self.placing), signal)
        lightning = self._lightning(files, signal) if self.uses_lightning else None
        try:
            fit = self.job.fit(
                signal, geometry, self.photometer, lightning=lightning, **self.settings
            )
            if error := failure(fit, self.settings.get("pulse")):
                raise error
        except NoPulseError as error:
            used = "" if lightning is None else f" {_lightning_used(lightning)}"
            raise NoPulseError(f"{error} The column is {_column(signal)!r}.{used}") from None
        except InputError:
            self._blame_options(geometry)
            raise
        shared.deliver(fit, output, plot, self.job.draw)
        return fit, Channels(signal, lightning)

    def _lightning(self, files: list[Path], signal: Any) -> Any:
        """The files' 337 nm channel, if they have one that covers some of the signal's time."""
        from ..inverse.recordings.lightning import checked_lightning
        from ..io.lightning_channel import read_lightning

        try:
            return checked_lightning(read_lightning(files, signal, self.reading), signal)
        except InputError as error:
            warnings.warn(f"The 337 nm channel is not used: {error}", ElveWarning, stacklevel=2)
            return None

    def _blame_options(self, geometry: Any) -> None:
        """Raise if even a flawless, dark record is refused. A fit checks its options first."""
        import numpy as np
        import xarray as xr

        from .._core.units import FLUX

        time = np.arange(_DARK_SAMPLES) / self.photometer.sample_rate_hz
        dark = xr.DataArray(0 * time, {"time": time, "one_count": 1}, "time", attrs={"units": FLUX})
        settings = dict(self.settings)
        if "background" in settings:  # whether it may be negative depends on the file
            settings["background"] = abs(settings["background"])
        if not self.placed:  # in a batch, this file's being out of view is a mere status
            dark = dark.expand_dims("case")
        try:
            with warnings.catch_warnings(), suppress(NoPulseError):
                warnings.simplefilter("ignore", ElveWarning)
                self.job.fit(dark, geometry, self.photometer, **settings)
        except InputError as error:
            raise _BadOption(str(error)) from None


def _column(signal: Any) -> str:
    return str(signal.attrs.get("input_channel", signal.name))


def _lightning_used(lightning: Any) -> str:
    return (
        f"The lightning's light was fitted with the shape of {_column(lightning)!r}; "
        "--no-lightning turns that off."
    )


def _fit_many(
    fitter: _Fitter,
    targets: list[tuple[Path, Path | None, Path | None]],
    progress: bool | None,
) -> list[dict[str, Any]]:
    """The rows of the summary, from each file with its output and its plot."""
    from .._core.progress import progress_bar
    from ..inverse.recordings.counts import readable
    from ..inverse.recordings.diagnosis import FitWarning

    rows: list[dict[str, Any]] = []
    first_with: dict[str, str] = {}  # the file that each message was said for
    with progress_bar(len(targets), "fitting", "file", progress) as bar:
        for file, output, plot in targets:
            name, remarks = readable(str(file)), []
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("ignore", FitWarning)  # the table has the status and flags
                try:
                    rows += _rows(file, fitter.fit([file], output, plot)[0], fitter.job.columns)
                except (InputError, click.UsageError) as error:
                    # An option may be missing for this file alone, if others stated its value.
                    missing = isinstance(error, click.UsageError)
                    if isinstance(error, _BadOption) or (missing and not rows):
                        raise
                    status = "no_pulse" if isinstance(error, NoPulseError) else "failed"
                    rows.append({"file": name, "status": status, "error": readable(str(error))})
                    remarks.append(rows[-1]["error"])
            with bar.external_write_mode():
                for text in [*(f"Warning: {warning.message}" for warning in caught), *remarks]:
                    first = first_with.setdefault(text, name)
                    note(f"{name}: {text if first == name else f'as for {first}.'}")
            bar.update()
    return rows


def _print_many(rows: list[dict[str, Any]]) -> None:
    from ..inverse.recordings.diagnosis import caveat
    from ..status import Flag

    names = [name for name in dict.fromkeys(k for row in rows for k in row) if name != "error"]
    print_table(names, [[row.get(name) for name in names] for row in rows])
    raised = {word for row in rows for word in row.get("flags", "").upper().split()}
    for word in ("RESAMPLED", "LOW_CHI2", "UNRESOLVED"):  # these put a row's intervals in doubt
        if word in raised:
            note(f"Warning: Where flags has {word.lower()}, {caveat(Flag[word])}.")
            break


def run(
    job: Job,
    given: Sequence[Path],
    options: dict[str, Any],
    inputs: Sequence[Any] = (),
    **more: Any,
) -> None:
    """Fit each file. Of several, a bad one is reported, the rest go on, and the status is 1."""
    from ..io.atomic import check_distinct, check_outputs
    from ..io.replacing import Kind, claim
    from ..plot.figures import check_picture

    parts = _expanded(given)
    files = parts[:1] if options.pop("join") else parts
    output, plot, summary, progress = map(options.pop, ("output", "plot", "summary", "progress"))
    fitter = _Fitter(job, options, more)
    with _folder(output, len(files)), _folder(plot, len(files)), compile_notice():
        outputs, plots = _targets(files, output, ".nc"), _targets(files, plot, ".png")
        check_distinct([*outputs, *plots, summary], [*parts, *inputs])
        for target in outputs:
            claim(target, Kind.FIT)
        claim(summary, Kind.SUMMARY)
        for target in (*outputs, *plots, summary):
            check_outputs([target])
        check_picture(plots[0])
        if len(files) == 1:
            fit, channels = fitter.fit(parts, outputs[0], plots[0])
            job.show(fit, channels)
            click.echo(printable(f"The signal is the column {_column(channels.signal)!r}."))
            if channels.lightning is not None:
                click.echo(printable(_lightning_used(channels.lightning)))
            rows = _rows(files[0], fit, job.columns) if summary else []
        else:
            rows = _fit_many(fitter, list(zip(files, outputs, plots, strict=True)), progress)
            _print_many(rows)
        if job.caveat:
            click.echo(job.caveat)
        if summary:
            names = dict.fromkeys(name for row in rows for name in row)
            write_summary(summary, {k: [row.get(k, "") for row in rows] for k in names}, {})
    if failed := sum("error" in row for row in rows):
        raise InputError(f"{failed} of {len(files)} files gave no fit; the reasons are above.")
