"""Where the batches are worked on: here, on local cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel, delayed

from sklearn_cgm._core.cluster import map_on_cluster
from sklearn_cgm._core.jit import uncompiled
from sklearn_cgm._core.optional import require
from sklearn_cgm._core.threads import map_on_threads

Item = TypeVar("Item")
Results = Generator[Any, None, None]  # closing it stops the work
# Takes a function and its inputs, draws on them only as workers come free, and yields in any order.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Results]
_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 120
# Some three weeks of CGM. Beyond that, compiling once pays for itself within a few runs.
_MOST_ROWS_UNCOMPILED = 6_000
_rows_so_far = 0


def kernels_for(n_rows: int) -> AbstractContextManager[None]:
    """Leave the kernels uncompiled as long as this process has had little to do."""
    global _rows_so_far
    _rows_so_far += n_rows
    return uncompiled() if _rows_so_far <= _MOST_ROWS_UNCOMPILED else nullcontext()


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make each next item on another thread, while the caller works on this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


@contextmanager
def workers(jobs: int, scheduler: str | None, thread_safe: bool = False) -> Iterator[Mapper]:
    """With one job, work that is `thread_safe` is shared among this process's threads."""
    if jobs == 0:
        raise ValueError("n_jobs must be 1 or more, or -1 for every core.")
    if scheduler is None:
        yield map_on_threads if thread_safe and jobs == 1 else partial(_map_locally, jobs)
        return
    if jobs != 1:
        raise ValueError("The cluster has its own workers. Give n_jobs= or scheduler=, not both.")
    distributed = require("distributed", extra="dask")
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise OSError(f"The Dask scheduler at {scheduler} has no worker.") from None
        yield partial(map_on_cluster, client)


def _map_locally(jobs: int, function: Callable[[Any], Any], inputs: Iterable[Any]) -> Results:
    if jobs == 1:
        yield from map(function, inputs)
        return
    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(delayed(function)(each) for each in inputs)
    except BrokenExecutor:
        raise OSError("A worker was killed, perhaps for lack of memory. Lower n_jobs.") from None
