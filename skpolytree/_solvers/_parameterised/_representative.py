"""Max q-representative families in the graphic matroid.

A subfamily *max q-represents* a family of sets of ``x`` arcs if, for any ``q`` further arcs, it
holds a best one among the sets that form a forest with them.

Each vertex gets a random point in ``x + q`` dimensions over a prime field, and an arc is the
difference of its ends. Then ``x + q`` arcs form a forest when their determinant is not zero.
That determinant is linear in the wedge product of the first ``x``, so a basis of those products,
chosen heaviest first, represents the family, and has at most C(x + q, x) members.

Chance can hide a forest, with probability at most ``(x + q) / PRIME``, or take a new product for
a spanned one, with probability ``1 / PRIME`` each. It never lets a cycle pass.
"""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._scores import Families
from ..._utils._compile import compiled, empty, wide
from ..._utils._runtime import Clock
from ..._utils._typing import Bools, Ints
from ._field import PRIME, inverse, multiply_add

MOST_DIMENSIONS = 6435  # C(15, 7); the basis then takes 330 MB
_SEED = 2021
_STEPS_PER_CALL = 100_000_000


class _Expansion(NamedTuple):
    """Laplace expansions for the minors of the first 1, 2, ... vectors, in one flat list."""

    start: Ints  # the first minor of each size, and the end; minor 0 is the empty one
    coordinate: Ints  # [minor, term]
    smaller: Ints  # [minor, term]: the minor without that coordinate


class _Echelon(NamedTuple):
    rows: Ints  # each is 1 at its own pivot and 0 at those of the rows above
    pivot: Ints
    probe: Ints  # a random vector orthogonal to all rows, so that one product tests the span
    size: Ints  # the number of rows in use


def is_reducible(rank: int, n_arcs: int) -> bool:
    """Whether sets of ``n_arcs`` arcs, and the minors on the way to them, are within the limit."""
    return math.comb(rank, min(n_arcs, rank // 2)) <= MOST_DIMENSIONS


def random_points(n_vertices: int, rank: int) -> Ints:
    """A point for each vertex; the same ones in every run."""
    return np.random.default_rng(_SEED).integers(PRIME, size=(n_vertices, rank))


def pad(families: Families, n_arcs: int, first_dummy: int) -> Ints:
    """The parents of one child's families, filled up with that child's private dummy vertices."""
    parents = families.members[:, 1 : n_arcs + 1].astype(np.int64)
    return np.where(parents >= 0, parents, first_dummy + np.arange(n_arcs))


class Representatives:
    """Picks a representative family from sets of arcs that are offered heaviest first.

    Arc ``j`` of every set ends at ``heads[j]``, so a set is given by its tails.
    """

    def __init__(self, points: Ints, heads: Ints, clock: Clock) -> None:
        self._points, self._heads, self._clock = points, heads, clock
        self._expansion = _expand(points.shape[1], len(heads))
        size = math.comb(points.shape[1], len(heads))
        probe = np.random.default_rng(_SEED + 1).integers(PRIME, size=size)
        rows = np.empty((size, size), np.int64)
        self._echelon = _Echelon(rows, np.zeros(size, np.int64), probe, np.zeros(1, np.int64))

    @property
    def is_complete(self) -> bool:
        """Whether the basis has full rank, so that no later set can matter."""
        return self._echelon.size[0] == len(self._echelon.pivot)

    def pick(self, tails: Ints) -> Bools:
        """Which of these sets join the family."""
        is_picked, done = np.zeros(len(tails), dtype=bool), 0
        while done < len(tails) and not self.is_complete:
            self._clock.check()
            done += _pick(
                self._points,
                self._heads,
                tails[done:],
                self._expansion,
                self._echelon,
                is_picked[done:],
            )
        return is_picked


@lru_cache(maxsize=16)
def _expand(rank: int, n_vectors: int) -> _Expansion:
    subsets = [s for size in range(n_vectors + 1) for s in combinations(range(rank), size)]
    number = {subset: index for index, subset in enumerate(subsets)}
    coordinate, smaller = np.zeros((2, len(subsets), n_vectors), np.int64)
    for index, subset in enumerate(subsets):
        coordinate[index, : len(subset)] = subset
        smaller[index, : len(subset)] = [
            number[subset[:term] + subset[term + 1 :]] for term in range(len(subset))
        ]
    start = np.cumsum([0, *(math.comb(rank, size) for size in range(n_vectors + 1))])
    return _Expansion(start, coordinate, smaller)


@compiled
def _pick(
    points: Ints,
    heads: Ints,
    tails: Ints,
    expansion: _Expansion,
    echelon: _Echelon,
    is_picked: Bools,
) -> int:
    """Extend the basis by some of the first sets, and return how many were looked at."""
    start, coordinate, smaller = expansion
    rows, pivot, probe, size = echelon
    n_arcs, dimension, zero = len(heads), len(pivot), wide(0)
    minors, signed = empty(start[-1], np.int64), empty((2, points.shape[1]), np.int64)
    product, shift = empty(dimension, np.int64), empty(dimension, np.int64)
    minors[0] = 1
    n_steps = 0
    for index in range(len(tails)):
        if n_steps > _STEPS_PER_CALL or size[0] == dimension:
            return index
        # The minors of the arcs that this set shares with the last one are still there.
        n_shared = 0
        while (
            index > 0 and n_shared < n_arcs and tails[index, n_shared] == tails[index - 1, n_shared]
        ):
            n_shared += 1
        for arc in range(n_shared, n_arcs):
            for axis in range(points.shape[1]):
                difference = points[tails[index, arc], axis] - points[heads[arc], axis]
                signed[0, axis] = difference + PRIME * (difference < 0)
                signed[1, axis] = PRIME - signed[0, axis]
            for minor in range(start[arc + 1], start[arc + 2]):
                total = zero
                for term in range(arc + 1):
                    entry = signed[term & 1, coordinate[minor, term]]
                    total = multiply_add(entry, minors[smaller[minor, term]], total)
                minors[minor] = total
        n_steps += start[-1] * n_arcs
        overlap = zero
        for axis in range(dimension):
            product[axis] = minors[start[n_arcs] + axis]
            overlap = multiply_add(product[axis], probe[axis], overlap)
        if overlap == 0:
            continue

        n_rows = size[0]
        for row in range(n_rows):
            factor = PRIME - product[pivot[row]]
            for axis in range(pivot[row], dimension if factor != PRIME else 0):
                product[axis] = multiply_add(factor, rows[row, axis], product[axis])
        pivot[n_rows] = 0
        while product[pivot[n_rows]] == 0:
            pivot[n_rows] += 1
        scale = inverse(product[pivot[n_rows]])
        for axis in range(dimension):
            rows[n_rows, axis] = multiply_add(scale, product[axis], zero)
        # Move the probe, along the pivots only, until it is orthogonal to the new row as well.
        shift[n_rows] = PRIME - multiply_add(scale, overlap, zero)
        for row in range(n_rows - 1, -1, -1):
            total = zero
            for later in range(row + 1, n_rows + 1):
                total = multiply_add(rows[row, pivot[later]], shift[later], total)
            shift[row] = PRIME - total
        for row in range(n_rows + 1):
            probe[pivot[row]] = (probe[pivot[row]] + shift[row]) % PRIME
        size[0], is_picked[index] = n_rows + 1, True
        n_steps += 2 * n_rows * dimension
    return len(tails)
