"""The size of a table's problem, known before any parent set is scored."""

import numpy as np

from ..._utils._typing import Floats, Ints
from .._constraints import Constraints
from .._source import Outline
from ._allowed import AllowedSets

MOST_SETS = 1e11


def count_sets(n_candidates: int, most: int) -> float:
    """The number of non-empty sets of at most ``most`` of the candidates, up to 1e300."""
    total, term = 0.0, 1.0
    for size in range(1, min(most, n_candidates) + 1):
        term *= (n_candidates - size + 1) / size
        total += term
        if total > 1e300:
            return 1e300
    return float(round(total))


def make_outline(
    allowed: AllowedSets, column_of: Ints, constraints: Constraints, most_score: Floats
) -> Outline:
    """Count what the constraints allow each variable. No local score exceeds ``most_score``."""
    n_variables, is_child = len(column_of), allowed.is_child[column_of]
    is_parent, is_forced = allowed.is_parent[column_of], allowed.is_forced[column_of]
    n_required, n_candidates = np.zeros(n_variables, np.int64), is_parent.sum() - is_parent
    for child, parents in constraints.required.items():
        n_required[child] = len(parents)
        n_candidates[child] -= is_parent[list(parents)].sum()
    for parent, child in constraints.forbidden:
        n_candidates[child] -= is_parent[parent] and parent != child
    room = np.minimum(allowed.max_parents - n_required, n_candidates) * is_child
    shapes = list(zip(n_candidates.tolist(), room.tolist(), strict=True))
    counts = {shape: count_sets(*shape) for shape in set(shapes)}
    base = allowed.base[column_of]
    is_joined = (is_parent & room.any()) | is_forced
    is_joined[[parent for parents in constraints.required.values() for parent in parents]] = True
    return Outline(
        base=base,
        needs_parents=is_forced,
        most_gain=np.where(room > 0, np.maximum(most_score - base, 0.0), 0.0),
        least_gain=np.zeros(n_variables),
        n_sets=np.array([counts[shape] for shape in shapes]) + is_forced,
        max_parents=n_required + room,
        n_joined=int(is_joined.sum()),
        rounding=allowed.slack * int(np.count_nonzero((column_of >= allowed.first) | is_forced)),
    )


def check_number_of_sets(outline: Outline, max_parents: int | None) -> None:
    """Refuse a scan that would take days. Without a limit on parents, bounds set the size."""
    n_sets = float(outline.n_sets.sum())
    if max_parents is not None and n_sets > MOST_SETS:
        raise ValueError(
            f"max_parents={max_parents} on {outline.n_variables:,} columns gives {n_sets:.3g} "
            f"parent sets, and the limit is {MOST_SETS:.0e}. Lower max_parents, name the "
            "children, or drop columns."
        )
