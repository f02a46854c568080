"""The encoded table, on which scoring, fitting and inference work."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._typing import Bools, Floats, Ints


class Rows(NamedTuple):
    """Codes for all variables, and numbers for the continuous ones.

    A negative code marks a value that is unknown. A continuous variable has the code 0 wherever its
    value is known. Where its value is unknown, its number is 0.
    """

    codes: Ints  # (n_variables, n_rows), int16
    numbers: Floats  # (n_continuous, n_rows), standardised
    continuous: Ints  # (n_continuous,), ascending: ``numbers[i]`` belongs to ``continuous[i]``

    @property
    def n_rows(self) -> int:
        return self.codes.shape[1]

    @property
    def is_continuous(self) -> Bools:
        """Whether each variable is continuous, with shape (n_variables,)."""
        return np.bincount(self.continuous, minlength=len(self.codes)) > 0

    def encoded(self, variable: int) -> NDArray[Any]:
        """Return a view of a variable's numbers if it is continuous, and otherwise of its codes."""
        position = int(self.continuous.searchsorted(variable))
        is_continuous = position < len(self.continuous) and self.continuous[position] == variable
        return self.numbers[position] if is_continuous else self.codes[variable]

    def take(self, rows: Ints | slice) -> "Rows":
        """Copy some rows."""
        if isinstance(rows, slice):
            return Rows(self.codes[:, rows].copy(), self.numbers[:, rows].copy(), self.continuous)
        return Rows(self.codes.take(rows, axis=1), self.numbers.take(rows, axis=1), self.continuous)

    def of_variables(self, variables: list[int]) -> "Rows":
        """Copy some variables, and number them from 0 in this order."""
        continuous = np.flatnonzero(self.is_continuous[variables])
        positions = np.searchsorted(self.continuous, np.take(variables, continuous))
        return Rows(self.codes[variables], self.numbers[positions], continuous)

    def with_variable(self, codes: Ints) -> "Rows":
        """Return these rows with one more discrete variable, the last, which has these codes."""
        return self._replace(codes=np.vstack([self.codes, codes.astype(np.int16)]))
