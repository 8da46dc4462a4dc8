"""What a store holds of a sweep, and which cases are left to compute."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._version import __version__
from ..catalogue import photometer_names, resolve
from ..errors import ElveWarning, InputError
from ..io.handover import METADATA, current_folder
from ..io.stores import contents_of, open_store
from ..status import Status
from .layout import Block, stamp
from .outputs import OUTPUTS, SINCE_FIRST_RELEASE
from .pieces import pieces
from .plan import Plan

if TYPE_CHECKING:
    from ..io.checksums import Contents
    from .growth import Growth

TEMPORARY = re.compile(r".+\.[0-9a-f]{32}\.partial")  # Zarr's name for a file being written


@dataclass(frozen=True)
class Survey:
    """What a store holds of a sweep."""

    chunks: tuple[int, ...]
    pending: list[Block]  # never done, or damaged since; each lies within a chunk
    blank: list[Block] = field(default_factory=list)  # the chunks without a finished case
    growth: "Growth | None" = None  # if the store was made for another grid
    ours: bool = True  # begun by this release, which may therefore write to it

    @classmethod
    def of(cls, plan: Plan, chunks: tuple[int, ...], finished: Callable[[Block], Any]) -> "Survey":
        """From a function that says which cases of a chunk are finished."""
        found = cls(chunks, [])
        for block in plan.grid.blocks(chunks):
            done = np.asarray(finished(block))
            if done.any():
                found.pending.extend(pieces(block, ~done))
            else:
                found.pending.append(block)
                found.blank.append(block)
        return found


def _is_first_release_s(plan: Plan, stored: Any, differences: list[Any]) -> bool:
    """Whether 0.1.0 made the store with this very call. Its digest holds figures of the catalogue
    that have changed since, so only sweeps of unchanged catalogued channels can be recognised."""
    channels = [c for group in plan.grid.parameters["photometer"].values for c in group]
    same = (
        stored.attrs["elvekernel_version"] == "0.1.0"
        and set(differences) <= {"absorption", "outputs"}
        and set(stored.data_vars) == set(plan.outputs) - SINCE_FIRST_RELEASE
        and all(c.name in photometer_names() and c == resolve(c.name) for c in channels)
    )
    if same:
        message = (
            "The store is that of elvekernel 0.1.0, which knew no absorption or dead time. Name "
            "another store to compute the sweep with them."
        )
        warnings.warn(message, ElveWarning, stacklevel=2)
    return same


def _check_foreign(plan: Plan, contents: "Contents") -> None:
    """A store of another release cannot grow, so the call must be the same."""
    frame, stored = plan.frame(), open_store(contents.path)
    other = [
        k
        for k, v in frame.coords.variables.items()
        if k not in stored.coords or not v.equals(stored.variables[k])
    ]
    other += [
        k for k in plan.details if k != "sweep_digest" and stored.attrs.get(k) != frame.attrs.get(k)
    ]
    if set(stored.data_vars) != set(plan.outputs):
        other.append("outputs")
    if not _is_first_release_s(plan, stored, other):
        raise InputError(
            f"{contents.path} was made with other settings "
            f"({', '.join(map(str, other)) or 'photometer or axes'}), and cannot grow: it was "
            f"begun by elvekernel {stored.attrs['elvekernel_version']}, whose numbers may differ "
            f"from those of {__version__}. Give the same settings, or name another store."
        )


def _is_new(path: Path) -> bool:
    """Absent, empty, or all that a run left which was killed before its stamp was written."""
    from ..io.inventory import INVENTORY

    if not path.is_dir():
        return not path.exists()
    return (
        all(
            entry in (path / "status", path / INVENTORY) or TEMPORARY.fullmatch(entry.name)
            for entry in path.rglob("*")
        )
        and not (path / "status").is_file()
    )


def chunk_keys(plan: Plan, chunks: tuple[int, ...], block: Block) -> dict[str, str]:
    """The file of each output."""
    from ..io.checksums import chunk_key

    index = tuple(part.start // size for part, size in zip(block, chunks, strict=True))
    # An output's own axis, such as time, lies in one chunk.
    return {k: chunk_key(k, (*index, 0) if OUTPUTS[k].axis else index) for k in plan.outputs}


def _has_stamp(plan: Plan, path: Path) -> bool:
    """Whether `status` shows that a store without a sound root is this sweep's."""
    from ..io.checksums import STAMP, chunks_of, read_metadata

    with suppress(InputError, KeyError):
        status = read_metadata(path, f"status/{METADATA}")
        return bool(status["attributes"][STAMP] == stamp(plan, chunks_of(status)))
    return False


def _resumed(plan: Plan, contents: "Contents", release: str) -> Survey:
    """Of a store that was made for this very grid."""
    import zarr

    folder = current_folder(contents.path)
    # The root's copy of the metadata, if there is one, outlasts damage to the array's own.
    status: Any = (
        zarr.open_group(folder, mode="r")["status"]
        if contents.attributes
        else zarr.open_array(folder / "status", mode="r")
    )
    chunks = status.chunks
    absent = SINCE_FIRST_RELEASE if release == "0.1.0" else set()

    def finished(block: Block) -> Any:
        keys = [key for name, key in chunk_keys(plan, chunks, block).items() if name not in absent]
        return not any(map(contents.fault, keys)) and status[block] != Status.PENDING

    found = Survey.of(plan, chunks, finished)
    if found.pending and release != __version__:
        raise InputError(
            f"{contents.path} is unfinished or damaged, and was begun by elvekernel {release}, "
            f"whose numbers may differ from those of {__version__}. Finish it with that release, "
            "or start anew."
        )
    return replace(found, ours=release == __version__)


def _grown(plan: Plan, chunks: tuple[int, ...], path: Path) -> Survey:
    """Of a store that was made for another grid."""
    from .growth import Growth

    growth = Growth.checked(plan, chunks, path)
    return replace(Survey.of(plan, chunks, growth.finished), growth=growth)


def survey(plan: Plan, chunks: tuple[int, ...], path: Path) -> Survey:
    """Check a store's settings and all its chunks, without changing it.

    `chunks` suit a store that is new or grows.
    """
    from ..io.checksums import Contents, DamagedStoreError

    if _is_new(path):
        return Survey.of(plan, chunks, lambda _: False)
    try:
        contents = contents_of(path)
    except DamagedStoreError:
        if _has_stamp(plan, path):
            return _resumed(plan, Contents(path), __version__)
        with suppress(InputError):  # growth needs no root
            return _grown(plan, chunks, path)
        raise
    release = contents.attributes["elvekernel_version"]
    if contents.attributes["sweep_digest"] != plan.details["sweep_digest"]:
        if release == __version__:
            return _grown(plan, chunks, path)
        _check_foreign(plan, contents)
    return _resumed(plan, contents, release)
