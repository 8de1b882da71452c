"""Keeping small numerical work off the libraries' thread pools.

Their threads wait for each other by spinning. On small matrices that gains little when the machine
is idle, and is tens of times slower once another process takes a core.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")
MOST_THREADS = 4  # more would only queue for the GIL


@cache
def _pools(kind: str) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=kind)


def one_openmp_thread(wanted: bool = True) -> AbstractContextManager[object]:
    return _pools("openmp").limit(limits=1) if wanted else nullcontext()


class _SerialBlas:
    """BLAS's limit holds for the whole process, so the last thread to leave lifts it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[int]:
        """Yields the number of threads that were allowed."""
        with self.lock:
            pools = _pools("blas")
            allowed = min((pool["num_threads"] for pool in pools.info()), default=1)
            if not self.users:
                self.limit = pools.limit(limits=1)
            self.users += 1
        try:
            yield allowed
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limit.restore_original_limits()


one_blas_thread = _SerialBlas()


def _usable(allowed: int) -> int:
    from joblib import cpu_count  # slow to import, and the readers do without it

    return allowed if allowed == 1 else min(allowed, cpu_count(), MOST_THREADS)


@contextmanager
def joblib_on_threads() -> Iterator[int]:
    """Have joblib work on threads. Yields the `n_jobs` that `map_on_threads` would use."""
    from joblib import parallel_config

    with one_blas_thread() as allowed, parallel_config(backend="threading"):
        yield _usable(allowed)


def map_on_threads(
    function: Callable[[Item], Value], items: Iterable[Item], serial: bool = False
) -> Generator[Value, None, None]:
    """Like `map`, on the threads that BLAS would have had, which heeds joblib's limits.

    It runs only a few items ahead, and closing it stops the work.
    """
    with one_blas_thread() as allowed:
        threads = 1 if serial else _usable(allowed)
        if threads == 1:
            yield from map(function, items)
            return
        running: deque[Future[Value]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def for_each(work: Callable[[Item], None], items: Iterable[Item], serial: bool = False) -> None:
    """`map_on_threads` for work that returns nothing."""
    list(map_on_threads(work, items, serial))


class lazy(Generic[Value]):
    """`functools.cached_property` without the lock that all instances share in Python 3.11."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        return vars(instance).setdefault(self.compute.__name__, self.compute(instance))
