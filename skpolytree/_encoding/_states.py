"""Choosing a column's states."""

from collections.abc import Container, Hashable
from typing import Any

import numpy as np

from .._utils._typing import Floats, Ints
from ._bins import lower_medians, quantile_bins
from ._cells import Cells, common_scale, positions_on, sort_order
from ._coding import MISSING, Coding

MOST_UNBINNED = 20  # distinct values
_MOST_STATES = np.iinfo(np.int16).max - 1


def choose_states(
    cells: Cells,
    mass: Floats,
    label: Hashable,
    *,
    n_bins: int | None,
    max_states: int,
    has_missing_state: bool,
) -> tuple[Coding, Ints]:
    """The coding for values of these masses, and the code of each value and of a missing cell."""
    codes = np.zeros(len(mass) + 1, np.int64)
    occurring = np.flatnonzero(mass)
    labels: dict[Any, int] = {}
    edges = scale = None
    if cells.is_ordered is None and n_bins is not None and len(occurring) > MOST_UNBINNED:
        scale = common_scale(cells.values[occurring])
    if scale and n_bins:
        # Distinct objects may share a position, as a date and its midnight do.
        _, first, rank = np.unique(
            positions_on(scale, cells.values[occurring]), return_index=True, return_inverse=True
        )
        order, ranked_mass = occurring[first], np.bincount(rank, mass[occurring]).astype(np.float64)
        starts = quantile_bins(ranked_mass, n_bins)
        codes[occurring] = np.searchsorted(starts, rank, side="right") - 1
        marks = cells.labels(
            order[np.concatenate([starts, [-1], lower_medians(ranked_mass, starts)])]
        )
        edges, typical = marks[: len(starts) + 1], marks[len(starts) + 1 :]
        if cells.values.dtype == np.float32:  # it may come back widened, or as its short decimal
            edges[1:-1] = [min(edge, float(np.float32(edge))) for edge in edges[1:-1]]
        states = [f"bin_{number}" for number in range(len(starts))]
    else:
        if cells.is_ordered is None:
            values = cells.labels(occurring)
            ranks = sort_order(values)
            order, values = occurring[ranks], [values[rank] for rank in ranks]
        else:
            order, values = np.arange(len(mass)), cells.labels()
        states, typical, codes[order] = _pool(values, mass[order], max_states)
        labels = dict(zip(values, codes[order].tolist(), strict=True))

    codes[-1] = MISSING
    if has_missing_state or not states:
        codes[-1] = len(states)
        states, typical = [*states, _invent("missing", labels)], [*typical, None]
    if len(states) > _MOST_STATES:
        raise ValueError(
            f"Column {label!r} would have {len(states):,} states, and the limit is "
            f"{_MOST_STATES:,}. Lower max_states or n_bins."
        )
    return Coding(states, typical, labels, edges, int(codes[-1]), cells.is_ordered), codes.astype(
        np.int16
    )


def _pool(values: list[Any], mass: Floats, max_states: int) -> tuple[list[Any], list[Any], Ints]:
    """The states, their typical values and each value's code, with the rarest values pooled."""
    if len(values) <= max_states:
        return values, values, np.arange(len(values))
    # Where only a category's unused levels exceed the limit, only they are pooled.
    cut_off = np.sort(mass)[-max_states] if np.count_nonzero(mass) > max_states else 0.0
    is_kept = mass > cut_off * (1 + 1e-12)
    kept = [values[at] for at in np.flatnonzero(is_kept)]
    commonest = values[int(np.argmax(np.where(is_kept, -1.0, mass)))]
    codes = np.where(is_kept, np.cumsum(is_kept) - 1, len(kept))
    return [*kept, _invent("other", set(values))], [*kept, commonest], codes


def _invent(name: str, taken: Container[Any]) -> str:
    while name in taken:
        name += "_"
    return name
