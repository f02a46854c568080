"""Max q-representative families in the graphic matroid.

A subfamily *max q-represents* a family of sets of ``x`` arcs if, for any ``q`` further arcs, it
holds a best one among the sets that form a forest with them.

Each vertex gets a random point in ``x + q`` dimensions, the *rank*, over a prime field. An arc is
the difference of its ends, and arcs form a forest when their wedge product is not zero. That
product is linear in the wedge product of the first ``x`` arcs. So a basis of those products, chosen
best first, represents the family, and has at most C(x + q, x) members.

Chance can hide a forest, with probability at most ``(x + q) / PRIME``, or take a new product for
a spanned one, with probability ``1 / PRIME`` each. It never lets a cycle pass.
"""

import math
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from ..._utils._compile import compiled, empty, inlined, native, subroutine, wide
from ..._utils._runtime import Clock
from ..._utils._typing import Bools, Ints

PRIME = (1 << 61) - 1
SEED = 2021
MOST_DIMENSIONS = 6435  # C(15, 7); the basis then takes 330 MB
_STEPS_PER_CALL = 100_000_000


class _Expansion(NamedTuple):
    """Laplace expansions for the minors of the first 1, 2, ... vectors, in one flat list."""

    first_minor: Ints  # (n_vectors + 2,): of each size, and the end; minor 0 is the empty one
    axis: Ints  # (n_minors, n_vectors): the coordinate of the newest vector in each term
    smaller_minor: Ints  # (n_minors, n_vectors): the minor without that coordinate


class _Basis(NamedTuple):
    """The wedge products picked so far, in echelon form."""

    rows: Ints  # (dimension, dimension): each is 1 at its own pivot and 0 at those above it
    pivot: Ints  # (dimension,)
    probe: Ints  # (dimension,): random and orthogonal to all rows, so one product tests the span
    n_rows: Ints  # (1,)


def is_reducible(rank: int, n_arcs: int) -> bool:
    """Whether sets of ``n_arcs`` arcs, and the minors on the way to them, are within the limit."""
    size = min(n_arcs, rank // 2)
    return size < 16 and math.comb(rank, size) <= MOST_DIMENSIONS


def is_worth_reducing(rank: int, n_arcs: int, n_sets: int, steps_per_set: int) -> bool:
    """Whether a basis would be smaller than the family, and cost less than it saves.

    A family of sets represents itself, so it may always be left whole. If a family is left whole
    because of the cost, its size is at most a power of the basis's size, which keeps the paper's
    worst case. ``steps_per_set`` is the work that dropping one set is worth.
    """
    if not is_reducible(rank, n_arcs):
        return False
    dimension = math.comb(rank, n_arcs)
    steps_of_a_product = sum(size * math.comb(rank, size) for size in range(n_arcs + 1))
    return n_sets > max(dimension, dimension**3 // steps_per_set, steps_of_a_product // 4)


def random_points(n_vertices: int, rank: int, random: np.random.Generator) -> Ints:
    """Draw a point for each vertex, as an array of shape (n_vertices, rank)."""
    return random.integers(PRIME, size=(n_vertices, rank))


def pick_representatives(
    points: Ints, tails: Ints, heads: Ints, random: np.random.Generator, clock: Clock
) -> Bools:
    """Mark a representative family among sets of arcs that are sorted best first.

    ``tails`` and ``heads`` have shape (n_sets, n_arcs), and name rows of ``points``.
    """
    n_sets, n_arcs = tails.shape
    rank = points.shape[1]
    dimension = math.comb(rank, n_arcs)
    expansion = _expand(rank, n_arcs)
    basis = _Basis(
        rows=np.empty((dimension, dimension), np.int64),
        pivot=np.zeros(dimension, np.int64),
        probe=random.integers(PRIME, size=dimension),
        n_rows=np.zeros(1, np.int64),
    )
    tails = np.ascontiguousarray(tails, np.int64)
    heads = np.ascontiguousarray(heads, np.int64)
    is_picked = np.zeros(n_sets, bool)
    n_done = 0
    while n_done < n_sets and basis.n_rows[0] < dimension:
        clock.check()
        untried = slice(n_done, None)
        n_done += _pick(
            points, tails[untried], heads[untried], expansion, basis, is_picked[untried]
        )
    return is_picked


@lru_cache(maxsize=16)
def _expand(rank: int, n_vectors: int) -> _Expansion:
    """Tabulate the minors of up to ``n_vectors`` vectors. A minor is named by its set of axes."""
    minors = [axes for size in range(n_vectors + 1) for axes in combinations(range(rank), size)]
    number_of = {axes: number for number, axes in enumerate(minors)}
    axis = np.zeros((len(minors), n_vectors), np.int64)
    smaller_minor = np.zeros_like(axis)
    for number, axes in enumerate(minors):
        for term in range(len(axes)):
            axis[number, term] = axes[term]
            smaller_minor[number, term] = number_of[axes[:term] + axes[term + 1 :]]
    first_minor = np.cumsum([0, *(math.comb(rank, size) for size in range(n_vectors + 1))])
    return _Expansion(first_minor, axis, smaller_minor)


@native(lambda left, right: int(left) * int(right) % PRIME)
def _folded_product(typing_context: Any, left: Any, right: Any) -> Any:
    """Add a product's bits from 61 up to its lower ones, which is the same modulo the prime."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.IntType(128)
        single = ir.IntType(64)
        product = builder.mul(*(builder.zext(factor, double) for factor in args))
        high = builder.trunc(builder.lshr(product, double(61)), single)
        low = builder.and_(builder.trunc(product, single), single(PRIME))
        return builder.add(high, low)

    return numba.int64(numba.int64, numba.int64), generate


@inlined
def _multiply_add(left: int, right: int, summand: int) -> int:
    """Compute ``left * right + summand`` modulo the prime. Each may be as high as the prime."""
    total = _folded_product(left, right) + summand
    total = (total & PRIME) + (total >> 61)
    return total - PRIME if total >= PRIME else total


@inlined
def _inverse(value: int) -> int:
    """Compute the reciprocal modulo the prime, by Fermat's little theorem."""
    result = wide(1)
    for digit in range(61):
        if (PRIME - 2) >> digit & 1:
            result = _multiply_add(result, value, wide(0))
        value = _multiply_add(value, value, wide(0))
    return result


@subroutine
def _wedge(
    tail: Ints, head: Ints, n_earlier: int, expansion: _Expansion, signed: Ints, minors: Ints
) -> None:
    """Extend the ``minors`` of ``n_earlier`` arcs by the arc between the points of two vertices.

    ``signed``, of shape (2, rank), is room for the arc's vector and for its negative.
    """
    for axis in range(len(tail)):
        difference = tail[axis] - head[axis]
        signed[0, axis] = difference + PRIME * (difference < 0)
        signed[1, axis] = PRIME - signed[0, axis]
    for minor in range(expansion.first_minor[n_earlier + 1], expansion.first_minor[n_earlier + 2]):
        total = wide(0)
        for term in range(n_earlier + 1):
            entry = signed[term & 1, expansion.axis[minor, term]]
            total = _multiply_add(entry, minors[expansion.smaller_minor[minor, term]], total)
        minors[minor] = total


@subroutine
def _add_row(basis: _Basis, product: Ints, overlap: int, probe_shift: Ints) -> None:
    """Add a product that lies outside the span, whose inner product with the probe is ``overlap``.

    ``product`` is overwritten, and ``probe_shift``, of shape (dimension,), is room to work in.
    """
    rows, pivot, probe, _ = basis
    newest = basis.n_rows[0]
    for row in range(newest):
        if product[pivot[row]] != 0:
            factor = PRIME - product[pivot[row]]
            for axis in range(pivot[row], len(product)):
                product[axis] = _multiply_add(factor, rows[row, axis], product[axis])
    pivot[newest] = 0
    while product[pivot[newest]] == 0:
        pivot[newest] += 1
    scale = _inverse(product[pivot[newest]])
    for axis in range(len(product)):
        rows[newest, axis] = _multiply_add(scale, product[axis], wide(0))

    # Move the probe, along the pivots only, until it is orthogonal to the new row as well.
    probe_shift[newest] = PRIME - _multiply_add(scale, overlap, wide(0))
    for row in range(newest - 1, -1, -1):
        total = wide(0)
        for later in range(row + 1, newest + 1):
            total = _multiply_add(rows[row, pivot[later]], probe_shift[later], total)
        probe_shift[row] = PRIME - total
    for row in range(newest + 1):
        probe[pivot[row]] = (probe[pivot[row]] + probe_shift[row]) % PRIME
    basis.n_rows[0] = newest + 1


@compiled
def _pick(
    points: Ints, tails: Ints, heads: Ints, expansion: _Expansion, basis: _Basis, is_picked: Bools
) -> int:
    """Go through the sets in order, and add each to the basis if it lies outside the span.

    ``points``, ``tails`` and ``heads`` are as in `pick_representatives`. The sets that are added
    are marked in ``is_picked``. The work stops after a limited number of steps, or when the basis
    is full. Returns how many sets were looked at.
    """
    n_sets, n_arcs = tails.shape
    dimension = len(basis.pivot)
    minors = empty(expansion.first_minor[-1], np.int64)
    minors[0] = 1
    product = minors[expansion.first_minor[n_arcs] :]
    signed = empty((2, points.shape[1]), np.int64)
    probe_shift = empty(dimension, np.int64)
    n_steps = 0
    for index in range(n_sets):
        if n_steps > _STEPS_PER_CALL or basis.n_rows[0] == dimension:
            return index
        for arc in range(n_arcs):
            tail = points[tails[index, arc]]
            head = points[heads[index, arc]]
            _wedge(tail, head, arc, expansion, signed, minors)
        n_steps += len(minors) * n_arcs
        overlap = wide(0)
        for axis in range(dimension):
            overlap = _multiply_add(product[axis], basis.probe[axis], overlap)
        if overlap != 0:
            n_steps += 2 * basis.n_rows[0] * dimension
            _add_row(basis, product, overlap, probe_shift)
            is_picked[index] = True
    return n_sets
