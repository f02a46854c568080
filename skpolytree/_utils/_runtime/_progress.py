"""What ``verbose`` prints."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_SECONDS_BETWEEN_REPORTS = 1.0


class Progress:
    """Bars and status lines on standard error, or silence."""

    def __init__(self, verbose: bool = False) -> None:
        self._verbose = verbose
        self._next_report = 0.0

    def say(self, message: str) -> None:
        """Print one line."""
        if self._verbose:
            print(message, file=sys.stderr)

    def report(self, score: float, bound: float, *, final: bool = False) -> None:
        """Print the state of the search, at most once a second unless it is the last."""
        if self._verbose and (final or monotonic() >= self._next_report):
            self._next_report = monotonic() + _SECONDS_BETWEEN_REPORTS
            self.say(f"score {score:.4f}  bound {bound:.4f}  gap {max(bound - score, 0.0):.4g}")

    @contextmanager
    def bar(self, title: str, total: float) -> Iterator[Callable[[float], object]]:
        """Show a bar over ``total`` parent sets, and yield the function that advances it."""
        if not self._verbose:
            yield lambda done: None
            return
        from tqdm.auto import tqdm

        with tqdm(desc=title, total=total, unit=" sets", unit_scale=True) as bar:
            yield lambda done: bar.update(min(done, total - bar.n))
