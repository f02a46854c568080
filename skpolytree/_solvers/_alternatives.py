"""The polytrees that come after the best: without a link, or next in rank.

All searches use one list, of the parent sets that beat their subsets. No set has been pruned from
the list by prices. Forbidding a link makes no unlisted set useful: if a set is still allowed, so is
the subset that beats it.

Equivalent polytrees have the same *features*: the undirected links of their single parents, and
their families of several parents. Ranking is Lawler's method on the features. The polytrees other
than a given best one fall into parts: those that lack its first feature, those that have the first
and lack the second, and so on. No polytree has all the features of the best one and further
features too, since such a polytree would score higher than the best.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._scores import CandidateSource, Families, ListSource
from .._utils._runtime import Progress, Runtime, TimeUp
from .._utils._typing import Bools
from ._branch_and_cut import Resolver
from ._search import Search, Stop
from ._solving import Result, name_of, result_of, run_solver

#: The two ends of a link in ascending order, or a child and its several parents.
Feature = tuple[int, ...]


def features_of(parents: list[tuple[int, ...]]) -> list[Feature]:
    """List the features of the polytree in which each variable has these parents."""
    features: list[Feature] = []
    for child, parent_set in enumerate(parents):
        if len(parent_set) == 1:
            features.append(tuple(sorted((child, *parent_set))))
        elif len(parent_set) > 1:
            features.append((child, *parent_set))
    return features


class _Part(NamedTuple):
    """The polytrees that have some features and lack others."""

    having: tuple[Feature, ...] = ()
    lacking: tuple[Feature, ...] = ()


class _QueuedPart(NamedTuple):
    """A part in the heap. The highest value comes first, and among ties a part that is solved."""

    negated_value: float  # the value is the score of its best polytree, or until then a bound
    is_unsolved: bool
    ticket: int  # breaks the remaining ties by arrival
    part: _Part
    result: Result | None  # its best polytree, once it is solved


class _Variant(NamedTuple):
    """The listed problem, changed so that its best polytree is the best of a part.

    A link cannot be required through one child, since either end may be the child. So the
    families that make a required link get a bonus, which no polytree can do without.
    """

    is_allowed: Bools  # (n_families,)
    needs_parents: Bools  # (n_variables,)
    has_bonus: Bools  # (n_families,)
    bonus: float = 0.0
    n_required_links: int = 0


class Alternatives:
    """Searches for the rivals of a best polytree.

    Making one lists all candidates, which raises `TimeUp` if the time does not suffice.
    """

    def __init__(self, source: CandidateSource, solver: str, runtime: Runtime) -> None:
        self._outline = source.outline
        self._solver = name_of(solver)
        self._say = runtime.progress.say
        self._families = source.everything(runtime)
        self._has_one_parent = self._families.n_parents == 1
        self._runtime = replace(runtime, progress=Progress())  # the many searches are silent
        self._resolver = None
        if self._solver == "branch-and-cut":
            listed = ListSource(self._outline.base, self._outline.needs_parents, self._families)
            self._outline = replace(listed.outline, rounding=self._outline.rounding)
            self._resolver = Resolver(listed, Search(self._outline, self._runtime))

    def without_link(self, one: int, other: int) -> Result | None:
        """Find the best polytree that joins the two in neither direction.

        Returns None if none was found before the time was up.
        """
        is_allowed = ~self._has_link(one, other)
        no_bonus = np.zeros_like(is_allowed)
        search = self._search(_Variant(is_allowed, self._outline.needs_parents, has_bonus=no_bonus))
        return None if search.choice is None else result_of(search, self._solver)

    def after(self, best: Result) -> Iterator[Result]:
        """Yield one polytree of each equivalence class other than the class of ``best``.

        The highest scores come first. The upper bound of each result also holds for all later
        results. When the time is up, the polytrees found so far are still yielded. `TimeUp` is then
        raised if a part was left unproved, so that there may be more polytrees.
        """
        # Most features are worth too much for a runner-up to lack. Their parts are never solved.
        bound_without: dict[Feature, float] = {}
        for feature in features_of(best.parents):
            bound_without[feature], _ = self._solve(_Part(lacking=(feature,)), best)
        queue: list[_QueuedPart] = []
        tickets = itertools.count()
        unproved_bound = -math.inf  # on the parts whose search ended with a gap

        def enqueue(value: float, part: _Part, result: Result | None) -> None:
            heapq.heappush(queue, _QueuedPart(-value, result is None, next(tickets), part, result))

        for bound, subpart in _split(_Part(), best, bound_without):
            enqueue(bound, subpart, result=None)
        while queue:
            negated_value, _, _, part, result = heapq.heappop(queue)
            if result is None:
                bound, result = self._solve(part, best)
                if result is None or not result.optimal:
                    unproved_bound = max(unproved_bound, min(bound, -negated_value))
                if result is not None:
                    enqueue(result.score, part, result)
            else:
                yield result._replace(upper_bound=max(result.upper_bound, unproved_bound))
                for bound, subpart in _split(part, result, bound_without):
                    enqueue(bound, subpart, result=None)
        if unproved_bound > -math.inf:
            raise TimeUp

    def _solve(self, part: _Part, best: Result) -> tuple[float, Result | None]:
        """Search a part, and return a bound on its scores and the best polytree found, if any.

        ``best`` is the best polytree of all. The bound is minus infinity if the part is empty.
        """
        search = self._search(self._variant_for(part, best))
        if search.choice is not None and set(part.having) <= set(features_of(search.parents)):
            result = result_of(search, self._solver)
            self._say(f"a polytree {best.score - result.score:.4f} below the best")
            return result.upper_bound, result
        if search.is_closed:
            return -math.inf, None
        return search.base + search.bound, None

    def _variant_for(self, part: _Part, best: Result) -> _Variant:
        """Forbid the features that a part lacks, and enforce those that it has."""
        is_allowed = np.ones(len(self._families), bool)
        for feature in part.lacking:
            is_allowed &= ~self._has_feature(feature)
        needs_parents = self._outline.needs_parents.copy()
        has_bonus = np.zeros_like(is_allowed)
        n_required_links = 0
        for feature in part.having:
            if len(feature) == 2:
                has_bonus |= self._has_feature(feature)
                n_required_links += 1
            else:
                child = feature[0]
                is_allowed &= self._has_feature(feature) | (self._families.child != child)
                needs_parents[child] = True
        highest_gain = best.upper_bound - math.fsum(self._outline.base)
        bonus = 2 * highest_gain + 1
        return _Variant(is_allowed, needs_parents, has_bonus, bonus, n_required_links)

    def _search(self, variant: _Variant) -> Search:
        """Run the solver on a variant until it returns or the time is up.

        If a child that needs parents has no allowed family, no solver runs, and the search is
        returned closed and without a polytree.
        """
        is_allowed, needs_parents, has_bonus, bonus, n_required_links = variant
        gain = self._families.gain + bonus * has_bonus
        # The base takes the bonuses back, so a polytree that earns them all has its true score.
        base = self._outline.base.copy()
        base[0] -= bonus * n_required_links
        most_gain = self._outline.most_gain.copy()
        most_gain[self._families.child[has_bonus]] += bonus
        outline = replace(
            self._outline, base=base, needs_parents=needs_parents, most_gain=most_gain
        )
        search = Search(outline, self._runtime)
        n_allowed = np.bincount(self._families.child[is_allowed], minlength=len(base))
        if (n_allowed[needs_parents] == 0).any():
            search.close()
            return search
        try:
            self._runtime.clock.check()
            if self._resolver is None:
                families = Families(self._families.members, gain)[is_allowed]
                source = ListSource(base, needs_parents, families)
                return run_solver(source, self._solver, self._runtime)
            self._resolver.solve(search, is_allowed, gain)
        except TimeUp:
            search.stop = Stop.TIME
        return search

    def _has_arc(self, parent: int, child: int) -> Bools:
        """Mark the families that hold this arc."""
        matches = self._families.child == child
        parent_sets = self._families.members[matches, 1:]
        # Of the child's families, only those with this parent stay marked.
        matches[matches] = (parent_sets == parent).any(axis=1)
        return matches

    def _has_link(self, one: int, other: int) -> Bools:
        """Mark the families that hold an arc between the two, in either direction."""
        return self._has_arc(one, other) | self._has_arc(other, one)

    def _has_feature(self, feature: Feature) -> Bools:
        """Mark the families that give a polytree this feature."""
        if len(feature) == 2:
            return self._has_link(*feature) & self._has_one_parent
        members = self._families.members
        padded_family = feature + (-1,) * (members.shape[1] - len(feature))
        matches = self._families.child == feature[0]
        # Of the child's families, only the one with exactly these parents stays marked.
        matches[matches] = (members[matches] == padded_family).all(axis=1)
        return matches


def _split(
    part: _Part, result: Result, bound_without: dict[Feature, float]
) -> Iterator[tuple[float, _Part]]:
    """Divide a part, less the class of its best polytree ``result``, into disjoint parts.

    Yields a bound on the scores of each new part, and that part. Parts that are known to be empty
    are left out. ``bound_without`` maps some features to a bound on all polytrees that lack the
    feature.
    """
    free = set(features_of(result.parents)).difference(part.having)
    order = sorted(free, key=lambda feature: (-bound_without.get(feature, math.inf), feature))
    for position, feature in enumerate(order):
        bound = min(result.upper_bound, bound_without.get(feature, math.inf))
        if bound > -math.inf:
            having = (*part.having, *order[:position])
            yield bound, _Part(having, lacking=(*part.lacking, feature))
