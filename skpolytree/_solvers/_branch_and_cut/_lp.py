"""The one place that talks to HiGHS. Its answers steer the search, and no proof relies on them."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from ..._utils._runtime import Clock
from ..._utils._typing import Bools, Floats
from ._rows import Matrix

_OPTIONS: dict[str, bool | float | str] = {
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
_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


class Vertex(NamedTuple):
    """An optimal basic solution."""

    values: Floats
    duals: Floats
    is_basic: Bools  # the columns, then the rows


class LinearSolver:
    """Maximises ``gain @ x`` over ``x >= 0`` and ``lower <= matrix @ x <= upper``."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._highs: Any = highspy.Highs()  # its stubs lack some of its methods
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def solve(
        self,
        gain: Floats,
        matrix: Matrix,
        lower: Floats,
        upper: Floats,
        is_basic: Bools,
        is_feasible: bool,
    ) -> Vertex | None:
        """Start from a guess at the basis, which ``is_feasible`` or not. None if HiGHS fails."""
        highs, n_columns, n_rows = self._highs, len(gain), len(lower)
        highs.passModel(
            n_columns, n_rows, len(matrix.row), int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize), 0.0, -gain, np.zeros(n_columns),
            np.full(n_columns, np.inf), lower, upper, matrix.start, matrix.row, matrix.value,
            np.zeros(n_columns, np.int32),
        )  # fmt: skip
        basis = highspy.HighsBasis()
        status = _STATUS[is_basic.astype(np.intp)].tolist()
        basis.col_status, basis.row_status = status[:n_columns], status[n_columns:]
        basis.alien = True  # HiGHS mends a guess that is singular or has the wrong size
        highs.setBasis(basis)
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if is_feasible else _DUAL_SIMPLEX)
        if not self._run():
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            if not self._run():
                return None
        solution, basic = highs.getSolution(), np.asarray(highs.getBasicVariables()[1])
        is_basic = np.zeros(n_columns + n_rows, dtype=bool)
        is_basic[np.where(basic >= 0, basic, n_columns - 1 - basic)] = True
        return Vertex(np.array(solution.col_value), -np.array(solution.row_dual), is_basic)

    def _run(self) -> bool:
        for _ in range(100 + self._highs.getNumRow() // 10):
            self._clock.check()
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
                break
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
