"""A quick test of all triples of continuous columns, in front of the exact score.

In each stratum, the determinant of a triple's three correlations a, b and c is

    det = 1 - a^2 - b^2 - c^2 + 2abc.

The triple's *information* is ``-log(det) / 2``, and a pair's is ``-log(1 - a^2) / 2``, each
averaged over the strata by their weights. For each row, a child gains from two parents the triple's
information, less the information of the parents' pair, less the penalty. So one determinant serves
all three members as the child. A family passes unless a bound on that gain is proved not to beat
its subsets, or to stay below the scan's floor once its prices are paid. It pays its child's price,
and at least the two dearest of its three pair prices: see `_counts/_two_parents.py`.

With one stratum, a quicker test goes first. An amount x becomes the *factor* ``exp(-2x)``, and a
family can reach the floor only if ``det`` is below ``1 - a^2`` of the parents, times the factors of
all that it pays. That needs no logarithm.

The tests run in single precision, whose unit roundoff u is 2^-24. They may let too much through,
and never too little:

- Rounding moves each correlation by at most u / 2, and the determinant's slope in each is at most
  4. Its operations have results of at most 1, 1, 1, 1, 1, 2, 3, 3 and 1. That makes 20 u in all,
  and a margin of 32 u is subtracted. The rest covers the exact score's own rounding.
- A determinant of at most twice that margin counts as 0. So near-copies, where digits cancel, go to
  the exact score.
- The logarithm is a series that is cut off upwards. It and the sum over the strata add positive
  terms, with a relative error below (16 + n_strata) u. Near a decision, whatever is subtracted or
  compared is no larger than the triple's information, and adds under 16 u of it. The information is
  raised by twice the sum of both.
- A child's price and the floor may cancel the pair prices, so each is lowered by 16 u of its size.
- Three factors and their products are rounded by under 8 u, and the child's is raised by 16 u.
  ``1 - a^2`` is off by under 3 u, and is raised by the determinant's margin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils._compile import compiled, empty, inlined, wide
from ..._utils._typing import Bools, Floats, Ints
from .._prices import Prices
from ._covariances import Covariances

Singles = NDArray[np.float32]

ROUNDOFF = 2.0**-24
DIMS_PER_TILE = 8  # first members of triples, whose rows then stay in the processor's cache

_LARGEST = 1e30  # of a price or penalty for each row
_UNTESTED = np.float32(1e34)  # the information of a triple that must pass
_LEAST_EXPONENT = -20.0  # of a factor, so that no product of three underflows
_DIMS_AT_ONCE = 32  # in setting up, which spares square matrices of doubles
_LEAST_VARIANCE_LEFT = 1e-30  # in a pair of copies, whose triples are not tested anyway

# Single-precision constants, since a plain float would widen the whole loop.
_ZERO = np.float32(0)
_ONE = np.float32(1)
_THIRD = np.float32(1 / 3)
_LAST_COEFFICIENT = np.float32(0.22)
_HALF_LOG_2 = np.float32(math.log(2) / 2)
_MANTISSA_BITS = 23
_MANTISSA = (1 << _MANTISSA_BITS) - 1
_EXPONENT_OF_HALF = 126


class Correlations(NamedTuple):
    """What the test knows of a table. Gains are for each unit of weight."""

    by_stratum: Singles  # (n_strata, n_dims, n_dims)
    shares: Singles  # (n_strata,): of the weight, each raised by the relative margin
    information: Singles  # (n_dims, n_dims): of each pair
    penalty: np.float32  # for one continuous parent
    margin: np.float32  # by which a determinant is lowered
    total_weight: float

    @classmethod
    def of(cls, covariances: Covariances, penalty: float) -> "Correlations":
        """Prepare the strata's covariances of all dimensions. ``penalty`` is for all rows."""
        n_strata, n_dims = covariances.variance.shape
        total_weight = float(covariances.weight.sum())
        shares = covariances.weight / total_weight
        inverse_stds = 1 / np.sqrt(covariances.variance)
        by_stratum = np.empty((n_strata, n_dims, n_dims), np.float32)
        information = np.empty((n_dims, n_dims), np.float32)
        for first in range(0, n_dims, _DIMS_AT_ONCE):
            dims = slice(first, first + _DIMS_AT_ONCE)
            scales = inverse_stds[:, dims, None] * inverse_stds[:, None, :]
            correlations = covariances.with_selected[:, dims] * scales
            by_stratum[:, dims] = correlations
            variance_left = np.maximum(1 - correlations**2, _LEAST_VARIANCE_LEFT)
            information[dims] = np.einsum("s,sij->ij", -shares / 2, np.log(variance_left))
        return cls(
            by_stratum=by_stratum,
            shares=(shares * (1 + 2 * (32 + n_strata) * ROUNDOFF)).astype(np.float32),
            information=information,
            penalty=np.float32(min(penalty / total_weight, _LARGEST)),
            margin=np.float32(32 * ROUNDOFF),
            total_weight=total_weight,
        )


class PairCharges(NamedTuple):
    """The pair prices of the dimensions, for each unit of weight. Both are (n_dims, n_dims)."""

    amount: Singles
    factor: Singles  # empty unless there is a single stratum

    @classmethod
    def of(cls, table: Correlations, prices: Prices, variables: Ints) -> "PairCharges":
        """Tabulate the prices, where ``variables`` has the variable of each dimension."""
        atoms = prices.atom[variables]
        amount = np.empty((len(atoms), len(atoms)), np.float32)
        factor = np.empty((len(atoms) * (len(table.shares) == 1), len(atoms)), np.float32)
        for first in range(0, len(atoms), _DIMS_AT_ONCE):
            dims = slice(first, first + _DIMS_AT_ONCE)
            amount[dims] = _lower(prices.pair[atoms[dims]].take(atoms, axis=1), table.total_weight)
            if len(factor):
                exponents = np.maximum(-2.0 * amount[dims].astype(np.float64), _LEAST_EXPONENT)
                factor[dims] = np.exp(exponents)
        return cls(amount, factor)


class ChildCharges(NamedTuple):
    """What each dimension must gain as a child, besides the pair prices, to reach a floor."""

    amount: Singles  # (n_dims,): for each unit of weight; infinity if it may not be a child
    factor: Singles  # (n_dims,): of that amount and the penalty for two parents

    @classmethod
    def of(
        cls, table: Correlations, child_price: Floats, is_child: Bools, floor: float
    ) -> "ChildCharges":
        amount = _lower(child_price + floor, table.total_weight)
        amount[~is_child] = np.inf
        penalties = 2 * (1 - 16 * ROUNDOFF) * float(table.penalty)
        exponents = np.maximum(-2.0 * (amount.astype(np.float64) + penalties), _LEAST_EXPONENT)
        with np.errstate(over="ignore"):
            return cls(amount, (np.exp(exponents) * (1 + 16 * ROUNDOFF)).astype(np.float32))


def _lower(amounts: Floats, total_weight: float) -> Singles:
    """Turn amounts into float32 for each unit of weight, rounding them down by their margin."""
    with np.errstate(over="ignore"):
        per_row = np.minimum(amounts / total_weight, _LARGEST)
        return (per_row - 16 * ROUNDOFF * np.abs(per_row)).astype(np.float32)


@inlined
def _lowered_determinant(
    r_ij: np.float32, r_ik: np.float32, r_jk: np.float32, margin: np.float32
) -> np.float32:
    """Compute the determinant of three correlations, less the margin."""
    without_k = (_ONE - r_ij * r_ij) - margin
    return (without_k - r_ik * r_ik) + r_jk * ((r_ij + r_ij) * r_ik - r_jk)


@inlined
def _larger(first: np.float32, second: np.float32) -> np.float32:
    """Like `max`, but a single vector instruction, since it does not look for NaN."""
    return first if first > second else second


@inlined
def _smaller(first: np.float32, second: np.float32) -> np.float32:
    return first if first < second else second


@inlined
def _may_reach_floor(
    table: Correlations, pair_factor: Singles, child_factor: Singles, i: int, j: int
) -> bool:
    """Tell by factors whether any triple ``i, j, k`` with k > j may pay, in the only stratum."""
    margin = table.margin
    raised_one = _ONE + margin
    # What belongs to i and j is read before the loop, so that it vectorises.
    r_ij = table.by_stratum[0, i, j]
    with_i = table.by_stratum[0, i, j + 1 :]
    with_j = table.by_stratum[0, j, j + 1 :]
    factor_ij = pair_factor[i, j]
    factors_with_i = pair_factor[i, j + 1 :]
    factors_with_j = pair_factor[j, j + 1 :]
    factor_i = child_factor[i]
    factor_j = child_factor[j]
    factors_of_k = child_factor[j + 1 :]
    is_hopeless: np.bool_ = np.True_
    for k in range(len(with_i)):
        r_ik = with_i[k]
        r_jk = with_j[k]
        factor_ik = factors_with_i[k]
        factor_jk = factors_with_j[k]
        two_dearest = _smaller(factor_ik * factor_jk, factor_ij * _smaller(factor_ik, factor_jk))
        limit_i = factor_i * (raised_one - r_jk * r_jk)
        limit_j = factor_j * (raised_one - r_ik * r_ik)
        limit_k = factors_of_k[k] * (raised_one - r_ij * r_ij)
        limit = two_dearest * _larger(limit_k, _larger(limit_i, limit_j))
        is_hopeless &= _lowered_determinant(r_ij, r_ik, r_jk, margin) > _larger(limit, margin)
    return not is_hopeless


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
def _bound_information(table: Correlations, i: int, j: int, information: Singles) -> None:
    """Fill ``information`` with a bound for each triple ``i, j, k``, for k from ``j + 1`` on."""
    margin = table.margin
    for k in range(len(information)):
        information[k] = _ZERO
    for stratum in range(len(table.shares)):
        share = table.shares[stratum]
        with_i = table.by_stratum[stratum, i, j + 1 :]
        with_j = table.by_stratum[stratum, j, j + 1 :]
        r_ij = table.by_stratum[stratum, i, j]
        for k in range(len(information)):
            determinant = _lowered_determinant(r_ij, with_i[k], with_j[k], margin)
            bound = share * _most_information(determinant)
            information[k] += bound if determinant > margin else _UNTESTED


@inlined
def _flag_children(
    table: Correlations,
    pair_charge: Singles,
    child_charge: Singles,
    i: int,
    j: int,
    information: Singles,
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
    pairs: PairCharges,
    children: ChildCharges,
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
    n_dims = len(children.amount)
    all_information = empty(n_dims, np.float32)
    all_flags = empty(n_dims, np.int32)
    n_families = wide(0)
    for j in range(first_j, end_j):
        if n_families + 3 * DIMS_PER_TILE * n_dims > len(members):
            return n_families, j
        information = all_information[j + 1 :]
        flags = all_flags[j + 1 :]
        for i in range(first_i, min(first_i + DIMS_PER_TILE, j)):
            if len(pairs.factor) and not _may_reach_floor(
                table, pairs.factor, children.factor, i, j
            ):
                continue
            _bound_information(table, i, j, information)
            if not _flag_children(table, pairs.amount, children.amount, i, j, information, flags):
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
