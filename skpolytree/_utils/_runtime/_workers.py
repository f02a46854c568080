"""Spreading blocks of work over threads or a Dask cluster, through joblib."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from ._clock import Clock, TimeUp

Result = TypeVar("Result")

# joblib polls for results every 10 ms, so threads would only slow shorter work down.
_SECONDS_WORTH_THREADS = 0.04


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
        backend, configured_jobs = get_active_backend(prefer="threads")
        client = getattr(backend, "client", None)
        n_jobs = self._n_jobs or configured_jobs or 1
        if client is None and (n_jobs == 1 or seconds < _SECONDS_WORTH_THREADS):
            for block in blocks:
                clock.check()
                yield _run(function, block, *shared)
            return
        if client is not None:
            shared = [_broadcast(argument, client) for argument in shared]
        is_cut_short = False

        def tasks() -> Iterator[Any]:
            nonlocal is_cut_short
            for block in blocks:
                if is_cut_short := clock.expired():
                    return
                yield delayed(_run)(function, block, *shared)

        parallel = Parallel(self._n_jobs, prefer="threads", batch_size=1, return_as="generator")
        yield from parallel(tasks())
        if is_cut_short:
            raise TimeUp


def _broadcast(shared: Shared, client: Any) -> Any:
    """Copy the value to every worker, so that losing one of them loses nothing."""
    if shared.future is None or shared.future.status != "finished":
        shared.future = client.scatter(Shared(shared.value), broadcast=True, hash=False)
    return shared.future


def _run(function: Callable[..., Result], block: Any, *shared: Any) -> Result:
    # On a cluster with a single thread, joblib runs the task here, where futures stay futures.
    arguments = (each if isinstance(each, Shared) else each.result() for each in shared)
    return function(*(argument.value for argument in arguments), block)
