"""Which variables go together in the training rows, so that answers can be checked against them.

A fit only holds on to some rows. A variable's pairs are measured when a question first needs them,
and all are when the model is stored: a file holds those figures, and never the rows.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._encoding import Encoded, Encoder
from .._network import Network
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._information import Grouping, in_strips, measure_pairs, sample_rows

N_DRAWS = 8000  # from the model, against which the training rows are held

_MOST_ROWS = 5000
_ROWS_OF_WIDE_TABLE = 2000
_MOST_CELLS = 1_000_000  # a smaller table is held as it is, which costs a fit no time
_MOST_PARTNERS = 100
_LEAST_INFORMATION = 0.01  # of a partner, unless its dependence is beyond chance
_DECIMALS = 4


class Partners(NamedTuple):
    """The variables that tell most of one variable, the best first. Each array is (n_partners,)."""

    variables: Ints
    observed: Floats  # the mutual information
    assured: Floats  # see `PairInformation.assured`; 0 if chance explains all


class Dependence:
    """The partners of each variable, as measured on ``n_rows`` training rows."""

    def __init__(self, n_rows: int, partners: dict[int, Partners]) -> None:
        self._n_rows = n_rows
        self._partners = partners

    @property
    def n_rows(self) -> int:
        return self._n_rows

    def partners_of(self, variables: Iterable[int]) -> list[Partners]:
        """Get the partners of each of these variables."""
        return [self._partners[variable] for variable in variables]


class DependenceOfRows(Dependence):
    """A `Dependence` that still has its rows, and measures a variable once it is asked for."""

    def __init__(self, encoded: Encoded, networks: Sequence[Network], total_weight: float) -> None:
        affordable_rows = _MOST_CELLS // len(encoded.rows.codes)
        super().__init__(min(max(affordable_rows, _ROWS_OF_WIDE_TABLE), _MOST_ROWS), partners={})
        self._encoder: Encoder = encoded.encoder
        self._networks = networks
        self._total_weight = total_weight
        self._rows: Rows = encoded.rows
        self._weights = encoded.weights
        if self._rows.codes.size > _MOST_CELLS:
            self._rows = sample_rows(self._rows, self._weights, self._n_rows)
            self._weights = None

    @property
    def n_rows(self) -> int:
        return self._groups.shape[1]

    @cached_property
    def _groups(self) -> Ints:
        """The group of each cell of the sampled rows, as ``[variable, row]``."""
        rows = sample_rows(self._rows, self._weights, self._n_rows)
        grouping = Grouping(self._encoder, self._networks, self._total_weight, rows.n_rows)
        return grouping.of_rows(rows)

    def partners_of(self, variables: Iterable[int]) -> list[Partners]:
        variables = list(variables)
        unmeasured = [variable for variable in variables if variable not in self._partners]
        if unmeasured:
            for strip in in_strips(np.array(unmeasured)):
                self._measure(strip)
        return super().partners_of(variables)

    def _measure(self, variables: Ints) -> None:
        """Find the partners of some variables, and remember them."""
        pairs = measure_pairs(self._groups[variables], self._groups)
        all_observed = pairs.information.round(_DECIMALS)
        all_assured = pairs.assured(len(self._groups), N_DRAWS).clip(min=0).round(_DECIMALS)
        for variable, observed, assured in zip(
            variables.tolist(), all_observed, all_assured, strict=True
        ):
            is_partner = (observed >= _LEAST_INFORMATION) | (assured > 0)
            is_partner[variable] = False
            partners = np.flatnonzero(is_partner)
            best = partners[np.argsort(-observed[partners], kind="stable")[:_MOST_PARTNERS]]
            self._partners[variable] = Partners(best, observed[best], assured[best])
