"""The arrays of a sweep's result, and the files of its store before any case is done."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..io.handover import METADATA
from .outputs import OUTPUTS, attributes_of
from .plan import Plan

Block = tuple[Any, ...]  # along each dimension a slice, or else ascending indices


def layout(plan: Plan, name: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The dimensions and the shape of an output."""
    sizes, axis = plan.grid.sizes, OUTPUTS[name].axis
    return (*sizes, *([axis] if axis else [])), (*sizes.values(), *plan.tail(name))


def labelled(plan: Plan, arrays: Mapping[str, Any]) -> xr.Dataset:
    """The result, from an array for each output."""
    variables = {k: (layout(plan, k)[0], v, attributes_of(k)) for k, v in arrays.items()}
    return plan.frame().assign(variables)


def stamp(plan: Plan, chunks: tuple[int, ...]) -> str:
    """Stands for all that a store's files depend on."""
    from ..io.checksums import checksum

    return checksum([plan.details["sweep_digest"], __version__, chunks])


def blank_store(plan: Plan, chunks: tuple[int, ...]) -> dict[str, bytes]:
    """The files of metadata and coordinates."""
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec

    from ..io.checksums import STAMP, sealed

    buffers: dict[str, Any] = {}
    store, frame = zarr.storage.MemoryStore(buffers), plan.frame()
    codecs = ZstdCodec(), Crc32cCodec()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(Consolidated metadata|Zarr V3 spec)")
        frame.to_zarr(
            store,
            zarr_format=3,
            consolidated=False,
            write_empty_chunks=True,
            encoding={name: {"compressors": codecs} for name in frame.coords},
        )
        group = zarr.open_group(store, mode="r+")
        for name in plan.outputs:
            dims, shape = layout(plan, name)
            attributes = {k: np.asarray(v).tolist() for k, v in attributes_of(name).items()}
            group.create_array(
                name,
                shape=shape,
                chunks=chunks + plan.tail(name),
                dtype=OUTPUTS[name].dtype,
                fill_value=OUTPUTS[name].dtype(OUTPUTS[name].fill),
                compressors=codecs,
                dimension_names=dims,
                attributes=attributes | ({STAMP: stamp(plan, chunks)} if name == "status" else {}),
            )
        zarr.consolidate_metadata(store)
    files = {key: buffer.to_bytes() for key, buffer in buffers.items()}
    root = sealed(json.loads(files[METADATA]))
    documents = {f"{k}/{METADATA}": v for k, v in root["consolidated_metadata"]["metadata"].items()}
    for key, document in (documents | {METADATA: root}).items():
        files[key] = json.dumps(document, indent=2).encode()
    return files
