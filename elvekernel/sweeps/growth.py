"""Carrying a store's finished cases over to a larger grid."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.labels import provenance
from ..errors import InputError
from ..io.checksums import DamagedStoreError, Index
from ..io.holdings import Holdings
from ..io.inventory import Digests, Inventory, Places, Stored
from ..status import Status
from .grid import block_shape, digest
from .layout import Block
from .lights import Given
from .outputs import OUTPUTS, Step
from .plan import Plan

_NUMBERING = "case"  # says where a case stands in its list, and affects no value
_UNSEEN = (Status.NOT_IN_VIEW, Status.ABSORBED)


def _sources(plan: Plan) -> dict[str, Digests]:
    """Digests of the user's rings one by one, so that more can join them."""
    labels, curves, lights = [], [], plan.lights
    if isinstance(lights, Given) and (names := sorted(lights.names)):
        parameters = [plan.grid.parameters[name] for name in names]
        for index in np.ndindex(*(lights.source.sizes[name] for name in names)):
            ring = replace(lights, source=lights.source.isel(dict(zip(names, index, strict=True))))
            curves.append(digest(ring.details()))
            labels.append(
                digest([int(p.digests[k]) for p, k in zip(parameters, index, strict=True)])
            )
    return {"labels": np.array(labels, np.uint64), "curves": np.array(curves, np.uint64)}


def inventory_of(plan: Plan, chunks: tuple[int, ...]) -> Inventory:
    """For the store of this sweep."""
    parameters = {name: p for name, p in plan.grid.parameters.items() if name != _NUMBERING}
    digests, channels = (
        {name: p.digests for name, p in parameters.items()},
        parameters["photometer"],
    )
    figures = {group: digest(repr(group)) for group in set(channels.values)}  # a label is a name
    digests["photometer"] = np.array([figures[group] for group in channels.values], np.uint64)
    sources, settings = _sources(plan), provenance(**plan.details)
    del settings["sweep_digest"]
    if sources["curves"].size:
        del settings["source"]
    return Inventory(
        settings={name: np.asarray(value).tolist() for name, value in settings.items()},
        sizes=plan.grid.sizes,
        chunks=chunks,
        outputs={
            name: Stored(np.dtype(output.dtype).newbyteorder("<").str, output.fill, output.axis)
            for name, output in OUTPUTS.items()
            if name in plan.outputs
        },
        dims={name: p.dim for name, p in parameters.items()},
        digests=digests,
        labels={
            name: p.labels.astype(str) if p.labels.dtype == object else p.labels
            for name, p in parameters.items()
        },
        axes=plan.axes(),
        sources=sources,
    )


def _other_outputs(plan: Plan, old: Inventory, new: Inventory) -> list[str]:
    """Those that only one of the two has, unless the new values on an axis account for it."""

    def kept(name: str) -> list[Any]:
        # NumPy 2.0's other kind, a table, overflows for unsigned integers from 2**63 on.
        indices = np.flatnonzero(np.isin(new.digests[name], old.digests[name], kind="sort"))
        return [plan.grid.parameters[name].values[k] for k in indices]

    blank = set()  # outputs that the old cases would have left at their fill values
    if any(OUTPUTS[name].step == Step.INVERSION for name in old.outputs):
        own = {"rank": "hanson", "regularisation": "poisson"}
        blank = {name for name, method in own.items() if method not in kept("method")}
        if all(len(group) == 1 for group in kept("photometer")):
            blank |= {name for name, output in OUTPUTS.items() if output.step == Step.FIELD}
    added = [name for name in new.outputs if name not in old.outputs and name not in blank]
    # peak_counts becomes a coordinate when it labels an axis.
    return added + [name for name in old.outputs if name not in (*new.outputs, *new.sizes)]


def _setting(name: str, old: Inventory, new: Inventory) -> str:
    """How it differs, for a message."""

    def stated(inventory: Inventory) -> str:
        if name in inventory.dims:
            return "given"
        return json.dumps(inventory.settings[name]) if name in inventory.settings else "not given"

    if stated(old) == stated(new):
        return name
    return f"{name} was {stated(old)} and is now {stated(new)}"


@dataclass(frozen=True)
class Growth:
    """A store, and a sweep that has a place for each of its finished cases."""

    plan: Plan
    new: Inventory
    old: Holdings
    _sound: dict[Index, bool] = field(default_factory=dict)  # of the old chunks

    @classmethod
    def checked(cls, plan: Plan, chunks: tuple[int, ...], path: Path) -> "Growth":
        """Refuse a sweep that changes a setting, or leaves finished cases out."""
        growth = cls(plan, inventory_of(plan, chunks), Holdings.read(path))
        old, new = growth.old.inventory, growth.new
        other = [_setting(name, old, new) for name in old.differences(new)]
        if outputs := _other_outputs(plan, old, new):
            other.append(f"outputs differ in {', '.join(outputs)}")
        if other:
            raise InputError(
                f"{path} was made with other settings ({'; '.join(other)}). Give the same ones to "
                "resume or grow it, or name another store."
            )
        counts = (math.ceil(n / c) for n, c in zip(old.sizes.values(), old.chunks, strict=True))
        for index in np.ndindex(*counts):
            growth._check_kept(index)
        return growth

    def _check_kept(self, index: Index) -> None:
        """Refuse to drop cases of an old chunk, unless it says that they were never done."""
        old, new = self.old.inventory, self.new
        places = old.places(index)
        dropped = places[:, ~new.locate(old, places)[0]]
        with suppress(DamagedStoreError):
            dropped = dropped[:, ~self.old.is_pending(dropped)]
        if not dropped.size:
            return
        case = dropped[:, :1]
        dim = next(dim for dim in (*new.sizes, None) if new.search(dim, old, case)[0] < 0)
        at = {name: old.position(name, case)[0] for name in new.along(dim)}
        names = [name for name in at if old.digests[name][at[name]] not in new.digests[name]]
        labels = {name: old.labels[name][at[name]] for name in names or at}
        example = ", ".join(f"{name}={label}" for name, label in labels.items())
        if names == ["photometer"] and labels["photometer"] in new.labels["photometer"]:
            example += " of other figures"
        raise InputError(
            f"{self.old.path} was made with other settings ({', '.join(labels)}): it holds "
            f"finished cases that this sweep leaves out, such as those with {example}. "
            "Keep them in the sweep, or name another store."
        )

    def _finished(self, block: Block) -> tuple[NDArray[np.bool_], Places]:
        """Which cases of a new block the store has whole, and the old places of those."""
        cases = np.array(list(self.plan.grid.positions(block).values()))
        done, places = self.old.inventory.locate(self.new, cases)
        whole = np.zeros(places.shape[1], bool)
        for index, members in self.old.by_chunk(places):
            if index not in self._sound:
                self._sound[index] = self.old.is_sound(index)
            whole[members] = self._sound[index]
        status = self.old.values("status", places[:, whole], {})
        again = status == Status.PENDING
        if "field_status" in self.new.outputs.keys() - self.old.inventory.outputs.keys():
            again |= np.isin(status, _UNSEEN)  # it may say so too, and they cost next to nothing
        whole[whole.copy()] = ~again
        done[done.copy()] = whole
        return done.reshape(block_shape(block)), places[:, whole]

    def finished(self, block: Block) -> NDArray[np.bool_]:
        """Which cases of a new block need not be computed."""
        return self._finished(block)[0]

    def carried(self) -> Iterator[tuple[Block, str, NDArray[Any]]]:
        """Each output of each new block that has finished cases. Its other cases are pending."""
        for block in self.plan.grid.blocks(self.new.chunks):
            done, places = self._finished(block)
            for name, output in self.new.outputs.items() if done.any() else ():
                values = np.full(done.shape + self.plan.tail(name), output.fill, output.dtype)
                if name in self.old.inventory.outputs:
                    values[done] = self.old.values(name, places, self.new.axes)
                yield block, name, values
