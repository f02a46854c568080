"""A quick test of all triples of continuous columns, in front of the exact score.

In each stratum, the determinant of a triple's three correlations a, b and c is

    det = 1 - a^2 - b^2 - c^2 + 2abc.

The triple's *information* is ``-log(det) / 2``, and a pair's is ``-log(1 - a^2) / 2``, each averaged
over the strata by their weights. For each row, a child gains from two parents the triple's
information, less the information of the parents' pair, less the penalty. So one determinant serves
all three members as the child. A family passes unless a bound on that gain is proved not to beat
its subsets, or to stay below the scan's floor once its prices are paid. It pays its child's price,
and at least the two dearest of its three pair prices: see `_counts/_two_parents.py`.

The test runs in single precision, whose unit roundoff u is 2^-24. It lets too much through, and
never too little:

- Rounding the correlations moves each by at most u / 2, and the determinant's slope in each is at
  most 4. Its eight operations have results of at most 1, 1, 1, 1, 2, 3, 3 and 1. That makes 19 u in
  all, and 32 u are subtracted. The rest covers the exact score's own rounding.
- A triple whose determinant is no more than twice that margin passes untested. So near-copies,
  where digits cancel, always go to the exact score.
- The logarithm is a series that is cut off upwards. It and the sum over the strata add positive
  terms, with a relative error below (16 + n_strata) u. Whatever is then subtracted or compared, near
  a decision, is no larger than the triple's information, and adds under 16 u of it. The information
  is raised by twice the sum of both.
- A child's price and the floor may cancel the pair prices, so all are lowered by 16 u of their size.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined, wide
from ..._utils._typing import Bools, Floats, Ints
from .._prices import Prices
from ._covariances import Covariances

ROUNDOFF = 2.0**-24
DIMS_PER_TILE = 8  # first members of triples, whose rows then stay in the processor's cache

_LARGEST = 1e30  # of a price or penalty for each row
_UNTESTED = np.float32(1e34)  # the information of a triple that must pass
_LEAST_VARIANCE_LEFT = 1e-30  # in a pair of copies, whose triples are not tested anyway

# Single-precision constants, since a plain float would widen the whole loop.
_ZERO, _ONE, _THIRD, _LAST_COEFFICIENT, _HALF_LOG_2 = np.float32(
    [0, 1, 1 / 3, 0.22, math.log(2) / 2]
)
_MANTISSA_BITS = 23
_MANTISSA = (1 << _MANTISSA_BITS) - 1
_EXPONENT_OF_HALF = 126


class Correlations(NamedTuple):
    """What the test knows of a table. Gains are for each unit of weight, and arrays are float32."""

    by_stratum: Floats  # (n_strata, n_dims, n_dims)
    shares: Floats  # (n_strata,): of the weight, each raised by the relative margin
    information: Floats  # (n_dims, n_dims): of each pair
    penalty: np.float32  # for one continuous parent
    margin: np.float32  # by which a determinant is lowered

    @classmethod
    def of(cls, covariances: Covariances, penalty: float) -> "Correlations":
        """Prepare the strata's covariances of all dimensions. ``penalty`` is for all rows."""
        n_strata, n_dims = covariances.variance.shape
        total_weight = float(covariances.weight.sum())
        shares = covariances.weight / total_weight
        inverse_stds = 1 / np.sqrt(covariances.variance)
        by_stratum = np.empty((n_strata, n_dims, n_dims), np.float32)
        information = np.empty((n_dims, n_dims), np.float32)
        for dim in range(n_dims):  # row by row, which spares a square matrix of doubles
            scales = inverse_stds * inverse_stds[:, dim, None]
            correlations = covariances.with_selected[:, dim] * scales
            by_stratum[:, dim] = correlations
            variance_left = np.maximum(1 - correlations**2, _LEAST_VARIANCE_LEFT)
            information[dim] = -shares @ np.log(variance_left) / 2
        return cls(
            by_stratum=by_stratum,
            shares=(shares * (1 + 2 * (32 + n_strata) * ROUNDOFF)).astype(np.float32),
            information=information,
            penalty=np.float32(min(penalty / total_weight, _LARGEST)),
            margin=np.float32(32 * ROUNDOFF),
        )


def pair_charges(prices: Prices, variables: Ints, total_weight: float) -> Floats:
    """Tabulate the pair prices of the dimensions, which are these variables, for `filter_triples`."""
    atoms = prices.atom[variables]
    charges = np.empty((len(atoms), len(atoms)), np.float32)
    for dim, atom in enumerate(atoms.tolist()):
        charges[dim] = _lower(prices.pair[atom].take(atoms), total_weight)
    return charges


def child_charges(
    child_price: Floats, is_child: Bools, floor: float, total_weight: float
) -> Floats:
    """Compute what each dimension must gain as a child, besides the pair prices, to reach a floor.

    That is infinity for a dimension that may not be a child.
    """
    return np.where(is_child, _lower(child_price + floor, total_weight), np.float32(np.inf))


def _lower(amounts: Floats, total_weight: float) -> Floats:
    """Turn amounts into float32 for each unit of weight, rounding them down by their margin."""
    with np.errstate(over="ignore"):
        per_row = np.minimum(amounts / total_weight, _LARGEST)
        return (per_row - 16 * ROUNDOFF * np.abs(per_row)).astype(np.float32)


@inlined
def _most_information(determinant: np.float32) -> np.float32:
    """Bound ``-log(determinant) / 2`` from above, in operations that vectorise.

    The determinant is a positive power of 1/2 times a mantissa m from 1/2 to 1. With
    ``z = (1 - m) / (1 + m)``, which is at most 1/3, ``-log(m) / 2 = z + z^3 / 3 + z^5 / 5 + ...``.
    The terms from the third on add up to less than ``0.22 z^5``.
    """
    bits = np.float32(determinant).view(np.int32)
    n_halvings = np.float32(np.int32(_EXPONENT_OF_HALF - (bits >> _MANTISSA_BITS)))
    mantissa = np.int32(bits & _MANTISSA | _EXPONENT_OF_HALF << _MANTISSA_BITS).view(np.float32)
    z = (_ONE - mantissa) / (_ONE + mantissa)
    square = z * z
    return n_halvings * _HALF_LOG_2 + z * (_ONE + square * (_THIRD + square * _LAST_COEFFICIENT))


@inlined
def _bound_information(table: Correlations, i: int, j: int, information: Floats) -> None:
    """Fill ``information`` with a bound for each triple ``i, j, k``, for k from ``j + 1`` on."""
    margin = table.margin
    for k in range(len(information)):
        information[k] = _ZERO
    for stratum in range(len(table.shares)):
        share = table.shares[stratum]
        with_i = table.by_stratum[stratum, i, j + 1 :]
        with_j = table.by_stratum[stratum, j, j + 1 :]
        r_ij = table.by_stratum[stratum, i, j]
        twice_r_ij = r_ij + r_ij
        without_k = (_ONE - r_ij * r_ij) - margin
        for k in range(len(information)):
            r_ik = with_i[k]
            r_jk = with_j[k]
            determinant = (without_k - r_ik * r_ik) + r_jk * (twice_r_ij * r_ik - r_jk)
            bound = share * _most_information(determinant)
            information[k] += bound if determinant > margin else _UNTESTED


@inlined
def _larger(first: np.float32, second: np.float32) -> np.float32:
    """Like `max`, but a single vector instruction, since it does not look for NaN."""
    return first if first > second else second


@inlined
def _flag_children(
    table: Correlations,
    pair_charge: Floats,
    child_charge: Floats,
    i: int,
    j: int,
    information: Floats,
    flags: Ints,
) -> bool:
    """Flag the members of each triple ``i, j, k`` that pass as the child; tell if any does.

    ``information`` and ``flags`` have an entry for each k from ``j + 1`` on. A flag has the bit 1
    for i, 2 for j and 4 for k.
    """
    penalty = table.penalty
    # What belongs to i and j is read before the loop, so that it vectorises.
    information_ij = table.information[i, j]
    with_i = table.information[i, j + 1 :]
    with_j = table.information[j, j + 1 :]
    charge_ij = pair_charge[i, j]
    charges_with_i = pair_charge[i, j + 1 :]
    charges_with_j = pair_charge[j, j + 1 :]
    # All that a family must beat is raised by one penalty, so an arc's gain is its information.
    charge_i = child_charge[i] + penalty
    charge_j = child_charge[j] + penalty
    charges_of_k = child_charge[j + 1 :]
    best_without_k = _larger(penalty, information_ij)
    all_flags = np.int32(0)
    for k in range(len(information)):
        information_ik = with_i[k]
        information_jk = with_j[k]
        charge_ik = charges_with_i[k]
        charge_jk = charges_with_j[k]
        two_dearest = _larger(charge_ik + charge_jk, charge_ij + _larger(charge_ik, charge_jk))
        net = information[k] - penalty
        to_beat_i = _larger(_larger(best_without_k, information_ik), charge_i + two_dearest)
        to_beat_j = _larger(_larger(best_without_k, information_jk), charge_j + two_dearest)
        best_arc_into_k = _larger(penalty, _larger(information_ik, information_jk))
        to_beat_k = _larger(best_arc_into_k, charges_of_k[k] + penalty + two_dearest)
        # The tests are negated so that a NaN passes them.
        i_passes = not net - information_jk <= to_beat_i
        j_passes = not net - information_ik <= to_beat_j
        k_passes = not net - information_ij <= to_beat_k
        flag = np.int32(i_passes | j_passes << 1 | k_passes << 2)
        flags[k] = flag
        all_flags = np.int32(all_flags | flag)
    return bool(all_flags != 0)


@compiled
def filter_triples(
    table: Correlations,
    pair_charge: Floats,
    child_charge: Floats,
    first_i: int,
    first_j: int,
    end_j: int,
    members: Ints,
) -> tuple[int, int]:
    """List the families of the triples ``i < j < k`` that pass the test, as dimensions.

    i runs through the tile from ``first_i`` on, and j from ``first_j`` towards ``end_j``. Each row
    of ``members`` gets a child and its parents in ascending order. The work ends early, before a j
    whose families might not fit. Returns the number of rows written, and the next j.
    """
    n_dims = len(child_charge)
    all_information = empty(n_dims, np.float32)
    all_flags = empty(n_dims, np.int32)
    n_families = wide(0)
    for j in range(first_j, end_j):
        if n_families + 3 * DIMS_PER_TILE * n_dims > len(members):
            return n_families, j
        information = all_information[j + 1 :]
        flags = all_flags[j + 1 :]
        for i in range(first_i, min(first_i + DIMS_PER_TILE, j)):
            _bound_information(table, i, j, information)
            if not _flag_children(table, pair_charge, child_charge, i, j, information, flags):
                continue
            for index in range(len(flags)):
                if flags[index] == 0:
                    continue
                k = j + 1 + index
                for flag, child, parent, other_parent in ((1, i, j, k), (2, j, i, k), (4, k, i, j)):
                    if flags[index] & flag:
                        members[n_families, 0] = child
                        members[n_families, 1] = parent
                        members[n_families, 2] = other_parent
                        n_families += 1
    return n_families, end_j
