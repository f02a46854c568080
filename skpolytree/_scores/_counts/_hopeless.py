"""Triples that need no counting, because their pairs prove that they cost too much.

In units of log-likelihood, with H for entropy and I for mutual information, two parents a and b
explain of their child c

    I(c; a, b) <= H(c)    and    I(c; a, b) = I(c; a) + I(c; b | a) <= I(c; a) + H(b) - I(a; b),

since b cannot tell more than it holds beyond a. The same goes with a and b swapped. A triple is
hopeless if, with each member as the child, that bound less the penalty does not beat a subset, or
stays below the scan's floor once the prices are paid.

A family of three pays its child's price, and at least the two dearest of its three pair prices: a
set that holds all three is in each pair price and is paid twice, and any other is in one at most.
"""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import inlined, subroutine
from ..._utils._typing import Floats, Ints
from .._formulas import Formula
from .._prices import Prices
from ._base_scores import Singles
from ._table import CountTable


class Hurdles(NamedTuple):
    """What the test knows of each column."""

    entropy: Floats
    free: Floats  # one less than its states
    cell_cost: float
    first_tested: int
    least_gain: Floats  # that reaches the floor with this child, before the pairs are paid
    atom: Ints
    pair_price: Floats  # [atom, atom]


def make_hurdles(
    table: CountTable, formula: Formula, singles: Singles, prices: Prices, floor: float
) -> Hurdles:
    """The hurdles of a scan that wants no reduced gain below ``floor``."""
    cell_cost = formula.cell_cost * table.n_states[table.given].prod(dtype=np.float64)
    free = table.n_states.astype(np.float64) - 1
    return Hurdles(
        entropy=singles.h_given - singles.h_single - cell_cost * free,
        free=free,
        cell_cost=cell_cost,
        # Without a penalty little is hopeless, and binary columns are counted as fast as tested.
        first_tested=int(np.searchsorted(free, 2)) if cell_cost > 0 else len(free),
        # The given columns have no prices, and are in no family.
        least_gain=floor + prices.child.take(table.variable, mode="clip"),
        atom=prices.atom.take(table.variable, mode="clip"),
        pair_price=prices.pair,
    )


@inlined
def _margin(
    entropies: tuple[float, float, float],
    free: tuple[float, float, float],
    gains: tuple[float, float, float],
    cell_cost: float,
    least_gain: float,
) -> float:
    """By how much the parents a and b may beat their subsets and ``least_gain``.

    The tuples hold c, a and b; and for the gains the pairs without c, without a and without b.
    """
    (h_c, h_a, h_b), (c, a, b), (ab, cb, ca) = entropies, free, gains
    with_a, with_b, shared = ca + cell_cost * c * a, cb + cell_cost * c * b, ab + cell_cost * a * b
    explained = min(h_c, min(with_a + h_b, with_b + h_a) - shared)
    return explained - cell_cost * c * (a * b + a + b) - max(max(0.0, least_gain), max(ca, cb))


@subroutine
def mark_hopeless(hurdles: Hurdles, gain: Floats, i: int, j: int, first: int, h: Floats) -> None:
    """Set ``h[k - first]`` to minus infinity for each hopeless triple ``i, j, k``."""
    entropy, free, cost, _, least, atom, pair_price = hurdles
    h_i, h_j, r_i, r_j, ij = entropy[i], entropy[j], free[i], free[j], gain[i, j]
    price_with_i, price_with_j = pair_price[atom[i]], pair_price[atom[j]]
    least_i, least_j, price_ij = least[i], least[j], price_with_i[atom[j]]
    with_i, with_j, entropy, free = gain[i, first:], gain[j, first:], entropy[first:], free[first:]
    least, atom = least[first:], atom[first:]
    for k in range(len(h)):
        h_k, r_k, ik, jk = entropy[k], free[k], with_i[k], with_j[k]
        one, other = price_with_i[np.uint64(atom[k])], price_with_j[np.uint64(atom[k])]
        paid = max(one + other, price_ij + max(one, other))
        to_i = _margin((h_i, h_j, h_k), (r_i, r_j, r_k), (jk, ik, ij), cost, least_i + paid)
        to_j = _margin((h_j, h_i, h_k), (r_j, r_i, r_k), (ik, jk, ij), cost, least_j + paid)
        to_k = _margin((h_k, h_i, h_j), (r_k, r_i, r_j), (ij, jk, ik), cost, least[k] + paid)
        h[k] = -np.inf if (to_i <= 0) & (to_j <= 0) & (to_k <= 0) else h[k]
