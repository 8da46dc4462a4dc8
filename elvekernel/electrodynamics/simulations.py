"""Simulations that cannot stop a batch: what they refuse or warn of is said once, at its end."""

import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._core.parallel import Workers
from .._core.progress import progress_bar
from ..errors import ElveWarning, InputError
from .cache import Run, keep, recall, simulate
from .compact import Elves

_FIGURES = re.compile(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?")  # in which warnings of one kind differ
_REFUSED = "refused"  # the kind of all refusals
_thread = threading.local()  # its `heard` is a list while it simulates
_lock, _listeners, _hooks = threading.Lock(), list[None](), ExitStack()


class _WhileSimulating(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_thread, "heard", None) is not None and issubclass(category, ElveWarning)


class _SolverWarning(Warning, metaclass=_WhileSimulating):
    """To a filter, any ElveWarning of a thread that is simulating. Python's filters are shared by
    all threads, and the user's must go on holding for the others."""


@contextmanager
def listening() -> Iterator[None]:
    """Divert the warnings of simulating threads. The last of several users puts all back."""
    with _lock:
        if not _listeners:
            _hooks.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", _SolverWarning)
            show = warnings.showwarning

            def divert(message: Any, category: Any, *where: Any, **more: Any) -> None:
                if issubclass(category, _SolverWarning):
                    _thread.heard.append(str(message))
                else:
                    show(message, category, *where, **more)

            warnings.showwarning = divert
        _listeners.append(None)
    try:
        yield
    finally:
        with _lock:
            _listeners.pop()
            if not _listeners:
                _hooks.close()


class Outcome(NamedTuple):
    """Of one simulation."""

    light: Any  # None if it was refused
    said: dict[str, str]  # the refusal or the warnings, by their kind
    seconds: float = 0.0

    def saying(self, text: str | None) -> "Outcome":
        """With one more warning, if there is one."""
        return self._replace(said=self.said | {_FIGURES.sub("", text): text}) if text else self

    def insisted(self) -> Any:
        """The light, for a caller that cannot go on without it."""
        if self.light is None:
            raise InputError(self.said[_REFUSED])
        for text in self.said.values():
            warnings.warn(text, ElveWarning, stacklevel=2)
        return self.light


def attempt(work: Callable[[], Any]) -> Outcome:
    """On any thread of any worker."""
    start, heard = time.perf_counter(), list[str]()
    with listening():
        _thread.heard = heard
        try:
            light, said = work(), {_FIGURES.sub("", text): text for text in heard}
        except InputError as error:
            light, said = None, {_REFUSED: str(error)}
        finally:
            _thread.heard = None
    return Outcome(light, said, time.perf_counter() - start)


@dataclass
class Remarks:
    """Of each kind of refusal or warning, the number of cases and one example."""

    kinds: dict[str, tuple[int, str]] = field(default_factory=dict)

    def note(self, outcome: Outcome, values: Mapping[str, Any], cases: int) -> None:
        """What the simulation of these values said, which serves so many cases."""
        for kind, text in outcome.said.items():
            setting = ", ".join(f"{name}={value:.4g}" for name, value in values.items())
            self.add(Remarks({kind: (cases, f"{setting}: {text}")}))

    def add(self, other: "Remarks") -> None:
        """The example that is kept does not depend on the order."""
        for kind, (cases, example) in other.kinds.items():
            before, earlier = self.kinds.get(kind, (0, example))
            self.kinds[kind] = before + cases, min(earlier, example)

    def warn(self, stacklevel: int) -> None:
        """Once for each kind."""
        for kind, (cases, example) in sorted(self.kinds.items()):
            counted = f"{cases:,} case{'s' * (cases > 1)}"
            what = f"The solver warned of {counted}, which solver_warned marks"
            if kind == _REFUSED:
                what = f"The solver refused {counted}: their status is not_simulated, with NaN"
            message = f"{what}. For instance, at {example}"
            warnings.warn(message, ElveWarning, stacklevel=stacklevel + 1)


def trimmed(elves: Elves, volumes: bool) -> Elves:
    """Without `volumes`, only what thin rings need."""
    return elves if volumes else Elves({k: elves.arrays[k] for k in ("source", "peak_field")})


def _by_maxwell(shared: tuple[Sequence[Run], bool], index: int) -> Outcome:
    """A local thread runs on after Ctrl-C, when nobody is left to take its result."""
    runs, local = shared

    def simulated() -> Elves:
        elves = simulate(runs[index], "maxwell")
        if local:
            keep(runs[index], elves)
        return elves

    return attempt(simulated)


def by_maxwell(
    runs: Sequence[Run], workers: Workers, progress: bool | None, volumes: bool
) -> list[Outcome]:
    """Each run from the cache on disk, which only the calling process sees, or added to it."""
    found = {
        k: Outcome(trimmed(elves, volumes), {})
        for k, run in enumerate(runs)
        if (elves := recall(run))
    }
    if missing := [k for k in range(len(runs)) if k not in found]:
        local = workers.client is None
        with (
            progress_bar(len(missing), "simulating", "elve", progress) as bar,
            closing(workers.each(_by_maxwell, (runs, local), missing)) as results,
        ):
            for k, outcome in results:
                if outcome.light and not local:
                    keep(runs[k], outcome.light)
                found[k] = outcome._replace(light=outcome.light and trimmed(outcome.light, volumes))
                bar.update()
    return [found[k] for k in range(len(runs))]
