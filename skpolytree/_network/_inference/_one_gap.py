"""A short cut for the rows of a mixture in which only the asked variable, the *target*, is unknown.

Such rows need no messages. Each family is looked up as for a complete row, many rows at a time.
Only the families that have the target as a member, and so its neighbours, bear on its posterior
within a part. The others just weigh the part.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._utils._compile import compiled, empty, inlined, wide
from ..._utils._posteriors import Gaussians, Posterior, normalise
from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints
from .._tables import CHILD, INTERCEPT, VARIANCE, Layout, Tables, find_cells, scale_coefficients

_CELLS_PER_CALL = 100_000  # so that the terms stay in the processor's cache
_LOG_NEGLIGIBLE = -45.0  # beside a term of 1, one below this is lost in rounding
_LOWEST = float(np.finfo(np.float64).min)  # unlike minus infinity, it can be subtracted
_FLAT_SHARPNESS = 1e-100  # up to which the regressions so far say nothing of the target
# The slots of a continuous target, whose log-density is ``-sharpness * (x - centre)**2`` and a
# constant.
_CENTRE, _SHARPNESS = range(2)


class _Block(NamedTuple):
    """Some rows, with the code 0 and the number 0 for the target, and scratch space for them."""

    codes: Ints  # [variable, row]
    numbers: Floats  # [continuous variable, row]
    strata: NDArray[Any]  # [row], all 0
    cells: NDArray[Any]  # [row]
    residuals: Floats  # [row]


class OneGap:
    """Answers for a mixture, given its tables from `join_tables` and its parts' log-weights."""

    def __init__(self, tables: Tables, log_weights: Floats) -> None:
        self._tables = tables
        self._scaled = scale_coefficients(tables.coefficients)
        self._log_weights = log_weights

    def posterior(self, rows: Rows, target: int) -> tuple[Posterior, Floats]:
        """Compute the target's whole posterior, and each row's log-probability."""
        if target in rows.continuous:
            return self._posterior_of_number(rows, target)
        n_states = int(self._tables.layout.n_states[target])
        log_masses = np.empty((n_states, rows.n_rows))
        log_scale = np.empty(rows.n_rows)
        for span in self._spans(rows, n_states):
            log_joint, log_terms = self._look_up(rows, span, target, n_states)
            # Relative to the best part, so that a far value in the row rounds no term away.
            log_scale[span] = log_joint.max(axis=0)
            log_joint -= np.maximum(log_scale[span], _LOWEST)
            log_largest, totals = _sum_parts(log_joint, log_terms)
            log_masses[:, span] = log_largest + np.log(np.maximum(totals, 1.0))
        posterior, log_total = normalise(log_masses, axis=0)
        return np.ascontiguousarray(posterior.T), log_scale + log_total

    def _posterior_of_number(self, rows: Rows, target: int) -> tuple[Gaussians, Floats]:
        """Mix the one Gaussian that a continuous target has in each part."""
        log_joint, mean, variance = np.empty((3, len(self._log_weights), rows.n_rows))
        for span in self._spans(rows, 2):
            log_joint[:, span], slots = self._look_up(rows, span, target, 2)
            mean[:, span] = slots[:, _CENTRE]
            variance[:, span] = 0.5 / slots[:, _SHARPNESS]
        log_joint += np.log(2 * np.pi * variance) / 2
        weight, log_evidence = normalise(log_joint, axis=0)
        is_possible = weight > 0
        row = np.nonzero(is_possible)[1]
        posterior = Gaussians(
            rows.n_rows, row, weight[is_possible], mean[is_possible], variance[is_possible]
        )
        return posterior, log_evidence

    def _spans(self, rows: Rows, n_slots: int) -> list[slice]:
        """Split the rows among the calls of the kernel."""
        size = 1 + _CELLS_PER_CALL // (n_slots * len(self._log_weights))
        return [slice(first, first + size) for first in range(0, rows.n_rows, size)]

    def _look_up(self, rows: Rows, span: slice, target: int, n_slots: int) -> tuple[Floats, Floats]:
        """Compute ``log_joint`` and ``slots`` of `_add_families` for some rows."""
        taken = rows.take(span)
        taken.codes[target] = 0
        taken.encoded(target)[:] = 0
        strata, cells = np.zeros((2, taken.n_rows), np.uint32)
        codes = taken.codes.astype(np.int16, copy=False)
        block = _Block(codes, taken.numbers, strata, cells, np.empty(taken.n_rows))
        log_joint = self._log_weights[:, None].repeat(taken.n_rows, axis=1)
        slots = np.zeros((len(log_joint), n_slots, taken.n_rows))
        layout, log_tables, _ = self._tables
        _add_families(layout, log_tables, self._scaled, int(target), block, log_joint, slots)
        return log_joint, slots


def _sum_parts(log_joint: Floats, log_terms: Floats) -> tuple[Floats, Floats]:
    """Sum ``exp(log_joint + log_terms)`` over the parts. The shapes are as in `_add_families`.

    Returns the logarithm of the largest term, and the sum in units of it, both ``[state, row]``.
    """
    log_terms += log_joint[:, None]
    log_largest = log_terms.max(axis=0)
    totals = np.zeros(log_largest.shape)
    _add_exponentials(log_terms.reshape(len(log_terms), -1), log_largest.ravel(), totals.ravel())
    return log_largest, totals


@compiled
def _add_exponentials(log_terms: Floats, log_largest: Floats, totals: Floats) -> None:
    """Add ``exp(log_terms[part] - log_largest)`` of each part to ``totals``.

    Unlike `math.exp`, a polynomial runs in vector instructions: exp(x) is exp(x / 128) squared
    seven times. The relative error is about 1e-14.
    """
    small = empty(len(totals), np.float64)
    share = empty(len(totals), np.float64)
    for part in range(len(log_terms)):
        of_part = log_terms[part]
        for index in range(len(totals)):
            log_share = of_part[index] - log_largest[index]  # NaN for an impossible state
            small[index] = (log_share if log_share > _LOG_NEGLIGIBLE else _LOG_NEGLIGIBLE) / 128
            share[index] = 1.0
        for degree in range(12, 0, -1):
            for index in range(len(totals)):
                share[index] = 1 + share[index] * small[index] * (1 / degree)
        for _ in range(7):
            for index in range(len(totals)):
                share[index] *= share[index]
        for index in range(len(totals)):
            totals[index] += share[index]


@inlined
def _find_residuals(layout: Layout, family: int, regressions: Floats, block: _Block) -> None:
    """Fill ``block.residuals``, where ``block.cells`` picks each row's scaled regression."""
    cells = block.cells
    residuals = block.residuals
    for row in range(len(cells)):
        residuals[row] = -regressions[cells[row], INTERCEPT]
    for slot in range(layout.number_index.shape[1]):
        if layout.number_index[family, slot] >= 0:
            values = block.numbers[layout.number_index[family, slot]]
            for row in range(len(cells)):
                residuals[row] += regressions[cells[row], CHILD + slot] * values[row]


@inlined
def _narrow_target(regressions: Floats, column: int, block: _Block, slots: Floats) -> None:
    """Multiply a continuous target's Gaussian by a regression in which it has this column.

    ``slots`` is ``[slot, row]``. Of each residual, that remains which the target cannot absorb.
    """
    for row in range(len(block.cells)):
        coefficient = regressions[block.cells[row], column]
        residual = block.residuals[row]  # at a target of 0
        centre = slots[_CENTRE, row]
        sharpness = slots[_SHARPNESS, row]
        joint = sharpness + coefficient * coefficient
        if joint > _FLAT_SHARPNESS:
            slots[_CENTRE, row] = (sharpness * centre - coefficient * residual) / joint
            slots[_SHARPNESS, row] = joint
            block.residuals[row] = (residual + coefficient * centre) * math.sqrt(sharpness / joint)


@compiled
def _add_families(
    layout: Layout,
    log_tables: Floats,
    scaled: Floats,
    target: int,
    block: _Block,
    log_joint: Floats,
    slots: Floats,
) -> None:
    """Add up the log-probabilities of all families of all parts.

    ``slots`` is ``[part, slot, row]``, and takes what depends on the target: a sum for each of its
    states, or its centre and sharpness. ``log_joint`` is ``[part, row]``, and takes the rest.
    ``scaled`` are the regressions, as `scale_coefficients` gives them.
    """
    cells = block.cells
    residuals = block.residuals
    target_index = layout.number_index[target, 0]
    for family in range(len(layout.member)):
        part = family // len(layout.n_states)
        stride = wide(0)  # of a discrete target in this family's table
        column = wide(-1)  # of a continuous target in this family's regressions
        for slot in range(layout.member.shape[1]):
            if layout.member[family, slot] == target:
                stride = layout.stride[family, slot]
            if target_index >= 0 and layout.number_index[family, slot] == target_index:
                column = CHILD + slot
        find_cells(layout, family, block.codes, block.strata, wide(0), cells)
        for state in range(slots.shape[1] if stride > 0 else 1):
            totals = slots[part, state] if stride > 0 else log_joint[part]
            is_discrete = layout.number_index[family, 0] < 0
            if is_discrete:
                table = log_tables[layout.first_cell[family] + stride * state :]
                for row in range(len(cells)):
                    totals[row] += table[cells[row]]
                continue
            regressions = scaled[layout.first_regression[family] + stride * state :]
            _find_residuals(layout, family, regressions, block)
            if column >= 0:
                _narrow_target(regressions, column, block, slots[part])
            for row in range(len(cells)):
                totals[row] -= residuals[row] * residuals[row] + regressions[cells[row], VARIANCE]
