"""What every kind of fitted column can do."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._utils._typing import Bools, Floats, Ints
from ._number_line import NumberLine

MISSING = -1  # the code of a missing cell, where the column has no state for it
UNSEEN = -2  # the code of a value that `fit` never saw


@dataclass(frozen=True, kw_only=True)
class Column(ABC):
    """The way between a column's own values and the network's terms.

    An *array* holds the user's values. The network sees *encoded* cells: the codes of states, or
    standardised numbers. A *posterior* is the kind of `Posterior` that goes with those.

    Attributes
    ----------
    dtype : str or None
        The name of the column's dtype at `fit`, or of its categories'. Format 1 lacks it.
    """

    is_continuous: ClassVar[bool]
    dtype: str | None = None

    @property
    @abstractmethod
    def n_states(self) -> int:
        """The length of the column's axis in a table of counts."""

    # From values to the network.

    @abstractmethod
    def encode(self, array: Any, label: Hashable, missing_as: str) -> tuple[Ints, NDArray[Any]]:
        """Each cell's code, which is negative where it is unknown, and the encoded cells."""

    @abstractmethod
    def own_value(self, value: Any) -> Any:
        """A known value in the column's own terms, or None if it only names a state."""

    @abstractmethod
    def refuse(self, label: Hashable, value: Any) -> NoReturn:
        """Raise for evidence that the column cannot take, and say what it takes."""

    def is_given(self, codes: Ints) -> Bools:
        """Which cells hold anything, be it a value that `fit` never saw."""
        return codes != MISSING

    def are_misspelt(self, unseen: list[Any]) -> Bools:
        """Which of these unseen values cannot be just rare. Where any number would do, all."""
        return np.ones(len(unseen), dtype=bool)

    @abstractmethod
    def log_shares(self, array: Any, codes: Ints, unseen_cost: float) -> Floats | float:
        """What each cell's value adds to the log-probability of its row's encoded cells."""

    @abstractmethod
    def exported_cells(self, array: Any, label: Hashable) -> NDArray[Any]:
        """The cells as the export to pgmpy knows them, and NaN where it does not."""

    # From the network to values.

    @abstractmethod
    def decode(
        self, encoded: Any, random: np.random.RandomState | None = None, spread: bool = False
    ) -> Any:
        """An array of the column's dtype. ``random`` and ``spread`` draw from inside a state."""

    @abstractmethod
    def take(self, values: list[Any], picks: Ints) -> Any:
        """An array of the column's dtype, with some of these values. None is a missing cell."""

    @abstractmethod
    def decode_around(self, encoded: Any, known: Any) -> Any:
        """`decode`, except that the values in the array ``known`` come back as they were."""

    # Summaries of a posterior, with one entry for each row.

    @abstractmethod
    def headings(self) -> pd.Index:
        """The names of the columns of `summarise`."""

    @abstractmethod
    def summarise(self, posterior: Any, given: Any = None) -> Floats:
        """The answer of `query`, as ``[row, heading]``. A dict may have ``given`` the value."""

    def readable(self, summary: Floats) -> NDArray[Any]:
        """A result of `summarise` in the user's terms."""
        return summary

    @abstractmethod
    def most_probable(self, posterior: Any) -> NDArray[Any]:
        """The encoded cells that `most_probable` gives, where it takes each cell by itself."""

    @abstractmethod
    def best_guesses(self, posterior: Any) -> NDArray[Any]:
        """The values that the imputer writes, as objects."""

    @abstractmethod
    def means(self, posterior: Any, label: Hashable) -> Floats:
        """The mean positions on the column's line, given that the cell is not missing."""

    @abstractmethod
    def quantiles(self, posterior: Any, label: Hashable, levels: Floats) -> Floats:
        """Likewise, as ``[row, level]``."""

    @property
    def needs_shape(self) -> bool:
        """Whether its summaries need more of a mixture of Gaussians than its mean and variance."""
        return False

    @property
    @abstractmethod
    def line(self) -> NumberLine | None:
        """Where the column's values lie, or None if they are no quantities."""

    def commonest_shares(self) -> Floats | None:
        """For each state, the share of the label that stands for it, unless all are 1."""
        return None


def as_objects(values: list[Any]) -> NDArray[Any]:
    """Unlike ``np.array``, this never unpacks a tuple."""
    return np.fromiter(values, object, len(values))
