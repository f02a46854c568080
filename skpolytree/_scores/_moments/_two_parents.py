"""The sets of two continuous parents, from all triples of dimensions ``i < j < k``.

`_triple_filter` rules out nearly all of them. The others are scored exactly, a bufferful at a time,
so memory does not follow the number of triples.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils._runtime import Shared
from ..._utils._typing import Ints
from .._enumeration import NS_PER_BLOCK, BestCandidates, Enumerator, Pairs, price
from .._families import Families
from .._source import Pricer
from ._extensions import score_families
from ._problem import Problem
from ._triple_filter import DIMS_PER_TILE, ChildCharges, Correlations, PairCharges, filter_triples

_NS_PER_TRIPLE = 0.7  # in each stratum
_FAMILIES_PER_BUFFER = 20_000
_LEAST_SETS_PER_PLACE = 100  # in the selection, from which on a sample of the tiles goes first
_TILES_PER_SAMPLED = 24
_FIRST_PLACES_PER_DIM = 80


class _Tile(NamedTuple):
    """The triples whose i is among `DIMS_PER_TILE` from ``first_i`` on, with j in a range."""

    first_i: int
    first_j: int
    end_j: int
    n_triples: float  # roughly


def offer_triples(scan: Enumerator, correlations: Shared) -> None:
    """Offer the sets of two continuous parents of all children that have no required parents."""
    table = scan.problem.value.table
    variables = table.variable[len(table.n_states) :]
    charges = PairCharges.of(correlations.value, scan.pricer.value.discounted, variables)
    ns_per_triple = _NS_PER_TRIPLE * table.n_strata
    tiles = list(_cut_into_tiles(len(variables), most_triples=NS_PER_BLOCK / ns_per_triple))
    shared = [scan.problem, scan.pairs, scan.pricer, correlations, Shared(charges)]
    n_triples = sum(tile.n_triples for tile in tiles)
    sets_per_triple = 3 * np.count_nonzero(scan.allowed.is_child) / len(variables)

    def fill(selection: BestCandidates, tiles: list[_Tile]) -> None:
        # A generator, so that each block gets the selection's latest floor.
        tasks = ((tile, selection.fork()) for tile in tiles)
        seconds = sum(tile.n_triples for tile in tiles) * ns_per_triple / 1e9
        runtime = scan.runtime
        results = runtime.workers.map(_select_in_tile, shared, tasks, seconds, runtime.clock)
        for forked, tile in zip(results, tiles, strict=True):
            selection.merge(forked)
            if selection is scan.selection:
                scan.advance(sets_per_triple * tile.n_triples)

    if sets_per_triple * n_triples > _LEAST_SETS_PER_PLACE * scan.selection.capacity:
        # While the floor is still low, most of what passes is scored in vain. So a sample tells
        # where the floor will end. Any floor gives a true bound, since the scan reports it.
        sample = tiles[_TILES_PER_SAMPLED // 2 :: _TILES_PER_SAMPLED]
        share = sum(tile.n_triples for tile in sample) / n_triples
        capacity = scan.selection.capacity
        if scan.selection.floor == -math.inf:  # the first prices are rough, and a short list serves
            capacity = min(capacity, _FIRST_PLACES_PER_DIM * len(variables))
        of_sample = BestCandidates(1 + int(share * capacity))
        fill(of_sample, sample)
        scan.selection.floor = max(scan.selection.floor, of_sample.result().floor)
    fill(scan.selection, tiles)


def _cut_into_tiles(n_dims: int, most_triples: float) -> Iterator[_Tile]:
    """Yield tiles that hold each triple once, and not many more than ``most_triples`` each."""
    for first_i in range(0, n_dims - 2, DIMS_PER_TILE):
        first_j = first_i + 1
        while first_j < n_dims - 1:
            n_middles = 1 + int(most_triples / (DIMS_PER_TILE * (n_dims - first_j)))
            end_j = min(first_j + n_middles, n_dims - 1)
            mean_number_of_k = n_dims - (first_j + end_j + 1) / 2
            yield _Tile(
                first_i, first_j, end_j, DIMS_PER_TILE * (end_j - first_j) * mean_number_of_k
            )
            first_j = end_j


def _select_in_tile(
    problem: Problem,
    pairs: Pairs,
    pricer: Pricer,
    correlations: Correlations,
    pair_charges: PairCharges,
    task: tuple[_Tile, BestCandidates],
) -> BestCandidates:
    """Filter, score and price the families of one tile, on a worker, into a selection."""
    (first_i, next_j, end_j, _), selection = task
    table = problem.table
    n_discrete = len(table.n_states)
    is_child = (problem.allowed.is_child & ~problem.allowed.has_required)[n_discrete:]
    child_price = pricer.discounted.child[table.variable[n_discrete:]]
    buffer = np.empty((_FAMILIES_PER_BUFFER + 3 * DIMS_PER_TILE * len(is_child), 3), np.int32)
    while next_j < end_j:
        problem.clock.check()
        child_charges = ChildCharges.of(correlations, child_price, is_child, selection.floor)
        n_passed, next_j = filter_triples(
            correlations, pair_charges, child_charges, first_i, next_j, end_j, buffer
        )
        if n_passed:
            families = _score_exactly(problem, pairs, buffer[:n_passed])
            selection.add(price(families, pricer, selection.floor))
    return selection


def _score_exactly(problem: Problem, pairs: Pairs, dims: Ints) -> Families:
    """Score families of two parents, and list as variables the allowed, undominated ones.

    ``dims`` has a row for each family: the child's dimension, and then its parents' in order.
    """
    table = problem.table
    allowed = problem.allowed
    columns = dims + np.int32(len(table.n_states))
    if len(allowed.forbidden) or not allowed.is_parent[len(table.n_states) :].all():
        arcs = columns[:, :1].astype(np.int64) * len(allowed.is_child) + columns[:, 1:]
        is_allowed = allowed.is_parent[columns[:, 1:]] & ~np.isin(arcs, allowed.forbidden)
        columns = columns[is_allowed.all(axis=1)]
        dims = dims[is_allowed.all(axis=1)]
    child, parent, other_parent = columns.T
    penalty = 4 * problem.cell_cost * table.n_strata  # for an intercept, a variance and two slopes
    gain = score_families(problem.strata_covariances, dims) - penalty - allowed.base[child]
    if len(table.numbers):
        for fragile in np.flatnonzero(~np.isfinite(gain)).tolist():
            gain[fragile] = problem.gain_from_rows(columns[fragile, ::-1])
    row = pairs.row_of[child]
    best_arc = np.maximum(pairs.gain[row, parent], pairs.gain[row, other_parent])
    is_dominated = gain <= np.maximum(best_arc, 0.0) + allowed.slack  # never for a NaN
    # The dimensions are in the order of their variables, so the parents stay sorted.
    return Families(table.variable.astype(np.int32)[columns], gain)[~is_dominated]
