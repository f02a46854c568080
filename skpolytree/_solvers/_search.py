"""The state that every solver improves: the best polytree so far, and a bound on all others."""

import math
from enum import Enum, auto

import numpy as np

from .._scores import Families, Outline
from .._utils._runtime import Runtime


def tolerance_of(score: float) -> float:
    """How close a score and a bound must be for the score to count as optimal."""
    return 1e-6 + 1e-9 * abs(score)


class Stop(Enum):
    """Why a search ended with a gap."""

    TIME = auto()
    TOO_MANY_CANDIDATES = auto()
    TOO_MANY_POLYTREES = auto()
    ROUNDING = auto()


class Search:
    """An incumbent and an upper bound, both as gains over the base scores.

    Both are true at every moment, so the search may be stopped at any.
    """

    def __init__(self, outline: Outline, runtime: Runtime) -> None:
        self.outline = outline
        self.runtime = runtime
        self.choice: Families | None = None
        self.gain = -math.inf
        self.bound = float(outline.most_gain.sum())
        self.base = math.fsum(outline.base)
        self.stop = Stop.ROUNDING  # what else is left, if a solver returns and the gap is open
        self._worst_gain = float(outline.least_gain.sum())
        self._span = self.bound - self._worst_gain

    @property
    def tolerance(self) -> float:
        """The gap that solvers leave open; within `tolerance_of`, unless `rounding` is not."""
        score = 0.0 if self.choice is None else self.base + self.gain
        return max(min(tolerance_of(score) / 4, 1e-11 * self._span), 1e-14 * self._span)

    @property
    def rounding(self) -> float:
        """How far floating point alone may leave the incumbent below the optimum."""
        return self.outline.rounding + 1e-14 * self._span

    @property
    def cutoff(self) -> float:
        """What has a bound no higher than this holds no polytree that is worth finding."""
        if self.choice is None:
            return self._worst_gain - 1e-3 * (self._span or 1.0)
        return self.gain + self.tolerance

    @property
    def prohibitive(self) -> float:
        """A loss that takes any choice of families below the cutoff."""
        return 2 * (self._span or 1.0)

    @property
    def is_closed(self) -> bool:
        return self.bound <= self.cutoff

    @property
    def parents(self) -> list[tuple[int, ...]]:
        """Those of each variable in the incumbent."""
        parents: list[tuple[int, ...]] = [()] * self.outline.n_variables
        for child, *own in () if self.choice is None else self.choice.members.tolist():
            parents[child] = tuple(parent for parent in own if parent >= 0)
        return parents

    def offer(self, polytree: Families) -> None:
        """Keep a polytree if it obeys the needs of all children and is the best so far."""
        polytree = polytree[polytree.members[:, 1] >= 0]
        needs_parents = self.outline.needs_parents
        gain = math.fsum(polytree.gain)
        if gain > self.gain and needs_parents[polytree.child].sum() == needs_parents.sum():
            self.choice, self.gain = polytree[np.argsort(polytree.child)], gain
            self.report()

    def tighten(self, bound: float) -> None:
        """Take note that no polytree gains more than ``bound``, unless it is the incumbent."""
        self.bound = min(self.bound, max(bound, self.gain))
        self.report()

    def close(self) -> None:
        """Take note that everything has been searched."""
        self.tighten(-math.inf)

    def report(self, *, final: bool = False) -> None:
        self.runtime.progress.report(self.base + self.gain, self.base + self.bound, final=final)
