"""The polytrees that come after the best: without a link, or next in rank.

All are searched on one list of the parent sets that beat their subsets. Prices have pruned none of
it, and forbidding a link allows no new set, since it never takes a remaining set's subset away.

Equivalent polytrees have the same *features*: the undirected links of their single parents, and
their families of several parents. Ranking is Lawler's method on those. The polytrees other than a
given one fall into parts: those that lack its first feature, those that have the first and lack the
second, and so on. None has all its features and more, or it would score higher.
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
    return [
        (child, *own) if len(own) > 1 else tuple(sorted((child, *own)))
        for child, own in enumerate(parents)
        if own
    ]


class _Part(NamedTuple):
    """The polytrees that have some features and lack others."""

    having: tuple[Feature, ...] = ()
    lacking: tuple[Feature, ...] = ()


class Alternatives:
    """Lists the candidates, which raises `TimeUp` if the time does not suffice."""

    def __init__(self, source: CandidateSource, solver: str, runtime: Runtime) -> None:
        self._outline, self._name, self._say = source.outline, name_of(solver), runtime.progress.say
        self._families = source.everything(runtime)
        self._runtime, self._resolver = replace(runtime, progress=Progress()), None
        self._is_single = self._families.n_parents == 1
        if self._name == "branch-and-cut":
            listed = ListSource(self._outline.base, self._outline.needs_parents, self._families)
            self._outline = replace(listed.outline, rounding=self._outline.rounding)
            self._resolver = Resolver(listed, Search(self._outline, self._runtime))

    def without_link(self, one: int, other: int) -> Result | None:
        """The best polytree that joins the two in neither direction; None if the time is up."""
        is_kept = ~(self._with_arc(one, other) | self._with_arc(other, one))
        search = self._search(is_kept, self._outline.needs_parents, np.zeros_like(is_kept), 0.0, 0)
        return None if search.choice is None else result_of(search, self._name)

    def after(self, best: Result) -> Iterator[Result]:
        """The other classes of polytrees, best first. Each one's bound holds for all later ones.

        When the time is up, those found so far follow, and then `TimeUp` if there may be more.
        """
        # Most features are worth too much for a runner-up to lack. Their parts are never solved.
        bounds = {own: self._solve(_Part((), (own,)), best)[0] for own in features_of(best.parents)}
        tickets, unsettled = itertools.count(), -math.inf
        waiting: list[tuple[float, bool, int, _Part, Result | None]] = []

        def split(part: _Part, found: Result) -> None:
            free = set(features_of(found.parents)).difference(part.having)
            order = sorted(free, key=lambda own: (-bounds.get(own, math.inf), own))
            for at, own in enumerate(order):
                bound = min(found.upper_bound, bounds.get(own, math.inf))
                smaller = _Part((*part.having, *order[:at]), (*part.lacking, own))
                if bound > -math.inf:
                    heapq.heappush(waiting, (-bound, True, next(tickets), smaller, None))

        split(_Part(), best)
        while waiting:
            negative, _, _, part, found = heapq.heappop(waiting)
            if found is not None:
                yield found._replace(upper_bound=max(found.upper_bound, unsettled))
                split(part, found)
                continue
            bound, found = self._solve(part, best)
            if found is None or not found.optimal:
                unsettled = max(unsettled, min(bound, -negative))
            if found is not None:
                heapq.heappush(waiting, (-found.score, False, next(tickets), part, found))
        if unsettled > -math.inf:
            raise TimeUp

    def _solve(self, part: _Part, best: Result) -> tuple[float, Result | None]:
        """A bound on the part, and the best polytree found in it."""
        is_kept, needs_parents = (
            np.ones(len(self._families), bool),
            self._outline.needs_parents.copy(),
        )
        is_wanted, n_links = np.zeros_like(is_kept), 0
        for feature in part.lacking:
            is_kept &= ~self._with_feature(feature)
        for feature in part.having:
            if len(feature) > 2:
                is_kept &= self._with_feature(feature) | (self._families.child != feature[0])
                needs_parents[feature[0]] = True
            else:  # either end may be the child, so it is bribed into the polytree
                is_wanted, n_links = is_wanted | self._with_feature(feature), n_links + 1
        bribe = 2 * (best.upper_bound - math.fsum(self._outline.base)) + 1
        search = self._search(is_kept, needs_parents, is_wanted, bribe, n_links)
        if search.choice is not None and set(part.having) <= set(features_of(search.parents)):
            found = result_of(search, self._name)
            self._say(f"a polytree {best.score - found.score:.4f} below the best")
            return found.upper_bound, found
        return -math.inf if search.is_closed else search.base + search.bound, None

    def _search(
        self, is_kept: Bools, needs_parents: Bools, is_wanted: Bools, bribe: float, n_bribes: int
    ) -> Search:
        """The base score pays the bribes back, so a polytree that takes all has its true score."""
        outline, families = self._outline, self._families
        gain, base = families.gain + bribe * is_wanted, outline.base.copy()
        base[0] -= bribe * n_bribes
        most_gain = outline.most_gain.copy()
        most_gain[families.child[is_wanted]] += bribe
        outline = replace(outline, base=base, needs_parents=needs_parents, most_gain=most_gain)
        search = Search(outline, self._runtime)
        n_choices = np.bincount(families.child[is_kept], minlength=len(base))
        if not n_choices[needs_parents].all():
            search.close()
            return search
        try:
            self._runtime.clock.check()
            if self._resolver is None:
                source = ListSource(base, needs_parents, Families(families.members, gain)[is_kept])
                return run_solver(source, self._name, self._runtime)
            self._resolver.solve(search, is_kept, gain)
        except TimeUp:
            search.stop = Stop.TIME
        return search

    def _with_arc(self, parent: int, child: int) -> Bools:
        found = self._families.child == child
        found[found] = (self._families.members[found, 1:] == parent).any(axis=1)
        return found

    def _with_feature(self, feature: Feature) -> Bools:
        if len(feature) == 2:
            return (self._with_arc(*feature) | self._with_arc(*feature[::-1])) & self._is_single
        found, padding = (
            self._families.child == feature[0],
            self._families.members.shape[1] - len(feature),
        )
        found[found] = (self._families.members[found] == (*feature, *[-1] * padding)).all(axis=1)
        return found
