"""The candidates of a whole table, whose discrete and continuous children are scored apart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._utils._rows import Rows
from .._utils._runtime import Runtime
from .._utils._typing import Floats
from ._constraints import Constraints
from ._counts import TableSource, pack_table
from ._families import Families
from ._formulas import Score
from ._moments import FIXED, MomentSource, Smoothing
from ._source import CandidateSource, Outline, Pricer, Scan


def table_source(
    rows: Rows,
    weights: Floats | None,
    units: Floats,
    score: Score,
    constraints: Constraints,
    smoothing: Smoothing = FIXED,
) -> CandidateSource:
    """The source for complete rows. Variables beyond the constrained ones are parents of all."""
    n_variables, sources = len(constraints.is_child), list[CandidateSource]()
    is_continuous = constraints.is_continuous
    if not is_continuous.all():
        # Among the codes, a continuous column is constant, and so takes no part.
        table = pack_table(rows.codes, weights, np.arange(n_variables, len(rows.codes)))
        sources.append(TableSource(table, score, constraints.for_children(~is_continuous)))
    if is_continuous.any():
        own = constraints.for_children(is_continuous)
        sources.append(MomentSource(rows, weights, units, score, own, smoothing))
    return sources[0] if len(sources) == 1 else JoinedSource(sources)


class JoinedSource:
    """Sources on the same variables, each with children of its own."""

    def __init__(self, sources: list[CandidateSource]) -> None:
        self._sources = sources

        def total(field: Callable[[Outline], Any]) -> Any:
            return sum(field(source.outline) for source in sources)

        self.outline = Outline(
            base=total(lambda outline: outline.base),
            needs_parents=total(lambda outline: outline.needs_parents) > 0,
            most_gain=total(lambda outline: outline.most_gain),
            least_gain=total(lambda outline: outline.least_gain),
            n_sets=total(lambda outline: outline.n_sets),
            max_parents=total(lambda outline: outline.max_parents),
            n_joined=min(total(lambda outline: outline.n_joined), sources[0].outline.n_variables),
            rounding=total(lambda outline: outline.rounding),
        )

    def listed(self) -> Families:
        return Families.join([source.listed() for source in self._sources])

    def seed(self, runtime: Runtime) -> Families:
        return Families.join([source.seed(runtime) for source in self._sources])

    def scan(
        self, runtime: Runtime, pricer: Pricer, capacity: int, floor: float, depth: int
    ) -> Scan:
        scans = [source.scan(runtime, pricer, capacity, floor, depth) for source in self._sources]
        families, floors = zip(*scans, strict=True)
        return Scan(Families.join(families), max(floors))

    def everything(self, runtime: Runtime) -> Families:
        return Families.join([source.everything(runtime) for source in self._sources])
