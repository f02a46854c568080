"""Evidence: a dict of values and conditions, and the warning about unseen values in a table.

A dict describes one *case*. It gives each of its columns a value, or a *condition*: a set, a range
or a likelihood. The network sees a condition as a likelihood of the column's states. A condition
may also rule out some of the values inside a bin or a *pool*, the state that a column's rarest
labels share. So a condition comes with a copy of the column that holds only the remaining values,
and the answers are decoded from that copy. The only condition on a continuous column is a range,
and the copy of the column tells the network of it.
"""

from bisect import bisect_right
from collections.abc import Hashable, Mapping, Set
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._rows import Rows
from ..._utils._truncated import StandardRange
from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn
from .._columns import (
    MISSING,
    UNSEEN,
    BinnedColumn,
    BinValues,
    Column,
    LabelColumn,
    RangedColumn,
    as_objects,
)
from .._columns._number_line import MOST_EXACT_INTEGER
from .._encoder import Encoder
from .._input._factorize import read_cells
from .._input._quantities import common_quantity, quantity_of, read_as
from .._input._schema import spell_labels
from .._input._table import Table, plain_label
from ._ranges import Ends, Range, narrow_column, read_ends

_PLAIN_NUMBERS = (int, float, np.int64, np.float64)


class Condition(NamedTuple):
    """What a set, a range or a likelihood says of one column."""

    likelihood: Floats  # (n_states,): the likelihood of each state
    column: Column  # with the values that then remain inside each state


class Case(NamedTuple):
    """What a dict of evidence says."""

    rows: Rows  # a single row, in which a variable with a condition is unknown
    given: dict[int, Any]  # by variable: its value, unless the evidence only names a state
    conditions: dict[int, Condition]  # by variable

    @property
    def likelihoods(self) -> dict[int, Floats]:
        """The likelihood of the states of each discrete variable that has a condition."""
        return {
            variable: condition.likelihood
            for variable, condition in self.conditions.items()
            if not condition.column.is_continuous
        }

    @property
    def ranges(self) -> dict[int, StandardRange]:
        """The range of each continuous variable whose condition rules some numbers out."""
        return {
            variable: condition.column.allowed
            for variable, condition in sorted(self.conditions.items())
            if isinstance(condition.column, RangedColumn)
        }

    def columns(self, encoder: Encoder) -> list[Column]:
        """List the encoder's columns, with the values that the conditions leave in their states."""
        columns = list(encoder.columns)
        for variable, condition in self.conditions.items():
            columns[variable] = condition.column
        return columns


def is_single(evidence: Any) -> bool:
    """Whether the evidence is about one case, and not a table of them."""
    return evidence is None or isinstance(evidence, Mapping | pd.Series)


def locate(encoder: Encoder, label: Hashable) -> int:
    """Find the variable of the column with this label, or raise."""
    if isinstance(label, list):
        raise ValueError(f"One column is needed here, not the list {label!r}. Ask for each alone.")
    try:
        return encoder.position[plain_label(label)]
    except (KeyError, TypeError):
        raise ValueError(
            f"There is no column {label!r}. The columns are {spell_labels(encoder.labels)}."
        ) from None


def columns_by_variable(encoder: Encoder, table: Table, n_features: int) -> dict[int, Any]:
    """Match the columns of a table of evidence to variables, by their labels or their order.

    Return the table's arrays by variable. A table without labels must have all of the encoder's
    columns, or exactly the first ``n_features`` of them. Any other width raises, as does an unknown
    label.
    """
    if table.has_labels:
        labelled = zip(table.labels, table.columns, strict=True)
        return {locate(encoder, label): array for label, array in labelled}
    if len(table.labels) not in (n_features, len(encoder.labels)):
        raise ValueError(
            f"An array of evidence needs all {n_features} columns, and this has "
            f"{len(table.labels)}. Pass a DataFrame to name only some."
        )
    return dict(enumerate(table.columns))


def encode_case(encoder: Encoder, evidence: Any, missing_as: str = "state") -> Case:
    """Read a dict from labels to values or conditions. None is no evidence at all.

    Someone typed the dict, so a value that `fit` never saw is an error. A gap takes its column's
    missing state, if there is one, unless ``missing_as="unknown"``.
    """
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    case = Case(encoder.unknown_rows(1), given={}, conditions={})
    if evidence is None:
        return case
    ranges = {}  # of continuous variables
    for label, value in evidence.items():
        variable = locate(encoder, label)
        column = encoder.columns[variable]
        if column.is_continuous and isinstance(value, slice | pd.Interval):
            ends = read_ends(encoder.continuous[variable], label, value)
            value = ends.placeholder(encoder.continuous[variable])
            if value is None:
                ranges[variable] = ends
                continue
        code = UNSEEN  # until the value is found among the column's values
        # An interval or a tuple may be one of the column's values, and then that meaning wins.
        if _may_be_label(value) or not _is_condition(value):
            _encode_value(encoder, variable, value, case.rows, missing_as)
            code = case.rows.codes[variable, 0]
        if code != UNSEEN:
            native_value = column.native_value(value)
            if native_value is not None:
                case.given[variable] = native_value
        elif _is_condition(value):
            case.rows.codes[variable] = MISSING  # the attempt above may have written UNSEEN
            case.conditions[variable] = _read_condition(column, label, value)
        else:
            column.refuse(label, value)
    if ranges:
        _add_ranges(encoder, case, ranges)
    return case


def _encode_value(encoder: Encoder, variable: int, value: Any, rows: Rows, missing_as: str) -> None:
    """Write one value into a single row. Plain labels and numbers skip the reading of an array."""
    column = encoder.columns[variable]
    is_number = type(value) in _PLAIN_NUMBERS and -MOST_EXACT_INTEGER < value < MOST_EXACT_INTEGER
    code = None
    if isinstance(column, LabelColumn) and (is_number or type(value) in (str, bool)):
        code = column.labels.get(value)
    elif isinstance(column, BinnedColumn) and is_number:
        code = _find_plain_bin(column, float(value))
    if code is not None:
        rows.codes[variable] = code
    else:
        line = column.line if column.is_continuous else None
        is_position = is_number and line is not None and line.quantity == "number"
        array = np.array([float(value)]) if is_position else as_objects([value])
        encoder.encode_column(variable, array, rows, missing_as)


def _find_plain_bin(column: BinnedColumn, number: float) -> int | None:
    """Find a number's bin. Give None for bins of times, and for what may be a rounded edge."""
    inner_edges = column.edges[1:-1]
    if column.inside is None or type(column.edges[0]) not in _PLAIN_NUMBERS:
        return None
    code = bisect_right(inner_edges, number)
    if code < len(inner_edges) and inner_edges[code] - number < column.inside.resolution / 2:
        return None
    return code


def _add_ranges(encoder: Encoder, case: Case, ranges: dict[int, Ends]) -> None:
    """Add the conditions of continuous variables to a case that holds all its values already."""
    rows = case.rows.take(slice(None))  # a copy
    encoder.set_strays_aside(rows)
    is_extrapolated = bool(encoder.are_outside_range(rows)[0]) or any(
        ends.lie_outside(encoder.continuous[variable]) for variable, ends in ranges.items()
    )
    for variable, ends in ranges.items():
        column = narrow_column(encoder.continuous[variable], ends, is_extrapolated)
        case.conditions[variable] = Condition(np.ones(1), column)


def _may_be_label(value: Any) -> bool:
    """Whether a column could hold this value. A slice is always a range, even if hashable."""
    return not isinstance(value, slice) and pd.api.types.is_hashable(value)


def _is_condition(value: Any) -> bool:
    """Whether a value has the type of a range, a likelihood or a set."""
    kinds = slice | pd.Interval | Mapping | pd.Series | list | tuple | Set | range | pd.Index
    is_array = isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray) and value.ndim == 1
    return isinstance(value, kinds) or is_array


def _read_condition(column: Column, label: Hashable, value: Any) -> Condition:
    """Read a range, a likelihood or a set as a condition whose highest likelihood is 1.

    Raise if the column is continuous, if the value is a tuple, which could mean a range or a set,
    or if nothing would remain possible.
    """
    if not isinstance(column, BinnedColumn | LabelColumn) or isinstance(value, tuple):
        column.refuse(label, value)
    if isinstance(value, slice | pd.Interval):
        condition = _condition_of_range(column, label, Range.read(value, label))
        fault = f"The range {value!r} holds none of the values that column {label!r} had in fit"
    elif isinstance(value, Mapping | pd.Series):
        condition = _condition_of_weights(column, label, list(value.items()))
        fault = f"The likelihood of column {label!r} is zero for every value"
    else:
        condition = _condition_of_weights(column, label, [(member, 1.0) for member in value])
        fault = f"The set of values for column {label!r} is empty, or has probability zero"
    if not condition.likelihood.any():
        raise ValueError(
            f"{fault}. Allow at least one, or leave the column out. {column.describe()}"
        )
    return condition._replace(likelihood=condition.likelihood / condition.likelihood.max())


# Sets and likelihoods.


class _WeightedValue(NamedTuple):
    """What a likelihood says of one value that shares its state with others."""

    code: int
    weight: float


def _condition_of_weights(
    column: BinnedColumn | LabelColumn, label: Hashable, items: list[tuple[Any, Any]]
) -> Condition:
    """Make a condition from pairs of a value and its weight. Unlisted values have weight 0.

    The name of a state gives its weight to all the values in that state. A single value in a bin or
    a pool gives its weight only to its own share of the state. Raise for a value that has no state,
    and for a weight that is negative or not a finite number.
    """
    state_weights = np.zeros(column.n_states)
    value_weights = {}
    for value, weight in items:
        if not isinstance(weight, Real | np.bool_) or not 0 <= float(weight) < np.inf:
            raise ValueError(
                f"The likelihood of column {label!r} gives {value!r} the number {weight!r}. It "
                "takes a dict of values to finite numbers that are not negative."
            )
        codes, _ = column.encode(as_objects([value]), label)
        code = int(codes[0])
        if code < 0:
            column.refuse(label, value)
        native_value = column.native_value(value)
        is_shared = isinstance(column, BinnedColumn) or (column.pool and code == column.pool.state)
        if native_value is not None and is_shared:
            value_weights[native_value] = _WeightedValue(code, float(weight))
        else:
            state_weights[code] = float(weight)
    if isinstance(column, BinnedColumn):
        pieces = _weigh_pieces(column, state_weights, value_weights)
        return _condition_of_pieces(column, pieces, state_weights)
    label_weights = [
        value_weights[value].weight if value in value_weights else state_weights[code]
        for value, code in column.labels.items()
    ]
    return _condition_of_labels(column, np.array(label_weights, np.float64), state_weights)


def _weigh_pieces(
    column: BinnedColumn, state_weights: Floats, value_weights: dict[Any, _WeightedValue]
) -> BinValues:
    """Multiply each piece's weight by its bin's weight, and add a piece for each single value.

    ``state_weights``, of shape (n_states,), and ``value_weights`` are weights in the likelihood. An
    added piece weighs the value's training weight times an excess: the value's weight in the
    likelihood less its bin's weight in the likelihood, or 0 if that is negative.
    """
    pieces = column.bin_values
    piece_weights = pieces.weight * state_weights[pieces.bin]
    # Each group holds the arrays (bin, low, mean, high, weight) of some pieces.
    groups = [(pieces.bin, pieces.low, pieces.mean, pieces.high, piece_weights)]
    for value, (code, weight) in value_weights.items():
        cell = as_objects([value])
        codes = np.array([code])
        position = pieces.line.positions(cell)
        mass = pieces.weight[(pieces.low == position) & (pieces.high == position)].sum()
        if mass == 0:  # no piece holds this value alone
            mass = pieces.totals[code] * np.exp(
                column.log_shares(cell, codes, unseen_log_share=0.0)[0]
            )
        added_weight = max(weight - state_weights[code], 0.0) * mass
        groups.append((codes, position, position, position, np.array([added_weight])))
    bins, low, mean, high, weights = map(np.concatenate, zip(*groups, strict=True))
    unsorted = replace(pieces, bin=bins, low=low, mean=mean, high=high, weight=weights)
    return unsorted.take(np.lexsort((low, bins)))  # by bin, and within a bin by `low`


def _condition_of_labels(
    column: LabelColumn, label_weights: Floats, state_weights: Floats
) -> Condition:
    """Make a condition from a weight for each label, in the order of ``column.labels``.

    Of ``state_weights``, only the entry of the missing state counts.

    If any of the pool's weight remains, the condition's column has the reweighted pool, whose
    commonest label becomes the pool's typical value.
    """
    likelihood = state_weights.copy()
    likelihood[list(column.labels.values())] = label_weights
    pool = column.pool
    if pool:
        remaining_shares = pool.shares * label_weights[pool.members]
        likelihood[pool.state] = remaining_shares.sum()
        if remaining_shares.any():
            commonest = pool.members[remaining_shares.argmax()]
            typical = list(column.typical)
            typical[pool.state] = list(column.labels)[commonest]
            column = replace(column, typical=typical, pooled_weights=remaining_shares)
    return Condition(likelihood, column)


def _condition_of_pieces(
    column: BinnedColumn, remaining: BinValues, state_weights: Floats
) -> Condition:
    """Make a condition from the pieces with the weights that the evidence leaves them.

    A bin's likelihood is the share of the bin's weight that remains. If a bin's pieces have
    changed, the median of the remaining pieces becomes the bin's typical value. Of
    ``state_weights``, only the missing state's entry counts.
    """
    original = column.bin_values
    bin_shares = remaining.totals / original.totals
    likelihood = state_weights.copy()
    likelihood[: column.n_values] = bin_shares
    # A bin that is ruled out is never drawn, and keeps its pieces only because every bin needs one.
    is_ruled_out = (bin_shares == 0)[remaining.bin]
    remaining = replace(remaining, weight=np.where(is_ruled_out, 1.0, remaining.weight))
    remaining = remaining.take(remaining.weight > 0)
    typical = list(column.typical)
    for code, median in enumerate(remaining.line.values(remaining.medians()).tolist()):
        before = original.take(original.bin == code)
        after = remaining.take(remaining.bin == code)
        if not (np.array_equal(after.low, before.low) and np.array_equal(after.high, before.high)):
            typical[code] = median
    return Condition(likelihood, replace(column, typical=typical, inside=remaining))


# Ranges.


def _condition_of_range(
    column: BinnedColumn | LabelColumn, label: Hashable, allowed: Range
) -> Condition:
    """Make the condition that the column's value lies in a range, and so is no gap."""
    state_weights = np.zeros(column.n_states)
    if isinstance(column, BinnedColumn):
        pieces = _pieces_within(column.bin_values, _range_of_positions(column, label, allowed))
        return _condition_of_pieces(column, pieces, state_weights)
    label_weights = np.array(_labels_within(column, label, allowed), np.float64)
    return _condition_of_labels(column, label_weights, state_weights)


def _labels_within(column: LabelColumn, label: Hashable, allowed: Range) -> Any:
    """List the share of each of the column's values that lies in the range.

    The shares are in the order of ``column.labels``. A number or a time is inside or outside by its
    size, and a level of an ordered category by its place in the order. An interval may be partly
    inside. Any other kind of column raises.
    """
    values = list(column.labels)
    quantity = common_quantity(as_objects(values))
    are_bools = all(type(value) is bool for value in values)
    if quantity and column.is_ordered is None and not are_bools:
        allowed = allowed.in_quantity(quantity, label)
        return [bool(allowed.holds(read_as(quantity, value))) for value in values]

    are_intervals = len(values) > 0 and all(isinstance(value, pd.Interval) for value in values)
    ends_in_interval = isinstance(allowed.low, pd.Interval) or isinstance(allowed.high, pd.Interval)
    if are_intervals and not ends_in_interval:
        allowed = allowed.in_quantity(str(quantity_of(values[0].left)), label)
        return [_share_of_interval(interval, allowed) for interval in values]

    if not column.is_ordered:
        raise ValueError(
            f"Column {label!r} has no order, so it takes no range. Pass a list of its values, or "
            "fit it as an ordered category. Numbers and times take ranges too."
        )

    def level_of(end: Any) -> int:
        level = column.recogniser.find(end)
        if level is None:
            column.refuse(label, end)
        return level

    return allowed.converted(level_of).holds(np.arange(len(values)))


def _share_of_interval(interval: pd.Interval, allowed: Range) -> float:
    """Compute the share of an interval's length that lies in the range.

    The share goes by length because a category keeps no training values inside its intervals.
    """
    low = interval.left if allowed.low is None else max(interval.left, allowed.low)
    high = interval.right if allowed.high is None else min(interval.right, allowed.high)
    if low >= high:
        is_point = interval.left == interval.right
        return float(is_point and allowed.holds(interval.left))
    if high - low == interval.length:  # which may be infinite
        return 1.0
    return float((high - low) / interval.length)


def _range_of_positions(column: BinnedColumn, label: Hashable, allowed: Range) -> Range:
    """Convert a range's ends to positions on the column's line, and an open end to an infinity.

    An end that is the name of a bin takes in that whole bin.
    """
    bin_names = column.states[: column.n_values]
    if isinstance(allowed.low, str) and allowed.low in bin_names:
        allowed = allowed._replace(low=column.edges[bin_names.index(allowed.low)])
    if isinstance(allowed.high, str) and allowed.high in bin_names:
        # The upper edge of every bin but the last belongs to the next bin.
        is_last_bin = allowed.high == bin_names[-1]
        allowed = allowed._replace(
            high=column.edges[bin_names.index(allowed.high) + 1],
            includes_high=allowed.includes_high and is_last_bin,
        )
    return allowed.in_positions(column.line, column.dtype, label)


def _pieces_within(pieces: BinValues, allowed: Range) -> BinValues:
    """Cut the pieces down to a range of positions. Pieces outside it stay, with a weight of 0.

    Neither end of ``allowed`` may be None. A piece that an end cuts counts as evenly filled.
    """
    grain = pieces.line.grain
    lowest, highest = allowed.outermost_multiples(grain) if grain else (allowed.low, allowed.high)
    overlap_low = np.maximum(pieces.low, lowest)
    overlap_high = np.minimum(pieces.high, highest)
    is_whole = allowed.holds(pieces.low) & allowed.holds(pieces.high)
    is_cut = ~is_whole & (pieces.low < pieces.high) & (overlap_low <= overlap_high)

    low = np.where(is_cut, overlap_low, pieces.low)
    high = np.where(is_cut, overlap_high, pieces.high)
    mean = pieces.mean.copy()
    mean[is_cut] = (low[is_cut] + high[is_cut]) / 2

    step = grain or pieces.resolution  # the width of a single value
    full_widths = pieces.high[is_cut] - pieces.low[is_cut] + step
    shares = is_whole.astype(np.float64)
    shares[is_cut] = (high[is_cut] - low[is_cut] + step) / full_widths
    return replace(pieces, low=low, mean=mean, high=high, weight=pieces.weight * shares)


_FEWEST_CELLS = 3  # fewer unseen cells may be rare labels that coincide by chance
_LEAST_SHARE = 0.05  # of misspelt cells in a column, or of strange rows
_NEARLY_ALL = 0.8  # of a row's cells
_MOST_NAMED = 10  # columns in the warning


class UnseenValueWarning(UserWarning):
    """Much of the evidence matched no state, and was left out.

    It is given when most of a column or of a row is new, when labels have changed their case or
    their spacing, or when numbers cannot be read. A few rare labels cause none, and
    neither do columns that the network makes no use of.

    See Also
    --------
    PolytreeEstimator.query : Says what evidence may hold.

    References
    ----------
    R. J. A. Little and D. B. Rubin. Statistical Analysis with Missing Data. Wiley, 2019. Leaving a
    value out takes it for missing at random.

    Examples
    --------
    To have such evidence refused:

    >>> import warnings
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, UnseenValueWarning
    >>> df = pd.DataFrame({"sky": ["clear", "grey"] * 20, "umbrella": ["no", "yes"] * 20})
    >>> estimator = PolytreeEstimator().fit(df)
    >>> with warnings.catch_warnings(action="error", category=UnseenValueWarning):
    ...     estimator.query("umbrella", pd.DataFrame({"sky": ["Grey"]}))
    Traceback (most recent call last):
    skpolytree.UnseenValueWarning: ...
    """

    __module__ = "skpolytree"


class _Report(NamedTuple):
    """What the warning says of one column."""

    unseen_share: float  # of the cells that hold anything
    text: str


def warn_of_unseen(
    encoder: Encoder, columns: Mapping[int, Any], codes: Ints, matters: Bools
) -> None:
    """Give one `UnseenValueWarning` that names the columns with suspicious unseen values, if any.

    ``columns`` holds the user's arrays by variable, and ``codes``, of shape (n_variables, n_rows),
    what they were encoded to. ``matters`` tells for each variable whether to look at it.
    """
    variables = [variable for variable in columns if matters[variable]]
    suspects = [variable for variable in variables if codes[variable].min() == UNSEEN]
    if not suspects:
        return
    is_strange_row = _find_strange_rows(encoder, variables, codes)
    reports = []
    for variable in suspects:
        column = encoder.columns[variable]
        label = encoder.labels[variable]
        report = _report_on(column, label, columns[variable], codes[variable], is_strange_row)
        if report is not None:
            reports.append(report)
    if not reports:
        return
    reports.sort(key=lambda report: -report.unseen_share)
    named = ", ".join(report.text for report in reports[:_MOST_NAMED])
    more = f" and {len(reports) - _MOST_NAMED} more" if len(reports) > _MOST_NAMED else ""
    warn(
        f"Values that fit never saw are left out, in {named}{more}. Give them the "
        "spelling, unit and type that they had in fit, which states_ shows, or "
        "fit on rows that hold them.",
        UnseenValueWarning,
    )


def _find_strange_rows(encoder: Encoder, variables: list[int], codes: Ints) -> Bools:
    """Tell which rows are *strange*: more of their values are unseen than chance explains.

    Only ``variables`` count. ``codes`` has shape (n_variables, n_rows), and the result has shape
    (n_rows,).
    """
    n_given, n_unseen = np.zeros((2, codes.shape[1]), np.int64)  # in each row
    for variable in variables:
        n_given += encoder.columns[variable].is_given(codes[variable])
        n_unseen += codes[variable] == UNSEEN
    if 2 * n_unseen.sum() > n_given.sum():  # most of the whole table is unseen
        return n_unseen > 0
    is_strange = (2 * n_unseen > n_given) & (n_unseen >= _FEWEST_CELLS)
    # A large table may well hold a few odd rows, so those count only if nearly all is unseen.
    if is_strange.mean() < _LEAST_SHARE:
        is_strange &= n_unseen >= _NEARLY_ALL * n_given
    return is_strange


def _report_on(
    column: Column, label: Hashable, array: Any, codes: Ints, is_strange_row: Bools
) -> _Report | None:
    """Describe a column's unseen values, or return None if they may be just rare.

    The unseen values are suspicious if they fill most of the column, if enough of them are
    misspelt, or if any of them lies in a strange row (see `_find_strange_rows`). ``array`` holds
    the user's values, and ``codes`` their codes, each with an entry for each row.
    """
    is_unseen = codes == UNSEEN
    cells = read_cells(array, label)
    value_indices, value_counts = np.unique(cells.codes[is_unseen], return_counts=True)
    unseen_values = cells.labels(value_indices)
    n_given = column.is_given(codes).sum()
    n_unseen = value_counts.sum()
    n_misspelt = value_counts[column.are_misspelt(unseen_values)].sum()
    is_mostly_unseen = n_unseen >= max(_FEWEST_CELLS, (n_given + 1) / 2)
    is_often_misspelt = n_misspelt >= _LEAST_SHARE * n_given
    if not (is_mostly_unseen or is_often_misspelt or (is_unseen & is_strange_row).any()):
        return None
    share = n_unseen / n_given
    percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
    commonest = unseen_values[value_counts.argmax()]
    return _Report(share, f"{label!r} ({percent}, such as {commonest!r})")
