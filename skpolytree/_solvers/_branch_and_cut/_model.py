"""The columns and rows that are in the LP at the moment, and the call that solves it.

The LP is rebuilt for each solve and started from the last basis. That costs less than the
pivots do, keeps the rows as sparse as their nesting allows, and lets anything stale leave.

This is the one place that talks to HiGHS. Its answers steer the search, and no proof relies on
them.
"""

from copy import deepcopy
from typing import Any, NamedTuple

import highspy
import numpy as np

from ..._scores import Families
from ..._utils._runtime import Clock
from ..._utils._typing import Bools, Floats, Ints, Words
from ._rows import Duals, Matrix, ParityCuts, build_matrix, capacities, choose_outer, n_words_for

_IDLE_ROUNDS = 10  # after which a set or a column may leave
_IDLE_ROUNDS_OF_CUTS = 3  # their rows are dense, and slow every pivot down
_LARGEST_COST = 2.0**12  # the gains are scaled to this size for HiGHS
_NO_WEIGHT = 1e-9
_FEWEST_ROWS_FOR_TWO_STAGES = 200  # below it, a second run costs more than the pivots that it saves

_HIGHS_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # the entries are small whole numbers
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up after a warm start
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    # The clock and Ctrl-C are seen between two runs. A limit in time would make runs differ.
    "simplex_iteration_limit": 1000,
}
# False reads kLower, and True kBasic.
_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4


class Start(NamedTuple):
    """Where the simplex method starts: the last optimal basis, in an LP that has changed since."""

    is_basic: Bools  # (n_columns + n_rows,)
    is_feasible: bool  # whether the basis's solution still obeys all rows
    new_columns: Ints  # those that have joined since; all are outside the basis


class Vertex(NamedTuple):
    """An optimal basic solution, as `LinearSolver` finds it."""

    values: Floats  # (n_columns,)
    losses: Floats  # (n_columns,): what the optimum loses for each unit that a column is raised
    duals: Floats  # (n_rows,)
    is_basic: Bools  # (n_columns + n_rows,)


class LinearSolver:
    """The simplex method of HiGHS, under the search's clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._highs: Any = highspy.Highs()  # its stubs lack some of its methods
        for name, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def solve(
        self, gain: Floats, matrix: Matrix, lower: Floats, upper: Floats, start: Start
    ) -> Vertex | None:
        """Maximise ``gain @ x`` over ``x >= 0`` and ``lower <= matrix @ x <= upper``.

        Returns None if HiGHS fails, both from ``start`` and from scratch.
        """
        highs = self._highs
        n_columns = len(gain)
        n_rows = len(lower)
        highs.passModel(
            n_columns,
            n_rows,
            len(matrix.row),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,  # the objective's constant
            -gain,
            np.zeros(n_columns),  # the lower and the upper bounds of x
            np.full(n_columns, np.inf),
            lower,
            upper,
            *matrix,
            np.zeros(n_columns, np.int32),  # no column is integer
        )
        status = _STATUS[start.is_basic.astype(np.intp)].tolist()
        basis = highspy.HighsBasis()
        basis.col_status = status[:n_columns]
        basis.row_status = status[n_columns:]
        basis.alien = True  # HiGHS mends a guess that is singular or has the wrong size
        highs.setBasis(basis)
        if not self._run_from(start):
            highs.clearSolver()
            if not self._run(_DUAL_SIMPLEX):
                return None
        solution = highs.getSolution()
        basic = np.asarray(highs.getBasicVariables()[1])  # HiGHS gives row r as -1 - r
        is_basic = np.zeros(n_columns + n_rows, dtype=bool)
        is_basic[np.where(basic >= 0, basic, n_columns - 1 - basic)] = True
        return Vertex(
            values=np.array(solution.col_value),
            losses=np.array(solution.col_dual),
            duals=-np.array(solution.row_dual),
            is_basic=is_basic,
        )

    def _run_from(self, start: Start) -> bool:
        """Restore the optimum after a change of the LP, and say whether that has succeeded.

        The dual simplex method copes well with new rows, and the primal one with new columns.
        Either needs several times as many pivots if it meets both at once. So the new columns are
        held at 0 until the new rows are obeyed.
        """
        if start.is_feasible:
            return self._run(_PRIMAL_SIMPLEX)
        n_new = len(start.new_columns)
        if n_new == 0 or self._highs.getNumRow() < _FEWEST_ROWS_FOR_TWO_STAGES:
            return self._run(_DUAL_SIMPLEX)
        zeros = np.zeros(n_new)
        self._highs.changeColsBounds(n_new, start.new_columns, zeros, zeros)
        self._run(_DUAL_SIMPLEX)
        self._highs.changeColsBounds(n_new, start.new_columns, zeros, np.full(n_new, np.inf))
        return self._run(_PRIMAL_SIMPLEX)

    def _run(self, strategy: int) -> bool:
        """Run the simplex method in short stretches, and say whether it has reached the optimum."""
        self._highs.setOptionValue("simplex_strategy", strategy)
        most_stretches = 100 + self._highs.getNumRow() // 10
        for _ in range(most_stretches):
            self._clock.check()
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
                break
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


class Point(NamedTuple):
    """A solution of the LP. Its *support* is the families that have weight."""

    value: float  # the weighted sum of the gains
    support: Ints  # (n_support,): their indices in the pool
    weights: Floats  # (n_support,)
    duals: Duals
    vertex: Vertex  # with every column: the families, and then the slacks of the sets


class _BasisRecord:
    """What the last solves have shown of each column or row of one kind.

    Attributes
    ----------
    is_basic : bool array
        Whether each column or row is in the basis from which the next solve starts.
    idle_rounds : int array
        The number of consecutive solves in which each column or row has not mattered.
    is_pinned : bool array
        Whether each column or row never counts as idle.
    is_new : bool array
        Whether each column or row has been in no solve yet.
    """

    def __init__(self, most_idle_rounds: int = _IDLE_ROUNDS) -> None:
        self._most_idle_rounds = most_idle_rounds
        self.is_new = np.zeros(0, dtype=bool)
        self.is_basic = np.zeros(0, dtype=bool)
        self.is_pinned = np.zeros(0, dtype=bool)
        self.idle_rounds = np.zeros(0, np.int64)

    @property
    def is_fresh(self) -> Bools:
        """Whether each column or row has mattered recently enough to stay."""
        return self.idle_rounds < self._most_idle_rounds

    def add(self, count: int, *, is_basic: bool) -> None:
        """Append entries for ``count`` columns or rows."""
        self.is_basic = np.concatenate([self.is_basic, np.full(count, is_basic)])
        self.is_new = np.concatenate([self.is_new, np.ones(count, dtype=bool)])
        self.is_pinned = np.concatenate([self.is_pinned, np.zeros(count, dtype=bool)])
        self.idle_rounds = np.concatenate([self.idle_rounds, np.zeros(count, np.int64)])

    def keep(self, stays: Bools) -> None:
        """Drop the entries of the columns or rows that are not marked."""
        self.is_basic = self.is_basic[stays]
        self.is_new = self.is_new[stays]
        self.is_pinned = self.is_pinned[stays]
        self.idle_rounds = self.idle_rounds[stays]

    def update(self, is_basic: Bools, *, is_idle: Bools) -> None:
        """Note the outcome of a solve. The count starts again for all that were not idle."""
        self.is_basic = is_basic
        self.is_new[:] = False
        self.idle_rounds = np.where(is_idle & ~self.is_pinned, self.idle_rounds + 1, 0)


class Model:
    """An LP over some of a pool's families, with some of the rows of sets and of parity cuts.

    Attributes
    ----------
    columns : int array of shape (n_columns,)
        The families that are in the LP, as indices in the pool.
    sets : uint64 array of shape (n_sets, n_words)
        The sets of variables that have a row, and with it a column for their slack.
    cuts : ParityCuts
    """

    def __init__(self, n_variables: int, solver: LinearSolver) -> None:
        self.columns = np.zeros(0, np.int64)
        self.sets = np.zeros((0, n_words_for(n_variables)), np.uint64)
        self.cuts = ParityCuts(
            children=np.zeros((0, n_variables), bool), sets=np.zeros((0, 0), bool)
        )
        self._n_variables = n_variables
        self._solver = solver
        self._family_columns = _BasisRecord()
        self._slack_columns = _BasisRecord()
        self._child_rows = _BasisRecord()
        self._child_rows.add(n_variables, is_basic=False)
        self._set_rows = _BasisRecord()
        self._cut_rows = _BasisRecord(_IDLE_ROUNDS_OF_CUTS)
        self._is_basis_feasible = False  # for the rows and columns as they now are

    def copy(self) -> "Model":
        """Copy all but the solver, which keeps nothing from one solve to the next."""
        return deepcopy(self, {id(self._solver): self._solver})

    def missing_columns(self, families: Ints) -> Ints:
        """Select the pool indices that are not in the LP yet, once each and in ascending order."""
        if len(families) == 0:
            return families
        present = np.sort(np.concatenate([[-1], self.columns]))  # the -1 lies below every family
        families = np.sort(families)
        nearest_below = present[present.searchsorted(families, side="right") - 1]
        is_missing = nearest_below != families
        is_missing[1:] &= families[1:] != families[:-1]
        return families[is_missing]

    def add_columns(self, families: Ints, *, is_basic: bool = False) -> None:
        """Add the families with these pool indices, as far as they are not in the LP yet."""
        missing = self.missing_columns(families)
        if len(missing) == 0:
            return
        self.columns = np.concatenate([self.columns, missing])
        self._family_columns.add(len(missing), is_basic=is_basic)

    def keep_columns(self, stays: Bools) -> None:
        """Drop the columns that are not marked."""
        if self._family_columns.is_basic[~stays].any():
            self._is_basis_feasible = False
        self.columns = self.columns[stays]
        self._family_columns.keep(stays)

    def renumber(self, new_index: Ints) -> None:
        """Follow a change of the pool, which gave each family a new index, or -1 to remove it."""
        self.keep_columns(new_index[self.columns] >= 0)
        self.columns = new_index[self.columns]

    def missing_sets(self, sets: Words) -> Words:
        """Select the sets that are not in the LP yet, once each."""
        present = set(map(bytes, self.sets))
        index_of = {key: index for index, key in enumerate(map(bytes, sets)) if key not in present}
        return sets[list(index_of.values())]

    def add_sets(self, sets: Words) -> None:
        """Add a row and a slack for each of the sets, none of which may be in the LP yet."""
        if len(sets) == 0:
            return
        self.sets = np.concatenate([self.sets, sets])
        in_no_cut = np.zeros((self.cuts.size, len(sets)), dtype=bool)
        self.cuts = self.cuts._replace(sets=np.concatenate([self.cuts.sets, in_no_cut], 1))
        self._slack_columns.add(len(sets), is_basic=True)
        self._set_rows.add(len(sets), is_basic=False)
        self._is_basis_feasible = False

    def add_cuts(self, cuts: ParityCuts) -> None:
        """Add a row for each of the cuts, which refer to the LP's present sets."""
        self.cuts = ParityCuts(
            np.concatenate([self.cuts.children, cuts.children]),
            np.concatenate([self.cuts.sets, cuts.sets]),
        )
        self._cut_rows.add(cuts.size, is_basic=True)
        self._is_basis_feasible = False

    def pin_tight_rows(self) -> None:
        """Protect from `drop_idle` the sets and cuts that now bind, and no others."""
        for record in (self._slack_columns, self._cut_rows):
            record.is_pinned = ~record.is_basic

    def drop_idle(self, is_essential: Bools) -> None:
        """Drop the columns, cuts and sets that have not mattered for some rounds.

        The columns that ``is_essential`` marks stay, and so do the sets that a cut adds up.
        """
        self.keep_columns(is_essential | self._family_columns.is_fresh)
        cut_stays = self._cut_rows.is_fresh
        self.cuts = self.cuts.take(cut_stays)
        self._cut_rows.keep(cut_stays)
        set_stays = self._slack_columns.is_fresh | self.cuts.sets.any(axis=0)
        self.sets = self.sets[set_stays]
        self.cuts = self.cuts._replace(sets=self.cuts.sets[:, set_stays])
        self._slack_columns.keep(set_stays)
        self._set_rows.keep(set_stays)

    def solve(self, families: Families, largest_gain: float) -> Point | None:
        """Solve the LP from the last basis; None if HiGHS fails.

        ``families`` has the members and the gain of each of `columns`. ``largest_gain``, in
        absolute value, sets the unit in which HiGHS sees the gains.
        """
        capacity = capacities(self.sets)
        outer = choose_outer(self.sets, capacity.argsort(kind="stable"))
        lower, upper = self._row_bounds(capacity, outer)
        unit = largest_gain / _LARGEST_COST
        vertex = self._solver.solve(
            np.concatenate([families.gain / unit, np.zeros(len(self.sets))]),  # slacks gain nothing
            build_matrix(families.members, self.sets, outer, self.cuts),
            lower,
            upper,
            self._make_start(),
        )
        if vertex is None:
            return None
        self._record_basis(vertex.is_basic)
        weights = vertex.values[: len(families)]
        support_columns = (weights > _NO_WEIGHT).nonzero()[0]
        return Point(
            value=float((weights * families.gain).sum()),
            support=self.columns[support_columns],
            weights=weights[support_columns],
            duals=self._read_duals(unit * vertex.duals, outer),
            vertex=vertex,
        )

    @property
    def _records(self) -> tuple[_BasisRecord, ...]:
        """The records of all columns and rows, in the order in which HiGHS numbers them."""
        columns = (self._family_columns, self._slack_columns)
        return (*columns, self._child_rows, self._set_rows, self._cut_rows)

    def _make_start(self) -> Start:
        """Describe the last basis. Before the first solve there is none, so no column is new."""
        is_first_solve = self._child_rows.is_new.any()
        is_new = self._family_columns.is_new & ~is_first_solve
        return Start(
            is_basic=np.concatenate([record.is_basic for record in self._records]),
            is_feasible=self._is_basis_feasible,
            new_columns=np.flatnonzero(is_new).astype(np.int32),
        )

    def _row_bounds(self, capacity: Floats, outer: Ints) -> tuple[Floats, Floats]:
        """Make the lower and the upper bounds of the rows, from each set's capacity and outer set.

        ``capacity`` and ``outer`` have shape (n_sets,), and ``outer`` is from `choose_outer`. The
        rows of children and of sets are equations. A set's row is stored less the rows of its inner
        sets, so the inner sets' capacities are subtracted from the set's capacity too. A cut's row
        must be at least 1.
        """
        # The shift by 1 collects the sets whose outer set is -1 in bin 0, which is then cut off.
        inner_capacity = np.bincount(outer + 1, weights=capacity, minlength=len(outer) + 1)[1:]
        equations = np.concatenate([np.ones(self._n_variables), capacity - inner_capacity])
        lower = np.concatenate([equations, np.ones(self.cuts.size)])
        upper = np.concatenate([equations, np.full(self.cuts.size, np.inf)])
        return lower, upper

    def _record_basis(self, is_basic: Bools) -> None:
        """Hand each record its share of an optimal basis, given for all columns and rows.

        A family is idle when it is outside the basis. A slack or a row is idle when it is in the
        basis, since its constraint then does not bind.
        """
        start = 0
        for record in self._records:
            share = is_basic[start : start + len(record.is_basic)]
            record.update(share, is_idle=~share if record is self._family_columns else share)
            start += len(share)
        self._is_basis_feasible = True

    def _read_duals(self, row_duals: Floats, outer: Ints) -> Duals:
        """Turn the duals of the stored rows into prices and rewards.

        ``row_duals`` has the children's rows, then the sets' rows, and then the cuts' rows.
        ``outer`` is from `choose_outer`.
        """
        first_cut_row = self._n_variables + len(self.sets)
        child_price = row_duals[: self._n_variables]
        stored_price = row_duals[self._n_variables : first_cut_row]
        reward = -row_duals[first_cut_row:]
        # A set's true row counts once in its stored row, and minus once in its outer set's.
        outer_price = np.append(stored_price, 0.0)[outer]  # an outer set of -1 reads the 0
        return Duals.of(child_price, self.sets, stored_price - outer_price, self.cuts, reward)
