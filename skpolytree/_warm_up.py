"""Compiling ahead of the first fit."""

import numpy as np

from ._estimator import PolytreeEstimator
from ._imputer import PolytreeImputer
from ._mixture import PolytreeMixture
from ._problem import kernelize, solve
from ._scores import LocalScores, Score, ZeroPricer, read_constraints, table_source
from ._solvers import SOLVERS
from ._utils._compile import always_compiling
from ._utils._rows import Rows
from ._utils._runtime import Runtime
from .datasets import make_polytree


@always_compiling()
def warm_up() -> None:
    """Compile everything now, so that no later call has to.

    The machine code is kept on disk. Call this while building a container image, on the kind of
    processor that will run it, or when a server starts. It takes about a minute.

    See Also
    --------
    PolytreeEstimator.fit : Compiles what it needs, once that pays.

    References
    ----------
    S. K. Lam, A. Pitrou and S. Seibert. Numba: A LLVM-based Python JIT Compiler. LLVM-HPC 2015.

    Examples
    --------
    >>> import skpolytree
    >>> skpolytree.warm_up()  # doctest: +SKIP
    """
    # Each call below reaches compiled code that the calls before it do not.
    df, _ = make_polytree(300, 10, random_state=0)
    uneven_weights = np.random.default_rng(0).uniform(1, 2, len(df))
    PolytreeEstimator(time_limit=None).fit(df, sample_weight=uneven_weights).sample()
    PolytreeEstimator(time_limit=None).fit(df).score_cells(df)
    PolytreeEstimator(time_limit=None, max_parents=3, required_edges=[("x0", "x1")]).fit(df)
    many_states = np.random.default_rng(0).integers(12, size=(1000, 40)).astype(str)
    PolytreeEstimator(time_limit=None, penalty=0.3).fit(many_states)
    PolytreeImputer(time_limit=None).fit_transform(df.mask(np.eye(len(df), df.shape[1]) > 0))
    mixed, _ = make_polytree(100, 6, continuous=0.5, random_state=0)
    estimator = PolytreeEstimator(time_limit=None, continuous="auto", max_parents=None).fit(mixed)
    estimator.sample()
    estimator.score_values(mixed.mask(np.eye(*mixed.shape) > 0))
    estimator.score_cells(mixed)
    PolytreeMixture(2, time_limit=None, max_iter=1).fit(mixed)
    PolytreeMixture(2, time_limit=None, max_iter=1).fit(df).query("x0", df)
    wide = np.random.default_rng(0).normal(size=(100, 64))
    PolytreeEstimator(time_limit=None, continuous="all").fit(wide)
    _scan_twice()

    # A ring of clashing sets needs cuts, and many sets for one child need a kernel.
    ring = {f"c{child}": {(child, (child + 1) % 3, "hub"): 1.0} for child in range(3)}
    crowd = {}
    for child, next_child in ("ab", "bc", "ca"):
        crowd[child] = {(f"{child}{parent}", "hub"): 1.0 + parent for parent in range(400)}
        crowd[child]["hub", next_child] = 1e3
    for solver in SOLVERS:
        solve(LocalScores.from_dict(ring), solver=solver, time_limit=None)
    solve(kernelize(LocalScores.from_dict(crowd)), time_limit=None)


def _scan_twice() -> None:
    """Scan a small table again after its list has overflowed, as a fit does only on a wide one."""
    codes = np.random.default_rng(0).integers(3, size=(8, 50), dtype=np.int16)
    rows = Rows(codes, numbers=np.empty((0, 50)), continuous=np.empty(0, np.int64))
    constraints = read_constraints(range(len(codes)), max_parents=2)
    source = table_source(rows, None, np.empty(0), Score(prior=0.0, cell_cost=0.01), constraints)
    for _ in range(2):
        source.scan(Runtime(), ZeroPricer(len(codes)), capacity=1, floor=0.0, depth=2)
