"""The columns and rows that are in the LP at the moment.

The LP is rebuilt for each solve and started from the last basis. That costs less than the
pivots do, keeps the rows as sparse as their nesting allows, and lets anything stale leave.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..._scores import Families
from ..._utils._typing import Bools, Floats, Ints, Words
from ._duals import Duals
from ._lp import LinearSolver
from ._rows import ParityCuts, build_matrix, choose_outer
from ._sets import capacities, n_words_for

_IDLE_ROUNDS = 5  # after which a row or a column may leave
_LARGEST_COST = 2.0**12


class Point(NamedTuple):
    """A solution of the LP."""

    value: float
    support: Ints  # the pool's families that have weight
    places: Ints  # theirs among the columns
    weights: Floats
    slacks: Floats  # of the sets
    duals: Duals


class _Track:
    """For each column or row of one kind: is it basic, and for how long has it been idle?"""

    def __init__(self) -> None:
        self.is_basic = np.zeros(0, dtype=bool)
        self.is_pinned = np.zeros(0, dtype=bool)
        self.idle = np.zeros(0, np.int64)

    def add(self, count: int, *, is_basic: bool) -> None:
        self.is_basic = np.append(self.is_basic, np.full(count, is_basic))
        self.is_pinned = np.append(self.is_pinned, np.zeros(count, dtype=bool))
        self.idle = np.append(self.idle, np.zeros(count, np.int64))

    def keep(self, selection: Bools) -> None:
        self.is_basic, self.idle = self.is_basic[selection], self.idle[selection]
        self.is_pinned = self.is_pinned[selection]

    def update(self, is_basic: Bools, is_idle: Bools) -> None:
        self.is_basic, self.idle = is_basic, (self.idle + 1) * (is_idle & ~self.is_pinned)


class Model:
    """A restricted LP over a pool's families."""

    def __init__(self, n_variables: int, solver: LinearSolver) -> None:
        self.columns = np.zeros(0, np.int64)
        self.sets = np.zeros((0, n_words_for(n_variables)), np.uint64)
        self.cuts = ParityCuts(np.zeros((0, n_variables), bool), np.zeros((0, 0), bool))
        self._n_variables, self._solver = n_variables, solver
        self._column_track, self._slack_track = _Track(), _Track()
        self._set_track, self._cut_track = _Track(), _Track()
        self._child_is_basic = np.zeros(n_variables, dtype=bool)
        self._is_feasible = False  # the basis, for the rows and columns as they now are

    def copy(self) -> "Model":
        """It shares the solver, which keeps nothing from one solve to the next."""
        return deepcopy(self, {id(self._solver): self._solver})

    def absent(self, families: Ints) -> Ints:
        """The families that are no columns, once each and in ascending order."""
        present, wanted = np.sort(np.append(self.columns, -1)), np.sort(families)
        is_new = present[np.searchsorted(present, wanted, side="right") - 1] != wanted
        is_new[1:] &= wanted[1:] != wanted[:-1]
        return wanted[is_new]

    def add_columns(self, families: Ints, *, is_basic: bool = False) -> None:
        """Add the families that are not there yet."""
        new = self.absent(families)
        self.columns = np.append(self.columns, new)
        self._column_track.add(len(new), is_basic=is_basic)

    def keep_columns(self, keep: Bools) -> None:
        self._is_feasible &= not self._column_track.is_basic[~keep].any()
        self.columns = self.columns[keep]
        self._column_track.keep(keep)

    def renumber(self, index: Ints) -> None:
        """Follow a change of the pool."""
        self.keep_columns(index[self.columns] >= 0)
        self.columns = index[self.columns]

    def unknown(self, sets: Words) -> Words:
        """The sets that are not there yet, once each."""
        known = set(map(bytes, self.sets))
        new = {key: at for at, key in enumerate(map(bytes, sets)) if key not in known}
        return sets[list(new.values())]

    def add_sets(self, sets: Words) -> None:
        """Add sets that are not there yet."""
        self.sets = np.concatenate([self.sets, sets])
        unused = np.zeros((len(self.cuts.sets), len(sets)), dtype=bool)
        self.cuts = self.cuts._replace(sets=np.hstack([self.cuts.sets, unused]))
        self._slack_track.add(len(sets), is_basic=True)
        self._set_track.add(len(sets), is_basic=False)
        self._is_feasible &= len(sets) == 0

    def add_cuts(self, cuts: ParityCuts) -> None:
        self.cuts = ParityCuts(*map(np.concatenate, zip(self.cuts, cuts, strict=True)))
        self._cut_track.add(len(cuts.sets), is_basic=True)
        self._is_feasible = False

    def pin_tight_rows(self) -> None:
        """Keep the rows that now bind, and no others, however long they may be idle."""
        for track in (self._slack_track, self._cut_track):
            track.is_pinned = ~track.is_basic

    def drop_idle(self, essential: Bools) -> None:
        """Drop what has not mattered for some rounds, except the ``essential`` columns."""
        self.keep_columns(essential | (self._column_track.idle < _IDLE_ROUNDS))
        self._keep_cuts(self._cut_track.idle < _IDLE_ROUNDS)
        keep = (self._slack_track.idle < _IDLE_ROUNDS) | self.cuts.sets.any(axis=0)
        self.sets, self.cuts = self.sets[keep], self.cuts._replace(sets=self.cuts.sets[:, keep])
        self._slack_track.keep(keep)
        self._set_track.keep(keep)

    def _keep_cuts(self, keep: Bools) -> None:
        self.cuts = ParityCuts(self.cuts.children[keep], self.cuts.sets[keep])
        self._cut_track.keep(keep)

    def solve(self, families: Families, scale: float) -> Point | None:
        """Solve with these gains for `columns`; ``scale`` is the size of a large gain."""
        n_variables, n_sets, n_cuts = self._n_variables, len(self.sets), len(self.cuts.sets)
        capacity = capacities(self.sets)
        outer = choose_outer(self.sets, np.argsort(capacity, kind="stable"))
        capacity -= np.bincount(outer + 1, capacity, minlength=n_sets + 1)[1:]
        lower = np.concatenate([np.ones(n_variables), capacity, np.ones(n_cuts)])
        upper = np.concatenate([lower[: n_variables + n_sets], np.full(n_cuts, np.inf)])
        unit = scale / _LARGEST_COST
        parts = [
            self._column_track.is_basic, self._slack_track.is_basic, self._child_is_basic,
            self._set_track.is_basic, self._cut_track.is_basic,
        ]  # fmt: skip
        vertex = self._solver.solve(
            np.append(families.gain / unit, np.zeros(n_sets)),
            build_matrix(families.members, self.sets, outer, self.cuts),
            lower,
            upper,
            np.concatenate(parts),
            self._is_feasible,
        )
        if vertex is None:
            return None

        weights, slacks = vertex.values[: len(families)], vertex.values[len(families) :]
        duals = unit * vertex.duals
        stored, reward = duals[n_variables : n_variables + n_sets], -duals[n_variables + n_sets :]
        set_price = stored - np.append(stored, 0.0)[outer]
        ends = np.cumsum([len(part) for part in parts]).tolist()
        columns, slack, self._child_is_basic, rows, cuts = (
            vertex.is_basic[end - len(part) : end] for part, end in zip(parts, ends, strict=True)
        )
        self._column_track.update(columns, ~columns)
        self._slack_track.update(slack, slack)
        self._set_track.update(rows, rows)
        self._cut_track.update(cuts, cuts)
        self._is_feasible = True
        support = np.flatnonzero(weights > 1e-9)
        return Point(
            float((weights * families.gain).sum()),
            self.columns[support],
            support,
            weights[support],
            slacks,
            Duals.of(duals[:n_variables], self.sets, set_price, self.cuts, reward),
        )
