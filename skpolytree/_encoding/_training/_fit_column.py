"""Fitting one column, in four parts.

1. `read_options` reads what the parameters ask for each column: labels, bins or numbers.
2. `choose_states` fits a discrete column, with a state for each label or for each bin.
3. `choose_scale` finds the scale on which a continuous column is most nearly Gaussian.
4. `fit_continuous` standardises such a column on its scale.

A *position* is a number or a time as a plain number, which sorts as the value does.
"""

import math
from collections.abc import Collection, Container, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from ..._utils._typing import Bools, Floats, Ints
from .._columns import (
    CURVES,
    SCALES,
    BinnedColumn,
    ContinuousColumn,
    CurvedScale,
    DiscreteColumn,
    LabelColumn,
    NumberLine,
    Scale,
    count_decimals,
    least_step,
    summarise,
)
from .._columns._continuous import GRID
from .._input._factorize import Cells, plain
from .._input._numbers import Distribution
from .._input._quantities import common_quantity, positions_on, read_as, sort_order
from .._input._schema import shown
from .._input._table import plain_label

# 1. What the parameters ask for

DEFAULT_BINS = 5
MOST_UNBINNED = 20  # distinct values
ADAPTIVE = "adaptive"
_CONTINUOUS_ABOVE = {"auto": MOST_UNBINNED, "all": 1, ADAPTIVE: MOST_UNBINNED}

#: A number of bins, their inner cut points, or None for no bins.
Bins = int | list[Any] | None


class ColumnOptions(NamedTuple):
    """How to treat one column."""

    bins: Bins
    must_bin: bool  # `n_bins` names it: bin it however few values it has, unless `bins` is None
    must_be_continuous: bool  # `continuous` names it
    continuous_above: float  # a column of numbers with more distinct values is continuous
    scale: str | None  # its name, `ADAPTIVE`, or None for a plain Gaussian without limits

    @property
    def may_be_continuous(self) -> bool:
        return self.must_be_continuous or self.continuous_above < np.inf


def read_options(labels: list[Hashable], n_bins: Any, continuous: Any) -> list[ColumnOptions]:
    """Turn the parameters ``n_bins`` and ``continuous`` into the options of each column.

    Either holds one rule for all columns, or names some of them. A column that ``n_bins`` names
    is exempt from a rule in ``continuous``.
    """
    named_scales = _read_named_scales(continuous, labels)
    named_bins: dict[Hashable, Bins] = {}
    if isinstance(n_bins, Mapping):
        named_labels = _check_names(n_bins, labels, "n_bins")
        for label, bins in zip(named_labels, n_bins.values(), strict=True):
            named_bins[label] = _read_bins(label, bins)
        n_bins = DEFAULT_BINS
    continuous_above = np.inf
    default_scale = None
    if isinstance(continuous, str):
        continuous_above = _CONTINUOUS_ABOVE[continuous]
        default_scale = ADAPTIVE if continuous == ADAPTIVE else None

    all_options = []
    for label in labels:
        must_bin = label in named_bins
        options = ColumnOptions(
            bins=named_bins.get(label, n_bins),
            must_bin=must_bin,
            must_be_continuous=label in named_scales,
            continuous_above=np.inf if must_bin else continuous_above,
            scale=named_scales.get(label, None if must_bin else default_scale),
        )
        all_options.append(options)
    return all_options


def _read_named_scales(continuous: Any, labels: list[Hashable]) -> dict[Hashable, str | None]:
    """Map each column that ``continuous`` names to its scale, or to None if it is only listed."""
    if continuous is None or isinstance(continuous, str):
        return {}
    scales = dict.fromkeys(_check_names(continuous, labels, "continuous"))
    if isinstance(continuous, Mapping):
        for label, scale in zip(scales, continuous.values(), strict=True):
            if not isinstance(scale, str) or scale not in SCALES:
                raise ValueError(
                    f"continuous gives column {label!r} the unknown scale {scale!r}. Choose from "
                    f"{shown(SCALES)}, or pass continuous='adaptive' to have all scales chosen."
                )
            scales[label] = scale
    return scales


def _check_names(names: Iterable[Any], labels: list[Hashable], parameter: str) -> list[Hashable]:
    """List the column labels that a parameter names, and raise if the table lacks one."""
    table_labels = {label: label for label in labels}
    named_labels = []
    for name in names:
        label = plain_label(name)
        is_known = isinstance(label, Hashable) and label in table_labels
        # True equals 1, so a mask would otherwise pass for the columns 0 and 1.
        if not is_known or pd.api.types.is_bool(label) != pd.api.types.is_bool(table_labels[label]):
            raise ValueError(
                f"{parameter} names the unknown column {name!r}. The columns are {shown(labels)}."
            )
        named_labels.append(label)
    return named_labels


def _read_bins(label: Hashable, bins: Any) -> Bins:
    """Check the form of what ``n_bins`` gives one column."""
    if bins is None:
        return None
    if isinstance(bins, Integral) and int(bins) >= 2:
        return int(bins)
    if isinstance(bins, Collection) and not isinstance(bins, str | Mapping) and len(bins):
        return pd.Index(list(bins), dtype=object, tupleize_cols=False).tolist()
    raise ValueError(
        f"n_bins gives column {label!r} the value {bins!r}. Give it a number of bins of at least "
        "2, a list of inner cut points, or None for no bins."
    )


def _read_cut_points(given: list[Any], quantity: str, label: Hashable) -> list[Any]:
    """Convert the user's cut points to the column's quantity. They must be finite and ascend."""
    cuts = [read_as(quantity, plain(cut)) for cut in given]
    for cut, original in zip(cuts, given, strict=True):
        if pd.isna(cut) or cut in (np.inf, -np.inf):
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


# 2. The states of a discrete column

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

    ``value_weights`` is the weight of the rows that hold each of ``cells.values``. Returns the
    column, and codes of shape (n_values + 1,): that of each value, and last that of a gap.
    """
    codes = np.zeros(len(value_weights) + 1, np.int64)
    occurring = np.flatnonzero(value_weights)
    quantity = _quantity_to_bin(cells, occurring, label, options)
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
            states=[*column.states, _unused_name("missing", set(labels))],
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


def _quantity_to_bin(
    cells: Cells, occurring: Ints, label: Hashable, options: ColumnOptions
) -> str | None:
    """Name the quantity of ``cells.values[occurring]`` if they are to be binned, or give None."""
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
    """List a column's labels in the order of their states, after their indices in ``cells.values``.

    A category keeps all its levels in their order. Otherwise the occurring values are sorted.
    """
    if cells.is_category:
        return np.arange(len(cells.values)), cells.labels()
    labels = cells.labels(occurring)
    order = sort_order(labels)
    return occurring[order], [labels[index] for index in order]


def _fit_labels(
    labels: list[Any], label_weights: Floats, max_states: int, is_ordered: bool | None
) -> tuple[LabelColumn, Ints]:
    """Give each label a state, but pool the rarest in a last one if that exceeds ``max_states``.

    Returns the column, and the code of each label.
    """
    states = typical = labels
    codes = np.arange(len(labels))
    pooled_weights = None
    if len(labels) > max_states:
        # Where only a category's unused levels exceed the limit, only they are pooled.
        cut_off = 0.0
        if np.count_nonzero(label_weights) > max_states:
            cut_off = np.sort(label_weights)[-max_states]
        has_state = label_weights > cut_off * (1 + 1e-12)  # ties, up to rounding, are all pooled
        common_labels = [labels[index] for index in np.flatnonzero(has_state)]
        commonest_pooled = labels[int(np.argmax(np.where(has_state, -1.0, label_weights)))]
        states = [*common_labels, _unused_name("other", set(labels))]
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


def _unused_name(name: str, taken: Container[Any]) -> str:
    """Append underscores to a name until it is not taken."""
    while name in taken:
        name += "_"
    return name


class _RankedValues(NamedTuple):
    """The values that occur in a column, in ascending order. A value's *rank* is its place here."""

    positions: NDArray[Any]  # (n_ranks,), strictly ascending
    indices: Ints  # (n_ranks,): where each stands in `Cells.values`
    weights: Floats  # (n_ranks,): of the rows that hold each
    ranks: Ints | slice  # of the values in their unsorted order; a slice if that was ascending


def _rank_values(cells: Cells, occurring: Ints, weights: Floats, quantity: str) -> _RankedValues:
    """Sort ``cells.values[occurring]``, which have these weights.

    Distinct objects with the same position, such as a date and its midnight, share a rank.
    """
    positions = positions_on(quantity, cells.values[occurring])
    if (positions[1:] > positions[:-1]).all():
        return _RankedValues(positions, occurring, weights, slice(None))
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
        cuts = _read_cut_points(bins, quantity, label)
        cut_positions = positions_on(quantity, cuts)
        if values.positions.dtype.kind == "f":  # compare them in the column's own precision
            cut_positions = cut_positions.astype(values.positions.dtype)
        first_ranks = np.append(0, np.searchsorted(values.positions, cut_positions))
    else:
        cuts = None
        first_ranks = _quantile_bins(values.weights, bins or DEFAULT_BINS)
    bin_sizes = np.diff(first_ranks, append=len(values.weights))
    has_rows = bin_sizes > 0  # only cut points can leave a bin empty
    edges, typical = _edges_and_medians(cells, values, first_ranks[has_rows])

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
        inside=summarise(
            number_line, line_positions, values.weights, bin_of_rank, typical_positions
        ),
    )
    return column, bin_of_rank[values.ranks]


def _edges_and_medians(
    cells: Cells, values: _RankedValues, first_ranks: Ints
) -> tuple[list[Any], list[Any]]:
    """Find the edges and the lower medians of the bins that start at these ranks. None is empty.

    The edges are the lowest value of each bin, and then the highest value of all.
    """
    median_ranks = first_ranks.copy()
    for code, weights in enumerate(np.split(values.weights, first_ranks[1:])):
        cumulative = np.cumsum(weights)
        median_ranks[code] += np.searchsorted(cumulative, cumulative[-1] / 2)
    # They are labelled in one call, so that either all or none of them become integers.
    labels = cells.labels(values.indices[np.concatenate([first_ranks, [-1], median_ranks])])
    n_edges = len(first_ranks) + 1
    return labels[:n_edges], labels[n_edges:]


def _add_empty_bins(
    medians: list[Any], has_rows: Bools, cuts: list[Any], number_line: NumberLine, positions: Floats
) -> list[Any]:
    """List a typical value for every bin between the cuts, given the medians of those with rows.

    An empty bin stands for its lowest possible value. The first has none, and takes its highest:
    one step below the first cut, as judged from the ``positions`` of the column's values.
    """
    grain = number_line.grain
    lowest_positions = number_line.positions(cuts)
    if grain:
        lowest_positions = np.ceil(lowest_positions / grain) * grain
    step = grain or least_step(positions)
    stand_ins = number_line.values(np.append(lowest_positions[0] - step, lowest_positions))
    remaining_medians = iter(medians)
    return [
        next(remaining_medians) if has_median else plain(stand_in)
        for has_median, stand_in in zip(has_rows, stand_ins, strict=True)
    ]


def _quantile_bins(weights: Floats, n_bins: int) -> Ints:
    """Cut ascending values with these weights into at most ``n_bins`` bins of similar weight.

    Returns the rank at which each bin starts. A value that would fill a bin by itself gets one.
    That splits the values into *stretches*, which share the other bins by their weight.
    """
    n_bins = min(n_bins, len(weights))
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

    # A value goes to the bin that holds the middle of its weight. Both sides of that comparison
    # are multiplied by the number of bins, which keeps it exact for whole weights.
    first_ranks = set()
    for start, stretch, total, count in zip(
        bounds[:-1], stretches, totals, bin_counts, strict=True
    ):
        middles = (stretch.cumsum() - stretch / 2) * count
        thresholds = [total * code for code in range(count)]
        first_ranks.update((start + middles.searchsorted(thresholds)).tolist())
    return np.array(sorted(first_ranks - {len(weights)}))


def _isolate_heavy_values(weights: Floats, n_bins: int) -> list[int]:
    """Cut on both sides of each value that would fill a bin by itself, heaviest first.

    Returns the ascending bounds of at most ``n_bins`` stretches, from 0 to ``len(weights)``.
    """
    bounds = {0, len(weights)}
    remaining_weight = float(weights.sum())
    if weights.max() * n_bins < remaining_weight:  # spares the sort
        return sorted(bounds)
    heaviest_ranks = np.argsort(-weights, kind="stable")[: n_bins - 1].tolist()
    for n_isolated, rank in enumerate(heaviest_ranks):
        if weights[rank] * (n_bins - n_isolated) < remaining_weight:
            break
        remaining_weight -= weights[rank]
        for bound in (rank + 1, rank):
            if len(bounds) <= n_bins:
                bounds.add(bound)
    return sorted(bounds)


# 3. The scale of a continuous column
#
# A curve's *benefit* is the log-likelihood for each row, Jacobian included, of a Gaussian on that
# curve, less that of a Gaussian on the linear scale.

STRONG_SKEW = 0.25  # the benefit of the logarithm for a lognormal column that spans a factor of ten

# The benefit that a curve needs to replace the linear scale, which keeps sums and differences
# exact. Curves that start at zero keep products exact instead. Shifted ones keep nothing.
_HANDICAP_AT_ZERO = 0.02
_HANDICAP_CENTRED = 0.1
_HANDICAP_SHIFTED = STRONG_SKEW
_BENEFIT_BY_LUCK = 2.0  # for all rows together

# A hundred quantiles stand for the rows. They crowd in the tails, which decide the variance.
_Z_SCORES = np.linspace(-4.9, 4.9, 99)
_LEVELS = ndtr(_Z_SCORES)
_LEVEL_SHARES = np.exp(-(_Z_SCORES**2) / 2)  # the share of the rows that each quantile stands for
_LEVEL_SHARES /= _LEVEL_SHARES.sum()
_MINUS_SIGMA, _MEDIAN, _PLUS_SIGMA = np.searchsorted(_LEVELS, [0.158, 0.499, 0.841])


class _Candidate(NamedTuple):
    """The scale ``CURVES[name]((position - origin) / width)``."""

    name: str
    origin: float
    width: float
    handicap: float  # the benefit that it needs to be chosen

    def as_scale(self, values: Distribution) -> CurvedScale:
        """Make the scale, which bends only within the range of these values."""
        origin = self.origin + 0.0  # turns -0.0 into 0.0
        return CurvedScale(
            self.name, self.width, origin=origin, low=values.lowest, high=values.highest
        )


def choose_scale(values: Distribution, number_line: NumberLine) -> tuple[Scale, float]:
    """Find the scale on which the values are most nearly Gaussian, and its benefit for each row.

    That is the linear scale, with a benefit of 0, unless a curve overcomes its handicap.
    """
    linear = Scale(width=number_line.unit)
    quantity = number_line.quantity
    if quantity not in ("number", "duration") or len(values.positions) == 1:
        return linear, 0.0
    quantiles = values.quantiles(_LEVELS)
    candidates = _asinh_candidates(values, quantiles)
    if values.lowest >= 0:
        candidates += _power_candidates(values, quantiles, number_line.unit)
        if quantity == "number" and values.highest <= 100:
            candidates += _logit_candidates(values, quantiles)
    benefits = _benefits(candidates, quantiles)
    handicaps = [candidate.handicap for candidate in candidates]
    net_benefits = benefits - handicaps - _BENEFIT_BY_LUCK / max(values.total_weight, 1.0)
    best = int(net_benefits.argmax())
    # Durations are often differences of times, and stay linear like those unless that misleads.
    if net_benefits[best] <= 0 or (quantity == "duration" and benefits[best] < STRONG_SKEW):
        return linear, 0.0
    return candidates[best].as_scale(values), float(benefits[best])


def named_scale(name: str, values: Distribution, number_line: NumberLine, label: Hashable) -> Scale:
    """Fit the scale that the user asked for, and raise if the column's values do not allow it."""
    if name == "linear":
        return Scale(width=number_line.unit)
    request = f"continuous gives column {label!r} the scale {name!r}"
    quantity = number_line.quantity
    allowed_quantities = ("number",) if name == "logit" else ("number", "duration")
    if quantity not in allowed_quantities:
        raise ValueError(f"{request}, but it holds {quantity}s. Use 'linear'.")
    if name == "asinh":
        quantiles = values.quantiles(_LEVELS)
        candidates = _asinh_candidates(values, quantiles)
        return candidates[_benefits(candidates, quantiles).argmax()].as_scale(values)
    if name == "logit":
        if values.lowest < 0 or values.highest > 100:
            outlier = values.lowest if values.lowest < 0 else values.highest
            raise ValueError(
                f"{request}, which is for shares from 0 to 1 and percentages from 0 to 100, but it "
                f"holds {outlier:g}. Divide it by its upper limit, or use 'linear'."
            )
        return _logit_up_to(_top_of_shares(values), values).as_scale(values)
    if values.lowest < 0:
        lowest_value = number_line.values(values.positions[:1])[0]
        raise ValueError(
            f"{request}, but it holds negative values, down to {lowest_value}. "
            "Use 'asinh', which is like 'log' on both sides of zero, or 'linear'."
        )
    return _Candidate(name, -_shift_off_zero(values), number_line.unit, 0).as_scale(values)


def _top_of_shares(values: Distribution) -> float:
    """Give the natural upper limit of the values: 1 for shares, and 100 for percentages."""
    return 1.0 if values.highest <= 1 else 100.0


def _shift_off_zero(values: Distribution) -> float:
    """Choose what to add to values that are not negative, so that all are positive.

    Without zeros that is 0. The more zeros there are, the larger the shift.
    """
    if values.lowest > 0:
        return 0.0
    return values.step_from_lowest() or 1.0


def _power_candidates(values: Distribution, quantiles: Floats, unit: float) -> list[_Candidate]:
    """Propose the square root and two logarithms, for values that are not negative."""
    shift = _shift_off_zero(values)
    # With zeros, a wider shift may suit. Without, a tail may start at a floor, as Pareto's does.
    if shift:
        other_origin = -float(quantiles[_MEDIAN])
    else:
        other_origin = values.lowest - values.step_from_lowest(0.05)
    return [
        _Candidate("sqrt", -shift, unit, _HANDICAP_AT_ZERO),
        _Candidate("log", -shift, unit, _HANDICAP_AT_ZERO),
        _Candidate("log", other_origin, unit, _HANDICAP_SHIFTED),
    ]


def _logit_up_to(top: float, values: Distribution) -> _Candidate:
    """Make a logit from 0 to ``top``, with a margin on both sides if a value lies on either end."""
    margin = _shift_off_zero(values)
    if values.highest == top:
        margin = max(margin, values.mirrored().step_from_lowest() or top)
    return _Candidate("logit", -margin, top + 2 * margin, _HANDICAP_AT_ZERO)


def _logit_candidates(values: Distribution, quantiles: Floats) -> list[_Candidate]:
    """Propose a logit if the values show that they end at 1 or at 100, and otherwise nothing.

    Values that stay well below such a top lie under it only by the chance of their unit.
    """
    highest = values.highest
    top = _top_of_shares(values)
    if highest < 0.8 * top:
        return []
    logit = _logit_up_to(top, values)
    if highest >= 0.95 * top:
        return [logit]
    # In between, the top must suit better than an end just above the highest value.
    tighter_logit = _logit_up_to(highest + (top - highest) / 4, values)
    benefit, tighter_benefit = _benefits([logit, tighter_logit], quantiles)
    if benefit > tighter_benefit:
        return [logit._replace(handicap=2 * _HANDICAP_AT_ZERO)]
    return []


def _asinh_candidates(values: Distribution, quantiles: Floats) -> list[_Candidate]:
    """Propose asinh curves: one around the median, and more if there are negative values."""
    low, median, high = quantiles[[_MINUS_SIGMA, _MEDIAN, _PLUS_SIGMA]].tolist()
    spread = (high / 2 - low / 2) or (values.highest / 2 - values.lowest / 2) or 1.0
    if values.lowest >= 0:
        return [_Candidate("asinh", median, spread, _HANDICAP_SHIFTED)]
    candidates = [
        _Candidate("asinh", median, spread, _HANDICAP_CENTRED),
        _Candidate("asinh", 0.0, spread / 4, _HANDICAP_SHIFTED),
    ]
    # Far from its centre, asinh is the logarithm that a skewed column with negative values needs.
    # So these are centred a step below the lowest value, and a step above the highest.
    for sign, signed_values in ((1, values), (-1, values.mirrored())):
        for share in (0.05, 0.3):
            step = signed_values.step_from_lowest(share) or 1.0
            origin = sign * (signed_values.lowest - step)
            candidates.append(_Candidate("asinh", origin, step / 16, _HANDICAP_SHIFTED))
    return candidates


def _benefits(candidates: list[_Candidate], quantiles: Floats) -> Floats:
    """Estimate by how much each candidate's log-likelihood for each row exceeds the linear one.

    ``quantiles`` are the column's at `_LEVELS`. A candidate that overflows gets -inf.
    """
    origins = np.array([candidate.origin for candidate in candidates])
    widths = np.array([candidate.width for candidate in candidates])
    # Both have a row for each candidate, and a last one for the linear scale.
    scaled, log_slopes = np.zeros((2, len(candidates) + 1, len(quantiles)))
    with np.errstate(all="ignore"):
        scaled[:-1] = (quantiles - origins[:, None]) / widths[:, None]
        for index, candidate in enumerate(candidates):
            curve = CURVES[candidate.name]
            scaled[index] = curve.forward(scaled[index])
            log_slopes[index] = curve.log_slope(scaled[index])
        linear_width = quantiles[-1] - quantiles[0]
        scaled[-1] = (quantiles - quantiles[0]) / linear_width

        scaled -= (scaled @ _LEVEL_SHARES)[:, None]
        variances = (scaled * scaled) @ _LEVEL_SHARES
        log_likelihoods = log_slopes @ _LEVEL_SHARES - np.log(variances) / 2
        # The last term is the Jacobian of the divisions by the widths.
        benefits = log_likelihoods[:-1] - log_likelihoods[-1] + np.log(linear_width / widths)
    return np.where(np.isfinite(benefits), benefits, -np.inf)


# 4. Standardising a continuous column


def line_of_numbers(values: Distribution) -> NumberLine:
    """Make the number line of plain numbers. Its grain is 1 if all are whole, and otherwise 0."""
    for numbers in (values.positions[:64], values.positions):  # the first few mostly settle it
        if not (numbers == np.rint(numbers)).all():
            return NumberLine(0.0, 0.0)
    return NumberLine(0.0, 1.0)


def place_times(cells: Cells) -> tuple[Floats, NumberLine] | None:
    """Find each row's position, or NaN, and the number line of a column of times or durations.

    Any other column gives None.
    """
    quantity = None if cells.is_category else common_quantity(cells.values)
    if quantity is None or quantity == "number":
        return None
    earliest = int(positions_on(quantity, cells.values).argmin())
    if quantity == "duration":
        origin = pd.Timedelta(0)
    else:
        origin = cells.labels(slice(earliest, earliest + 1))[0]
    number_line = NumberLine.of(origin, cells.values)
    position_of_code = np.append(number_line.positions(cells.values), np.nan)  # -1 takes the NaN
    return position_of_code[cells.codes], number_line


def fit_continuous(
    row_positions: Floats,
    values: Distribution,
    row_weights: Floats | None,
    number_line: NumberLine,
    scale: Scale,
    out: Floats,
) -> ContinuousColumn:
    """Fit a column's mean and deviation on its scale, and write its standard numbers to ``out``.

    ``row_positions`` are finite, or NaN for a gap, and ``values`` is their distribution. In
    ``out``, of the same shape, the numbers are rounded to `GRID` and a gap is 0.
    """
    gap_rows = np.isnan(row_positions).nonzero()[0]
    if row_weights is None:
        known_weight = len(row_positions) - len(gap_rows)
    else:
        row_weights = row_weights / row_weights.max()
        row_weights[gap_rows] = 0.0
        known_weight = row_weights.sum()

    def mean_of(numbers: Floats) -> float:
        """Average over the known cells. This sets the gaps in ``numbers`` to 0."""
        numbers[gap_rows] = 0.0
        total = numbers.sum() if row_weights is None else numbers @ row_weights
        return float(total / known_weight)

    # First out = (scaled - median) / range, by halves: nothing overflows, and little cancels.
    scaled = scale.forward(row_positions)
    landmarks = np.array([values.lowest, values.quantiles(0.5), values.highest])
    lowest, median, highest = scale.forward(landmarks).tolist()
    half_range = highest / 2 - lowest / 2
    np.multiply(scaled, 0.5, out=out)
    out -= median / 2
    out /= half_range or 1.0

    mean_in_ranges = mean_of(out)
    out -= mean_in_ranges
    std_in_ranges = mean_of(out * out) ** 0.5
    out[gap_rows] = 0.0
    out /= GRID * (std_in_ranges or 1.0)
    np.rint(out, out=out)
    out *= GRID

    std = (2 * std_in_ranges * half_range) or 1.0
    log_slopes = scale.log_slope(scaled)  # a single float on the linear scale
    mean_log_slope = log_slopes if isinstance(log_slopes, float) else mean_of(log_slopes)
    return ContinuousColumn(
        number_line=number_line,
        scale=scale,
        mean=median + 2 * mean_in_ranges * half_range,
        std=std,
        unit=std * math.exp(-mean_log_slope),
        resolution=least_step(values.positions),
    )


def with_natural_limits(column: ContinuousColumn, values: Distribution) -> ContinuousColumn:
    """Copy a column, and have its answers keep to what its training values keep to.

    Amounts that were never negative stay so, shares on a logit scale stay within their top, and
    draws get as many decimals as the values have.
    """
    number_line = column.number_line
    is_amount = values.lowest >= 0 and number_line.quantity in ("number", "duration")
    low = 0.0 if is_amount else -math.inf
    high = _top_of_shares(values) if column.scale.name == "logit" else math.inf
    decimals = None if number_line.grain else count_decimals(values.positions)
    return replace(column, limits=(low, high), decimals=decimals)


def edges_for_export(
    values: Distribution, number_line: NumberLine, bins: Bins, label: Hashable
) -> tuple[float, ...]:
    """Find the positions of the edges, both ends included, that bins of this column would have."""
    if isinstance(bins, list):
        cut_values = np.array(_read_cut_points(bins, number_line.quantity, label), object)
        cuts = number_line.positions(cut_values).tolist()
        return min(values.lowest, cuts[0] - 1), *cuts, max(values.highest, cuts[-1])
    first_ranks = _quantile_bins(values.weights, bins or DEFAULT_BINS)
    return *values.positions[first_ranks].tolist(), values.highest
