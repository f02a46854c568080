"""Scans that count each set once, and use it for each of its members as the child."""

import numpy as np

from ..._utils._runtime import Shared
from ..._utils._typing import Floats, Ints
from .._enumeration import Enumerator, Pairs, PricedFamilies, cut_into_blocks, price
from .._families import Families
from .._source import Pricer
from ._base_scores import Problem
from ._by_size import SetsOfSize, binomials, next_sets, score_next_size, single_columns
from ._set_scores import nanoseconds_per_set
from ._two_parents import plan_triples, score_triples


def offer_triples(scan: Enumerator, totals: Shared, n_children: int) -> None:
    """The sets of two parents, for all children without required ones."""
    plan, runtime = plan_triples(scan.problem.value[0], scan.allowed), scan.runtime
    shared = [scan.problem, scan.pairs, scan.pricer, totals]
    blocks = ((block, scan.selection.floor) for block in plan.blocks())
    sets_per_triple = 3 * n_children / (len(scan.variable) - scan.allowed.first)
    seconds = plan.nanoseconds.sum() / 1e9
    for priced, n_triples in runtime.workers.map(
        _triples_task, shared, blocks, seconds, runtime.clock
    ):
        scan.selection.add(priced)
        scan.advance(sets_per_triple * n_triples)


def offer_by_size(scan: Enumerator, depth: int) -> None:
    """The sets of up to ``depth`` parents, for all children without required ones."""
    (table, _, allowed, singles), runtime = scan.problem.value, scan.runtime
    n_columns = len(table.n_states)
    sets, smaller = single_columns(allowed.first, singles.h_single)
    binomial = Shared(binomials(n_columns, depth))
    for size in range(1, depth + 1):
        n_sets = n_columns - 1 - sets[:, -1]
        n_cells = table.n_states[sets].prod(axis=1, dtype=np.float64) * table.n_states.mean()
        cost = (n_sets + 4) * nanoseconds_per_set(table, n_cells) + 2000
        spans = cut_into_blocks(cost, size * n_sets)
        blocks = ((sets[span], span.start, size == depth, scan.selection.floor) for span in spans)
        shared, parts = [scan.problem, scan.pricer, binomial, Shared(smaller)], []
        results = runtime.workers.map(_size_task, shared, blocks, cost.sum() / 1e9, runtime.clock)
        for (priced, part), span in zip(results, spans, strict=True):
            scan.selection.add(priced)
            parts.append(part)
            scan.advance(float((size + 1) * n_sets[span].sum()))
        if size == depth or not n_sets.any():
            return
        smaller = SetsOfSize(*map(np.concatenate, zip(*parts, strict=True)))
        sets = next_sets(sets, n_columns)


def _triples_task(
    problem: Problem, pairs: Pairs, pricer: Pricer, totals: Ints, task: tuple[Ints, float]
) -> tuple[PricedFamilies, float]:
    block, floor = task
    families = Families(
        *score_triples(*problem, pairs.gain, totals, block, pricer.discounted, floor)
    )
    first, end = block[:, 1], block[:, 2]
    n_triples = (end - first) * (len(pairs.row_of) - (first + end + 1) / 2)
    return price(families, pricer, floor), float(n_triples.sum())


def _size_task(
    problem: Problem,
    pricer: Pricer,
    binomial: Ints,
    smaller: SetsOfSize,
    task: tuple[Ints, int, bool, float],
) -> tuple[PricedFamilies, tuple[Floats, ...]]:
    sets, first_position, is_last, floor = task
    part, members, gain = score_next_size(
        *problem[:3], smaller, binomial, sets, first_position, is_last
    )
    priced = price(Families(members, gain).renamed(problem[0].variable), pricer, floor)
    return priced, () if is_last else part
