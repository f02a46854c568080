"""All tables of a polytree in one flat array: counting, normalising, and looking rows up.

A single fit and each step of a mixture's EM both go through here. The array holds:

    | 1 | table of variable 0 | table of variable 1 | ...
      ^ one cell, which inference uses as a constant factor

Each table is ``[stratum, *parents' states, state]`` in C order. A run of cells that differ only in
the child's state is a *distribution*. A continuous child has a single state, and a regression for
each cell of its table.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils._compile import compiled, empty, inlined, zeros
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints

# The columns of `Tables.coefficients`. After CHILD comes a column for each continuous parent.
INTERCEPT, VARIANCE, CHILD = range(3)

_ROWS_PER_BLOCK = 2048  # so that their cells stay in the processor's cache
_CELLS_PER_CALL = 100_000_000  # bounds the time between two Ctrl-Cs
_N_COPIES = 4  # of a small table, so that a run of equal rows does not wait for one counter
_MOST_CELLS_IF_COPIED = 2048


class Layout(NamedTuple):
    """Where each family finds a row's cell in the flat array."""

    n_states: Ints  # [variable]
    member: Ints  # [child, slot]: the child, its parents in reverse order, and -1 as padding
    # [child, slot]: how many cells lie between two successive states of the member.
    # It is 0 for a slot without a member, and for a member with a single state.
    stride: Ints
    stratum_size: Ints  # [child]: the number of cells for one stratum
    first_cell: Ints  # [child + 1]: where each table starts, and where the last one ends
    # [child, slot]: where `Rows.numbers` has a continuous child and then its continuous parents.
    # It is -1 in the slots after them, and in all slots of a discrete child.
    number_index: Ints
    first_regression: Ints  # [child + 1]: each table's first row of coefficients, and their end

    @classmethod
    def of(
        cls, parents: list[tuple[int, ...]], n_states: Ints, continuous: Ints, n_strata: int = 1
    ) -> "Layout":
        """Lay out the tables of a polytree. ``continuous`` lists its continuous variables."""
        n_variables = len(parents)
        n_states = np.array(n_states[:n_variables], np.int64)
        most_parents = max(map(len, parents))
        padded_families = [
            (child, *parent_set[::-1], *(-1,) * (most_parents - len(parent_set)))
            for child, parent_set in enumerate(parents)
        ]
        member = np.array(padded_families, np.int64)
        member_sizes = np.where(member >= 0, n_states[member], 1)  # padding counts as one state
        joint_sizes = member_sizes.cumprod(axis=1)
        stratum_size = joint_sizes[:, -1].copy()
        n_cells = n_strata * stratum_size

        index_of = np.full(n_variables, -1)  # [variable]: in `Rows.numbers`, or -1 if discrete
        index_of[continuous] = np.arange(len(continuous))
        number_index = np.full(member.shape, -1)
        for child in continuous.tolist():
            indices = index_of[[child, *parents[child]]]
            indices = indices[indices >= 0]
            number_index[child, : len(indices)] = indices
        return cls(
            n_states=n_states,
            member=member,
            stride=np.where(member_sizes > 1, joint_sizes // member_sizes, 0),
            stratum_size=stratum_size,
            first_cell=np.append(1, n_cells).cumsum(),  # the constant cell comes first
            number_index=number_index,
            first_regression=np.append(0, np.where(index_of >= 0, n_cells, 0)).cumsum(),
        )

    def distribution_sizes(self) -> Ints:
        """List the number of cells in each distribution, starting with the constant cell."""
        n_distributions = np.diff(self.first_cell) // self.n_states
        return np.append(1, self.n_states.repeat(n_distributions))

    def split(self, cells: Floats) -> list[Floats]:
        """Cut a flat array into a view for each table, ``[stratum, *parents' states, state]``."""
        n_states = self.n_states.tolist()
        first_cell = self.first_cell.tolist()
        tables = []
        for child, members in enumerate(self.member.tolist()):
            shape = [n_states[member] for member in reversed(members) if member >= 0]
            tables.append(cells[first_cell[child] : first_cell[child + 1]].reshape(-1, *shape))
        return tables


@inlined
def find_cells(
    layout: Layout, child: int, codes: Ints, strata: Ints, first_row: int, cells: Ints
) -> None:
    """Fill ``cells`` with the cell of the child's table for each row from ``first_row`` on.

    Cells count from the start of that table. ``codes`` is ``[variable, row]``, and no code may be
    missing. ``strata`` is ``[row]``. The length of ``cells`` sets the number of rows.
    """
    stratum_size = np.uint32(layout.stratum_size[child])
    row_strata = strata[first_row:]
    for row in range(len(cells)):
        cells[row] = row_strata[row] * stratum_size
    for slot in range(layout.member.shape[1]):
        stride = np.uint32(layout.stride[child, slot])
        if stride > 0:
            member_codes = codes[layout.member[child, slot], first_row:]
            for row in range(len(cells)):
                cells[row] += stride * np.uint32(member_codes[row])


def count_tables(
    layout: Layout, children: Ints, codes: Ints, weights: Floats | None, strata: Ints | int = 0
) -> Floats:
    """Sum the weights of complete rows in each cell, and return them as a flat array.

    Only the tables of ``children`` are counted, and the others stay 0. ``codes`` is
    ``[variable, row]``. ``weights`` is ``[row]``, or None for weights of 1. ``strata`` gives the
    stratum of each row, or one stratum for all rows.
    """
    n_rows = codes.shape[1]
    codes = np.ascontiguousarray(codes)
    strata = np.full(n_rows, strata, np.uint32)
    row_weights = np.empty(0) if weights is None else weights
    counts = np.zeros(layout.first_cell[-1])
    children_per_call = 1 + _CELLS_PER_CALL // (1 + n_rows)
    for first in range(0, len(children), children_per_call):
        batch = children[first : first + children_per_call]
        _count_families(layout, batch, codes, strata, row_weights, counts)
    return counts


@compiled
def _count_families(
    layout: Layout, children: Ints, codes: Ints, strata: Ints, weights: Floats, counts: Floats
) -> None:
    """Add the rows to these children's tables in ``counts``. Empty ``weights`` stand for ones."""
    n_rows = len(strata)
    cell_buffer = empty(_ROWS_PER_BLOCK, np.uint32)
    for child in children:
        table = counts[layout.first_cell[child] : layout.first_cell[child + 1]]
        # The rows take turns among the copies. n_copies is a power of two, so & is modulo.
        n_copies = _N_COPIES if len(table) <= _MOST_CELLS_IF_COPIED else 1
        copies = zeros(len(table) * n_copies, np.float64)  # [cell, copy]
        for first_row in range(0, n_rows, _ROWS_PER_BLOCK):
            cells = cell_buffer[: n_rows - first_row]
            find_cells(layout, child, codes, strata, first_row, cells)
            for row in range(len(cells)):
                cells[row] = cells[row] * n_copies + (row & (n_copies - 1))
            if len(weights) == 0:
                for row in range(len(cells)):
                    copies[cells[row]] += 1.0
            else:
                block_weights = weights[first_row:]
                for row in range(len(cells)):
                    copies[cells[row]] += block_weights[row]
        for cell in range(len(table)):
            for copy in range(n_copies):
                table[cell] += copies[cell * n_copies + copy]


def normalise_counts(counts: Floats, distribution_sizes: Ints) -> Floats:
    """Turn flat counts into probabilities, in place, and return them.

    The counts are one distribution after another, of the given sizes. A distribution whose counts
    are all 0 becomes uniform.
    """
    starts = distribution_sizes.cumsum() - distribution_sizes
    totals = np.add.reduceat(counts, starts)
    if not totals.all():
        is_empty = totals == 0
        counts[is_empty.repeat(distribution_sizes)] = 1.0
        totals[is_empty] = distribution_sizes[is_empty]
    counts /= totals.repeat(distribution_sizes)
    return counts


class Tables(NamedTuple):
    """The distributions of all variables, as flat arrays.

    In a regression, the continuous members times their coefficients add up to the intercept, plus
    Gaussian noise. So the child's coefficient is 1, and a parent's is minus its slope.
    """

    layout: Layout
    log_tables: Floats  # [cell]: log-probabilities
    coefficients: Floats  # [regression, column]: INTERCEPT, VARIANCE, CHILD, and then the parents

    @classmethod
    def from_counts(
        cls, layout: Layout, counts: Floats, distribution_sizes: Ints, coefficients: Floats
    ) -> "Tables":
        """Normalise flat counts, which include their pseudo-counts.

        The array ``counts`` is overwritten, and becomes ``log_tables``.
        """
        probabilities = normalise_counts(counts, distribution_sizes)
        with np.errstate(divide="ignore"):  # a cell may have neither rows nor a pseudo-count
            return cls(layout, np.log(probabilities, out=probabilities), coefficients)

    def log_probabilities(self, rows: Rows, strata: Ints | int = 0) -> Floats:
        """Compute the log-probability of each complete row, by one look-up for each family.

        With continuous variables, it is a log-density in standard units. ``strata`` gives the
        stratum of each row, or one stratum for all rows.
        """
        scaled = scale_coefficients(self.coefficients)
        codes = np.ascontiguousarray(rows.codes)
        numbers = np.ascontiguousarray(rows.numbers)
        strata = np.full(rows.n_rows, strata, np.uint32)
        totals = np.zeros(rows.n_rows)
        rows_per_call = 1 + _CELLS_PER_CALL // len(codes)
        for start in range(0, rows.n_rows, rows_per_call):
            batch = totals[start : start + rows_per_call]
            _add_log_probabilities(
                self.layout, self.log_tables, scaled, codes, numbers, strata, start, batch
            )
        return totals


def join_tables(parts: Sequence[Tables]) -> Tables:
    """Put the tables of several networks over the same variables one after another.

    Where the layout says *child*, it then has the *family* ``part * n_variables + child``.
    """
    layouts = [part.layout for part in parts]
    table_sizes = np.concatenate([np.diff(layout.first_cell) for layout in layouts])
    n_regressions = np.concatenate([np.diff(layout.first_regression) for layout in layouts])
    joined = Layout(
        n_states=layouts[0].n_states,
        member=_stack_padded([layout.member for layout in layouts], -1),
        stride=_stack_padded([layout.stride for layout in layouts], 0),
        stratum_size=np.concatenate([layout.stratum_size for layout in layouts]),
        first_cell=np.append(1, table_sizes).cumsum(),
        number_index=_stack_padded([layout.number_index for layout in layouts], -1),
        first_regression=np.append(0, n_regressions).cumsum(),
    )
    constant_cell = np.zeros(1)
    log_tables = np.concatenate([constant_cell, *(part.log_tables[1:] for part in parts)])
    return Tables(joined, log_tables, _stack_padded([part.coefficients for part in parts], 0))


def _stack_padded(blocks: Sequence[NDArray[Any]], padding: int) -> NDArray[Any]:
    """Stack matrices on top of each other, and pad the narrower ones on the right."""
    shape = (sum(map(len, blocks)), max(block.shape[1] for block in blocks))
    stacked = np.full(shape, padding, blocks[0].dtype)
    first_row = 0
    for block in blocks:
        stacked[first_row : first_row + len(block), : block.shape[1]] = block
        first_row += len(block)
    return stacked


def scale_coefficients(coefficients: Floats) -> Floats:
    """Rescale regressions, so that a log-density is ``-(residual**2 + scaled[VARIANCE])``.

    ``coefficients`` is as in `Tables`. Each row is divided by the square root of twice its
    variance. The column VARIANCE is then overwritten with minus the log-density at the mean.
    """
    if len(coefficients) == 0:
        return coefficients
    variance = coefficients[:, VARIANCE]
    scaled = coefficients / np.sqrt(2 * variance)[:, None]
    scaled[:, VARIANCE] = np.log(2 * np.pi * variance) / 2
    return scaled


@compiled
def _add_log_probabilities(
    layout: Layout,
    log_tables: Floats,
    scaled: Floats,
    codes: Ints,
    numbers: Floats,
    strata: Ints,
    start: int,
    totals: Floats,
) -> None:
    """Add each family's log-probability to ``totals``, which belong to the rows from ``start`` on.

    ``scaled`` are the regressions, as `scale_coefficients` gives them.
    """
    cell_buffer = empty(_ROWS_PER_BLOCK, np.uint32)
    residuals = empty(_ROWS_PER_BLOCK, np.float64)
    for offset in range(0, len(totals), _ROWS_PER_BLOCK):
        first_row = start + offset
        block = totals[offset : offset + _ROWS_PER_BLOCK]
        cells = cell_buffer[: len(block)]
        for child in range(len(layout.member)):
            find_cells(layout, child, codes, strata, first_row, cells)
            is_discrete = layout.number_index[child, 0] < 0
            if is_discrete:
                table = log_tables[layout.first_cell[child] :]
                for row in range(len(block)):
                    block[row] += table[cells[row]]
                continue
            regressions = scaled[layout.first_regression[child] :]
            for row in range(len(block)):
                residuals[row] = -regressions[cells[row], INTERCEPT]
            for slot in range(layout.number_index.shape[1]):
                if layout.number_index[child, slot] >= 0:
                    values = numbers[layout.number_index[child, slot], first_row:]
                    for row in range(len(block)):
                        residuals[row] += regressions[cells[row], CHILD + slot] * values[row]
            for row in range(len(block)):
                block[row] -= residuals[row] * residuals[row] + regressions[cells[row], VARIANCE]
