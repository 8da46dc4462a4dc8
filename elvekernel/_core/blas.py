"""BLAS threads would fight those of dask and of the caller."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_blas_lock = threading.Lock()
_blas: dict[str, Any] = {"users": 0}
_limit = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The last of several concurrent users puts the setting back."""
    import scipy.linalg  # noqa: F401 (it brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    with _blas_lock:
        if "controller" not in _blas:
            _blas["controller"] = ThreadpoolController()
        if _blas["users"] == 0:
            # As a context, or threadpoolctl 3.8 would ignore all other threads from now on.
            _limit.enter_context(_blas["controller"].limit(limits=1, user_api="blas"))
        _blas["users"] += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas["users"] -= 1
            if _blas["users"] == 0:
                _limit.close()
