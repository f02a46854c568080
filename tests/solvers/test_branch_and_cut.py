import itertools

import highspy
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import LocalScores, PolytreeEstimator, local_scores, solve
from skpolytree._scores import Families, make_prices
from skpolytree._solvers import _branch_and_cut
from skpolytree._solvers._branch_and_cut import _model, _tree
from skpolytree._solvers._branch_and_cut._parity import find_parity_cuts
from skpolytree._solvers._branch_and_cut._rows import ParityCuts, pack_bits, unpack_bits
from skpolytree._solvers._branch_and_cut._separation import find_overloaded, find_overloaded_chains

from ..generators import dependent_table, odd_cycle_scores, random_scores


def overload(subset, families, weights):
    inside = np.isin(families.members, list(subset)).sum(axis=1)
    return (weights * np.maximum(inside - 1, 0)).sum() - (len(subset) - 1)


def test_separation_finds_an_overloaded_set_exactly_when_there_is_one():
    n, n_overloaded = 7, 0
    prices = make_prices(np.zeros(n), pack_bits(np.ones((1, n), bool)), np.ones(1))
    subsets = [s for size in range(2, n + 1) for s in itertools.combinations(range(n), size)]
    for seed in range(150):
        random = np.random.default_rng(seed)
        members = (random.permutation(n)[: random.integers(2, 5)] for _ in range(4))
        families = Families.of((each[0], each[1:], random.random()) for each in members)
        weights = random.choice([0.25, 1 / 3, 0.5, 1.0], len(families))
        found = find_overloaded(families, weights, prices)
        for (word,) in found.tolist():
            assert overload([v for v in range(n) if word >> v & 1], families, weights) > 1e-9
        worst = max(overload(subset, families, weights) for subset in subsets)
        assert (len(found) > 0) == (worst > 1e-9)
        n_overloaded += len(found) > 0
    assert 30 < n_overloaded < 120


def test_an_odd_cycle_is_fractional(monkeypatch):
    bounds, strengthen = [], _tree.Tree.strengthen
    monkeypatch.setattr(
        _tree.Tree,
        "strengthen",
        lambda tree, root: bounds.append(root.bound) or strengthen(tree, root),
    )
    assert solve(LocalScores.from_dict(odd_cycle_scores(5))).score == 2
    assert bounds == [pytest.approx(2.5)]


def rows_modulo_two(families, sets, n):
    """The rows of the sets and of the children, each with its right-hand side at the end."""
    holds = unpack_bits(sets, n + 1).astype(int)  # the padding of the members reads the last 0
    loads = np.maximum(holds[:, families.members].sum(axis=2) - 1, 0)
    set_rows = np.column_stack([loads, np.eye(len(sets), dtype=int), holds.sum(axis=1) - 1])
    is_of_child = families.child == np.arange(n)[:, None]
    child_rows = np.column_stack([is_of_child, np.zeros((n, len(sets)), int), np.ones(n, int)])
    return np.vstack([set_rows, child_rows]) % 2


def test_parity_cuts_are_violated_and_no_sum_of_rows_is_deeper_than_the_first(monkeypatch):
    calls = []
    record = lambda *arguments: calls.append(arguments) or find_parity_cuts(*arguments)  # noqa: E731
    monkeypatch.setattr(_tree, "find_parity_cuts", record)
    for seed in range(40):
        solve(LocalScores.from_dict(random_scores(seed, 6, 2, n_sets=8)))
    n_deep = 0
    for vertex, families, sets, n in calls:
        rows = rows_modulo_two(families, sets, n)
        cuts = find_parity_cuts(vertex, families, sets, n)
        sums = np.hstack([cuts.sets, cuts.children]) @ rows % 2
        assert sums[:, -1].all()
        assert (sums[:, :-1] @ vertex.values < 1).all()
        if len(rows) > 15:
            continue
        every_sum = (np.arange(2 ** len(rows))[:, None] >> np.arange(len(rows)) & 1) @ rows % 2
        is_odd = every_sum[every_sum[:, -1] == 1, :-1] == 1
        is_odd = is_odd[is_odd @ vertex.values < 1e-6]
        if len(is_odd):
            deepest = np.where(is_odd, vertex.losses, np.inf).min(axis=1).max()
            assert vertex.losses[sums[0, :-1] == 1].min() == pytest.approx(deepest, abs=1e-9)
            n_deep += 1
    assert n_deep >= 5


@pytest.mark.parametrize("cuts", [True, False])
def test_hard_scores_agree_with_the_dynamic_program(monkeypatch, cuts):
    if not cuts:
        none = lambda vertex, families, sets, n: ParityCuts(np.zeros((0, n)), np.zeros((0, 0)))  # noqa: E731
        monkeypatch.setattr(_tree, "find_parity_cuts", none)
    for seed in range(18):
        scores = random_scores(seed, 13, 2 + seed % 3, n_sets=12, ties=seed % 2)
        scores = LocalScores.from_dict(scores)
        solution = solve(scores)
        assert solution.score == pytest.approx(solve(scores, solver="dp").score, abs=1e-9)
        assert solution.optimal


@pytest.mark.parametrize("max_parents", [2, 3, 5])
def test_a_small_pool_changes_nothing(monkeypatch, max_parents):
    monkeypatch.setattr(_branch_and_cut, "FIRST_CAPACITY", 3)
    for seed in range(8):
        df = dependent_table(seed, 500, [2] * 12)
        estimator = PolytreeEstimator(max_parents=max_parents).fit(df)
        optimum = solve(local_scores(df, max_parents=max_parents), solver="dp").score
        assert estimator.structure_score_ == pytest.approx(optimum, abs=1e-8)
        assert estimator.optimal_


def test_highs_goes_on_where_its_iteration_limit_stopped_it(monkeypatch):
    scores = LocalScores.from_dict(random_scores(0, 13, 3, n_sets=12))
    expected = solve(scores).score
    monkeypatch.setitem(_model._HIGHS_OPTIONS, "simplex_iteration_limit", 3)
    assert solve(scores).score == pytest.approx(expected)


def test_pivoting_in_two_stages_changes_no_optimum(monkeypatch):
    monkeypatch.setattr(_model, "_FEWEST_ROWS_FOR_TWO_STAGES", 0)
    run_from, starts = _model.LinearSolver._run_from, []
    record = lambda solver, start: starts.append(start) or run_from(solver, start)  # noqa: E731
    monkeypatch.setattr(_model.LinearSolver, "_run_from", record)
    for seed in range(6):
        scores = LocalScores.from_dict(random_scores(seed, 13, 3, n_sets=12))
        solution = solve(scores)
        assert solution.score == pytest.approx(solve(scores, solver="dp").score, abs=1e-9)
        assert solution.optimal
    assert any(len(start.new_columns) and not start.is_feasible for start in starts)


def test_highs_knows_every_option():
    highs = highspy.Highs()
    statuses = {highs.setOptionValue(name, value) for name, value in _model._HIGHS_OPTIONS.items()}
    assert statuses == {highspy.HighsStatus.kOk}


def test_a_failure_of_highs_leaves_true_figures(monkeypatch):
    scores = LocalScores.from_dict(odd_cycle_scores(5))
    monkeypatch.setattr(_model.LinearSolver, "_run", lambda solver, strategy: False)
    with pytest.warns(ConvergenceWarning):
        solution = solve(scores)
    assert solution.score <= 2 <= solution.upper_bound


def test_every_set_of_a_chain_is_overloaded_and_holds_the_cycle():
    cycle = [(0, [1], 9.0), (1, [2], 8.0), (2, [0], 7.0)]
    families = Families.of([*cycle, (3, [0], 6.0), (4, [3, 5], 10.0), (6, [7], 1.0)])
    chains = find_overloaded_chains(families, np.ones(len(families)), np.zeros(8))
    assert sorted(chains[:, 0].tolist()) == [0b111, 0b1111, 0b111111]


@pytest.mark.parametrize("most_gap_left", [0.0, 1e9])
def test_a_start_from_subgradient_prices_changes_no_optimum(monkeypatch, most_gap_left):
    monkeypatch.setattr(_branch_and_cut, "_FEWEST_VARIABLES_TO_DESCEND", 0)
    monkeypatch.setattr(_branch_and_cut, "_DESCENT_STEPS", 5)
    monkeypatch.setattr(_branch_and_cut, "_MOST_GAP_LEFT", most_gap_left)
    restart, restarts = _branch_and_cut._restart_from_descent, []
    monkeypatch.setattr(
        _branch_and_cut, "_restart_from_descent", lambda each: restarts.append(restart(each))
    )
    for seed in range(12):
        scores = random_scores(seed, 12, 2 + seed % 3, n_sets=12, ties=seed % 2)
        if seed % 3 == 0:  # some variables must then have parents
            for child in list(scores)[:2]:
                scores[child] = {
                    parents: score for parents, score in scores[child].items() if parents
                }
        scores = LocalScores.from_dict(scores)
        solution = solve(scores)
        assert solution.score == pytest.approx(solve(scores, solver="dp").score, abs=1e-9)
        assert solution.optimal
    assert len(restarts) >= 10
