"""Fitting a discrete column, with a state for each label or for each bin.

A *position* is a number or a time as a plain number, which sorts as the value does.
"""

from collections.abc import Container, Hashable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils._typing import Bools, Floats, Ints
from .._columns import (
    BinnedColumn,
    DiscreteColumn,
    LabelColumn,
    NumberLine,
    least_step,
    summarise_bins,
)
from .._input._factorize import Cells, plain_value
from .._input._quantities import common_quantity, positions_on, sort_order
from ._options import DEFAULT_BINS, MOST_UNBINNED, Bins, ColumnOptions, read_cut_points

_MOST_STATES = np.iinfo(np.int16).max - 1


def choose_states(
    cells: Cells,
    value_weights: Floats,
    label: Hashable,
    options: ColumnOptions,
    *,
    max_states: int,
    has_missing_state: bool,
) -> tuple[DiscreteColumn, Ints]:
    """Fit a discrete column, whose states are bins or labels, and perhaps one for gaps.

    ``value_weights`` is the weight of the rows that hold each of ``cells.values``. A column without
    any other state gets the state for gaps even without ``has_missing_state``. More states than an
    int16 can number raise ValueError.

    Returns the column, and codes of shape (n_values + 1,): the code of each value, followed by the
    code of a gap. A value that gets no state, because it does not occur, has the code 0.
    """
    codes = np.zeros(len(value_weights) + 1, np.int64)
    occurring = value_weights.nonzero()[0]
    quantity = _find_quantity_to_bin(cells, occurring, label, options)
    column: DiscreteColumn
    labels: list[Any] = []  # bins have none
    if quantity is not None:
        values = _rank_values(cells, occurring, value_weights[occurring], quantity)
        column, codes[occurring] = _fit_bins(cells, values, quantity, options.bins, label)
    else:
        order, labels = _order_labels(cells, occurring)
        column, codes[order] = _fit_labels(
            labels, value_weights[order], max_states, cells.is_ordered
        )

    if has_missing_state or not column.states:
        column = replace(
            column,
            states=[*column.states, _find_unused_name("missing", set(labels))],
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


def levels_as_states(
    cells: Cells, options: ColumnOptions, max_states: int, dtype: str | None
) -> LabelColumn | None:
    """Fit a category whose codes serve as they are, since it has no gaps and needs no pool.

    That takes no counting. Any other column gives None, and is left to `choose_states`.
    """
    if not cells.is_category or options.must_bin:
        return None
    if len(cells.values) > min(max_states, _MOST_STATES) or cells.codes[cells.codes.argmin()] < 0:
        return None
    labels = cells.labels()
    codes = {label: code for code, label in enumerate(labels)}
    return LabelColumn(
        states=labels, typical=labels, labels=codes, is_ordered=cells.is_ordered, dtype=dtype
    )


def _find_quantity_to_bin(
    cells: Cells, occurring: Ints, label: Hashable, options: ColumnOptions
) -> str | None:
    """Name the quantity of ``cells.values[occurring]`` if they are to be binned, or give None.

    Raises if ``n_bins`` asks to bin this very column, but the values cannot be binned.
    """
    fewest_values = 1 if options.must_bin else MOST_UNBINNED + 1
    if options.bins is None or len(occurring) < fewest_values:
        return None
    quantity = None if cells.is_category else common_quantity(cells.values[occurring])
    if options.must_bin and quantity is None:
        raise ValueError(
            f"n_bins names column {label!r}, but only numbers and times can be binned, and "
            "never a category. Convert it, for example with pd.to_numeric, or leave it out."
        )
    return quantity


def _order_labels(cells: Cells, occurring: Ints) -> tuple[Ints, list[Any]]:
    """Put a column's labels in the order of their states.

    Returns the labels' indices in ``cells.values``, and the labels. A category keeps all its levels
    in their order. Otherwise the values at the indices ``occurring`` are sorted.
    """
    if cells.is_category:
        return np.arange(len(cells.values)), cells.labels()
    labels = cells.labels(occurring)
    order = sort_order(labels)
    return occurring[order], [labels[index] for index in order]


def _fit_labels(
    labels: list[Any], label_weights: Floats, max_states: int, is_ordered: bool | None
) -> tuple[LabelColumn, Ints]:
    """Give each label a state, as far as ``max_states`` allows.

    If there are more labels, the rarest labels are *pooled*: they share one last state, "other".
    Returns the column, and the code of each label.
    """
    states = typical = labels
    codes = np.arange(len(labels))
    pooled_weights = None
    if len(labels) > max_states:
        # Where only a category's unused levels exceed the limit, only those levels are pooled.
        cut_off = 0.0
        if np.count_nonzero(label_weights) > max_states:
            cut_off = np.sort(label_weights)[-max_states]
        has_state = label_weights > cut_off * (1 + 1e-12)  # ties, up to rounding, are all pooled
        common_labels = [labels[index] for index in np.flatnonzero(has_state)]
        # The weight -1 keeps the labels that have a state of their own from being picked.
        commonest_pooled = labels[int(np.argmax(np.where(has_state, -1.0, label_weights)))]
        states = [*common_labels, _find_unused_name("other", set(labels))]
        typical = [*common_labels, commonest_pooled]
        codes = np.where(has_state, np.cumsum(has_state) - 1, len(common_labels))
        pooled_weights = label_weights[~has_state]
    column = LabelColumn(
        states=states,
        typical=typical,
        labels=dict(zip(labels, codes.tolist(), strict=True)),
        is_ordered=is_ordered,
        pooled_weights=pooled_weights,
    )
    return column, codes


def _find_unused_name(name: str, taken: Container[Any]) -> str:
    """Append underscores to a name until it is not taken."""
    while name in taken:
        name += "_"
    return name


class _RankedValues(NamedTuple):
    """The values that occur in a column, in ascending order. A value's *rank* is its place here."""

    positions: NDArray[Any]  # (n_ranks,), strictly ascending
    indices: Ints  # (n_ranks,): where each value stands in `Cells.values`
    weights: Floats  # (n_ranks,): of the rows that hold each value
    ranks: Ints | slice  # of each value in the unsorted order; slice(None) if already ascending


def _rank_values(cells: Cells, occurring: Ints, weights: Floats, quantity: str) -> _RankedValues:
    """Sort ``cells.values[occurring]``, which have these weights.

    Distinct objects with the same position, such as a date and its midnight, share a rank.
    """
    positions = positions_on(quantity, cells.values[occurring])
    if (positions[1:] > positions[:-1]).all():
        return _RankedValues(positions, occurring, weights, ranks=slice(None))
    positions, firsts, ranks = np.unique(positions, return_index=True, return_inverse=True)
    rank_weights = np.bincount(ranks, weights).astype(np.float64)
    return _RankedValues(positions, occurring[firsts], rank_weights, ranks)


def _fit_bins(
    cells: Cells, values: _RankedValues, quantity: str, bins: Bins, label: Hashable
) -> tuple[BinnedColumn, Ints]:
    """Bin a column at its quantiles, or at the cut points that ``bins`` lists.

    Returns the column, and the bin of each occurring value in their unsorted order.
    """
    if isinstance(bins, list):
        cuts = read_cut_points(bins, quantity, label)
        cut_positions = positions_on(quantity, cuts)
        if values.positions.dtype.kind == "f":  # compare them in the column's own precision
            cut_positions = cut_positions.astype(values.positions.dtype)
        first_ranks = np.append(0, np.searchsorted(values.positions, cut_positions))
    else:
        cuts = None
        first_ranks = quantile_bins(values.weights, bins or DEFAULT_BINS)
    bin_sizes = np.diff(first_ranks, append=len(values.weights))
    has_rows = bin_sizes > 0  # only cut points can leave a bin empty
    edges, typical = _find_edges_and_medians(cells, values, first_ranks[has_rows])

    finite_indices = values.indices[np.isfinite(values.positions)]
    example = cells.labels(finite_indices[:1])[0] if len(finite_indices) else 0.0
    number_line = NumberLine.of(example, cells.values[values.indices])
    line_positions = number_line.positions(cells.values[values.indices])
    if cuts is not None:
        typical = _add_empty_bins(typical, has_rows, cuts, number_line, line_positions)
        lowest = edges[0] if has_rows[0] else typical[0]
        highest = edges[-1] if has_rows[-1] else typical[-1]
        edges = [lowest, *cuts, highest]
    if cells.values.dtype == np.float32:
        # A value at an edge may come back widened or as its short decimal, and must keep its bin.
        edges[1:-1] = [min(edge, float(np.float32(edge))) for edge in edges[1:-1]]

    bin_of_rank = np.repeat(np.arange(len(bin_sizes)), bin_sizes)
    typical_positions = number_line.positions(np.array(typical, object))
    column = BinnedColumn(
        states=[f"bin_{code}" for code in range(len(bin_sizes))],
        typical=typical,
        edges=edges,
        inside=summarise_bins(
            number_line, line_positions, values.weights, bin_of_rank, typical_positions
        ),
    )
    return column, bin_of_rank[values.ranks]


def _find_edges_and_medians(
    cells: Cells, values: _RankedValues, first_ranks: Ints
) -> tuple[list[Any], list[Any]]:
    """Find the edges and the lower medians of the bins that start at these ranks.

    No bin may be empty. The edges are the lowest value of each bin, and then the highest value of
    all.
    """
    median_ranks = first_ranks.copy()
    for code, weights in enumerate(np.split(values.weights, first_ranks[1:])):
        cumulative = np.cumsum(weights)
        median_ranks[code] += np.searchsorted(cumulative, cumulative[-1] / 2)
    # Edges and medians are labelled in one call, so that all or none of them become integers.
    # The rank -1 picks the highest value.
    labels = cells.labels(values.indices[np.concatenate([first_ranks, [-1], median_ranks])])
    n_edges = len(first_ranks) + 1
    return labels[:n_edges], labels[n_edges:]


def _add_empty_bins(
    medians: list[Any], has_rows: Bools, cuts: list[Any], number_line: NumberLine, positions: Floats
) -> list[Any]:
    """List a typical value for every bin between the cuts, including the empty bins.

    ``medians`` has an entry for each bin that ``has_rows``. An empty bin stands for its lowest
    possible value. The first bin has no lowest value, and so takes its highest: one step below the
    first cut. The step is judged from the ``positions`` of the column's values.
    """
    grain = number_line.grain
    lowest_positions = number_line.positions(cuts)
    if grain:
        lowest_positions = np.ceil(lowest_positions / grain) * grain
    step = grain or least_step(positions)
    stand_ins = number_line.values(np.append(lowest_positions[0] - step, lowest_positions))
    remaining_medians = iter(medians)
    return [
        next(remaining_medians) if has_median else plain_value(stand_in)
        for has_median, stand_in in zip(has_rows, stand_ins, strict=True)
    ]


def quantile_bins(weights: Floats, n_bins: int) -> Ints:
    """Cut ascending values with these weights into at most ``n_bins`` bins of similar weight.

    Returns the rank at which each bin starts. A value that would fill a bin by itself gets a bin of
    its own. Such values split the others into *stretches* of consecutive values, which share the
    remaining bins by their weight.
    """
    n_bins = min(n_bins, len(weights))
    total_weight = float(np.add.reduce(weights))
    if weights.item(weights.argmax()) * n_bins < total_weight:  # no value fills a bin
        first_ranks = set(_cut_evenly(weights, total_weight, n_bins))
    else:
        first_ranks = _cut_around_heavy_values(weights, n_bins)
    # A bin that would start behind the last value is dropped.
    return np.array(sorted(first_ranks - {len(weights)}))


def _cut_evenly(weights: Floats, total_weight: float, n_bins: int) -> list[int]:
    """List the rank at which each bin starts, if a value goes to the bin that holds its middle."""
    # Both sides of the comparison are multiplied by the number of bins, which keeps it exact for
    # whole weights.
    middles = (np.add.accumulate(weights) - weights / 2) * n_bins
    return middles.searchsorted([total_weight * code for code in range(n_bins)]).tolist()


def _cut_around_heavy_values(weights: Floats, n_bins: int) -> set[int]:
    """Find the ranks at which bins start, if some values get a bin of their own."""
    bounds = _isolate_heavy_values(weights, n_bins)
    stretches = [weights[start:stop] for start, stop in pairwise(bounds)]
    totals = [float(stretch.sum()) for stretch in stretches]

    # Each spare bin goes to the stretch with the heaviest bins, if it has values enough.
    bin_counts = [1] * len(stretches)
    for _ in range(n_bins - len(stretches)):
        bin_weights = [
            total / count if count < len(stretch) else 0.0
            for total, count, stretch in zip(totals, bin_counts, stretches, strict=True)
        ]
        bin_counts[bin_weights.index(max(bin_weights))] += 1

    first_ranks: set[int] = set()
    for start, stretch, total, count in zip(
        bounds[:-1], stretches, totals, bin_counts, strict=True
    ):
        first_ranks.update(start + rank for rank in _cut_evenly(stretch, total, count))
    return first_ranks


def _isolate_heavy_values(weights: Floats, n_bins: int) -> list[int]:
    """Cut on both sides of each value that would fill a bin by itself, heaviest first.

    Returns the ascending bounds of at most ``n_bins`` stretches, from 0 to ``len(weights)``.
    """
    bounds = {0, len(weights)}
    remaining_weight = float(weights.sum())
    heaviest_ranks = np.argsort(-weights, kind="stable")[: n_bins - 1].tolist()
    for n_isolated, rank in enumerate(heaviest_ranks):
        if weights[rank] * (n_bins - n_isolated) < remaining_weight:
            break
        remaining_weight -= weights[rank]
        for bound in (rank + 1, rank):
            if len(bounds) <= n_bins:
                bounds.add(bound)
    return sorted(bounds)
