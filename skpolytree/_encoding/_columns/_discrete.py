"""What all columns with states share."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools, Floats, Ints
from .._input._factorize import Cells, read_cells
from .._output._dtypes import take_in_dtype
from ._column import MISSING, UNSEEN, Column, as_objects


@dataclass(frozen=True, kw_only=True)
class DiscreteColumn(Column):
    """A cell's code is the position of its state.

    Attributes
    ----------
    states : list
    typical : list
        One of the user's values for each state; None for the missing state.
    missing : int
        The code of a missing cell.
    """

    is_continuous = False
    states: list[Any]
    typical: list[Any]
    missing: int = MISSING

    @abstractmethod
    def codes_of_values(self, cells: Cells) -> Ints:
        """The code of each distinct value."""

    @abstractmethod
    def describe(self) -> str:
        """A sentence for messages."""

    @abstractmethod
    def _mean_positions(self) -> Floats:
        """Of each state but the missing one."""

    @property
    def n_states(self) -> int:
        return len(self.states)

    @property
    def n_values(self) -> int:
        """The number of states, without the missing one."""
        return len(self.states) - (self.missing != MISSING)

    @property
    def intervals(self) -> list[pd.Interval]:
        """The ranges of those states that are bins."""
        return []

    @property
    def readable_states(self) -> list[Any]:
        """The states, with intervals for the bins."""
        return [*self.intervals, *self.states[len(self.intervals) :]]

    def encode(self, array: Any, label: Hashable, missing_as: str = "state") -> tuple[Ints, Ints]:
        cells, missing = read_cells(array, label), MISSING if missing_as == "unknown" else None
        code_of = np.append(self.codes_of_values(cells), missing or self.missing)
        codes = code_of.astype(np.int16).take(cells.codes)
        return codes, codes

    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        advice = self.describe()
        if isinstance(value, tuple):
            advice = "Write a range as slice(low, high), and several values as a list."
        raise ValueError(f"Column {label!r} has no state {value!r}. {advice}")

    def is_given(self, codes: Ints) -> Bools:
        return (codes != MISSING) & (codes != self.missing)

    def exported_cells(self, array: Any, label: Hashable) -> NDArray[Any]:
        states = as_objects([*self.states, np.nan, np.nan])  # for the two unknowns
        return states[self.encode(array, label)[0]]

    def take(self, values: list[Any], picks: Ints) -> Any:
        return take_in_dtype(values, picks, self.dtype)

    def decode_around(self, encoded: Ints, known: Any) -> Any:
        cells = read_cells(known, None)
        own = [self.own_value(value) for value in cells.labels()]
        is_value = np.array([value is not None for value in own] + [False])[cells.codes]
        picks = np.where(is_value, len(self.typical) + cells.codes.astype(np.int64), encoded)
        return self.take(self.typical + own, picks)

    def headings(self) -> pd.Index:
        return pd.Index(self.states, tupleize_cols=False)

    def summarise(self, posterior: Floats, given: Any = None) -> Floats:
        return posterior

    def most_probable(self, posterior: Floats) -> Ints:
        shares = self.commonest_shares()
        return (posterior if shares is None else posterior * shares).argmax(axis=1)

    def means(self, posterior: Floats, label: Hashable) -> Floats:
        posterior = self._given_a_value(posterior, label)
        with np.errstate(invalid="ignore"):  # an infinity counts only where it is possible
            return np.where(posterior > 0, posterior * self._mean_positions(), 0.0).sum(axis=1)

    def _given_a_value(self, posterior: Floats, label: Hashable) -> Floats:
        posterior = posterior[:, : self.n_values]
        if not (known := posterior.sum(axis=1, keepdims=True)).all():
            raise ValueError(
                f"Given this evidence, column {label!r} is always missing, and has no mean."
            )
        return posterior / known

    def _by_name(self, value: Any) -> int:
        """The state that goes by this name."""
        return self._named.get(value, UNSEEN) if isinstance(value, str) else UNSEEN

    @cached_property
    def _named(self) -> dict[str, int]:
        return {state: code for code, state in enumerate(self.states) if isinstance(state, str)}


def is_gap(value: Any) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def locate_level(shares: Floats, level: float) -> tuple[Ints, Floats]:
    """In each row of shares, the first at which their sum reaches a level, and how far into it."""
    ends, rows = np.cumsum(shares, axis=1), np.arange(len(shares))
    first = ((ends >= (level - 1e-12 * (level < 1)) * ends[:, -1:]) & (shares > 0)).argmax(axis=1)
    return first, (1 - (ends[rows, first] - level) / shares[rows, first]).clip(0, 1)
