"""The one way in which this package compiles a function.

Kernels are serial and release the GIL, so callers may run them from threads, forked children or
their own jitted code. ``fastmath`` never includes the flags that would defeat ``isnan``.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba only notices edits to the file that defines a function, not to its callees' files. The
# cache file's name comes from the qualified name, so a digest of all kernels goes into that.
_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:10]


def _compile(function: _Function, fastmath: set[str], **options: Any) -> _Function:
    function.__qualname__ += f"_{_DIGEST}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "_nrt": True, **options}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile in memory.
        return cast(_Function, numba.njit(**options)(function))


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
