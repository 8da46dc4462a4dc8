"""Tasks on threads or on a dask cluster, with only a few of them in flight at a time."""

import itertools
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .checks import whole_number
from .cluster import check_workers, count_threads, on_cluster


@dataclass(frozen=True)
class Workers:
    """A dask.distributed client, or else this many threads."""

    threads: int
    client: Any = None

    @classmethod
    def chosen(cls, workers: int | None = None, client: Any = None) -> "Workers":
        """As the user asks, or else as dask would: its default client, or its number of threads."""
        import dask.config
        import dask.system

        if workers is not None:
            if client is not None:
                raise InputError(
                    "workers counts local threads, and a client has its own. Give one."
                )
            return cls(whole_number("workers", workers, 1, 1024))
        if client is None and "distributed" in sys.modules:
            try:
                client = sys.modules["distributed"].default_client()
            except ValueError:
                client = None
        if client is None:
            serial = dask.config.get("scheduler", None) in (
                "sync",
                "synchronous",
                "single-threaded",
            )
            return cls(1 if serial else dask.config.get("num_workers", 0) or dask.system.CPU_COUNT)
        if not hasattr(client, "nthreads"):
            raise InputError(f"client is a {type(client).__name__}. Give a distributed.Client.")
        check_workers(client)
        return cls(max(count_threads(client), 1), client)

    def each(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any]
    ) -> Generator[tuple[Any, Any], None, None]:
        """Each item with function(shared, item), in the order in which they finish."""
        if self.client is not None:
            return on_cluster(self.client, function, shared, iter(items))
        if self.threads == 1:
            return ((item, function(shared, item)) for item in items)
        return self._on_threads(function, shared, iter(items))

    def _on_threads(self, function: Any, shared: Any, items: Iterator[Any]) -> Any:
        pool = futures.ThreadPoolExecutor(self.threads, "elvekernel")
        running: dict[Any, Any] = {}
        try:
            while True:
                for item in itertools.islice(items, 2 * self.threads - len(running)):
                    running[pool.submit(function, shared, item)] = item
                if not running:
                    return
                for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    yield running.pop(done), done.result()
        finally:
            pool.shutdown(cancel_futures=True)
