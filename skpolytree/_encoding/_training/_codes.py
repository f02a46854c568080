"""Telling codes and row numbers from quantities, among columns of whole numbers."""

import numpy as np
from scipy.special import betainc

from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints
from ._options import MOST_UNBINNED

MOST_CELLS_SEEN = 5_000_000
_N_WITNESSES = 3
_FALSE_ALARMS = 1e-3  # the chance that codes in random order pass for a quantity


def counts_up(ascending: Floats) -> bool:
    """Whether these are many distinct numbers that count up from 0 or 1 without a gap."""
    n_distinct = len(ascending)
    has_the_range = ascending[0] in (0, 1) and ascending[-1] == ascending[0] + n_distinct - 1
    return has_the_range and n_distinct > MOST_UNBINNED and not (ascending % 1).any()


def find_quantities(
    counters: dict[int, Floats], rows: Rows, weights: Floats | None, some: slice
) -> set[int]:
    """The columns that count up, and along whose values another column steadily rises or falls.

    Codes may tell much about another column too, but not in their order. Row numbers, which never
    repeat, follow whatever the table is sorted by, and prove nothing. The counters are whole
    columns, and the rows are ``some`` of the table's.
    """
    row_numbers = [
        variable
        for variable, numbers in counters.items()
        if np.nanmax(numbers) - np.nanmin(numbers) + 1 == np.count_nonzero(~np.isnan(numbers))
    ]
    others = np.array([rows.encoded(each) for each in range(len(rows.codes))], np.float64)
    others[row_numbers] = 0.0
    weights = np.ones(others.shape[1]) if weights is None else weights / weights.max()
    others /= np.abs(others).max(axis=1, keepdims=True) + 1e-300
    others -= np.average(others, axis=1, weights=weights + 1e-300)[:, None]
    others /= np.sqrt(others**2 @ weights)[:, None] + 1e-150
    found = set()
    for variable in counters.keys() - row_numbers:
        numbers = counters[variable][some]
        values, own = np.nan_to_num(numbers).astype(np.int64), weights * ~np.isnan(numbers)
        slopes = np.abs(others @ (own * (values - np.average(values, weights=own + 1e-300))))
        witnesses = [each for each in np.argsort(-slopes)[: _N_WITNESSES + 1] if each != variable]
        chances = [_chance_of_trend(values, others[each], own) for each in witnesses]
        if min(chances, default=1.0) * len(others) < _FALSE_ALARMS:
            found.add(variable)
    return found


def _chance_of_trend(values: Ints, other: Floats, weights: Floats) -> float:
    """How often codes in random order would line up this well with the other column's means."""
    mass = np.bincount(values, weights)
    occurring = np.flatnonzero(mass > 1e-12 * mass.max())
    if len(occurring) < 3:
        return 1.0
    means = np.bincount(values, weights * other)[occurring] / mass[occurring]
    # A few heavy values may line up by chance, so each value counts by the root of its weight.
    mass = np.sqrt(mass[occurring])
    (of_values, shared), (_, of_means) = np.cov(occurring, means, aweights=mass, ddof=0)
    n_points = mass.sum() ** 2 / (mass @ mass)
    if of_means < 1e-20 * float(other @ other) or of_means == 0 or n_points <= 2:
        return 1.0
    unexplained = max(1 - shared**2 / of_values / of_means, 0.0)
    return float(betainc(n_points / 2 - 1, 0.5, unexplained))
