"""Warnings that one thread can collect. `warnings.catch_warnings` acts on all threads at once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[Warning] | None] = ContextVar("remarks", default=None)


def warn(message: str, category: type[Warning], stacklevel: int) -> None:
    """As `warnings.warn`, unless this thread is `collecting`."""
    if (remarks := _collected.get()) is None:
        warnings.warn(message, category, stacklevel=stacklevel + 1)
    else:
        remarks.append(category(message))


@contextmanager
def collecting() -> Iterator[list[Warning]]:
    """What this thread gives to `warn` goes into the list instead."""
    remarks: list[Warning] = []
    token = _collected.set(remarks)
    try:
        yield remarks
    finally:
        _collected.reset(token)
