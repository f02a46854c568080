"""What solvers know of a problem: a source of candidates, which need not all fit in memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._utils._runtime import Runtime
from .._utils._typing import Bools, Floats, Ints
from ._families import Families
from ._prices import Prices

_RELATIVE_ROUNDING = 1e-15  # of a gain that is the difference of two listed scores


@dataclass(frozen=True)
class Outline:
    """What is known of each variable before any parent set is scored.

    Each array has shape (n_variables,).

    Attributes
    ----------
    base : float array
        The score from which gains are measured: the empty set's, where that is allowed.
    needs_parents : bool array
        Whether the empty set is forbidden.
    most_gain, least_gain : float arrays
        Bounds on the gain of every choice that the variable has.
    n_sets : float array
        An upper bound on the number of non-empty candidates.
    max_parents : int array
        An upper bound on the number of parents in a candidate.
    n_joined : int
        An upper bound on the number of variables that candidates join into one component.
    rounding : float
        How far floating point may have moved the total of any choice.
    """

    base: Floats
    needs_parents: Bools
    most_gain: Floats
    least_gain: Floats
    n_sets: Floats
    max_parents: Ints
    n_joined: int
    rounding: float

    @property
    def n_variables(self) -> int:
        return len(self.base)

    @property
    def dependent(self) -> Ints:
        """The variables that may get parents."""
        return np.flatnonzero(self.n_sets > 0)

    @property
    def n_choices(self) -> Floats:
        """The number of candidates, with the empty set where it is allowed."""
        return self.n_sets + ~self.needs_parents

    @property
    def empty_gain(self) -> Floats:
        """The gain of having no parents: 0, or minus infinity where that is forbidden."""
        return np.where(self.needs_parents, -np.inf, 0.0)


class Scan(NamedTuple):
    """The result of a scan.

    No candidate that is left out has a reduced gain above ``floor``, at the prices of the scan.
    So minus infinity marks a complete list, and infinity a scan that was not finished.
    """

    families: Families
    floor: float


class Pricer(Protocol):
    """The prices that a solver charges families for the constraints that they use up.

    A family's *reduced gain* is its gain minus its price. Where a result lies below the argument
    ``floor``, a method may save work and return any upper bound that is below ``floor`` too.
    """

    @property
    def discounted(self) -> Prices:
        """Plain prices that charge no family more than this valuation does."""

    def reduced_gains(self, families: Families, floor: float) -> Floats:
        """Compute each family's gain minus its price."""

    def ceilings(self, families: Families, floor: float) -> Floats:
        """Bound the reduced gains of each family and of its supersets.

        For each family, ``families.gain`` must bound the gains of the family and of its supersets.
        """


class CandidateSource(Protocol):
    """A problem as the solvers see it. Variables are numbered from 0."""

    @property
    def outline(self) -> Outline:
        """What is known of each variable without scoring any parent set."""

    def listed(self) -> Families:
        """Return the candidates that need no scoring: a whole list, or a table's required sets."""

    def seed(self, runtime: Runtime) -> Families:
        """Make a short list that holds the required sets and a best forest of single parents."""

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        """Find the candidates with the highest reduced gains at the prices of ``pricer``.

        The source may stop at ``capacity`` candidates, at a reduced gain of ``floor`` and at
        ``depth`` parents. When the time is up it returns what it has.
        """

    def everything(self, runtime: Runtime) -> Families:
        """List every candidate that an optimum may need."""


class ListSource:
    """A `CandidateSource` whose candidates are all in memory.

    ``base`` and ``needs_parents`` are as in `Outline`. ``families`` holds the non-empty sets.
    """

    def __init__(self, base: Floats, needs_parents: Bools, families: Families) -> None:
        n_variables = len(base)
        least_gain = np.zeros(n_variables)
        np.minimum.at(least_gain, families.child, families.gain)
        max_parents = np.zeros(n_variables, np.int64)
        np.maximum.at(max_parents, families.child, families.n_parents)
        component_sizes = np.bincount(families.components(n_variables))
        self.outline = Outline(
            base=base,
            needs_parents=needs_parents,
            most_gain=np.maximum(families.best_gain(n_variables), 0.0),
            least_gain=least_gain,
            n_sets=np.bincount(families.child, minlength=n_variables).astype(np.float64),
            max_parents=max_parents,
            n_joined=int(component_sizes.max(initial=0)),
            rounding=_RELATIVE_ROUNDING * float(np.abs(base).sum()),
        )
        self._families = families

    def listed(self) -> Families:
        """Return the whole list."""
        return self._families

    def seed(self, runtime: Runtime) -> Families:
        """Select the single parents, and all sets of the children that must have parents."""
        families = self._families
        return families[(families.n_parents == 1) | self.outline.needs_parents[families.child]]

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        """Return the whole list, whatever the limits, and mark it as complete."""
        return Scan(self._families, -math.inf)

    def everything(self, runtime: Runtime) -> Families:
        """Return the whole list."""
        return self._families
