"""The log-probability of rows without unknown cells, which takes no messages: one look-up for each
family, a column at a time.
"""

from typing import NamedTuple

import numpy as np

from ..._utils._compile import compiled, empty, inlined
from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints
from ._schedule import CHILD, INTERCEPT, VARIANCE

_ROWS_PER_STEP = 2048
_CELLS_PER_CALL = 100_000_000


class Layout(NamedTuple):
    """Where each family finds a row's cell in the flat tables of `_schedule.Tables`."""

    member: Ints  # [child, slot]: the child, then its parents from the last
    stride: Ints  # [child, slot]; 0 where there is no member, or one with a single state
    size: Ints  # of each table, for one stratum
    origin: Ints  # each table's first cell, and the end
    line: Ints  # [child, slot]: the numbers of a continuous child and of such parents, then -1
    first_row: Ints  # each table's first row of coefficients, and the end

    @classmethod
    def of(
        cls, parents: list[tuple[int, ...]], n_states: Ints, continuous: Ints, n_strata: int = 1
    ) -> "Layout":
        n_slots = 1 + max(map(len, parents))
        padding = [(-1,) * (n_slots - 1 - len(own)) for own in parents]
        member = np.array([(v, *own[::-1], *padding[v]) for v, own in enumerate(parents)], np.int64)
        sizes = np.append(n_states[: len(parents)], 1)[member]
        ends = sizes.cumprod(axis=1)
        line_of, line = np.full(len(parents), -1), np.full(member.shape, -1)
        line_of[continuous] = np.arange(len(continuous))
        for child in continuous.tolist():
            own = line_of[[child, *parents[child]]]
            line[child, : np.count_nonzero(own >= 0)] = own[own >= 0]
        n_cells = n_strata * ends[:, -1]
        return cls(
            member=member,
            stride=ends // sizes * (sizes > 1),
            size=ends[:, -1].copy(),
            origin=np.cumsum([1, *n_cells]),
            line=line,
            first_row=np.cumsum([0, *(n_cells * (line_of >= 0))]),
        )


def log_probabilities(
    layout: Layout, log_tables: Floats, coefficients: Floats, rows: Rows, strata: Ints | int = 0
) -> Floats:
    """With continuous variables, log-densities in standard units."""
    variance, found = coefficients[:, VARIANCE], np.zeros(rows.n_rows)
    scaled = coefficients / np.sqrt(2 * variance)[:, None]
    scaled[:, VARIANCE] = np.log(2 * np.pi * variance) / 2
    codes, numbers = np.ascontiguousarray(rows.codes), np.ascontiguousarray(rows.numbers)
    strata, step = np.full(rows.n_rows, strata, np.uint32), 1 + _CELLS_PER_CALL // len(codes)
    for first in range(0, rows.n_rows, step):
        _look_up(layout, log_tables, scaled, codes, numbers, strata, first, found[first:][:step])
    return found


@inlined
def _find_cells(
    layout: Layout, child: int, codes: Ints, strata: Ints, first: int, cells: Ints
) -> None:
    size, own = np.uint32(layout.size[child]), strata[first:]
    for row in range(len(cells)):
        cells[row] = own[row] * size
    for slot in range(layout.member.shape[1]):
        stride, states = (
            np.uint32(layout.stride[child, slot]),
            codes[layout.member[child, slot], first:],
        )
        for row in range(len(cells) if stride else 0):
            cells[row] += stride * np.uint32(states[row])


@compiled
def _look_up(
    layout: Layout,
    log_tables: Floats,
    scaled: Floats,
    codes: Ints,
    numbers: Floats,
    strata: Ints,
    start: int,
    found: Floats,
) -> None:
    """``scaled`` are the coefficients over the root of twice the variance, and in the variance's
    place minus the log-density at the mean.
    """
    all_cells, residuals = empty(_ROWS_PER_STEP, np.uint32), empty(_ROWS_PER_STEP, np.float64)
    for first in range(0, len(found), _ROWS_PER_STEP):
        own = found[first : first + _ROWS_PER_STEP]
        cells = all_cells[: len(own)]
        for child in range(len(layout.size)):
            _find_cells(layout, child, codes, strata, start + first, cells)
            if layout.line[child, 0] < 0:
                table = log_tables[layout.origin[child] :]
                for row in range(len(own)):
                    own[row] += table[cells[row]]
                continue
            regression = scaled[layout.first_row[child] :]
            for row in range(len(own)):
                residuals[row] = -regression[cells[row], INTERCEPT]
            for slot in range(layout.line.shape[1]):
                values = numbers[layout.line[child, slot], start + first :]
                for row in range(len(own) if layout.line[child, slot] >= 0 else 0):
                    residuals[row] += regression[cells[row], CHILD + slot] * values[row]
            for row in range(len(own)):
                own[row] -= residuals[row] * residuals[row] + regression[cells[row], VARIANCE]
