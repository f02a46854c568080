"""One pass over the parent sets: blocks go to the workers, and their results to a selection."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..._utils._runtime import Runtime, Shared
from ..._utils._typing import Floats, Ints
from .._families import Families
from .._source import Pricer
from ._allowed import AllowedSets, PartialFamilies
from ._arcs import Pairs, arcs_into
from ._blocks import cut_into_blocks
from ._selection import BestCandidates, PricedFamilies, price

_BLOCKS_PER_WAVE = 32


class Growth(Protocol):
    """How a way of scoring adds one parent to partial families. Workers get a copy."""

    def plan(
        self, problem: Any, partial: PartialFamilies
    ) -> tuple[PartialFamilies, list[slice], float]:
        """The families in the order of work, their blocks, and roughly the seconds it takes."""

    def extend(
        self, problem: Any, pairs: Pairs, partial: PartialFamilies
    ) -> tuple[PartialFamilies, Families, Floats]:
        """Add one parent to each family, in every way that may lead to an undominated set.

        Returns the longer families twice: as they may grow on, and as variables with their gains,
        which are minus infinity where a subset is known to do as well. Last comes a bound on the
        gains of each one's own extensions.
        """


@dataclass(frozen=True)
class Enumerator:
    """Offers families to a selection. Children are given as columns of the scored table."""

    allowed: AllowedSets
    variable: Ints  # of each column
    problem: Shared
    pairs: Shared
    pricer: Shared
    selection: BestCandidates
    runtime: Runtime
    advance: Callable[[float], object]  # the progress bar, by a number of sets

    def offer_arcs(self, children: Ints) -> None:
        """The sets of one parent, which have been scored already."""
        n_sets = np.full(len(children), len(self.variable))
        for span in cut_into_blocks(np.zeros(len(children)), n_sets):
            self.runtime.clock.check()
            arcs = arcs_into(self.pairs.value, self.allowed, children[span]).renamed(self.variable)
            self.selection.add(price(arcs, self.pricer.value, self.selection.floor))
            self.advance(float(n_sets[span].sum()))

    def offer_extensions(
        self, growth: Growth, children: Ints, required: Families, floor: float, depth: int
    ) -> float:
        """Grow the children's sets depth first, in waves of blocks, so that few sets wait.

        Returns a bound on the reduced gains of the sets that were never reached.
        """
        runtime, slack, unscored = self.runtime, self.allowed.slack, -math.inf
        shared = [self.problem, self.pairs, self.pricer]
        waiting = [self._roots(children, required)] if len(children) else []
        while waiting:
            partial = waiting.pop()
            may_grow = (partial.members[:, 1:] >= 0).sum(axis=1) < depth
            if not may_grow.all():
                partial, unscored = partial.take(may_grow), math.inf
            if len(partial.start) == 0:
                continue
            partial, spans, seconds = growth.plan(self.problem.value, partial)
            n_sets = len(self.variable) - partial.start
            if len(spans) > _BLOCKS_PER_WAVE:
                waiting.append(partial.take(slice(spans[_BLOCKS_PER_WAVE].start, None)))
                del spans[_BLOCKS_PER_WAVE:]
            blocks = (
                (growth, partial.take(span), slack, self.selection.floor, floor) for span in spans
            )
            results = runtime.workers.map(_extend_task, shared, blocks, seconds, runtime.clock)
            grown: list[PartialFamilies] = []
            for (priced, longer, has_pruned), span in zip(results, spans, strict=True):
                self.selection.add(priced)
                grown.append(longer)
                unscored = max(unscored, floor) if has_pruned else unscored
                self.advance(float(n_sets[span].sum()))
            if any(len(longer.start) for longer in grown):
                waiting.append(PartialFamilies(*map(np.concatenate, zip(*grown, strict=True))))
        return unscored

    def _roots(self, children: Ints, required: Families) -> PartialFamilies:
        """Each child with its required parents, if it has room for more."""
        members = np.full((len(self.variable), required.members.shape[1]), -1, np.int32)
        members[:, 0] = np.arange(len(members))
        members[required.child] = required.members
        members = members[children]
        members = members[(members[:, 1:] >= 0).sum(axis=1) < self.allowed.max_parents]
        return PartialFamilies(
            members, np.full(len(members), self.allowed.first), np.zeros(len(members))
        )


def _extend_task(
    problem: Any,
    pairs: Pairs,
    pricer: Pricer,
    task: tuple[Growth, PartialFamilies, float, float, float],
) -> tuple[PricedFamilies, PartialFamilies, bool]:
    """Extend a block of families. Prices only rise as a set grows, so they prune growth too."""
    growth, partial, slack, floor, floor_of_growth = task
    longer, families, ceiling = growth.extend(problem, pairs, partial)
    priced = price(families[families.gain != -np.inf], pricer, floor)
    hopeful = np.flatnonzero(~(ceiling <= longer.best + slack))
    hopes = pricer.ceilings(Families(families.members[hopeful], ceiling[hopeful]), floor_of_growth)
    alive = hopeful[~(hopes < floor_of_growth)]
    return priced, longer.take(alive), len(alive) < len(hopeful)
