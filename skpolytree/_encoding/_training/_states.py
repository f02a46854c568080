"""Choosing a column's states."""

from collections.abc import Container, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._utils._typing import Floats, Ints
from .._columns import (
    BinnedColumn,
    DiscreteColumn,
    LabelColumn,
    NumberLine,
    least_step,
    summarise,
)
from .._input._factorize import Cells, plain, sort_order
from .._input._quantities import common_quantity, positions_on, read_as
from ._options import DEFAULT_BINS, MOST_UNBINNED, Bins, ColumnOptions
from ._quantile_bins import lower_medians, quantile_bins

_MOST_STATES = np.iinfo(np.int16).max - 1


def choose_states(
    cells: Cells,
    mass: Floats,
    label: Hashable,
    options: ColumnOptions,
    *,
    max_states: int,
    has_missing_state: bool,
) -> tuple[DiscreteColumn, Ints]:
    """The column for values of these masses, and the code of each value and of a missing cell."""
    codes = np.zeros(len(mass) + 1, np.int64)
    occurring = np.flatnonzero(mass)
    quantity, fewest = None, 1 if options.must_bin else MOST_UNBINNED + 1
    if options.bins is not None and len(occurring) >= fewest:
        quantity = common_quantity(cells.values[occurring]) if cells.is_ordered is None else None
        if options.must_bin and not quantity:
            raise ValueError(
                f"n_bins names column {label!r}, but only numbers and times can be binned, and "
                "never a category. Convert it, for example with pd.to_numeric, or leave it out."
            )
    column: DiscreteColumn
    if quantity:
        column, codes[occurring] = _bin(cells, occurring, mass, label, quantity, options.bins)
        taken = []
    else:
        if cells.is_ordered is None:
            values = cells.labels(occurring)
            ranks = sort_order(values)
            order, taken = occurring[ranks], [values[rank] for rank in ranks]
        else:
            order, taken = np.arange(len(mass)), cells.labels()
        column, codes[order] = _pool(taken, mass[order], max_states, cells.is_ordered)

    if has_missing_state or not column.states:
        column = replace(
            column,
            states=[*column.states, _invent("missing", set(taken))],
            typical=[*column.typical, None],
            missing=len(column.states),
        )
    if len(column.states) > _MOST_STATES:
        raise ValueError(
            f"Column {label!r} would have {len(column.states):,} states, and the limit is "
            f"{_MOST_STATES:,}. Lower max_states or n_bins."
        )
    codes[-1] = column.missing
    return column, codes.astype(np.int16)


def _bin(
    cells: Cells,
    occurring: Ints,
    mass: Floats,
    label: Hashable,
    quantity: str,
    bins: Bins,
) -> tuple[BinnedColumn, Ints]:
    """Quantile bins or those between given cut points, and the bin of each occurring value."""
    # Distinct objects may share a position, as a date and its midnight do.
    positions, order, mass = (
        positions_on(quantity, cells.values[occurring]),
        occurring,
        mass[occurring],
    )
    rank: Ints | slice = slice(None)
    if not (positions[1:] > positions[:-1]).all():
        positions, first, rank = np.unique(positions, return_index=True, return_inverse=True)
        order, mass = occurring[first], np.bincount(rank, mass).astype(np.float64)
    if isinstance(bins, list):
        cuts = read_cut_points(bins, quantity, label)
        inner = positions_on(quantity, cuts)
        inner = inner.astype(positions.dtype) if positions.dtype.kind == "f" else inner
        starts = np.append(0, np.searchsorted(positions, inner))
    else:
        cuts, starts = None, quantile_bins(mass, bins or DEFAULT_BINS)
    is_filled = np.diff(starts, append=len(mass)) > 0
    filled = starts[is_filled]
    marks = cells.labels(order[np.concatenate([filled, [-1], lower_medians(mass, filled)])])
    edges, typical = marks[: len(filled) + 1], marks[len(filled) + 1 :]
    finite = order[np.isfinite(positions)]
    line = NumberLine.of(cells.labels(finite[:1])[0] if len(finite) else 0.0, cells.values[order])
    on_line = line.positions(cells.values[order])
    if cuts is not None:
        step = line.grain or least_step(on_line)
        # A bin without rows stands for its lowest possible value; the first, for its highest.
        lowest = line.positions(cuts)
        lowest = np.ceil(lowest / line.grain) * line.grain if line.grain else lowest
        stand_ins, medians = line.values(np.append(lowest[0] - step, lowest)), iter(typical)
        typical = [
            next(medians) if has_rows else plain(stand_in)
            for has_rows, stand_in in zip(is_filled, stand_ins, strict=True)
        ]
        highest = edges[-1] if is_filled[-1] else typical[-1]
        edges = [edges[0] if is_filled[0] else typical[0], *cuts, highest]
    if cells.values.dtype == np.float32:  # it may come back widened, or as its short decimal
        edges[1:-1] = [min(edge, float(np.float32(edge))) for edge in edges[1:-1]]
    states = [f"bin_{number}" for number in range(len(starts))]
    codes = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(mass)))
    inside = summarise(line, on_line, mass, codes, line.positions(np.array(typical, object)))
    return BinnedColumn(states=states, typical=typical, edges=edges, inside=inside), codes[rank]


def read_cut_points(given: list[Any], quantity: str, label: Hashable) -> list[Any]:
    cuts = [read_as(quantity, plain(cut)) for cut in given]
    for cut, original in zip(cuts, given, strict=True):
        if cut is None or cut != cut or cut in (np.inf, -np.inf):
            raise ValueError(
                f"n_bins gives column {label!r} the cut point {original!r}, which is no finite "
                f"{quantity}. List the inner cut points only: the outer bins have no end."
            )
    if not (np.diff(positions_on(quantity, cuts)) > 0).all():
        raise ValueError(
            f"n_bins gives column {label!r} the cut points {given!r}, which do not ascend. "
            "Sort them, and name each once."
        )
    return cuts


def _pool(
    values: list[Any], mass: Floats, max_states: int, is_ordered: bool | None
) -> tuple[LabelColumn, Ints]:
    """A state for each value, but one for all the rarest; and each value's code."""
    states, typical, codes, pooled = values, values, np.arange(len(values)), None
    if len(values) > max_states:
        # Where only a category's unused levels exceed the limit, only they are pooled.
        cut_off = np.sort(mass)[-max_states] if np.count_nonzero(mass) > max_states else 0.0
        is_kept = mass > cut_off * (1 + 1e-12)
        kept = [values[at] for at in np.flatnonzero(is_kept)]
        commonest = values[int(np.argmax(np.where(is_kept, -1.0, mass)))]
        states, typical = [*kept, _invent("other", set(values))], [*kept, commonest]
        codes, pooled = np.where(is_kept, np.cumsum(is_kept) - 1, len(kept)), mass[~is_kept]
    labels = dict(zip(values, codes.tolist(), strict=True))
    return LabelColumn(
        states=states, typical=typical, labels=labels, is_ordered=is_ordered, pooled_weights=pooled
    ), codes


def _invent(name: str, taken: Container[Any]) -> str:
    while name in taken:
        name += "_"
    return name
