"""Triples that need no counting, because their pairs prove that the penalty is too high.

In units of log-likelihood, with H for entropy and I for mutual information, two parents a and b
explain of their child c

    I(c; a, b) <= H(c)    and    I(c; a, b) = I(c; a) + I(c; b | a) <= I(c; a) + H(b) - I(a; b),

since b cannot tell more than it holds beyond a. The same goes with a and b swapped. A triple is
hopeless if, with each member as the child, that bound less the penalty does not beat a subset.
"""

import numpy as np

from ..._utils._compile import inlined, subroutine
from ..._utils._typing import Floats


@inlined
def _margin(
    entropies: tuple[float, float, float],
    free: tuple[float, float, float],
    gains: tuple[float, float, float],
    cell_cost: float,
) -> float:
    """By how much the parents a and b may beat their subsets. The tuples hold c, a and b; and for
    the gains the pairs without c, without a and without b. ``free`` is one less than the states.
    """
    (h_c, h_a, h_b), (c, a, b), (ab, cb, ca) = entropies, free, gains
    with_a, with_b, shared = ca + cell_cost * c * a, cb + cell_cost * c * b, ab + cell_cost * a * b
    explained = min(h_c, min(with_a + h_b, with_b + h_a) - shared)
    return explained - cell_cost * c * (a * b + a + b) - max(0.0, max(ca, cb))


@subroutine
def mark_hopeless(
    entropy: Floats,
    free: Floats,
    gain: Floats,
    cell_cost: float,
    i: int,
    j: int,
    first: int,
    h: Floats,
) -> None:
    """Set ``h[k - first]`` to minus infinity for each hopeless triple ``i, j, k``."""
    h_i, h_j, r_i, r_j, ij = entropy[i], entropy[j], free[i], free[j], gain[i, j]
    with_i, with_j, entropy, free = gain[i, first:], gain[j, first:], entropy[first:], free[first:]
    for k in range(len(h)):
        h_k, r_k, ik, jk = entropy[k], free[k], with_i[k], with_j[k]
        to_i = _margin((h_i, h_j, h_k), (r_i, r_j, r_k), (jk, ik, ij), cell_cost)
        to_j = _margin((h_j, h_i, h_k), (r_j, r_i, r_k), (ik, jk, ij), cell_cost)
        to_k = _margin((h_k, h_i, h_j), (r_k, r_i, r_j), (ij, jk, ik), cell_cost)
        h[k] = h[k] if max(to_i, max(to_j, to_k)) > 0 else -np.inf
