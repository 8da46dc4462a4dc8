"""The axes of a sweep, its blocks of cases, and each case's seed."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._core.checks import number, one_of, whole_number
from ..errors import InputError
from ..kernels.jit import Floats, Integers
from ..kernels.recordings.photon_noise import mix_keys
from .keywords import units_of

MOST_VALUES, MOST_CASES = 10**6, 10**9
Positions = Mapping[str, Integers]  # of some cases along each dimension


def rounded(values: Any) -> Floats:
    """To 12 digits, so that the last bits of a computed value do not choose its case's noise."""
    return np.array([float(f"{value:.12g}") for value in values])


def expand_range(name: str, given: Mapping[str, Any]) -> list[float]:
    """The values of {start, stop, step} or {start, stop, num, log}; steps may end short of stop."""
    for key in given:
        one_of(f"The key of the range {name}", key, ("start", "stop", "step", "num", "log"))
    if set(given) - {"log"} not in ({"start", "stop", "step"}, {"start", "stop", "num"}):
        raise InputError(
            f"The range {name} has {', '.join(given)}. Give start, stop, and step or num."
        )
    logarithmic = given.get("log", False)
    if not isinstance(logarithmic, bool) or (logarithmic and "step" in given):
        raise InputError(
            f"{name}.log={logarithmic!r} cannot be used. Give true or false, with num."
        )
    start, stop = (number(f"{name}.{k}", given[k], positive=logarithmic) for k in ("start", "stop"))
    if "num" in given:
        count = whole_number(f"{name}.num", given["num"], 1, MOST_VALUES)
        values = (np.geomspace if logarithmic else np.linspace)(start, stop, count)
    else:
        step = number(f"{name}.step", given["step"])
        steps = (stop - start) / step if step else math.inf
        number(
            f"The number of steps in {name}", steps, 0, MOST_VALUES, "Check the step and its sign."
        )
        values = start + step * np.arange(int(steps + 1e-9) + 1)
    return list(rounded(values).tolist())


def digest(value: Any) -> int:
    """64 bits that stand for a number or a text, on any machine."""
    if isinstance(value, int | float | np.number):
        text = "0.0" if value == 0 else repr(float(value))  # -0.0 is the same case as 0.0
    else:
        text = str(value)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


class Parameter(NamedTuple):
    """The values of one setting along one dimension, or its one value."""

    dim: str | None
    values: Any  # a list, or `labels` itself if they are floats
    labels: NDArray[Any]
    digests: NDArray[np.uint64]

    @classmethod
    def of(
        cls, name: str, dim: str | None, values: list[Any], labels: Sequence[Any]
    ) -> "Parameter":
        """The labels are numbers or texts, and say which values are the same."""
        texts = any(isinstance(label, str) for label in labels)
        array = np.array([str(label) for label in labels], object) if texts else np.array(labels)
        distinct, index = np.unique(array, return_inverse=True)
        if dim == name and distinct.size < array.size:
            twice = distinct[np.bincount(index).argmax()]
            raise InputError(f"{name} holds {twice} twice. Remove one, or give each its own name.")
        digests = np.array([digest(label) for label in distinct], np.uint64)[index]
        plain = array.dtype.kind == "f" and dim is not None
        return cls(dim, array if plain else values, array, digests ^ np.uint64(digest(name)))


@dataclass(frozen=True)
class Grid:
    """All combinations along the dimensions. Parameters that share a dimension go together."""

    parameters: dict[str, Parameter]  # those that are costly to change come first

    @property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions, outermost first."""
        return {p.dim: len(p.values) for p in self.parameters.values() if p.dim}

    @property
    def size(self) -> int:
        """The number of cases."""
        return math.prod(self.sizes.values())

    def coords(self) -> dict[str, xr.Variable]:
        """Every parameter's labels."""
        coords = {}
        for name, p in self.parameters.items():
            units = units_of(name) or (None if p.labels.dtype == object else "1")
            labels = p.labels if p.dim else p.labels.reshape(())
            coords[name] = xr.Variable(p.dim or (), labels, {"units": units} if units else {})
        return coords

    def dims_of(self, names: Iterable[str]) -> list[str]:
        """Those along which any of these parameters runs, outermost first."""
        dims = {self.parameters[name].dim for name in names if name in self.parameters}
        return [dim for dim in self.sizes if dim in dims]

    def combinations(self, names: Iterable[str]) -> Iterator[dict[str, Any]]:
        """The values that those of these parameters which were given take together."""
        chosen = {name: self.parameters[name] for name in names if name in self.parameters}
        sizes = {p.dim: len(p.values) for p in chosen.values()}
        for index in itertools.product(*map(range, sizes.values())):
            at = dict(zip(sizes, index, strict=True))
            yield {name: p.values[at[p.dim]] for name, p in chosen.items()}

    def chunk_shape(self, cases: int, limits: Mapping[tuple[str, ...], int]) -> tuple[int, ...]:
        """Of about this many cases, and at most so many combinations of each set of parameters."""
        dims = [list(self.sizes), *map(self.dims_of, limits)]
        room, shape = [cases, *limits.values()], []
        for dim, size in reversed(self.sizes.items()):
            binding = [k for k, members in enumerate(dims) if dim in members]
            most = max(min(room[k] for k in binding), 1)
            shape.append(math.ceil(size / math.ceil(size / most)))
            for k in binding:
                room[k] //= shape[-1]
        return tuple(reversed(shape))

    def blocks(self, chunks: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
        """In order."""
        pairs = zip(self.sizes.values(), chunks, strict=True)
        return itertools.product(
            *([slice(k, min(k + c, n)) for k in range(0, n, c)] for n, c in pairs)
        )

    def positions(self, block: tuple[Any, ...]) -> Positions:
        """Of a block's cases, in C order."""
        mesh = np.meshgrid(*(np.r_[part] for part in block), indexing="ij")
        return {dim: at.ravel() for dim, at in zip(self.sizes, mesh, strict=True)}

    def index(self, name: str, positions: Positions) -> Integers:
        """Which of a parameter's values each case has."""
        dim = self.parameters[name].dim
        return positions[dim] if dim else np.zeros_like(positions["realisation"])

    def values(self, names: Iterable[str], positions: Positions, case: int) -> dict[str, Any]:
        """Of one case."""
        chosen = {name: self.parameters[name] for name in names if name in self.parameters}
        return {k: p.values[positions[p.dim][case] if p.dim else 0] for k, p in chosen.items()}

    def keys(self, names: Iterable[str], positions: Positions, seed: int = 0) -> NDArray[np.uint64]:
        """A hash of each case's values of these parameters, whatever else the grid holds."""
        keys = np.full(positions["realisation"].size, seed, np.uint64)
        for name in sorted(set(names) & set(self.parameters)):
            mix_keys(keys, self.parameters[name].digests[self.index(name, positions)])
        return keys

    def alike(self, names: Iterable[str], positions: Positions) -> list[Integers]:
        """The cases, in groups that share their values of these parameters."""
        keys = self.keys(names, positions)
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def some(positions: Positions, cases: Integers) -> Positions:
    """Of some of the cases."""
    return {dim: at[cases] for dim, at in positions.items()}


def block_shape(block: tuple[Any, ...]) -> tuple[int, ...]:
    """Along each dimension."""
    return tuple(np.r_[part].size for part in block)
