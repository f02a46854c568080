"""What the solvers share: the `Search` that they improve, and the choices of each child.

A search holds the *incumbent*, which is the best polytree so far, and an upper bound on all
polytrees. The *gap* is that bound less the incumbent's gain.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._scores import Families, Outline
from .._utils._runtime import Runtime
from .._utils._typing import Floats, Ints

# These are shares of the span between the highest and the lowest gain that is conceivable.
_WANTED_PRECISION = 1e-11
_FLOAT_PRECISION = 1e-14
_MARGIN_BELOW_WORST = 1e-3


def tolerance_of(score: float) -> float:
    """Say how close a score and a bound must be for the score to count as optimal."""
    return 1e-6 + 1e-9 * abs(score)


class Stop(Enum):
    """Why a search ended with a gap."""

    TIME = auto()
    TOO_MANY_CANDIDATES = auto()
    TOO_MANY_POLYTREES = auto()
    ROUNDING = auto()


class Search:
    """An incumbent and an upper bound, both as gains over the base scores.

    Both are true at every moment, so the search may be stopped at any time.

    Attributes
    ----------
    choice : Families or None
        The incumbent's families that have parents, by child. None until a polytree is found.
    gain : float
        The incumbent's gain, or minus infinity until a polytree is found.
    bound : float
        No polytree gains more.
    base : float
        The sum of the base scores, which turns a gain into a score.
    stop : Stop
        The reason for the gap, if one is left at the end.
    """

    def __init__(self, outline: Outline, runtime: Runtime) -> None:
        self.outline = outline
        self.runtime = runtime
        self.choice: Families | None = None
        self.gain = -math.inf
        self.bound = float(outline.most_gain.sum())
        self.base = math.fsum(outline.base)
        self.stop = Stop.ROUNDING  # the only reason for a gap that no solver records
        self._worst_gain = float(outline.least_gain.sum())
        self._span = self.bound - self._worst_gain

    @property
    def tolerance(self) -> float:
        """The gap that solvers may leave open.

        It is well within `tolerance_of` the score, unless floating point cannot resolve so little.
        """
        score = 0.0 if self.choice is None else self.base + self.gain
        wanted = min(tolerance_of(score) / 4, _WANTED_PRECISION * self._span)
        return max(wanted, _FLOAT_PRECISION * self._span)

    @property
    def rounding(self) -> float:
        """How far floating point alone may leave the incumbent below the optimum."""
        return self.outline.rounding + _FLOAT_PRECISION * self._span

    @property
    def cutoff(self) -> float:
        """The gain that a polytree must exceed to be worth finding.

        Until there is an incumbent, it lies below the gain of every polytree.
        """
        if self.choice is None:
            return self._worst_gain - _MARGIN_BELOW_WORST * (self._span or 1.0)
        return self.gain + self.tolerance

    @property
    def prohibitive(self) -> float:
        """A loss that takes any choice of families below the cutoff."""
        return 2 * (self._span or 1.0)

    @property
    def is_closed(self) -> bool:
        """Whether the incumbent is proved optimal or, without one, that no polytree exists."""
        return self.bound <= self.cutoff

    @property
    def parents(self) -> list[tuple[int, ...]]:
        """The parents of each variable in the incumbent. Without one, all are empty."""
        parents: list[tuple[int, ...]] = [()] * self.outline.n_variables
        if self.choice is not None:
            for child, *padded_parents in self.choice.members.tolist():
                parents[child] = tuple(parent for parent in padded_parents if parent >= 0)
        return parents

    def offer(self, polytree: Families) -> None:
        """Make a polytree the incumbent if it gains more than the present incumbent.

        The polytree is ignored if it gives no parents to a child that needs some. The caller must
        ensure that it has no cycle. A new incumbent is reported to the display of progress.
        """
        has_parents = polytree.members[:, 1] >= 0
        gain = math.fsum(polytree.gain[has_parents].tolist())
        if gain <= self.gain:
            return
        polytree = polytree[has_parents]
        needs_parents = self.outline.needs_parents
        if np.count_nonzero(needs_parents[polytree.child]) == np.count_nonzero(needs_parents):
            self.choice = polytree[polytree.child.argsort()]
            self.gain = gain
            self.report()

    def tighten(self, bound: float) -> None:
        """Take note that no polytree other than the incumbent gains more than ``bound``.

        The search's bound never rises. The display of progress is updated too.
        """
        self.bound = min(self.bound, max(bound, self.gain))
        self.report()

    def close(self) -> None:
        """Take note that everything has been searched."""
        self.tighten(-math.inf)

    def report(self, *, final: bool = False) -> None:
        """Pass the incumbent's score and the bound on to the display of progress."""
        self.runtime.progress.report(self.base + self.gain, self.base + self.bound, final=final)


class Options(NamedTuple):
    """The choices of some children, as the solvers that go child by child read them."""

    families: Families  # by child and best first, with the empty set where it is allowed
    start: Ints  # (n_children + 1,): the first family of each child, and the end
    ceiling: Floats  # (n_children + 1,): the most that the children from this one on can gain


def sort_options(families: Families, outline: Outline, children: Ints | None = None) -> Options:
    """Add the allowed empty sets to the families, and sort them by child and descending gain.

    ``children`` must be ascending and include the child of every family. None stands for exactly
    the children of the families.
    """
    if children is None:
        children = np.unique(families.child)
    empty_sets = Families.empty_sets(children[~outline.needs_parents[children]])
    families, start_of_variable = Families.join([empty_sets, families]).by_child(
        outline.n_variables
    )
    first_family = start_of_variable[children]
    best_gain = families.gain[first_family]
    ceiling = np.cumsum(best_gain[::-1])[::-1]
    return Options(families, np.append(first_family, len(families)), np.append(ceiling, 0.0))
