"""A table in numbers, as it travels between the stations."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._typing import Bools, Floats, Ints


class Rows(NamedTuple):
    """Codes for all variables, and numbers for the continuous ones.

    A negative code marks a cell that is unknown. A continuous variable has the one code 0, and
    its number is 0 where it is unknown.
    """

    codes: Ints  # [variable, row], int16
    numbers: Floats  # [line, row], standardised
    continuous: Ints  # the variable of each line, ascending

    @property
    def n_rows(self) -> int:
        return self.codes.shape[1]

    @property
    def is_continuous(self) -> Bools:
        """Of each variable."""
        return np.bincount(self.continuous, minlength=len(self.codes)) > 0

    def encoded(self, variable: int) -> NDArray[Any]:
        """A view of a variable's numbers if it has any, and otherwise of its codes."""
        line = int(self.continuous.searchsorted(variable))
        is_continuous = line < len(self.continuous) and self.continuous[line] == variable
        return self.numbers[line] if is_continuous else self.codes[variable]

    def take(self, rows: Ints | slice) -> "Rows":
        """A copy of some rows."""
        if isinstance(rows, slice):
            return Rows(self.codes[:, rows].copy(), self.numbers[:, rows].copy(), self.continuous)
        return Rows(self.codes.take(rows, axis=1), self.numbers.take(rows, axis=1), self.continuous)

    def of_variables(self, variables: list[int]) -> "Rows":
        """A copy of some variables, numbered anew in this order."""
        continuous = np.flatnonzero(self.is_continuous[variables])
        lines = np.searchsorted(self.continuous, np.take(variables, continuous))
        return Rows(self.codes[variables], self.numbers[lines], continuous)

    def with_variable(self, codes: Ints) -> "Rows":
        """These rows with one more discrete variable, the last."""
        return self._replace(codes=np.vstack([self.codes, codes.astype(np.int16)]))
