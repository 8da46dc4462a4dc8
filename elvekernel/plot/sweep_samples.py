"""A random design as a grid: its samples are sorted into bins, where they count as realisations."""

from typing import Any

import numpy as np
import xarray as xr

from ..kernels.jit import Floats, Integers

PRESENT = "present"  # the coordinate that tells cases from the padding of a bin that holds fewer
_FEWEST_BINS, _MOST_BINS = 2, 16
_USUAL = ("peak_current_ka", "charge_moment_c_km", "offset_km")  # the first choices for an axis


def drawn_keywords(grid: xr.Dataset) -> list[str]:
    """Those that a sweep drew along `sample`."""
    along = [str(name) for name, array in grid.coords.items() if array.dims == ("sample",)]
    drawn = [name for name in along if f"{name}_distribution" in grid.attrs]
    return sorted(drawn, key=lambda name: (*_USUAL, name).index(name))


def _bins(values: Floats) -> tuple[Integers, Floats]:
    """Each sample's bin, and each bin's median. The bins hold about equally many samples.

    Their number is the cube root of that of the samples, so a map's cell holds about as many too.
    """
    count = int(np.clip(round(values.size ** (1 / 3)), _FEWEST_BINS, _MOST_BINS))
    distinct, index = np.unique(values, return_inverse=True)
    if distinct.size > count:
        edges = np.quantile(values, np.arange(1, count) / count)
        index = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    return index, np.array([np.median(values[index == k]) for k in range(index.max() + 1)])


def _axis(grid: xr.Dataset, name: str, labels: Floats) -> tuple[str, Floats, dict[Any, Any]]:
    return name, labels, grid[name].attrs


def with_bins_as_axes(grid: xr.Dataset) -> xr.Dataset:
    """The coordinates alone, with a dimension for each drawn keyword in place of `sample`."""
    axes = {name: _axis(grid, name, _bins(grid[name].values)[1]) for name in drawn_keywords(grid)}
    return grid.coords.to_dataset().drop_dims("sample").assign_coords(axes)


def binned(shown: xr.Dataset, names: list[str]) -> xr.Dataset:
    """With a dimension for each of these drawn keywords. `realisation` takes in the samples."""
    found = {name: _bins(shown[name].values) for name in names}
    shape, samples = [labels.size for _, labels in found.values()], shown.sizes["sample"]
    cell = np.zeros(samples, int)
    if names:
        cell = np.asarray(np.ravel_multi_index([index for index, _ in found.values()], shape))
    order, counts = (
        np.argsort(cell, kind="stable"),
        np.bincount(cell, minlength=np.prod(shape or 1)),
    )
    slots = np.arange(counts.max())
    members = order[np.minimum((np.cumsum(counts) - counts)[:, None] + slots, samples - 1)]
    dims, repeats = (*names, "slot"), shown.sizes["realisation"]
    present = np.repeat(slots < counts[:, None], repeats, axis=1).reshape(*shape, -1)
    along = [k for k, array in shown.coords.items() if {"sample", "realisation"} & set(array.dims)]
    pooled = (
        shown.drop_vars(along)
        .isel(sample=xr.Variable(dims, members.reshape(*shape, -1)))
        .stack(pooled=("slot", "realisation"), create_index=False)
        .rename(pooled="realisation")
    )
    axes = {name: _axis(shown, name, labels) for name, (_, labels) in found.items()}
    return pooled.assign_coords(axes | {PRESENT: ((*names, "realisation"), present)})
