"""The one way in which this package compiles a function.

Kernels are serial and release the GIL, so callers may run them from threads, forked children or
their own jitted code. ``fastmath`` never includes the flags that would defeat ``isnan``.
"""

import gc
import hashlib
import pkgutil
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import config, types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.int64]
Table = NDArray[np.void]  # a structured array
_Function = TypeVar("_Function", bound=Callable[..., Any])

# `_Callee` leans on Numba's internals. With a release that it was not tried on, it is not used.
_KNOWN_NUMBA = numba.version_info.short <= (0, 68)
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


@contextmanager
def _compiling() -> Iterator[None]:
    """Under NUMBA_DISABLE_JIT too. Callers set that to trace their own code, and the kernels'
    vector instructions have no meaning in plain Python."""
    settings: Any = config
    with global_compiler_lock:
        before = settings.DISABLE_JIT, _Dispatcher.compiling
        settings.DISABLE_JIT, _Dispatcher.compiling = 0, True
        collecting = gc.isenabled()
        gc.disable()  # collecting the compiler's many live objects costs a tenth of its time
        try:
            yield
        finally:
            if collecting:
                gc.enable()
            settings.DISABLE_JIT, _Dispatcher.compiling = before


class _UnfinishedLibrary(JITCodeLibrary):
    """LLVM code that is only ever linked into its callers, and optimised and assembled there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        compiled = compiled._replace(entry_point=partial(function))  # a key, and never called
        state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [state.library])
        return compiled


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it.

    Numba optimises and assembles each function together with all that it calls, so a deep call
    tree is worked through once for each of its levels. This leaves that to the outermost one.
    """

    def compile(self, signature: Any) -> Any:
        with _compiling():
            return super().compile(signature)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


class _Dispatcher(CPUDispatcher):
    """A kernel as Python, or a user's jitted code, calls it."""

    compiling = False  # any of them; the compiler's lock guards this

    def enable_caching(self) -> None:
        with suppress(RuntimeError):  # no folder is writable, so each process compiles in memory
            self._cache = _ForgivingCache(self.py_func)

    def compile(self, signature: Any) -> Any:
        with _compiling():
            return super().compile(signature)

    @cached_property
    def _callee(self) -> Any:
        return _Callee(self.py_func, {}, self.targetoptions, _CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee if _KNOWN_NUMBA and _Dispatcher.compiling else self)


class _PublicDispatcher(_Dispatcher):
    """A thin layer over kernels. From Python it runs as it is, so that leaving out an argument or
    giving 80 for 80.0 compiles nothing anew. A user's jitted code takes it in whole."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)

    def __reduce__(self) -> Any:
        """By name. Numba would send the code, which each process would compile again."""
        return pkgutil.resolve_name, (f"{self.py_func.__module__}:{self.py_func.__name__}",)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee if _KNOWN_NUMBA else self)


def _compile(
    function: _Function, fastmath: set[str], kind: Any = _Dispatcher, **options: Any
) -> _Function:
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
    defaults = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": True}
    defaults["no_cfunc_wrapper"] = True
    dispatcher = kind(function, {}, defaults | {"fastmath": fastmath} | options)
    dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def cache_folder(function: Any) -> str | None:
    """Where a kernel's compiled code is kept; None if no folder is writable."""
    folder: str | None = function._cache.cache_path
    return folder


def kernel(function: _Function) -> _Function:
    """Compile on first use, with fused multiply-adds."""
    return _compile(function, {"contract"})


def public(function: _Function) -> _Function:
    """Like `kernel`, for a function of the backend that does little but call kernels."""
    return _compile(function, {"contract"}, _PublicDispatcher)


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
