"""Where the batches are worked on: here, on local cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from sklearn.utils.parallel import Parallel, delayed

from sklearn_cgm._core.cluster import map_on_cluster
from sklearn_cgm._core.optional import require
from sklearn_cgm._core.threads import map_on_threads
from sklearn_cgm.batch._input.messages import refusal, worded

Results = Generator[Any, None, None]  # closing it stops the work
# Takes a function and its inputs, draws on them only as workers come free, and yields in any order.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Results]
_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 120


@contextmanager
def workers(jobs: int, scheduler: str | None, thread_safe: bool = False) -> Iterator[Mapper]:
    """With one job, work that is `thread_safe` is shared among this process's threads."""
    if jobs == 0:
        raise refusal("{n_jobs} must be 1 or more, or -1 for every core.")
    if scheduler is None:
        yield map_on_threads if thread_safe and jobs == 1 else partial(_map_locally, jobs)
        return
    if jobs != 1:
        raise refusal("The cluster has its own workers. Give {n_jobs} or {scheduler}, not both.")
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
        message = worded("A worker was killed, perhaps for lack of memory. Lower {n_jobs}.")
        raise OSError(message) from None
