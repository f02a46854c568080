"""The problem without an estimator: score a table, then solve the scores."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from ._docstrings import inherits_docs
from ._estimator import PolytreeEstimator
from ._fitting import (
    Parameters,
    check_parameters,
    constraints_for,
    encode_training_table,
    score_for,
    smoothing_for,
    warn_unless_optimal,
)
from ._scores import LocalScores, table_source
from ._solvers import Result, find_polytree, kernel, tolerance_of
from ._utils._compile import announcing_compilation
from ._utils._runtime import Runtime
from ._utils._typing import Binning, Continuous, Edge


@dataclass(frozen=True)
class Solution:
    """A polytree and what is proved about it, as :func:`solve` returns them.

    Attributes
    ----------
    parents : dict
        Each variable's tuple of parents.
    edges : list of (parent, child)
        The arcs of the polytree.
    score : float
        The sum of the chosen local scores.
    upper_bound : float
        No allowed polytree scores higher.
    optimal : bool
        Whether the bound and the score agree within ``1e-6 + 1e-9 * abs(score)``.
    solver : str
        The solver that ran.

    See Also
    --------
    solve : Finds a solution.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz. On the Parameterized Complexity of Polytree
    Learning. IJCAI 2021.

    Examples
    --------
    >>> from skpolytree import LocalScores, solve
    >>> solve(LocalScores.from_dict({"b": {("a",): 2}})).edges
    [('a', 'b')]
    """

    parents: dict[Hashable, tuple[Hashable, ...]]
    edges: list[Edge]
    score: float
    upper_bound: float
    optimal: bool
    solver: str


@inherits_docs(PolytreeEstimator, PolytreeEstimator.fit)
def local_scores(
    X: Any,
    *,
    sample_weight: Any = None,
    scoring_method: str = "bic",
    equivalent_sample_size: float = 1.0,
    penalty: float = 1.0,
    max_parents: int | None = 2,
    children: Iterable[Hashable] | None = None,
    required_edges: Iterable[Edge] | None = None,
    forbidden_edges: Iterable[Edge] | None = None,
    continuous: Continuous = None,
    n_bins: Binning = 5,
    max_states: int = 100,
    missing: str = "state",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> LocalScores:
    """Score the parent sets of a table, and keep those that beat all their subsets.

    It takes the parameters of :class:`PolytreeEstimator` that concern scoring. A continuous column
    must have no missing cells.

    Parameters
    ----------
    missing : {"state"}, default="state"
        A column's missing cells are one more state. Under EM, scores would depend on the network.

    Returns
    -------
    LocalScores

    See Also
    --------
    solve : Finds the best polytree of these scores.
    LocalScores.write : Writes them for other programs.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz. On the Parameterized Complexity of Polytree
    Learning. IJCAI 2021.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import local_scores
    >>> df = pd.DataFrame({"a": [0, 0, 1, 1] * 25, "b": [0, 1, 0, 1] * 25})
    >>> df["xor"] = df["a"] ^ df["b"]
    >>> list(local_scores(df).to_dict()["xor"])
    [(), ('a', 'b')]
    """
    parameters = Parameters(
        scoring_method=scoring_method,
        equivalent_sample_size=equivalent_sample_size,
        penalty=penalty,
        max_parents=max_parents,
        children=children,
        required_edges=required_edges,
        forbidden_edges=forbidden_edges,
        continuous=continuous,
        n_bins=n_bins,
        max_states=max_states,
        missing=missing,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    if missing != "state":
        raise ValueError(
            "local_scores needs missing='state', since under EM the scores depend on the network. "
            "Use PolytreeEstimator(missing='em'), or fill the table with PolytreeImputer first."
        )
    encoded = encode_training_table(X, sample_weight, parameters)
    score = score_for(encoded, parameters)
    constraints = constraints_for(encoded, parameters)
    for variable in encoded.encoder.continuous:
        if encoded.rows.codes[variable].min() < 0:
            raise ValueError(
                f"Column {encoded.encoder.labels[variable]!r} is continuous and has missing cells, "
                "so its scores depend on the network. Use PolytreeEstimator, which runs EM, or "
                "drop or fill those rows first."
            )
    smoothing = smoothing_for(encoded, parameters)
    with announcing_compilation(verbose):
        source = table_source(
            encoded.rows, encoded.weights, encoded.encoder.units, score, constraints, smoothing
        )
        families = source.everything(Runtime.start(n_jobs=n_jobs, verbose=verbose))
    return LocalScores._from_gains(encoded.encoder.labels, source.outline, families)


@inherits_docs(PolytreeEstimator)
def solve(
    scores: LocalScores,
    *,
    solver: str = "auto",
    time_limit: float | None = 300.0,
    verbose: bool = False,
) -> Solution:
    """Find the polytree with the highest sum of local scores.

    Parameters
    ----------
    scores : LocalScores
        From :func:`local_scores`, a dict or a score file.
    time_limit : float or None, default=300.0
        Seconds for the search. When they are over, the best polytree so far is returned, and a
        ``ConvergenceWarning`` gives the gap between its score and the upper bound.
    verbose : bool, default=False
        Report the score, the bound and the gap on the way.

    Returns
    -------
    Solution

    See Also
    --------
    PolytreeEstimator : Scores a table and solves it in one call.
    kernelize : Shrinks the scores first.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz. On the Parameterized Complexity of Polytree
    Learning. IJCAI 2021.

    Examples
    --------
    >>> from skpolytree import LocalScores, solve
    >>> scores = LocalScores.from_dict({"c": {("a", "b"): 7, ("a",): 3}, "b": {("a",): 2}})
    >>> solution = solve(scores)
    >>> solution.parents["c"], solution.score, solution.optimal
    (('b', 'a'), 7.0, True)
    """
    check_parameters(solver=solver, time_limit=time_limit, verbose=verbose)
    runtime = Runtime.start(time_limit, verbose=verbose)
    with announcing_compilation(verbose):
        result = _solve_precisely(_check_scores(scores), solver, runtime)
    warn_unless_optimal(result, time_limit)
    names = scores.variables
    parents = {
        name: tuple(names[parent] for parent in parent_set)
        for name, parent_set in zip(names, result.parents, strict=True)
    }
    edges = [(parent, child) for child in parents for parent in parents[child]]
    return Solution(parents, edges, result.score, result.upper_bound, result.optimal, result.solver)


def _solve_precisely(scores: LocalScores, solver: str, runtime: Runtime) -> Result:
    """Solve, and solve again without the hopeless sets for as long as that lessens the rounding.

    Beside a huge penalty that stands for "forbidden", the other scores lose their digits. Once a
    polytree without that penalty is known, the sets that cannot reach its score can be dropped.
    """
    result = find_polytree(scores._source(), solver, runtime)
    while result.rounding:
        total = scores._total(result.parents)
        result = result._replace(score=total, upper_bound=max(result.upper_bound, total))
        if runtime.clock.expired():
            break
        scores = scores._reaching(total)
        retry = find_polytree(scores._source(), solver, runtime)
        if retry.rounding >= result.rounding:
            break
        result = retry
    return result


def kernelize(scores: LocalScores, *, verbose: bool = False) -> LocalScores:
    """Shrink a problem to the paper's kernel, which has the same optimum.

    With *d* dependent variables of at most *p* parents, each keeps at most C(dp, p) non-empty
    parent sets, and at most (dp)^(p+1) + d variables remain. One of them takes over the scores
    of the variables that are dropped, so one remains even where *d* is 0.

    Parameters
    ----------
    scores : LocalScores
        From :func:`local_scores`, a dict or a score file.
    verbose : bool, default=False
        Report the variables and parent sets before and after.

    Returns
    -------
    LocalScores
        A best polytree of these scores is a best polytree of the original ones.

    See Also
    --------
    solve : With ``solver="kernel+fpt"``, it shrinks the scores by itself.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz. On the Parameterized Complexity of Polytree
    Learning. IJCAI 2021.

    Examples
    --------
    >>> from skpolytree import LocalScores, kernelize
    >>> scores = LocalScores.from_dict({"y": {(f"x{i}",): i for i in range(1, 100)}})
    >>> kernelize(scores).to_dict()["y"]
    {(): 0.0, ('x99',): 99.0}
    """
    check_parameters(verbose=verbose)
    with announcing_compilation(verbose):
        return _reduce_to_kernel(_check_scores(scores), Runtime.start(verbose=verbose))


def _reduce_to_kernel(scores: LocalScores, runtime: Runtime) -> LocalScores:
    """Reduce the scores. Raises ValueError if rounding has blurred the sets' differences."""
    source = scores._source()
    if source.outline.rounding > tolerance_of(float(abs(scores._best()).sum())):
        worst = scores.variables[int(abs(source.outline.base).argmax())]
        raise ValueError(
            f"The empty set of {worst!r} scores so low that its other sets cannot be told apart "
            "in floating point. To forbid a set, give it -inf."
        )
    families, variables = kernel.reduce(source.listed(), source.outline, runtime)
    return scores._restricted(source.outline, families, variables)


def _check_scores(scores: Any) -> LocalScores:
    """Return the argument if it is a `LocalScores`, and raise otherwise."""
    if not isinstance(scores, LocalScores):
        raise TypeError(
            f"Expected LocalScores, not {type(scores).__name__}. Build them with "
            "local_scores(table) or LocalScores.from_dict(scores)."
        )
    return scores
