"""Stopping the search at every point at which it looks at the clock."""

import itertools
import math
import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import LocalScores, PolytreeEstimator, solve
from skpolytree._scores._counts import _two_parents
from skpolytree._scores._enumeration import _enumerator
from skpolytree._solvers import SOLVERS, _branch_and_cut
from skpolytree._utils._runtime import _clock, _workers

from ..generators import dependent_table, random_scores
from ..oracles import is_polytree, local_score


@pytest.fixture(autouse=True)
def fake_clock(monkeypatch):
    """A clock that moves on by one second whenever it is read, and blocks of a few sets."""
    ticks = itertools.count()
    monkeypatch.setattr(_clock, "monotonic", lambda: next(ticks))
    for module in (_enumerator, _two_parents):
        monkeypatch.setattr(module, "SETS_PER_BLOCK", 40)


def until_proved(run, step=1):
    """Yield the results of ever longer time limits, and check that only the last has no warning."""
    for limit in itertools.count(1, step):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result, is_optimal = run(limit)
        expected = [] if is_optimal else [ConvergenceWarning]
        assert [warning.category for warning in caught] == expected
        assert all("a gap of" in str(warning.message) for warning in caught)
        yield result
        if is_optimal:
            return


def fits_until_proved(df, **parameters):
    def run(limit):
        estimator = PolytreeEstimator(time_limit=limit, **parameters).fit(df)
        return estimator, estimator.optimal_

    optimum = PolytreeEstimator(time_limit=None, **parameters).fit(df).structure_score_
    fits = list(until_proved(run))
    for fit in fits:
        assert fit.structure_score_ - 1e-8 <= optimum <= fit.upper_bound_ + 1e-8 < math.inf
        own = sum(local_score(df, *family) for family in fit.parents_.items())
        assert fit.structure_score_ == pytest.approx(own)
        assert is_polytree(fit.edges_)
    return fits


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("max_parents", [2, None])
def test_a_fit_stops_anywhere_with_true_figures(solver, max_parents):
    df = dependent_table(3, 300, [2] * 7)
    fits = fits_until_proved(df, solver=solver, max_parents=max_parents)
    chow_liu = PolytreeEstimator(max_parents=1, time_limit=None).fit(df).structure_score_
    assert fits[0].edges_ == []
    with_pairs = [fit for fit in fits if fit.edges_]
    assert len(with_pairs) > 2
    assert all(fit.structure_score_ >= chow_liu - 1e-8 for fit in with_pairs)


def test_a_fit_stops_between_scans_and_among_threads(monkeypatch):
    monkeypatch.setattr(_branch_and_cut, "FIRST_CAPACITY", 5)
    monkeypatch.setattr(_workers, "_SECONDS_WORTH_THREADS", 0)
    fits = fits_until_proved(dependent_table(1, 300, [2] * 9), n_jobs=2)
    assert len({round(fit.upper_bound_, 6) for fit in fits}) > 2


def test_required_edges_hold_however_early_it_stops():
    fits = fits_until_proved(dependent_table(3), required_edges=[("x4", "x0")])
    assert all(("x4", "x0") in fit.edges_ for fit in fits)


@pytest.mark.parametrize(("seed", "step"), [(0, 3), (1, 1), (2, 3), (3, 7)])
def test_cutting_and_branching_stop_anywhere_with_true_figures(seed, step):
    """The longer searches repeat their stages, so they are stopped at every few points only."""
    scores = LocalScores.from_dict(random_scores(seed, 14, 4, n_sets=14))
    optimum = solve(scores, solver="dp", time_limit=None).score

    def run(limit):
        solution = solve(scores, time_limit=limit)
        return solution, solution.optimal

    for solution in until_proved(run, step):
        assert solution.score - 1e-9 <= optimum <= solution.upper_bound + 1e-9


def test_time_may_run_out_before_any_polytree_is_found():
    forced = {"a": {(): -np.inf, ("b",): 2, ("c",): 1}, "b": {(): -np.inf, ("a",): 1}}
    with pytest.raises(ValueError, match="time ran out before any polytree"):
        solve(LocalScores.from_dict(forced), time_limit=1)
    assert solve(LocalScores.from_dict(forced)).score == 2
