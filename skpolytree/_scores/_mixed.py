"""The candidates of a whole table, whose discrete and continuous children are scored apart."""

import numpy as np

from .._utils._rows import Rows
from .._utils._runtime import Runtime
from .._utils._typing import Floats
from ._constraints import Constraints
from ._counts import TableSource, pack_table
from ._families import Families
from ._formulas import Score
from ._moments import FIXED_SMOOTHING, MomentSource, Smoothing
from ._source import CandidateSource, Outline, Pricer, Scan


def table_source(
    rows: Rows,
    weights: Floats | None,
    units: Floats,
    score: Score,
    constraints: Constraints,
    smoothing: Smoothing = FIXED_SMOOTHING,
) -> CandidateSource:
    """Make the source of candidates for a table without missing values.

    Parameters
    ----------
    rows : Rows
        It may have more variables than ``constraints`` covers. Each extra variable, such as a
        classifier's class, is a parent of all the covered variables.
    weights : float array of shape (n_rows,), or None for ones
    units : float array of shape (n_continuous,)
        The mean length of each continuous column's standard unit, in the column's own unit.
    score, constraints, smoothing
        The formula, the allowed sets, and how the covariances are regularised.
    """
    sources: list[CandidateSource] = []
    is_continuous = constraints.is_continuous
    if not is_continuous.all():
        given_variables = np.arange(len(constraints.is_child), len(rows.codes))
        # Among the codes, a continuous column is constant, and so takes no part.
        table = pack_table(rows.codes, weights, given_variables)
        sources.append(TableSource(table, score, constraints.for_children(~is_continuous)))
    if is_continuous.any():
        of_continuous = constraints.for_children(is_continuous)
        sources.append(MomentSource(rows, weights, units, score, of_continuous, smoothing))
    return sources[0] if len(sources) == 1 else JoinedSource(sources)


class JoinedSource:
    """A `CandidateSource` made of several sources on the same variables, which share no child."""

    def __init__(self, sources: list[CandidateSource]) -> None:
        self._sources = sources
        outlines = [source.outline for source in sources]
        # An outline holds zeros for the children of the other sources, so sums merge them.
        self.outline = Outline(
            base=np.sum([outline.base for outline in outlines], axis=0),
            needs_parents=np.any([outline.needs_parents for outline in outlines], axis=0),
            most_gain=np.sum([outline.most_gain for outline in outlines], axis=0),
            least_gain=np.sum([outline.least_gain for outline in outlines], axis=0),
            n_sets=np.sum([outline.n_sets for outline in outlines], axis=0),
            max_parents=np.sum([outline.max_parents for outline in outlines], axis=0),
            n_joined=min(sum(outline.n_joined for outline in outlines), outlines[0].n_variables),
            rounding=sum(outline.rounding for outline in outlines),
        )

    def listed(self) -> Families:
        return Families.join([source.listed() for source in self._sources])

    def seed(self, runtime: Runtime) -> Families:
        return Families.join([source.seed(runtime) for source in self._sources])

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        """Scan each source with the full capacity, and join the lists.

        Of the floors that the scans return, only the highest holds for the joined list.
        """
        scans = [source.scan(runtime, pricer, capacity, floor, depth) for source in self._sources]
        families, floors = zip(*scans, strict=True)
        return Scan(Families.join(families), max(floors))

    def everything(self, runtime: Runtime) -> Families:
        return Families.join([source.everything(runtime) for source in self._sources])
