"""What each block of a scan over continuous children needs, whichever way the scan takes."""

from typing import Any, NamedTuple

from ..._utils._runtime import Clock
from ..._utils._statistics import Moments
from ..._utils._typing import Ints
from .._enumeration import AllowedSets
from ._covariances import Covariances
from ._table import CondensedTable, MomentTable, score_from_rows


class LocalClock:
    """The search's clock. A copy in another process has no deadline, as its time may differ."""

    def __init__(self, clock: Clock) -> None:
        self.check = clock.check

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalClock, (Clock(),)


class Problem(NamedTuple):
    """What every block of a scan needs, and a cluster receives once."""

    table: MomentTable
    condensed: CondensedTable
    allowed: AllowedSets
    cell_cost: float  # the penalty for each parameter
    strata_moments: Moments  # of all dimensions
    strata_covariances: Covariances  # the same, smoothed
    clock: LocalClock  # no plan can foresee how many sets of a block are fragile

    def gain_from_rows(self, child_last: Ints) -> float:
        """Score a fragile family precisely. ``child_last`` has the parents' columns, then its own.

        The table must have its ``numbers``. Raises `TimeUp` if the clock has run out.
        """
        self.clock.check()
        score = score_from_rows(self.table, self.table.numbers.T, self.cell_cost, child_last)
        return float(score - self.allowed.base[child_last[-1]])
