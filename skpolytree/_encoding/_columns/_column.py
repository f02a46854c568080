"""What every kind of fitted column can do, and what the kinds with states share.

A *cell* is one entry of the user's table, and a *gap* is a missing cell. A column's *pool*, or
*pooled state*, is the one state that its rarest labels share.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import Cells, read_cells
from .._output._dtypes import take_in_dtype
from ._number_line import NumberLine

MISSING = -1  # the code of a gap, where the column has no state for gaps
UNSEEN = -2  # the code of a value that `fit` never saw
SUM_TOLERANCE = 1e-12  # by which rounding may leave a sum of probabilities short


@dataclass(frozen=True, kw_only=True)
class Column(ABC):
    """Translates between the user's values in one column and the network's terms.

    The methods share these arguments:

    - ``array`` holds the user's values, one for each row.
    - ``encoded`` holds what the network sees of them: codes of states, or standardised numbers.
    - ``posterior`` is the variable's distribution in each row: an array of shape
      (n_rows, n_states) for a discrete column, and `Gaussians` for a continuous one.
    - ``codes`` holds the code of each cell, as `encode` returns them, with shape (n_rows,).
    - ``label`` is the column's name, for error messages.

    Attributes
    ----------
    dtype : str or None
        The name of the column's dtype at `fit`; for a category, the dtype of its levels. It is None
        in a model that was stored in format 1.
    """

    is_continuous: ClassVar[bool]
    dtype: str | None = None

    @property
    @abstractmethod
    def n_states(self) -> int:
        """The length of the column's axis in a table of counts."""

    @property
    @abstractmethod
    def line(self) -> NumberLine | None:
        """The number line of the column's values, or None if they are not numbers or times."""

    # From values to the network.

    @abstractmethod
    def encode(self, array: Any, label: Hashable, missing_as: str) -> tuple[Ints, NDArray[Any]]:
        """Return each cell's code, and the encoded cells.

        The code of an unknown cell is `MISSING` or `UNSEEN`. With ``missing_as="unknown"``, a gap
        is `MISSING` even where the column has a state for gaps.
        """

    @abstractmethod
    def native_value(self, value: Any) -> Any:
        """Convert a value to the form that it has in this column, such as "3" to 3.

        Return None for a gap, the name of a state, or anything else that the column cannot hold.
        """

    @abstractmethod
    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        """Raise for evidence that the column cannot take, and say what it takes."""

    def is_given(self, codes: Ints) -> Bools:
        """Tell which cells are not gaps. A value that `fit` never saw counts as given."""
        return codes != MISSING

    def are_misspelt(self, unseen: list[Any]) -> Bools:
        """Tell which of these unseen values are mistakes, and not just rare.

        By default all are mistakes: a column that takes any number has failed to read them.
        """
        return np.ones(len(unseen), dtype=bool)

    @abstractmethod
    def log_shares(self, array: Any, codes: Ints, unseen_log_share: float) -> Floats | float:
        """Compute what each cell's value adds to the log-probability of its row's encoded cells.

        In a discrete column, that is the log-probability of the value given its state. ``codes``
        come from `encode`. A gap adds 0, and an unseen value the log-probability
        ``unseen_log_share``.

        The result has shape (n_rows,), or is a single float that holds for all rows.
        """

    @abstractmethod
    def exported_cells(self, array: Any, label: Hashable) -> NDArray[Any]:
        """Convert the cells to what the export to pgmpy knows, with NaN for unknown ones."""

    # From the network to values.

    @abstractmethod
    def decode(
        self, encoded: Any, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """Convert encoded cells to an array of the column's dtype.

        A state becomes its typical value. With ``random``, a pooled state becomes a draw from the
        pooled labels instead. With both ``random`` and ``spread``, a bin becomes a draw from the
        values inside the bin.
        """

    @abstractmethod
    def take(self, values: list[Any], picks: Ints) -> Any:
        """Make ``values[picks]`` an array of the column's dtype, in which None becomes a gap."""

    @abstractmethod
    def decode_around(self, encoded: Any, known: Any) -> Any:
        """Decode the cells, but keep the user's own value wherever ``known`` has one.

        ``known`` is an array of the user's values, with an entry for each encoded cell.
        """

    def _native_values(self, cells: Cells) -> tuple[list[Any], Bools]:
        """Return `native_value` of each distinct value, and which cells have a native value.

        The list is indexed by ``cells.codes``, and the mask has shape (n_rows,).
        """
        values = [self.native_value(value) for value in cells.labels()]
        is_value = [value is not None for value in values]
        # A gap has the index -1, which picks the appended False.
        return values, np.array([*is_value, False])[cells.codes]

    # Summaries of a posterior, with one entry for each row.

    @abstractmethod
    def headings(self) -> pd.Index:
        """Name the columns of the result of `summarise`."""

    @abstractmethod
    def summarise(self, posterior: Any, given: Any = None) -> Floats:
        """Compute the answer of `query`, of shape (n_rows, n_headings).

        ``given`` is the column's value, if a dict of evidence gives one, and otherwise None.
        """

    def readable(self, summary: Floats) -> NDArray[Any]:
        """Convert a result of `summarise` to the user's terms."""
        return summary

    @abstractmethod
    def most_probable(self, posterior: Any) -> NDArray[Any]:
        """Choose each row's most probable encoded cell, without regard to the other columns."""

    @abstractmethod
    def best_guesses(self, posterior: Any) -> NDArray[Any]:
        """Choose the values that the imputer writes, as an array of objects."""

    @abstractmethod
    def robust_guesses(self, posterior: Any, label: Hashable) -> NDArray[Any]:
        """Choose values that learned errors do not pull: the likeliest label, or the median."""

    @abstractmethod
    def means(self, posterior: Any, label: Hashable) -> Floats:
        """Compute each row's mean position on `line`, given that the cell is no gap."""

    @abstractmethod
    def quantiles(self, posterior: Any, label: Hashable, levels: Floats) -> Floats:
        """Compute quantiles on `line`, given that the cell is no gap: (n_rows, n_levels)."""

    @property
    def needs_shape(self) -> bool:
        """Whether summaries need a posterior's whole shape, beyond its mean and variance."""
        return False

    def commonest_shares(self) -> Floats | None:
        """Return, for each state, the share of the state's weight that its commonest label has.

        The result has shape (n_states,). None means that all shares are 1.
        """
        return None


@dataclass(frozen=True, kw_only=True)
class DiscreteColumn(Column):
    """A column with a list of states. A cell's code is the index of its state.

    Attributes
    ----------
    states : list
        The states as the user sees them. The missing state, if there is one, comes last.
    typical : list
        One of the user's values for each state; None for the missing state.
    missing : int
        The code of a gap: the code of the missing state, or `MISSING` if there is no such state.
    """

    is_continuous = False
    states: list[Any]
    typical: list[Any]
    missing: int = MISSING

    @abstractmethod
    def codes_of_values(self, cells: Cells) -> Ints:
        """Look up the code of each distinct value, which is `UNSEEN` if it has no state."""

    @abstractmethod
    def describe(self) -> str:
        """Say what the column takes, in a sentence for error messages."""

    @abstractmethod
    def _mean_positions(self) -> Floats:
        """Compute the mean position on `line` of each state but the missing one."""

    @property
    def n_states(self) -> int:
        return len(self.states)

    @property
    def n_values(self) -> int:
        """The number of states, without the missing one."""
        return self.n_states if self.missing == MISSING else self.n_states - 1

    @property
    def intervals(self) -> list[pd.Interval]:
        """The ranges of those states that are bins."""
        return []

    @property
    def readable_states(self) -> list[Any]:
        """The states, with intervals in place of the names of bins."""
        return [*self.intervals, *self.states[len(self.intervals) :]]

    def encode(self, array: Any, label: Hashable, missing_as: str = "state") -> tuple[Ints, Ints]:
        """Return each cell's code twice, since the codes are also the encoded cells."""
        cells = read_cells(array, label)
        gap_code = MISSING if missing_as == "unknown" else self.missing
        # In `cells.codes` a gap has the index -1, which picks the appended `gap_code`.
        code_of_value = np.append(self.codes_of_values(cells), gap_code)
        codes = code_of_value.astype(np.int16).take(cells.codes)
        return codes, codes

    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        """Raise for a value that matches no state, with advice."""
        advice = self.describe()
        if isinstance(value, tuple):
            advice = "Write a range as slice(low, high), and several values as a list."
        raise ValueError(f"Column {label!r} has no state {value!r}. {advice}")

    def is_given(self, codes: Ints) -> Bools:
        return (codes != MISSING) & (codes != self.missing)

    def exported_cells(self, array: Any, label: Hashable) -> NDArray[Any]:
        """Replace each cell by its state, or by NaN if it has none."""
        codes, _ = self.encode(array, label)
        # The codes UNSEEN (-2) and MISSING (-1) pick the two appended NaNs.
        states = as_objects([*self.states, np.nan, np.nan])
        return states[codes]

    def take(self, values: list[Any], picks: Ints) -> Any:
        return take_in_dtype(values, picks, self.dtype)

    def decode_around(self, encoded: Ints, known: Any) -> Any:
        """Take each cell's value from ``known``, or else the typical value of its state."""
        cells = read_cells(known, None)
        known_values, is_known = self._native_values(cells)
        # `picks` indexes one list: the typical values, followed by the known values.
        picks = np.where(is_known, len(self.typical) + cells.codes.astype(np.int64), encoded)
        return self.take(self.typical + known_values, picks)

    def headings(self) -> pd.Index:
        return pd.Index(self.states, tupleize_cols=False)

    def summarise(self, posterior: Floats, given: Any = None) -> Floats:
        return posterior

    def most_probable(self, posterior: Floats) -> Ints:
        """Choose the code of each row's likeliest state.

        A pooled state competes only with the probability of its commonest label.
        """
        shares = self.commonest_shares()
        if shares is not None:
            posterior = posterior * shares
        return posterior.argmax(axis=1)

    def means(self, posterior: Floats, label: Hashable) -> Floats:
        """Average the mean positions of the states, given that the cell is no gap."""
        posterior = self._drop_missing_state(posterior, label)
        with np.errstate(invalid="ignore"):  # an infinity counts only where it is possible
            return np.where(posterior > 0, posterior * self._mean_positions(), 0.0).sum(axis=1)

    def _drop_missing_state(self, posterior: Floats, label: Hashable) -> Floats:
        """Condition a posterior on the cell being no gap. The result is (n_rows, n_values).

        Raise a ValueError if, in any row, the cell is certain to be a gap.
        """
        posterior = posterior[:, : self.n_values]
        totals = posterior.sum(axis=1, keepdims=True)
        if not totals.all():
            raise ValueError(
                f"Given this evidence, column {label!r} is always missing, and has no mean."
            )
        return posterior / totals

    def _code_of_name(self, value: Any) -> int:
        """Look up the state with this name, such as "bin_0" or "other", or return `UNSEEN`."""
        return self._named_states.get(value, UNSEEN) if isinstance(value, str) else UNSEEN

    @cached_property
    def _named_states(self) -> dict[str, int]:
        """The code of each state that is text."""
        return {state: code for code, state in enumerate(self.states) if isinstance(state, str)}


def as_objects(values: list[Any]) -> NDArray[Any]:
    """Make a flat array of objects. Unlike ``np.array``, this never unpacks a tuple."""
    return np.fromiter(values, object, len(values))


def is_gap(value: Any) -> bool:
    """Whether a value is None, NaN, NaT or NA."""
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def locate_level(probabilities: Floats, level: float) -> tuple[Ints, Floats]:
    """Find where each row's cumulative probability reaches a quantile's level.

    ``probabilities`` has shape (n_rows, n_outcomes), with the outcomes in ascending order. Return
    for each row the first possible outcome that reaches the level, and the fraction of that
    outcome's probability, from 0 to 1, which lies below the level.
    """
    cumulative = np.cumsum(probabilities, axis=1)
    tolerance = SUM_TOLERANCE if level < 1 else 0.0  # level 1 is the last possible outcome
    has_reached = cumulative >= (level - tolerance) * cumulative[:, -1:]
    outcomes = (has_reached & (probabilities > 0)).argmax(axis=1)
    rows = np.arange(len(probabilities))
    fraction_above = (cumulative[rows, outcomes] - level) / probabilities[rows, outcomes]
    return outcomes, (1 - fraction_above).clip(0, 1)
