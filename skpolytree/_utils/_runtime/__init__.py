"""What a long computation needs besides its input: a clock, workers and a progress display."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from joblib import parallel_config

from ._clock import Clock, TimeUp
from ._progress import Progress
from ._workers import Shared, Workers, make_parallel

__all__ = ["Clock", "Progress", "Runtime", "Shared", "TimeUp", "Workers", "make_parallel"]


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
        """For a task that has been spread itself: the same deadline, one thread and no output."""
        with parallel_config(backend="sequential"):
            yield Runtime(self.clock, Workers(1))
