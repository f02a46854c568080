"""Adding one continuous parent to families that share their discrete parents.

A set costs a few multiplications in each group. Logarithms are taken only of those that may win.
"""

import math

import numpy as np

from ..._utils._compile import compiled, empty, inlined
from ..._utils._typing import Floats, Ints
from ._gaussian import LOG_2PI_E
from ._group_sums import Covariances
from ._precision import TRUSTED
from ._residuals import at_least, factorise, list_lines, may_be_fragile, trace_of_inverse


@inlined
def _add_multiple(target: Floats, source: Floats, multiple: float) -> None:
    for at in range(len(target)):
        target[at] += multiple * source[at]


@inlined
def _regress_on_parents(
    covariances: Covariances,
    group: int,
    lines: Ints,
    n_parents: int,
    factor: Floats,
    first: int,
    work: Floats,
) -> None:
    """Leave in ``work[0]`` and ``work[1]`` what the parents do not explain of each later line.

    That is, of its variance and of its covariance with the child.
    """
    of_head, head_of = covariances.of_head[group], covariances.head_of
    variance, shared = work[0, first:], work[1, first:]
    own, with_child = (
        covariances.variance[group, first:],
        of_head[head_of[lines[n_parents]], first:],
    )
    for at in range(len(variance)):
        variance[at], shared[at] = own[at], with_child[at]
    for parent in range(n_parents):
        loading, with_parent = work[2 + parent, first:], of_head[head_of[lines[parent]], first:]
        inverse, on_child = 1 / factor[parent, parent], factor[n_parents, parent]
        for at in range(len(loading)):
            loading[at] = with_parent[at] * inverse
        for earlier in range(parent):
            _add_multiple(loading, work[2 + earlier, first:], -factor[parent, earlier] * inverse)
        for at in range(len(loading)):
            variance[at] -= loading[at] * loading[at]
            shared[at] -= loading[at] * on_child


@inlined
def _mark_fragile(variance: Floats, shared: Floats, trusted: float, after: Floats) -> None:
    """Set each residual variance to NaN unless it exceeds ``trusted * (1 + slope^2)``."""
    for at in range(len(after)):
        square = variance[at] * variance[at]
        is_sound = after[at] * square > trusted * (square + shared[at] * shared[at])
        after[at] = after[at] if is_sound else np.nan


@compiled
def add_continuous_parent(
    covariances: Covariances,
    members: Ints,
    start: Ints,
    offset: Floats,
    best: Floats,
    rival_row: Ints,
    rivals: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Extend each family by each continuous column from its ``start`` on.

    A set gains its log-likelihood plus the family's ``offset``. Returns the family, the column and
    the gain of each set that beats ``best`` and, unless its row is -1, ``rivals[row, column]``.
    A fragile set is always returned, with a gain of NaN.
    """
    n_groups, n_lines = covariances.variance.shape
    n_discrete, width, room = rivals.shape[1] - n_lines, members.shape[1], 0
    for column in start:
        room += n_discrete + n_lines - max(column, n_discrete)
    families, columns, gains = empty(room, np.int64), empty(room, np.int64), empty(room, np.float64)
    lines, factor = empty(width, np.int64), empty((width, width), np.float64)
    work, residuals = (
        empty((width + 2, n_lines), np.float64),
        empty((n_groups, n_lines), np.float64),
    )
    margins, n_found = empty(n_lines, np.float64), 0
    for family in range(len(members)):
        first = max(start[family] - n_discrete, 0)
        n_parents = list_lines(members[family], n_discrete, lines)
        margin, to_beat, gain = margins[first:], best[family], offset[family]
        rival = rivals[max(rival_row[family], 0), n_discrete + first :]
        has_rival = rival_row[family] >= 0
        for at in range(len(margin)):
            margin[at] = -max(to_beat, rival[at]) if has_rival else -to_beat
        for group in range(n_groups):
            before = factorise(covariances, group, lines, n_parents, 0.0, factor)
            _regress_on_parents(covariances, group, lines, n_parents, factor, first, work)
            half, least = covariances.weight[group] / 2, covariances.least[group]
            gain -= half * (LOG_2PI_E + math.log(before))
            variance, shared, after = work[0, first:], work[1, first:], residuals[group, first:]
            for at in range(len(after)):
                explained = shared[at] * shared[at] / at_least(variance[at], least)
                after[at] = at_least(before - explained, least)
                margin[at] += half * (before / after[at] - 1)  # no less than the logarithm
            if may_be_fragile(covariances, group):
                magnified = covariances.noise * max(1.0, trace_of_inverse(factor, n_parents))
                _mark_fragile(variance, shared, TRUSTED * magnified, after)
                _add_multiple(margin, after, 0.0)  # which passes on the NaNs alone
        for at in range(len(margin)):
            if margin[at] + gain <= 0:
                continue
            exact = offset[family]
            for group in range(n_groups):
                half = covariances.weight[group] / 2
                exact -= half * (LOG_2PI_E + math.log(residuals[group, first + at]))
            exact = exact if math.isfinite(exact) else np.nan
            if not (exact <= to_beat or (has_rival and exact <= rival[at])):
                families[n_found], columns[n_found] = family, n_discrete + first + at
                gains[n_found] = exact
                n_found += 1
    return families[:n_found], columns[:n_found], gains[:n_found]
