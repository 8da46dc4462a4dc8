"""Tasks on a dask.distributed cluster, whose workers may come, go, or run another release."""

import itertools
import queue
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from .._version import __version__
from ..errors import ElveWarning, InputError

_PATIENCE_S = 2.0  # without a result, after which the cluster is looked at
_TASKS_PER_THREAD = 3
_RESUME = "A sweep with a store resumes when it is run again."


def _remote_functions() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Nested, so that they travel as code and run on a worker of any release, or of none."""
    wanted = __version__

    def release() -> str | None:
        try:
            import elvekernel
        except ImportError:
            return None
        return str(elvekernel.__version__)

    def task(pickled: bytes, item: Any) -> tuple[str | None, Any]:
        import pickle

        if release() != wanted:
            return release(), None
        function, shared = pickle.loads(pickled)
        return wanted, function(shared, item)

    return release, task


def _check_release(release: str | None) -> None:
    if release != __version__:
        theirs = f"elvekernel {release}, whose numbers may differ" if release else "no elvekernel"
        raise InputError(
            f"A worker of the cluster has {theirs}. Install {__version__} on every worker, and "
            f"restart them. {_RESUME}"
        )


@contextmanager
def _connected(client: Any) -> Iterator[None]:
    """Turns the loss of the cluster into one line."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    lost = InputError(f"The connection to the cluster's scheduler is lost. Restart it. {_RESUME}")
    if client.status != "running":
        raise lost
    try:
        yield
    except KilledWorker:
        raise InputError(
            "The cluster's workers died again and again on one task. Look at their logs and "
            f"their memory. {_RESUME}"
        ) from None
    except Exception as error:
        if client.status != "running" or isinstance(error, CancelledError | CommClosedError):
            raise lost from error
        raise


def count_threads(client: Any) -> int:
    """Of all the workers that there are now."""
    with _connected(client):
        return int(sum(client.nthreads().values()))


def check_workers(client: Any) -> None:
    """Refuse workers of another release. Each task checks again, for those that join later."""
    with _connected(client):
        releases = client.run(_remote_functions()[0], on_error="ignore")
    for release in releases.values():
        _check_release(release)


def on_cluster(
    client: Any, function: Any, shared: Any, items: Iterator[Any]
) -> Generator[tuple[Any, Any], None, None]:
    """Each item with function(shared, item), in the order in which they finish."""
    import cloudpickle

    task, finished, warned = _remote_functions()[1], queue.SimpleQueue[Any](), False
    running: dict[Any, Any] = {}
    with _connected(client):
        # A task, unlike scattered data, is computed again if its worker dies.
        sent = client.submit(bytes, cloudpickle.dumps((function, shared)), pure=False)
    try:
        while True:
            room = _TASKS_PER_THREAD * max(count_threads(client), 1) - len(running)
            with _connected(client):
                for item in itertools.islice(items, max(room, 0)):
                    future = client.submit(task, sent, item, pure=False)
                    running[future] = item
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    done = finished.get(timeout=_PATIENCE_S)
                except queue.Empty:
                    done = None
                else:
                    release, result = done.result()
            if done is not None:
                _check_release(release)
                warned = False
                yield running.pop(done), result
            elif not warned and count_threads(client) == 0:
                warned = True
                warnings.warn(
                    f"The cluster has no workers. Waiting: start one, or press Ctrl-C. {_RESUME}",
                    ElveWarning,
                    stacklevel=2,
                )
    finally:
        with suppress(InputError), _connected(client):
            client.cancel([*running, sent])
