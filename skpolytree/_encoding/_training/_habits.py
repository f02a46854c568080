"""Finding the habits of continuous columns in the training rows: strays, steps, heaps and sums.

`_columns/_habits.py` says what they are and how they act. All of this is settled before the search.
"""

import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn
from .._columns import ContinuousColumn, Heaps, NumberLine, Strays
from .._encoder import Sum
from .._input._numbers import NEARLY_ONE, Distribution
from ._options import MOST_UNBINNED

# Strays

_MOST_STRAY_VALUES = 30  # distinct ones, on one side
_MOST_STRAY_ROWS = 5.0  # or, in a long table, `_MOST_STRAY_SHARE` of the rows
_MOST_STRAY_SHARE = 0.01
_LEAST_JUMP = 3.0  # a stray lies so many times farther out than the next value does
_TAIL_ROWS = 20  # below a jump, which tell how far it may go by chance
_TAIL_VALUES = 4  # distinct ones among those rows, at the least
_LEAST_SURPRISE = 6.0  # a Pareto tail makes such a jump in under one column of a hundred
_SURE_JUMP = 200.0  # such a jump marks a stray whatever the tail
_FEWEST_PLACEHOLDER_ROWS = 5.0
_MOST_PLACEHOLDERS = 3
_MOST_PLACEHOLDER_SHARE = 0.2  # from there on, a column gets bins
_MOST_SPARED_SHARE = 0.1  # of the rows
_MOST_SPARED_OF_A_CLASS = 0.25
_MOST_CELLS_NAMED = 6


def find_strays(values: Distribution) -> Strays | None:
    """Find the few values that a wide jump parts from all others, or return None.

    The values must be finite. A positive column's low end is also judged by its logarithms, where a
    value in too large a unit stands out.
    """
    positions = values.positions
    if len(positions) <= MOST_UNBINNED:
        return None
    n_high = _count_far_values(positions, values.weights)
    n_low = _count_far_values(-positions[::-1], values.weights[::-1])
    if positions[n_low] > 0:
        positive = slice(None, n_low - 1 if n_low else None, -1)
        n_low += _count_far_values(-np.log(positions[positive]), values.weights[positive])
    end = len(positions) - n_high
    if n_low + n_high == 0 or end - n_low <= MOST_UNBINNED:
        return None

    # The fence stands halfway across the jump, but no farther out than the range is long.
    lowest, highest = positions[[n_low, end - 1]].tolist()
    low = -math.inf
    high = math.inf
    if n_low:
        low = max(lowest / 2 + positions[n_low - 1] / 2, lowest - (highest - lowest))
    if n_high:
        high = min(highest / 2 + positions[end] / 2, highest + (highest - lowest))
    is_far = (positions < low) | (positions > high)
    least_weight = max(_FEWEST_PLACEHOLDER_ROWS, _MOST_STRAY_SHARE / 2 * values.total_weight)
    is_placeholder = is_far & (values.weights >= least_weight)
    shares = values.weights[is_placeholder] / values.total_weight
    return Strays(
        (float(low), float(high)), tuple(positions[is_placeholder].tolist()), tuple(shares.tolist())
    )


def _count_far_values(ascending: Floats, weights: Floats) -> int:
    """Count the highest distinct values that are strays or placeholders.

    Distances are measured from the lower quartile of the values. In a Pareto tail, the jump in the
    logarithm of that distance below the k-th highest row, times k, is exponentially distributed
    (Hill, 1975). So a heavy tail needs a wider jump than a light one, and lognormal incomes have no
    strays.
    """
    n_upper = min(len(ascending) // 2, _MOST_STRAY_VALUES + _TAIL_ROWS + 1)
    # A jump needs more values below it than above, to be judged by.
    n_tested = min(_MOST_STRAY_VALUES, (n_upper - 1) // 2)
    half_origin = ascending.item(len(ascending) // 4) / 2
    farthest = ascending.item(-1) / 2 - half_origin
    nearest = ascending.item(-1 - n_tested) / 2 - half_origin
    if farthest < _LEAST_JUMP * NEARLY_ONE * nearest:  # all jumps together are not wide
        return 0
    top_down = slice(None, -n_upper - 1, -1)
    log_distances = np.log(ascending[top_down] / 2 - half_origin)
    jumps = log_distances[:-1] - log_distances[1:]
    wide_jumps = (jumps[:n_tested] >= math.log(_LEAST_JUMP)).nonzero()[0]
    for n_far in (wide_jumps[::-1] + 1).tolist():
        far_weights = weights[top_down][:n_far]
        rows_above = np.cumsum(weights[top_down] / weights[top_down].min())
        n_far_rows = rows_above[n_far - 1]
        tail_end = max(rows_above.searchsorted(n_far_rows + _TAIL_ROWS), n_far + _TAIL_VALUES)
        tail = slice(n_far, min(tail_end, len(jumps)))
        # The rows of a placeholder are no part of the tail, and a few copies prove nothing.
        ranks = rows_above[tail] - n_far_rows + n_far
        usual_jump = jumps[tail] @ ranks / (ranks[-1] - n_far)
        n_cells = n_far_rows if n_far_rows >= _FEWEST_PLACEHOLDER_ROWS else n_far
        is_surprising = n_cells * jumps[n_far - 1] > _LEAST_SURPRISE * usual_jump
        is_sure = jumps[n_far - 1] > math.log(_SURE_JUMP)
        if (is_surprising or is_sure) and _are_few(far_weights, float(weights.sum())):
            return n_far
    return 0


def _are_few(far_weights: Floats, total_weight: float) -> bool:
    """Whether far values with these weights are a few placeholders and a few single cells.

    Anything more is a group of rows of its own, which the model should learn.
    """
    ascending = np.sort(far_weights)
    n_placeholders = np.count_nonzero(ascending[-_MOST_PLACEHOLDERS:] >= _FEWEST_PLACEHOLDER_ROWS)
    stray_weight = ascending[: len(ascending) - n_placeholders].sum()
    return bool(
        stray_weight <= max(_MOST_STRAY_ROWS, _MOST_STRAY_SHARE * total_weight)
        and ascending.sum() < _MOST_PLACEHOLDER_SHARE * total_weight
    )


def rows_without(is_stray: Bools, strata: Ints | None) -> Ints | None:
    """List the rows to keep if those with stray cells can be spared, and otherwise return None.

    They cannot if they are many, or if they hold a large part of some class.
    """
    if np.count_nonzero(is_stray) / len(is_stray) > _MOST_SPARED_SHARE:
        return None
    if strata is not None:
        lost_share = np.bincount(strata, is_stray) / np.maximum(np.bincount(strata), 1)
        if lost_share.max() > _MOST_SPARED_OF_A_CLASS:
            return None
    return np.flatnonzero(~is_stray)


class StrayCells(NamedTuple):
    """The stray cells of one column of the training table."""

    label: Hashable
    rows: Any  # their labels in the table's index
    values: Any  # what they hold


def warn_of_strays(columns: list[StrayCells]) -> None:
    """Give one warning that names the stray cells of all columns, if there are any."""
    names = []
    for label, rows, values in columns:
        for value, row in dict(zip(values[::-1], rows[::-1], strict=True)).items():
            n_others = values.count(value) - 1
            others = f" and {n_others:,} more" if n_others else ""
            shown = f"{value:.10g}" if isinstance(value, float) else value
            names.append(f"{shown} in column {label!r} (row {row!r}{others})")
    if not names:
        return
    named = ", ".join(names[:_MOST_CELLS_NAMED])
    if len(names) > _MOST_CELLS_NAMED:
        labels = ", ".join(repr(column.label) for column in columns)
        named += f", and {len(names) - _MOST_CELLS_NAMED} more, all in {labels}"
    warn(
        f"Stray cells lie far from all others in their columns: {named}. They are taken for "
        "errors or for codes of 'unknown', so they shape no scale, regression or imputed value, "
        "and such a value counts as unknown in evidence. Correct them or make them NaN. If they "
        "are real, give the column a scale with a dict as continuous, or name it in n_bins."
    )


# Steps and heaps

_STEP_TOLERANCE = 1e-6  # in steps
_MOST_EXACT_UNITS = 2.0**52
_FIRST_FEW = 32  # whole numbers, which mostly show that all have no common divisor

_NEIGHBOURS = 4  # on each side of a value, which tell how many rows it would have without a heap
_FEWEST_TALL_ROWS = 5
_LEAST_TALL_SHARE = 0.004
_LEAST_TALL_FACTOR = 2.0  # over the neighbours, and then three standard errors more

_MOST_REPEATED_VALUES = 4096
# Real repeats thin out to single rows. If no value is that rare, the counts are a survey's weights.
_MOST_ROWS_OF_RAREST = 4
_N_STRETCHES = 8  # of equal weight; the repeated values of a stretch have one pull
_PULLS = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
_FEWEST_VALUES_SORTED_OUT = 100
_LEAST_STRETCH_GAIN = 4.0  # in log-likelihood, which chance seldom reaches


def find_step(
    values: Distribution, number_line: NumberLine, decimals: int | None, resolution: float
) -> float:
    """Find the largest step that all values keep from the lowest, or 0 if they keep none."""
    span = values.highest - values.lowest
    if not 0 < span < math.inf:
        return 0.0
    offsets = values.positions - values.lowest
    unit = number_line.grain if decimals is None else 10.0**-decimals
    if unit and span / unit < _MOST_EXACT_UNITS:
        multiples = np.rint(offsets / unit).astype(np.int64)
        if np.gcd.reduce(multiples[:_FIRST_FEW]) == 1:
            return unit
        return unit * float(np.gcd.reduce(multiples))
    # Thirds and the like have no decimals to go by.
    n_steps = round(span / resolution)
    if not 0 < n_steps < 1 / _STEP_TOLERANCE:
        return 0.0
    in_steps = offsets * (n_steps / span)
    if np.count_nonzero(np.abs(in_steps - np.rint(in_steps)) >= _STEP_TOLERANCE):
        return 0.0
    return span / n_steps


def find_heaps(
    values: Distribution, counts: Floats, resolution: float
) -> tuple[Heaps | None, Heaps | None]:
    """Find the tall heaps, and the values that repeat more than chance allows.

    ``counts`` has the number of rows that hold each value. A layer without any heap is None, as
    both are in a smooth column.
    """
    positions = values.positions
    has_repeats = counts.item(counts.argmax()) >= 2
    if not has_repeats or not 0 < values.highest - values.lowest < math.inf:
        return None, None
    # Value i lies between borders[i] and borders[i + 1]. Each border lies half a step from a step.
    n_steps = np.maximum(np.rint((positions[1:] - positions[:-1]) / resolution), 1)
    borders = np.empty(len(positions) + 1)
    borders[0] = -np.inf
    borders[1:-1] = positions[:-1] + resolution * (np.floor((n_steps - 1) / 2) + 0.5)
    borders[-1] = np.inf
    tall_heaps, counts_left = _find_tall_heaps(positions, counts, borders)
    return tall_heaps, _find_repeated_values(positions, counts_left, borders, resolution)


def _find_tall_heaps(
    positions: Floats, counts: Floats, borders: Floats
) -> tuple[Heaps | None, Floats]:
    """Find the values with far more rows than their neighbours have.

    A basin holds about as many other rows as its heap has, unless the next heap is nearer. Also
    returns the counts without the rows that these heaps explain.
    """
    rows_before = np.zeros(len(counts) + 1)
    np.add.accumulate(counts, out=rows_before[1:])
    tall = (counts >= max(_FEWEST_TALL_ROWS, _LEAST_TALL_SHARE * rows_before[-1])).nonzero()[0]
    if len(tall) == 0:
        return None, counts
    first = np.maximum(tall - _NEIGHBOURS, 0)
    end = np.minimum(tall + _NEIGHBOURS + 1, len(counts))
    tall_counts = counts[tall]
    usual = (rows_before[end] - rows_before[first] - tall_counts) / (end - first - 1)
    is_tall = tall_counts > _LEAST_TALL_FACTOR * usual + 3 * np.sqrt(usual) + 1
    tall = tall[is_tall]
    if len(tall) == 0:
        return None, counts
    excess = counts[tall] - usual[is_tall]

    # A basin runs from the value `first` to just before the value `end`.
    first = np.minimum(rows_before.searchsorted(rows_before[tall] - excess / 2), tall)
    end = rows_before.searchsorted(rows_before[tall + 1] + excess / 2, side="right") - 1
    halfway = positions.searchsorted(positions[tall[:-1]] / 2 + positions[tall[1:]] / 2)
    halfway = np.minimum(np.maximum(halfway, tall[:-1] + 1), tall[1:])
    first[1:] = np.maximum(first[1:], halfway)
    end[:-1] = np.minimum(end[:-1], halfway)
    pull = np.minimum(excess / (rows_before[end] - rows_before[first]), _PULLS[-1])
    counts_left = counts.copy()
    counts_left[tall] = np.maximum(counts[tall] - excess, 2)
    return Heaps(positions[tall], borders[first], borders[end], pull), counts_left


def _find_repeated_values(
    positions: Floats, counts: Floats, borders: Floats, resolution: float
) -> Heaps | None:
    """Make heaps of all values in the stretches of a column where new rows repeat known values.

    A stretch's pull is the one under which each of its rows is likeliest, given the other rows. A
    row that no other repeats then loses by the pull. A repeated row gains, the more so the more
    steps its basin spans. Where every step is taken, or repeats are mere chance, no pull pays.
    """
    if counts.item(counts.argmin()) > _MOST_ROWS_OF_RAREST:
        return None
    ends = np.minimum(np.maximum(borders, positions[0]), positions[-1])
    spare_steps = (ends[1:] - ends[:-1]) / resolution - 1  # in a basin, beside the value's own
    # What a row's probability gains at a pull of 1, as a share of what it has without a pull.
    full_gain = np.where(counts >= 2, spare_steps, -1.0)
    rows_before = np.add.accumulate(counts) - counts
    stretch = (rows_before * (_N_STRETCHES / np.add.reduce(counts))).astype(np.int64)
    # The log-likelihood is concave in the pull, so its slope at 0 rules most stretches out.
    promising = (np.bincount(stretch, counts * full_gain) > _LEAST_STRETCH_GAIN).nonzero()[0]
    if len(promising) == 0:
        return None
    starts = stretch.searchsorted(np.arange(_N_STRETCHES + 2)).tolist()
    pull = np.zeros(len(counts))
    for number in promising.tolist():
        span = slice(starts[number], starts[number + 1])
        gains = _gains_of_pulls(full_gain[span], counts[span])
        best = gains.argmax()
        if gains[best] > _LEAST_STRETCH_GAIN:
            pull[span] = _PULLS[best]

    heaps = pull.nonzero()[0]
    if len(heaps) == 0:
        return None
    if len(heaps) > _MOST_REPEATED_VALUES:
        commonest_first = np.argsort(-counts[heaps], kind="stable")
        heaps = np.sort(heaps[commonest_first[:_MOST_REPEATED_VALUES]])
    return Heaps(positions[heaps], borders[heaps], borders[heaps + 1], pull[heaps])


def _gains_of_pulls(full_gain: Floats, counts: Floats) -> Floats:
    """Compute the log-likelihood that each of `_PULLS` gains in a stretch of values.

    Both arguments have shape (n_values,), and are as in `_find_repeated_values`.
    """
    if len(counts) < _FEWEST_VALUES_SORTED_OUT:
        return np.log1p(_PULLS[:, None] * full_gain).dot(counts)
    # Most values of a long stretch have a single row or no spare step, and need no logarithms.
    is_single = full_gain == -1
    others = ((full_gain != 0) & ~is_single).nonzero()[0]
    of_others = np.log1p(_PULLS[:, None] * full_gain[others]).dot(counts[others])
    return of_others + np.log1p(-_PULLS) * counts.dot(is_single)


def count_rows_by_value(values: Distribution, row_positions: Floats, has_weights: bool) -> Floats:
    """Count the rows that hold each value, to tell which values repeat.

    Whole weights are repeats, though not a factor that all of them share. Any other weights say how
    much a row matters, and not that its very value came again.
    """
    weights = values.weights
    if not has_weights and weights.item(weights.argmin()) == 1:
        return weights
    if weights.max() < _MOST_EXACT_UNITS and (weights == np.rint(weights)).all():
        return weights / np.gcd.reduce(weights.astype(np.int64))
    return Distribution.of(row_positions, row_weights=None).weights


# Sums

ROWS_FOR_SUMS = 256
_FEWEST_SUM_ROWS = 12
_ROWS_TO_MATCH = 16  # by which the one candidate for a pair's total is found
_MIXING_FACTORS = np.random.default_rng(0).uniform(1, 2, _ROWS_TO_MATCH)
_LEAST_SHARE_OF_SUMS = 0.98  # of the rows; the others are slips
_SUM_TOLERANCE = 1e-9  # relative
_FARTHEST_PARTS = 200  # in columns; trying all pairs of a wide table would outlast its search
_PAIRS_AT_ONCE = 1 << 14


def find_sums(samples: dict[int, Floats], continuous: dict[int, ContinuousColumn]) -> list[Sum]:
    """Find the continuous columns that are the sum of two other columns of numbers.

    ``samples`` has the same few rows of each column of numbers, by variable, with NaN for a gap.
    The sums are ordered so that a total is complete before it serves as a part. In a wide table,
    two parts are found only if they stand near each other, though their total may stand anywhere.
    """
    if len(samples) < 3 or not samples.keys() & continuous.keys():
        return []
    variables = np.array(list(samples))
    cells = np.array(list(samples.values()))
    cells[np.isinf(cells)] = np.nan
    sums: dict[int, Sum] = {}  # by the total's row in `cells`
    with np.errstate(all="ignore"):
        for total, first, second in _propose_sums(cells):
            column = continuous.get(int(variables[total]))
            if column is None or total in sums:
                continue
            if _is_sum(cells[total], cells[first], cells[second], column.decimals):
                parts = sorted([first, second], key=lambda part: -np.nanstd(cells[part]))
                sums[total] = Sum(*variables[[total, *parts]].tolist())
    return _order_sums(list(sums.values()))


def _propose_sums(cells: Floats) -> list[list[int]]:
    """List triples (total, first, second) of columns that add up roughly in a few rows.

    ``cells`` has shape (n_columns, n_rows). Each column is condensed to one random mix of those
    rows, so that sorting finds the only total that can fit a pair.
    """
    is_gap = np.isnan(cells)
    fullest_rows = is_gap.sum(axis=0).argsort(kind="stable")[:_ROWS_TO_MATCH]
    n_complete = np.count_nonzero(~is_gap[:, fullest_rows].any(axis=0))
    few_rows = cells[:, fullest_rows[: max(n_complete, 1)]]
    mixes = few_rows @ _MIXING_FACTORS[: few_rows.shape[1]]
    order = mixes.argsort()[: np.count_nonzero(~np.isnan(mixes))]
    # From here on a column goes by its rank, which is its place in `order`.
    ascending = mixes[order]
    borders = ascending[1:] / 2 + ascending[:-1] / 2
    checked_rows = few_rows.T[:3, order]
    slack = 0.05 * _deviations_with_zero(cells, is_gap)[order]
    triples = []
    for first, second in _nearby_pairs(order.argsort()):
        total = borders.searchsorted(ascending[first] + ascending[second])
        for row in checked_rows:
            fits = (np.abs(row[first] + row[second] - row[total]) <= slack[total]).nonzero()[0]
            first = first[fits]
            second = second[fits]
            total = total[fits]
        ranks = np.array([np.minimum(first, second), np.maximum(first, second), total])
        triples += ranks.T[(total != first) & (total != second)].tolist()
    columns = order.tolist()
    return [
        [columns[total], columns[first], columns[second]]
        for first, second, total in sorted(triples)
    ]


def _deviations_with_zero(cells: Floats, is_gap: Bools) -> Floats:
    """Compute the standard deviation of each column's known cells and one more cell of 0."""
    n_cells = cells.shape[1] + 1 - is_gap.sum(axis=1)
    means = np.where(is_gap, 0.0, cells).sum(axis=1) / n_cells
    offsets = np.where(is_gap, 0.0, cells - means[:, None])
    return np.sqrt(((offsets * offsets).sum(axis=1) + means * means) / n_cells)


def _nearby_pairs(items: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in batches, each pair of items that stand at most `_FARTHEST_PARTS` apart.

    The items stand in a ring, so up to twice that many items give all their pairs. A batch is an
    array of first items and an array of second items.
    """
    n_items = len(items)
    # Pair number k joins item k % n_items to the one that stands 1 + k // n_items further on.
    n_pairs = min(n_items * (n_items - 1) // 2, n_items * _FARTHEST_PARTS)
    for start in range(0, n_pairs, _PAIRS_AT_ONCE):
        skipped, first = np.divmod(np.arange(start, min(start + _PAIRS_AT_ONCE, n_pairs)), n_items)
        yield items[first], items.take(first + skipped + 1, mode="wrap")


def _is_sum(total: Floats, first: Floats, second: Floats, decimals: int | None) -> bool:
    """Whether nearly all complete rows add up, but for a rounding of the total's last decimal."""
    errors = np.abs(first + second - total)
    is_complete = ~np.isnan(errors)
    tolerance = _SUM_TOLERANCE * (np.abs(first) + np.abs(second))
    if decimals:
        tolerance += 10.0**-decimals
    # A part that is mostly lost in the tolerance would make a sum of any two copies.
    parts_matter = np.minimum(np.abs(first), np.abs(second)) > 2 * tolerance
    return bool(
        np.count_nonzero(parts_matter & is_complete) >= _FEWEST_SUM_ROWS
        and np.mean((errors <= tolerance)[is_complete]) >= _LEAST_SHARE_OF_SUMS
    )


def _order_sums(sums: list[Sum]) -> list[Sum]:
    """Put each sum after the sums that give its parts. Sums that form a circle are dropped."""
    ordered: list[Sum] = []
    pending = sums
    while True:
        totals = {candidate.total for candidate in pending}
        ready = [
            candidate for candidate in pending if not totals & {candidate.larger, candidate.smaller}
        ]
        if not ready:
            return ordered
        ordered += ready
        pending = [
            candidate for candidate in pending if totals & {candidate.larger, candidate.smaller}
        ]
