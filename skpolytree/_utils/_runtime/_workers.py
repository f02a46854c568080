"""Spreading blocks of work over threads, processes or a Dask cluster, as joblib is configured."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import islice
from time import sleep
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend

from ._clock import Clock, TimeUp

Result = TypeVar("Result")

# joblib polls for results every 10 ms. So threads are run here, and short work stays off it.
_SECONDS_WORTH_THREADS = 0.002
_SECONDS_WORTH_JOBLIB = 0.04
_BLOCKS_PER_JOB = 4  # whose results wait in memory, where a backend returns them all at once


class Shared:
    """An argument that many blocks use, and that a cluster receives only once.

    joblib by itself would send it again with every call of `Parallel`, or with every task.
    """

    def __init__(self, value: Any) -> None:
        self.value = value
        self.future: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Shared, (self.value,)


class Workers:
    """Runs blocks of work wherever ``n_jobs`` and joblib's configuration say."""

    def __init__(self, n_jobs: int | None = None) -> None:
        self._n_jobs = n_jobs

    def map(
        self,
        function: Callable[..., Result],
        shared: Sequence[Shared],
        blocks: Iterable[Any],
        seconds: float,
        clock: Clock,
    ) -> Iterator[Result]:
        """Yield ``function(*shared values, block)`` for each block, in order.

        ``blocks`` is read lazily, a few blocks ahead. ``seconds`` estimates the whole work.
        When the time is up, the blocks under way are finished and `TimeUp` is raised.
        """
        backend, _ = get_active_backend(prefer="threads")
        client, n_jobs = getattr(backend, "client", None), _jobs_wanted(self._n_jobs)
        has_threads = type(backend) is ThreadingBackend
        least_seconds = _SECONDS_WORTH_THREADS if has_threads else _SECONDS_WORTH_JOBLIB
        if client is None and (n_jobs in (None, 1) or seconds < least_seconds):
            for block in blocks:
                clock.check()
                yield _run(function, block, *shared)
            return
        if client is not None:
            backend.effective_n_jobs(n_jobs)  # an adaptive cluster starts workers only when asked
            shared = [_broadcast(argument, client) for argument in shared]
        is_cut_short = False

        def tasks() -> Iterator[Any]:
            nonlocal is_cut_short
            for block in blocks:
                if is_cut_short := clock.expired():
                    return
                yield delayed(_run)(function, block, *shared)

        if has_threads:
            yield from _on_threads(tasks(), backend.effective_n_jobs(n_jobs))
        elif backend.supports_return_generator:
            yield from make_parallel(n_jobs, batch_size=1, return_as="generator")(tasks())
        else:
            with make_parallel(n_jobs, batch_size=1) as parallel:
                waiting, n_at_once = tasks(), _BLOCKS_PER_JOB * backend.effective_n_jobs(n_jobs)
                while wave := list(islice(waiting, n_at_once)):
                    yield from parallel(wave)
        if is_cut_short:
            raise TimeUp

    def map_here(
        self, function: Callable[[Any], Result], items: Iterable[Any], seconds: float
    ) -> list[Result]:
        """For work that is too short to be sent anywhere: threads, if those are the backend."""
        if seconds < _SECONDS_WORTH_THREADS:
            return list(map(function, items))
        backend, _ = get_active_backend(prefer="threads")
        is_local = type(backend) is ThreadingBackend
        n_threads = backend.effective_n_jobs(_jobs_wanted(self._n_jobs) or 1) if is_local else 1
        if n_threads == 1:
            return list(map(function, items))
        return list(_on_threads(map(delayed(function), items), n_threads))


def _on_threads(tasks: Iterator[Any], n_threads: int) -> Iterator[Any]:
    """The results of joblib's delayed calls, in order."""
    executor, under_way = ThreadPoolExecutor(n_threads), deque[Future[Any]]()
    try:
        for function, arguments, _ in tasks:
            under_way.append(executor.submit(copy_context().run, function, *arguments))
            if len(under_way) > 2 * n_threads:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def make_parallel(n_jobs: int | None, **options: Any) -> Parallel:
    """joblib's `Parallel`, on threads unless the user has chosen a backend."""
    # Processes would get large arrays read-only, and numba would compile anew for those.
    return Parallel(_jobs_wanted(n_jobs), prefer="threads", mmap_mode="c", **options)


def _jobs_wanted(n_jobs: int | None) -> int | None:
    """joblib forgets a configured ``n_jobs`` when it follows a preference for threads."""
    return n_jobs or get_active_backend(prefer=None, require=None)[1]


def _broadcast(shared: Shared, client: Any) -> Any:
    """Copy the value to every worker, so that losing one of them loses nothing."""
    if shared.future is None or shared.future.status != "finished":
        scatter = partial(client.scatter, Shared(shared.value), broadcast=True, hash=False)
        try:
            shared.future = scatter()
        except OSError:  # a worker has just gone, and the scheduler is about to notice
            sleep(1)
            shared.future = scatter()
    return shared.future


def _run(function: Callable[..., Result], block: Any, *shared: Any) -> Result:
    # On a cluster with a single thread, joblib runs the task here, where futures stay futures.
    arguments = (each if isinstance(each, Shared) else each.result() for each in shared)
    return function(*(argument.value for argument in arguments), block)
