"""Warning about columns that probably do not mean what they say.

A column is doubted for one cause at most, and each cause gives one warning for all its columns.
`Inspection` gathers the doubts. The tests that follow the class look for text that stands for
something else, and for *counters*: columns of whole numbers that count up, and so may be codes or
row numbers. A *gap* is a missing cell of the table.
"""

import math
import re
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints
from ..._utils._warn import warn, warn_of_columns
from .._columns import BinnedColumn, DiscreteColumn, LabelColumn
from .._columns._recognition import loose_spelling
from .._input._factorize import Cells
from .._input._quantities import quantity_of
from .._input._table import Table
from ._options import MOST_UNBINNED, ColumnOptions

_NEARLY_ALL = 0.8

# The causes, as templates for `warn_of_columns`.
_AS_IS = "If these are [its|their] labels, say so with astype('category')."
_CODES = (
    "[holds|hold] exactly the integers {example}, and [is|are] taken for a quantity. If they are "
    "codes, use astype('category'); if row numbers, drop the [column|columns]; if a quantity, name "
    "[it|each] in n_bins or continuous."
)
_DISTINCT_NUMBERS = (
    "[has|have] {example} and no bins. As labels, they repeat so seldom that no arc pays for its "
    "table. Model [it|them] as numbers with continuous='adaptive' or continuous='auto', or bin "
    "[it|them] with n_bins; drop an identifier."
)
_IDENTIFIER = (
    "[has|have] {example} values, nearly all distinct, like an identifier or free text, so [it "
    "takes|they take] no part in the search. Drop [it|them], bin [it|them], or raise max_states."
)
_LOOK_ALIKES = (
    "[has|have] [the labels|labels such as] {example}, which look alike but are different states. "
    "Unify them with `{code}`. " + _AS_IS
)
_UNIFY = "apply(lambda c: c.astype('string').str.normalize('NFC').str.strip().str.casefold())"
_AS_TEXT = (
    "[holds|hold] {what} as text, as in {{example}}, so [it is|they are] not binned: each value is "
    "a label of its own, and a column whose values are nearly all distinct takes no part in the "
    "search. Convert [it|them] with `{{code}}`{more}" + _AS_IS
)
_NUMBERS = _AS_TEXT.format(
    what="numbers", more=", or pass na_values=, decimal= or thousands= to read_csv. "
)
_DATES = _AS_TEXT.format(what="dates", more=", or pass parse_dates= to read_csv. ")
_OUTER_CUTS = (
    "The cut points of {columns} enclose all [its|their] values, so the first and the last bin are "
    "empty. Unlike pd.cut, n_bins takes the inner cut points only: drop the ends."
)


class _Doubt(NamedTuple):
    """What a warning says about one column."""

    example: str = ""  # what gives the column away
    conversion: str = ""  # the call on a frame that mends the column; empty if there is none


class RowSample(NamedTuple):
    """Evenly spaced rows of the encoded table."""

    rows: Rows
    weights: Floats | None  # (n_sampled_rows,); None if each row counts 1
    selection: slice  # picks the sampled rows from the used rows


def is_identifier(n_values: int, n_rows: float, max_states: int) -> bool:
    """Whether a column has so many distinct labels that they name its rows, as an ID does."""
    return n_values > max_states and n_values >= _NEARLY_ALL * n_rows


class Inspection:
    """Gathers the doubts while a table's columns are fitted, and tells them at the end."""

    def __init__(self, table: Table, max_states: int) -> None:
        self._table = table
        self._max_states = max_states
        self._doubts: dict[str, dict[Hashable, _Doubt]] = {}  # by cause, and then by column label
        self._counters: dict[int, Floats] = {}  # by variable: each used row's number, or NaN
        self.identifiers: list[int] = []  # the variables to leave out of the search

    def inspect_continuous(self, variable: int, row_numbers: Floats, ascending: Floats) -> None:
        """Note a continuous column if it is a counter, for `warn` to judge.

        ``row_numbers`` holds the number in each used row, or NaN for a gap. ``ascending`` holds the
        column's distinct numbers.
        """
        if _counts_up(ascending):
            self._counters[variable] = row_numbers

    def inspect_discrete(
        self,
        variable: int,
        column: DiscreteColumn,
        options: ColumnOptions,
        cells: Cells,
        value_weights: Floats,
        row_weights: Floats | None,
    ) -> None:
        """Note the doubts about a column of labels or bins.

        One warning is given at once, in place of any doubt: that the table's only column looks like
        a file's unsplit lines.

        ``cells`` covers the used rows only. ``value_weights``, of shape (n_values,), is the weight
        of the rows that hold each of ``cells.values``. ``row_weights`` has shape (n_used_rows,), or
        is None if each row counts 1.
        """
        if isinstance(column, LabelColumn):
            # With few labels no test depends on the number of rows, so the rows are not counted.
            has_many_labels = len(column.labels) > min(self._max_states, MOST_UNBINNED)
            n_rows = _count_known_rows(cells, row_weights) if has_many_labels else None
            self._inspect_labels(
                variable, list(column.labels), n_rows, allows_bins=options.bins is not None
            )
        elif isinstance(column, BinnedColumn):
            self._inspect_bins(variable, column, options, cells, value_weights)

    def _inspect_bins(
        self,
        variable: int,
        column: BinnedColumn,
        options: ColumnOptions,
        cells: Cells,
        value_weights: Floats,
    ) -> None:
        """Note if the user's cut points leave both outer bins empty, or if the column is a counter.

        A column that ``n_bins`` names is never taken for a counter. The arguments, and the warning
        about unsplit lines, are as in `inspect_discrete`.
        """
        separator = _find_unsplit_separator(self._table, texts=[])  # only the header can show one
        if separator is not None:
            self._warn_of_unsplit_lines(separator)
            return
        if options.must_bin:
            if isinstance(options.bins, list):
                is_empty = column.bin_values.is_empty  # (n_bins,)
                if is_empty[0] and is_empty[-1]:
                    self._add_doubt(_OUTER_CUTS, variable, _Doubt())
            return
        lowest_value = column.edges[0]
        if column.bin_values.line.quantity == "number" and lowest_value in (0, 1):
            occurs = value_weights > 0
            # A value that no used row holds may be no number, so 0 takes its place.
            numbers = np.where(occurs, cells.values, 0).astype(np.float64)
            if _counts_up(np.sort(numbers[occurs])):
                number_of_code = np.append(numbers, np.nan)  # a gap's code, -1, picks the NaN
                self._counters[variable] = number_of_code[cells.codes]

    def _inspect_labels(
        self, variable: int, labels: list[Any], n_rows: float | None, allows_bins: bool
    ) -> None:
        """Note whether a column with these labels is an identifier, and the first doubt about it.

        If the labels look like a file's unsplit lines, this warns at once and notes no doubt.

        ``n_rows`` comes from `_count_known_rows`, or is None if the labels are too few for the
        number of rows to matter. ``allows_bins`` says whether the options would let the column be
        binned, if it held numbers.
        """
        n_labels = len(labels)
        names_rows = n_rows is not None and is_identifier(n_labels, n_rows, self._max_states)
        if names_rows:
            self.identifiers.append(variable)
        texts = [label for label in labels if isinstance(label, str)]
        separator = _find_unsplit_separator(self._table, texts)
        if separator is not None:
            self._warn_of_unsplit_lines(separator)
            return

        seldom_repeat = n_rows is not None and n_labels > MOST_UNBINNED and n_labels >= n_rows / 2
        if seldom_repeat and all(quantity_of(label) == "number" for label in labels):
            example = f"{n_labels:,} distinct numbers in {n_rows:,.0f} rows"
            self._add_doubt(_DISTINCT_NUMBERS, variable, _Doubt(example))
            return
        # So many labels must spell numbers or dates for bins to be worth suggesting; inf is never.
        fewest_to_bin = max(MOST_UNBINNED + 1, _NEARLY_ALL * n_labels) if allows_bins else math.inf
        doubt = _find_numbers_as_text(texts, labels, fewest_to_bin)
        if doubt is not None:
            self._add_doubt(_NUMBERS, variable, doubt)
            return
        doubt = _find_dates_as_text(texts, fewest_to_bin)
        if doubt is not None:
            self._add_doubt(_DATES, variable, doubt)
        elif names_rows:
            self._add_doubt(_IDENTIFIER, variable, _Doubt(f"{n_labels:,}"))
        elif texts:
            doubt = _find_look_alikes(labels)
            if doubt is not None:
                self._add_doubt(_LOOK_ALIKES, variable, doubt)

    def _warn_of_unsplit_lines(self, separator: str) -> None:
        """Warn that the table's only column should have been split at this separator."""
        warn(
            f"The table's only column, {self._table.labels[0]!r}, looks like lines that were "
            f"never split. Read the file with sep={separator!r}."
        )

    def _add_doubt(self, cause: str, variable: int, doubt: _Doubt) -> None:
        label = self._table.labels[variable]
        self._doubts.setdefault(cause, {})[label] = doubt

    def warn(self, sample_rows: Callable[[], RowSample]) -> None:
        """Give one warning for each cause, naming all the columns that are doubted for that cause.

        First, each counter that does not behave like a quantity is doubted as codes.
        ``sample_rows`` is called only for that test.
        """
        if self._counters:
            quantities = _find_quantities(self._counters, sample_rows())
            for variable, numbers in self._counters.items():
                if variable not in quantities:
                    example = f"{np.nanmin(numbers):.0f} to {np.nanmax(numbers):.0f}"
                    self._add_doubt(_CODES, variable, _Doubt(example))
        for cause, doubts in self._doubts.items():
            labels = list(doubts)
            example = doubts[labels[0]].example
            if any(doubt.example != example for doubt in doubts.values()):
                example += f" (in {labels[0]!r})"
            warn_of_columns(cause, labels, example=example, code=_write_conversion_code(doubts))


def _write_conversion_code(doubts: dict[Hashable, _Doubt]) -> str:
    """Write the statements that mend these columns of a frame ``X``, one for each conversion."""
    labels_by_conversion: dict[str, list[Hashable]] = {}
    for label, doubt in doubts.items():
        labels_by_conversion.setdefault(doubt.conversion, []).append(label)
    return "; ".join(
        f"X[{labels!r}] = X[{labels!r}].{conversion}"
        for conversion, labels in labels_by_conversion.items()
    )


def _count_known_rows(cells: Cells, row_weights: Floats | None) -> float:
    """Count the rows whose cell is no gap, to judge whether the column is an identifier.

    A row with a whole weight counts as that many repeated rows, which no identifier has. A row with
    a fractional weight counts as one row.
    """
    is_known = cells.codes >= 0
    if row_weights is None:
        return float(np.count_nonzero(is_known))
    row_counts = np.where(row_weights % 1 == 0, row_weights, 1.0)
    return float(row_counts[is_known].sum())


# Text that stands for something else: another label, numbers, dates, or whole lines of a file

_NUMBER = re.compile(
    r"[-+\u2212]?[$€£]?(\d{1,3}([,.'\s]\d{3})+([.,]\d+)?|\d*[.,]?\d+([eE][-+]?\d+)?)\s?[%€]?"
)
_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")
# A comma that cannot separate thousands, or points that must.
_DECIMAL_COMMA = re.compile(r",(?!\d{3}(\D|$))|(\d{4}|^\D*0?),|\.\d{3}[.,]")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T]\d\d?:\d\d.*)?")
_DAY_FIRST = re.compile(r"\d\d?\.|(1[3-9]|[23]\d)/")
_UTC_OFFSET = re.compile(r":\d\d.*(Z|[-+]\d\d(:?\d\d)?)$")
_GAP_MARKERS = {"", "?", "*", "-", "--", ".", "na", "n/a", "nan", "null", "#n/a"}


def _find_look_alikes(labels: list[Any]) -> _Doubt | None:
    """Find the first two labels that are the same when read loosely, such as 'Yes' and 'yes '."""
    first_spellings: dict[str, Any] = {}
    for label in labels:
        first_spelling = first_spellings.setdefault(loose_spelling(label), label)
        if first_spelling is not label:
            return _Doubt(f"{first_spelling!r} and {label!r}", _UNIFY)
    return None


def _find_numbers_as_text(
    texts: list[str], labels: list[Any], fewest_to_bin: float
) -> _Doubt | None:
    """Doubt a column whose labels, of which ``texts`` are the strings, are numbers in disguise.

    That takes ``fewest_to_bin`` numbers, since a few plain numbers make the same states as their
    text would. Two numbers are enough if all other texts are gap markers such as "n/a", or if there
    is no other text and a number has a comma. Both change the column's meaning. Returns None if
    there is no doubt.
    """
    if not texts:
        return None
    number_texts = [text.strip() for text in texts if _NUMBER.fullmatch(text.strip())]
    other_texts = [text for text in texts if not _NUMBER.fullmatch(text.strip())]
    n_numbers = len(number_texts) + sum(quantity_of(label) == "number" for label in labels)
    odd_texts = other_texts or [text for text in texts if "," in text]
    others_mark_gaps = all(text.strip().lower() in _GAP_MARKERS for text in other_texts)
    changes_meaning = bool(odd_texts) and others_mark_gaps and n_numbers > 1
    if n_numbers < fewest_to_bin and not changes_meaning:
        return None
    example = (odd_texts or texts)[0]
    return _Doubt(repr(example), _write_conversion_to_numbers(number_texts))


def _write_conversion_to_numbers(number_texts: list[str]) -> str:
    """Write the chain of pandas calls that turns texts spelled like these into numbers."""
    calls = []
    if not all(map(_PLAIN_NUMBER.fullmatch, number_texts)):
        has_decimal_comma = any(map(_DECIMAL_COMMA.search, number_texts))
        thousands_separator = "." if has_decimal_comma else ","
        calls.append(rf"replace(r'[{thousands_separator}$€£%\x27\s]', '', regex=True)")
        if has_decimal_comma:
            calls.append("replace(',', '.', regex=True)")
        if any("\N{MINUS SIGN}" in text for text in number_texts):
            calls.append("replace('\N{MINUS SIGN}', '-', regex=True)")
    calls.append("apply(pd.to_numeric, errors='coerce')")
    return ".".join(calls)


def _find_dates_as_text(texts: list[str], fewest_to_bin: float) -> _Doubt | None:
    """Doubt a column if at least ``fewest_to_bin`` of its distinct texts spell dates."""
    if len(texts) < fewest_to_bin:
        return None
    dates = list(filter(_DATE.fullmatch, texts))
    if len(dates) < fewest_to_bin:
        return None
    arguments = "format='mixed', errors='coerce'"
    if any(map(_DAY_FIRST.match, dates)):
        arguments += ", dayfirst=True"
    if any(map(_UTC_OFFSET.search, dates)):
        arguments += ", utc=True"
    return _Doubt(repr(dates[0]), f"apply(pd.to_datetime, {arguments})")


def _find_unsplit_separator(table: Table, texts: list[str]) -> str | None:
    """Find a separator that fills the header or the distinct texts of a table's only column.

    ``texts`` are the column's distinct texts. Returns None if no separator fits, or if the table
    has several columns.
    """
    if len(table.labels) > 1:
        return None
    (header,) = table.labels
    for separator in ";\t|, ":
        counts = [text.count(separator) for text in texts]
        # Without a header, the first text says how many separators to expect, but two at least.
        n_per_line = header.count(separator) if isinstance(header, str) else max([2, *counts[:1]])
        fewest_per_line = 2 if separator == " " else 1
        if n_per_line < fewest_per_line:
            continue
        cells_agree = counts.count(n_per_line) >= _NEARLY_ALL * max(len(texts), 1)
        # read_csv takes what stands before decimal commas for an index, which leaves the header.
        header_suffices = (
            separator in ";\t|"
            and isinstance(header, str)
            and (n_per_line > 1 or table.index.dtype.kind == "O")
        )
        if cells_agree or header_suffices:
            return separator
    return None


# Counters: telling codes and row numbers from quantities

_N_WITNESSES = 3  # other columns that are tested for a trend along a counter
_FALSE_ALARMS = 1e-3  # the chance that codes in random order pass for a quantity
_TINY = 1e-300  # keeps a divisor or a sum of weights from being zero


def _counts_up(ascending: Floats) -> bool:
    """Whether these are many distinct whole numbers that count up from 0 or 1, and skip none."""
    n_distinct = len(ascending)
    has_the_range = ascending[0] in (0, 1) and ascending[-1] == ascending[0] + n_distinct - 1
    return has_the_range and n_distinct > MOST_UNBINNED and not (ascending % 1).any()


def _find_quantities(counters: dict[int, Floats], sample: RowSample) -> set[int]:
    """Find the counters along whose values another column steadily rises or falls.

    Codes may tell much about another column too, but not by the order of the codes. Row numbers,
    which never repeat, follow whatever the table is sorted by, so they neither pass the test nor
    help another counter to pass. A *witness* is a column that is tested for a trend along a
    counter.

    ``counters`` maps variables to their numbers in all used rows, with NaN for a gap. Returns the
    variables that pass.
    """
    numbering_variables = [
        variable
        for variable, numbers in counters.items()
        if np.nanmax(numbers) - np.nanmin(numbers) + 1 == np.count_nonzero(~np.isnan(numbers))
    ]
    rows = sample.rows
    weights = np.ones(rows.n_rows) if sample.weights is None else sample.weights
    weights = weights / weights.max()
    # (n_variables, n_sampled_rows)
    columns = np.array([rows.encoded(variable) for variable in range(len(rows.codes))], np.float64)
    columns[numbering_variables] = 0.0  # a constant column shows no trend
    # Centred and of equal length, the columns can be ranked by their products with a counter.
    columns /= np.abs(columns).max(axis=1, keepdims=True) + _TINY
    columns -= np.average(columns, axis=1, weights=weights + _TINY)[:, None]
    columns /= np.sqrt(columns**2 @ weights)[:, None] + math.sqrt(_TINY)

    quantities = set()
    for variable in counters.keys() - numbering_variables:
        numbers = counters[variable][sample.selection]
        counter = np.nan_to_num(numbers).astype(np.int64)  # a gap becomes 0, and gets no weight
        known_weights = weights * ~np.isnan(numbers)
        centred = counter - np.average(counter, weights=known_weights + _TINY)
        slopes = np.abs(columns @ (known_weights * centred))
        steepest = np.argsort(-slopes)[: _N_WITNESSES + 1]  # one more, for the counter itself
        chances = [
            _chance_of_trend(counter, columns[witness], known_weights)
            for witness in steepest
            if witness != variable
        ]
        # The witnesses were picked among all columns, which multiplies the chance.
        if min(chances, default=1.0) * len(columns) < _FALSE_ALARMS:
            quantities.add(variable)
    return quantities


def _chance_of_trend(counter: Ints, witness: Floats, row_weights: Floats) -> float:
    """Estimate how often codes in random order would line up this well with another column.

    That is the p-value of the correlation between the counter's distinct values and the witness's
    mean at each of those values. All arguments have shape (n_rows,). Too little evidence gives 1.
    """
    value_weights = np.bincount(counter, row_weights)
    values = np.flatnonzero(value_weights > 1e-12 * value_weights.max())
    if len(values) < 3:
        return 1.0
    means = np.bincount(counter, row_weights * witness)[values] / value_weights[values]
    # A few heavy values may line up by chance, so each value counts by the root of its weight.
    point_weights = np.sqrt(value_weights[values])
    n_effective_points = point_weights.sum() ** 2 / (point_weights @ point_weights)
    covariance = np.cov(values, means, aweights=point_weights, ddof=0)
    value_variance, mean_variance = covariance.diagonal()
    means_are_flat = mean_variance == 0 or mean_variance < 1e-20 * float(witness @ witness)
    if means_are_flat or n_effective_points <= 2:
        return 1.0
    unexplained_share = max(1 - covariance[0, 1] ** 2 / value_variance / mean_variance, 0.0)
    # The two-sided t-test with n - 2 degrees of freedom, as an incomplete beta function.
    return float(betainc(n_effective_points / 2 - 1, 0.5, unexplained_share))
