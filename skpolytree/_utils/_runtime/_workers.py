"""Spreading blocks of work over threads, processes or a Dask cluster, as joblib is configured."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import islice
from threading import Event
from time import sleep
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend

from ._clock import Clock, TimeUp, run_until_abandoned

Result = TypeVar("Result")

# joblib polls for results every 10 ms. So threads are run here, and short work stays off it.
_SECONDS_WORTH_THREADS = 0.002
_SECONDS_WORTH_JOBLIB = 0.04
_BLOCKS_PER_JOB = 4  # in one wave, for a backend that returns all of a wave's results at once
_TASKS_AHEAD_PER_THREAD = 2


class Shared:
    """An argument that many blocks use, and that a cluster receives only once.

    joblib by itself would send it again with every call of `Parallel`, or with every task.
    """

    def __init__(self, value: Any) -> None:
        self.value = value
        self.future: Any = None  # Dask's handle on the copies in a cluster, once they are sent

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

        ``blocks`` is read lazily, a few blocks ahead. ``seconds`` estimates the whole work; short
        work stays in this thread, unless the backend is a Dask cluster. When the time is up, the
        blocks under way are finished and `TimeUp` is raised.
        """
        backend, _ = get_active_backend(prefer="threads")
        dask_client = getattr(backend, "client", None)
        n_jobs = _jobs_wanted(self._n_jobs)
        has_threads = type(backend) is ThreadingBackend
        least_seconds = _SECONDS_WORTH_THREADS if has_threads else _SECONDS_WORTH_JOBLIB
        if dask_client is not None:
            backend.effective_n_jobs(n_jobs)  # an adaptive cluster starts workers only when asked
            shared = [_broadcast(argument, dask_client) for argument in shared]
        elif n_jobs in (None, 1) or seconds < least_seconds:
            for block in blocks:
                clock.check()
                yield _run_block(function, block, *shared)
            return
        is_cut_short = False

        def tasks_until_deadline() -> Iterator[Any]:
            nonlocal is_cut_short
            for block in blocks:
                if clock.expired():
                    is_cut_short = True
                    return
                yield delayed(_run_block)(function, block, *shared)

        if has_threads:
            yield from _run_on_threads(tasks_until_deadline(), backend.effective_n_jobs(n_jobs))
        else:
            yield from _run_with_joblib(tasks_until_deadline(), backend, n_jobs)
        if is_cut_short:
            raise TimeUp

    def map_here(
        self, function: Callable[[Any], Result], items: Iterable[Any], seconds: float
    ) -> list[Result]:
        """Apply a function to each item in this process, for work that is too short to send away.

        Threads are used if they are the backend and the estimated ``seconds`` are worth them.
        """
        if seconds >= _SECONDS_WORTH_THREADS:
            backend, _ = get_active_backend(prefer="threads")
            if type(backend) is ThreadingBackend:
                n_threads = backend.effective_n_jobs(_jobs_wanted(self._n_jobs) or 1)
                if n_threads != 1:
                    return list(_run_on_threads(map(delayed(function), items), n_threads))
        return list(map(function, items))


def _run_on_threads(tasks: Iterator[Any], n_threads: int) -> Iterator[Any]:
    """Run joblib's delayed calls on ``n_threads`` threads, and yield their results in order.

    If the caller stops early, as on Ctrl-C, the calls under way end at their next look at a clock.
    """
    executor = ThreadPoolExecutor(n_threads)
    caller_gone = Event()
    under_way: deque[Future[Any]] = deque()
    try:
        for function, arguments, _ in tasks:
            task = partial(run_until_abandoned, caller_gone, function, *arguments)
            under_way.append(executor.submit(copy_context().run, task))
            if len(under_way) > _TASKS_AHEAD_PER_THREAD * n_threads:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
    finally:
        caller_gone.set()
        executor.shutdown(wait=False, cancel_futures=True)


def _run_with_joblib(tasks: Iterator[Any], backend: Any, n_jobs: int | None) -> Iterator[Any]:
    """Run delayed calls on joblib's active backend, and yield their results in order.

    A backend that returns all results at once gets the tasks in waves, to bound the memory.
    """
    if backend.supports_return_generator:
        yield from make_parallel(n_jobs, batch_size=1, return_as="generator")(tasks)
        return
    with make_parallel(n_jobs, batch_size=1) as parallel:
        wave_size = _BLOCKS_PER_JOB * backend.effective_n_jobs(n_jobs)
        while True:
            wave = list(islice(tasks, wave_size))
            if not wave:
                return
            yield from parallel(wave)


class _Parallel(Parallel):
    """joblib's `Parallel`, whose tasks on threads end when the caller has gone.

    joblib stops its processes after Ctrl-C or an error, but lets its threads finish their tasks.
    """

    def __call__(self, tasks: Iterable[Any]) -> Any:
        backend, _ = get_active_backend(prefer="threads")
        if type(backend) is not ThreadingBackend:
            return super().__call__(tasks)
        caller_gone = Event()
        try:
            return super().__call__(
                delayed(run_until_abandoned)(caller_gone, function, *arguments, **keywords)
                for function, arguments, keywords in tasks
            )
        except BaseException:
            caller_gone.set()
            raise


def make_parallel(n_jobs: int | None, **options: Any) -> Parallel:
    """Make joblib's `Parallel`, on threads unless the user has chosen a backend."""
    # Processes would get large arrays read-only, and numba would compile anew for those.
    return _Parallel(_jobs_wanted(n_jobs), prefer="threads", mmap_mode="c", **options)


def _jobs_wanted(n_jobs: int | None) -> int | None:
    """Return ``n_jobs`` if it is given, and otherwise the number in joblib's configuration."""
    # joblib forgets the configured number when it follows a preference for threads.
    return n_jobs or get_active_backend(prefer=None, require=None)[1]  # of (backend, n_jobs)


def _broadcast(shared: Shared, dask_client: Any) -> Any:
    """Copy the value to a cluster unless it is still there, and return Dask's future of it.

    Every worker gets a copy, so that losing one of them loses nothing.
    """
    if shared.future is None or shared.future.status != "finished":
        scatter = partial(dask_client.scatter, Shared(shared.value), broadcast=True, hash=False)
        try:
            shared.future = scatter()
        except OSError:  # a worker has just gone, and the scheduler is about to notice
            sleep(1)
            shared.future = scatter()
    return shared.future


def _run_block(function: Callable[..., Result], block: Any, *shared: Any) -> Result:
    """Call ``function(*shared values, block)``. Each of ``shared`` is a `Shared` or its future."""
    values = []
    for argument in shared:
        if not isinstance(argument, Shared):
            # On a cluster with a single thread, joblib runs the task in the calling process, where
            # futures stay futures.
            argument = argument.result()
        values.append(argument.value)
    return function(*values, block)
