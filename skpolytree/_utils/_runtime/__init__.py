"""What a long computation needs besides its input: a clock, workers and a progress display.

Read `Runtime` first, which bundles the three. `_clock` keeps the time limit, and `_workers` spreads
blocks of work.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic

from joblib import parallel_config

from ._clock import Clock, TimeUp, stop_if_abandoned
from ._workers import Shared, Workers, make_parallel

__all__ = [
    "Clock",
    "Progress",
    "Runtime",
    "Shared",
    "TimeUp",
    "Workers",
    "make_parallel",
    "stop_if_abandoned",
]

_SECONDS_BETWEEN_REPORTS = 1.0


class Progress:
    """Prints bars and status lines on standard error if ``verbose``, and otherwise nothing."""

    def __init__(self, verbose: bool = False) -> None:
        self._verbose = verbose
        self._time_of_next_report = 0.0

    def say(self, message: str) -> None:
        """Print one line."""
        if self._verbose:
            print(message, file=sys.stderr)

    def report(self, score: float, bound: float, *, final: bool = False) -> None:
        """Print the best score so far and its upper bound, at most once a second unless final."""
        if self._verbose and (final or monotonic() >= self._time_of_next_report):
            self._time_of_next_report = monotonic() + _SECONDS_BETWEEN_REPORTS
            self.say(f"score {score:.4f}  bound {bound:.4f}  gap {max(bound - score, 0.0):.4g}")

    @contextmanager
    def bar(self, title: str, total: float) -> Iterator[Callable[[float], object]]:
        """Show a bar over ``total`` parent sets, and yield a function that advances the bar.

        The function takes the number of sets that have been done since its last call.
        """
        if not self._verbose:
            yield lambda n_sets: None
            return
        from tqdm.auto import tqdm

        with tqdm(desc=title, total=total, unit=" sets", unit_scale=True) as bar:
            yield lambda n_sets: bar.update(min(n_sets, total - bar.n))


@dataclass(frozen=True)
class Runtime:
    """The services of one call; by default no time limit, one thread and no output."""

    clock: Clock = field(default_factory=Clock)
    workers: Workers = field(default_factory=Workers)
    progress: Progress = field(default_factory=Progress)

    @classmethod
    def start(
        cls, time_limit: float | None = None, n_jobs: int | None = None, verbose: bool = False
    ) -> "Runtime":
        """Start the clock of a call with these public parameters."""
        return cls(Clock(time_limit), Workers(n_jobs), Progress(bool(verbose)))

    @contextmanager
    def within_task(self) -> Iterator["Runtime"]:
        """Yield the runtime for a task on a worker: the same deadline, one thread and no output."""
        with parallel_config(backend="sequential"):
            yield Runtime(self.clock, Workers(1))
