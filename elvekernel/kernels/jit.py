"""The one way in which this package compiles a function.

Kernels are serial and release the GIL, so callers may run them from threads, forked children or
their own jitted code. ``fastmath`` never includes the flags that would defeat ``isnan``.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.int64]
Table = NDArray[np.void]  # a structured array
_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNELS = Path(__file__).parent
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imported_kernels(path: Path) -> list[Path]:
    """The files in this folder that a module imports itself."""
    found = []
    for dots, module, names in _RELATIVE_IMPORT.findall(path.read_text("utf-8")):
        target = path.parents[len(dots) - 1].joinpath(*module.split("."))
        modules = [target / name for name in re.findall(r"\w+", names)] if target.is_dir() else []
        found += [name.with_suffix(".py") for name in modules or [target]]
    return [file for file in found if _KERNELS in file.parents and file.is_file()]


@cache
def _digest(path: Path) -> str:
    """Of a file and of all the kernels that it may call.

    Numba only notices edits to the file that defines a function. With this in the cache's key, an
    edit recompiles its own file and those that import it, and no others.
    """
    callees = "".join(_digest(file) for file in _imported_kernels(path))
    return hashlib.sha256(path.read_bytes() + callees.encode()).hexdigest()[:10]


class _ForgivingCache(FunctionCache):
    """A cache that is damaged or cannot be written costs a compilation, and nothing else."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The digest is in the file's name, so a copy with other dates, as in an image, stays valid.
        self._cache_file._source_stamp = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._forget()  # the index is written first, and must not promise what is not there

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


class _Dispatcher(CPUDispatcher):
    """Compiles under NUMBA_DISABLE_JIT too. Callers set that to trace their own code, and the
    kernels' vector instructions have no meaning in plain Python."""

    def enable_caching(self) -> None:
        with suppress(RuntimeError):  # no folder is writable, so each process compiles in memory
            self._cache = _ForgivingCache(self.py_func)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0  # type: ignore[attr-defined]
            try:
                return super().compile(signature)
            finally:
                config.DISABLE_JIT = disabled  # type: ignore[attr-defined]


def _compile(function: _Function, fastmath: set[str], **options: Any) -> _Function:
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    defaults = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": True}
    dispatcher = _Dispatcher(function, {}, defaults | {"fastmath": fastmath} | options)
    dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use, with fused multiply-adds."""
    return _compile(function, {"contract"})


def lean(function: _Function) -> _Function:
    """Like `kernel`, for a function that neither allocates nor returns arrays. It counts no
    references, which would cost more than a short loop does each time a row is sliced off."""
    return _compile(function, {"contract"}, _nrt=False)


def reduction(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered so that they vectorise."""
    return _compile(function, {"contract", "reassoc", "nsz"})


def inline(function: _Function) -> _Function:
    """Like `lean`, for a function that must vanish into its caller's loop."""
    return _compile(function, {"contract"}, forceinline=True, _nrt=False)
