"""Where a sweep's blocks go: memory, or a Zarr store that a later run can resume."""

import secrets
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import within_memory
from .._version import __version__
from ..errors import InputError
from ..io.atomic import PathLike
from ..io.stores import open_store
from ..status import Status
from .outputs import OUTPUTS, attributes_of
from .plan import Plan

Block = tuple[slice, ...]


def _layout(plan: Plan, name: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
    sizes, axis = plan.grid.sizes, OUTPUTS[name].axis
    return (*sizes, *([axis] if axis else [])), (*sizes.values(), *plan.tail(name))


class Destination:
    """Arrays in memory."""

    def __init__(
        self, plan: Plan, chunks: tuple[int, ...], arrays: Mapping[str, Any] | None = None
    ) -> None:
        self.plan, self.chunks = plan, chunks
        if arrays is None:
            size = plan.grid.size * plan.case_bytes / 8
            within_memory(f"The result of {plan.grid.size:,} cases", size, "Give a store")
            arrays = {
                k: np.full(_layout(plan, k)[1], OUTPUTS[k].fill, OUTPUTS[k].dtype)
                for k in plan.outputs
            }
        self.arrays = arrays

    def pending(self) -> list[Block]:
        """The blocks that are still to do."""
        status = self.arrays["status"]
        return [
            b for b in self.plan.grid.blocks(self.chunks) if (status[b] == Status.PENDING).any()
        ]

    def write(self, block: Block, columns: Mapping[str, Any]) -> None:
        """`status` goes last: it marks the block as done."""
        for name in sorted(columns, key=lambda name: name == "status"):
            self.arrays[name][block] = columns[name]

    def result(self) -> xr.Dataset:
        """Labelled."""
        variables = {
            k: (_layout(self.plan, k)[0], v, attributes_of(k)) for k, v in self.arrays.items()
        }
        return self.plan.frame().assign(variables)


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in attributes.items()}


def _create(plan: Plan, chunks: tuple[int, ...], path: Path) -> None:
    """Under a temporary name, so that a store either is whole or is not there."""
    import zarr

    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(Consolidated metadata|Zarr V3 spec)")
            plan.frame().to_zarr(temporary, zarr_format=3, consolidated=False)
            group = zarr.open_group(temporary, mode="r+")
            for name in plan.outputs:
                dims, shape = _layout(plan, name)
                group.create_array(
                    name, shape=shape, chunks=chunks + plan.tail(name), dtype=OUTPUTS[name].dtype,
                    fill_value=OUTPUTS[name].dtype(OUTPUTS[name].fill), dimension_names=dims,
                    attributes=_plain(attributes_of(name)),
                )  # fmt: skip
            zarr.consolidate_metadata(str(temporary))
        if path.is_dir():
            path.rmdir()
        temporary.rename(path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _check_settings(plan: Plan, path: Path, stored: xr.Dataset) -> None:
    if stored.attrs.get("sweep_digest") == plan.details["sweep_digest"]:
        return
    frame = plan.frame()
    other = [
        k
        for k, v in frame.coords.variables.items()
        if k not in stored.coords or not v.equals(stored.variables[k])
    ]
    other += [
        k
        for k, v in plan.details.items()
        if k != "sweep_digest" and stored.attrs.get(k) != frame.attrs.get(k)
    ]
    other += ["outputs"] * (set(stored.data_vars) != set(plan.outputs))
    raise InputError(
        f"{path} was made with other settings "
        f"({', '.join(map(str, other)) or 'photometer or axes'}). Give the same ones to resume "
        "it, or name another store."
    )


def _is_new(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def reopened(plan: Plan, store: PathLike, mode: Any) -> Destination | None:
    """The store that an earlier run of this sweep began, if there is one."""
    import zarr

    path = Path(store)
    if _is_new(path):
        return None
    stored = open_store(path)
    _check_settings(plan, path, stored)
    group: Any = zarr.open_group(path, mode=mode)
    arrays = {name: group[name] for name in plan.outputs}
    destination = Destination(plan, arrays["status"].chunks, arrays)
    if stored.attrs["elvekernel_version"] != __version__ and destination.pending():
        raise InputError(
            f"{path} was begun by elvekernel {stored.attrs['elvekernel_version']}, whose numbers "
            f"may differ from those of {__version__}. Finish it with that release, or start anew."
        )
    return destination


@contextmanager
def locked_store(plan: Plan, chunks: tuple[int, ...], store: PathLike) -> Iterator[Destination]:
    """A new or resumed store. The system frees its lock however the process ends."""
    import filelock

    path = Path(store).resolve()
    if not path.parent.is_dir():
        raise InputError(f"{store} cannot be written: there is no folder {path.parent}. Make it.")
    try:
        with filelock.FileLock(path.with_name(f".{path.name}.lock"), timeout=0):
            if _is_new(path):
                _create(plan, chunks, path)
            destination = reopened(plan, path, "r+")
            assert destination is not None
            yield destination
    except filelock.Timeout:
        raise InputError(
            f"{store} is in use by another run. Wait for it, or name another store."
        ) from None
    except OSError as error:
        if error.errno is None:  # such as a lost connection to the cluster
            raise
        raise InputError(
            f"{store} cannot be written: {error.strerror}. Put that right, and run again to resume."
        ) from error
