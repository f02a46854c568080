import functools
import itertools
import math
import re

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import (
    LocalScores,
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeMixture,
    best_polytrees,
    edge_margins,
    kernelize,
    solve,
)
from skpolytree._scores import Families, TableSource
from skpolytree._solvers import _pair_prices, _search
from skpolytree._solvers._branch_and_cut import _relaxation
from skpolytree._solvers._pair_prices import PairPrices, PriceBound
from skpolytree._solvers._parameterised import _fpt, _partial, _representative
from skpolytree._solvers._parameterised._representative import pick_representatives, random_points
from skpolytree._utils._runtime import Clock
from skpolytree.datasets import make_polytree

from ..generators import dependent_table, mixed_table, random_scores
from ..oracles import best_total, is_polytree

both_solvers = pytest.mark.parametrize("solver", ["fpt", "kernel+fpt"])


def dense_scores(seed, d, p, n, *, forced=False):
    """Children that all prefer the same few parents, and have every set of up to p."""
    random = np.random.default_rng(seed)
    appeal = random.random(n) ** 3
    scores = {v: {(): random.normal()} for v in range(n)}
    for child in range(d):
        others = [v for v in range(n) if v != child]
        for size in range(1, p + 1):
            for parents in itertools.combinations(others, size):
                score = 3 + 5 * appeal[list(parents)].sum() + random.random()
                scores[child][parents] = round(score, seed % 3)
    if forced:
        scores[0][()] = -math.inf
    return scores


@pytest.mark.parametrize(("x", "q"), [(1, 2), (2, 1), (2, 2), (3, 1), (2, 3), (3, 2), (2, 0)])
def test_for_any_further_arcs_a_best_fitting_set_survives(x, q):
    n = 6
    for seed in range(2):
        random = np.random.default_rng(seed)
        heads = np.sort(random.integers(2, size=x))
        tails = np.array(list(itertools.product(range(n), repeat=x)))
        tails = tails[random.permutation(len(tails))[:60]]  # heaviest first
        points = random_points(n, x + q, random)
        picked = pick_representatives(
            points, tails, np.tile(heads, (len(tails), 1)), random, Clock()
        )
        assert 0 < picked.sum() <= math.comb(x + q, x)
        for further in itertools.combinations(itertools.combinations(range(n), 2), q):
            fitting = (
                at
                for at, own in enumerate(tails.tolist())
                if is_polytree([*zip(own, heads.tolist(), strict=True), *further])
            )
            best = next(fitting, None)
            assert best is None or picked[best]


@pytest.mark.parametrize(
    ("d", "p", "n"), [(1, 2, 9), (2, 1, 12), (2, 2, 9), (3, 2, 9), (2, 3, 9), (4, 1, 30)]
)
def test_the_kernel_keeps_the_optimum_within_the_papers_bounds(d, p, n):
    for seed in range(6):
        scores = dense_scores(seed, d, p, n, forced=seed % 2)
        whole = LocalScores.from_dict(scores)
        kernel = kernelize(whole)
        assert best_total(kernel.to_dict()) == pytest.approx(solve(whole).score, abs=1e-9)
        assert max(len(sets) - 1 for sets in kernel.to_dict().values()) <= math.comb(d * p, p)
        assert kernel.max_parent_sets < whole.max_parent_sets
        assert len(kernel.variables) <= (d * p) ** (p + 1) + d


def test_a_kernel_without_arcs_keeps_the_total():
    kernel = kernelize(LocalScores.from_dict({"a": {(): -1.0}, "b": {(): -2.0}}))
    assert kernel.to_dict() == {"a": {(): -3.0}}


def test_the_kernel_reports_its_sizes(capsys):
    scores = LocalScores.from_dict({"y": {(x,): x for x in range(1, 10)}})
    solve(scores, solver="kernel+fpt", verbose=True)
    assert "10 variables and 9 parent sets before, 2 variables and 1 " in capsys.readouterr().err


def switch_off_the_bound(monkeypatch):
    """Leave everything to the partitions and the linear algebra, which then always runs."""
    monkeypatch.setattr(_search.Search, "cutoff", -1e9)
    monkeypatch.setattr(_fpt, "lower_bound", lambda bound, *arguments: bound)
    monkeypatch.setattr(_fpt, "_FIRST_WIDTH", 10**5)
    monkeypatch.setattr(_fpt, "_FIRST_FAMILIES_PER_CHILD", 10**5)
    monkeypatch.setattr(_partial, "is_worth_reducing", lambda *arguments: True)


def check_optimum(scores, solver):
    optimum = best_total(scores)
    if optimum > -math.inf:
        solution = solve(LocalScores.from_dict(scores), solver=solver)
        assert solution.score == pytest.approx(optimum, abs=1e-9)
        assert solution.optimal
        assert is_polytree(solution.edges)


def hard_scores(seed):
    """Scores with ties and forbidden empty sets. In every third, one arc is required."""
    scores = random_scores(seed, 7, 1 + seed % 3, n_sets=9, ties=seed % 2, forced=0.15)
    if seed % 3 == 0:
        with_arc = {tuple(sorted({*parents, 1})): 1.0 + len(parents) for parents in scores[0]}
        scores[0] = {(): -math.inf, (1,): 0.5, **with_arc}
    return scores


@both_solvers
def test_the_optimum_is_found_without_any_bound(solver, monkeypatch, capsys):
    switch_off_the_bound(monkeypatch)
    for seed in range(60):
        check_optimum(hard_scores(seed), solver)
    for seed in range(6):
        scores = LocalScores.from_dict(dense_scores(seed, 4, 2, 10, forced=seed % 2))
        solution = solve(scores, solver=solver, verbose=True)
        assert solution.score == pytest.approx(solve(scores, solver="dp").score)
        assert re.search(r" [1-9][\d,]* represented by others, 0 left", capsys.readouterr().err)


def test_a_basis_of_too_low_a_rank_loses_optima(monkeypatch):
    """The test above is sharp: it notices a representation that ignores the arcs to come."""
    switch_off_the_bound(monkeypatch)
    represent = _partial._represent
    monkeypatch.setattr(_partial, "_represent", lambda rows, _, beam: represent(rows, 0, beam))
    with pytest.raises(AssertionError):  # noqa: PT012
        for seed in range(60):
            check_optimum(hard_scores(seed), "fpt")


@pytest.mark.parametrize("n_frontier", [4, 5])
def test_a_frontier_needs_no_more_partitions_than_two_to_its_size(n_frontier, monkeypatch):
    monkeypatch.setattr(_partial, "is_worth_reducing", lambda *arguments: True)
    places = range(n_frontier)
    partitions = [
        first
        for first in itertools.product(*(range(place + 1) for place in places))
        if all(first[first[place]] == first[place] for place in places)
    ]
    partitions = np.random.default_rng(0).permutation(partitions)  # best first
    forests = [[arc for arc in enumerate(row) if arc[0] != arc[1]] for row in partitions.tolist()]
    kept = _partial._represent(partitions, 100, _partial.Beam(1000, 0.0, Clock()))
    assert len(kept) == 2 ** (n_frontier - 1) < len(partitions)
    for further in forests:
        for n_arcs in places:
            fitting = (
                row
                for row, forest in enumerate(forests)
                if len(forest) == n_arcs and is_polytree(forest + further)
            )
            assert next(fitting, kept[0]) in kept


@both_solvers
@pytest.mark.parametrize("with_prices", [True, False])
def test_the_optimum_is_found_from_a_poor_incumbent(solver, with_prices, monkeypatch):
    """No heuristic runs, and the first runs keep one partial polytree and one family a child."""
    monkeypatch.setattr("skpolytree._solvers._greedy.offer_greedy", lambda *arguments: None)
    monkeypatch.setattr(_pair_prices, "offer_greedy", lambda *arguments: None)
    monkeypatch.setattr(_fpt, "_FIRST_WIDTH", 1)
    monkeypatch.setattr(_fpt, "_FIRST_FAMILIES_PER_CHILD", 1)
    monkeypatch.setattr(_fpt, "_FEW_FAMILIES", 0)
    if not with_prices:
        monkeypatch.setattr(_fpt, "lower_bound", lambda bound, *arguments: bound)
    for seed in range(30):
        check_optimum(hard_scores(seed), solver)


@functools.cache
def every_polytree(n):
    """Every (child, parents) on n variables, and the indices among those of each polytree."""
    families = [
        (child, parents)
        for child in range(n)
        for size in range(n)
        for parents in itertools.combinations(set(range(n)) - {child}, size)
    ]
    arcs = [[(parent, child) for parent in parents] for child, parents in families]
    choices = itertools.product(*np.split(np.arange(len(families)), n))
    polytrees = [
        choice for choice in choices if is_polytree(arc for index in choice for arc in arcs[index])
    ]
    return families, np.array(polytrees)


@pytest.mark.parametrize("seed", range(10))
def test_at_any_prices_a_polytree_gains_at_most_the_bound_less_its_shortfalls(seed):
    n, random = 4, np.random.default_rng(seed)
    ends = np.array(list(itertools.combinations(range(n), 2)))
    prices = PairPrices.of(ends, random.normal(1, 1, len(ends)).round(seed % 2), n)
    candidates, polytrees = every_polytree(n)
    families = Families.of(
        (child, parents, len(parents) * random.uniform(0, 2)) for child, parents in candidates
    )
    bound = PriceBound.at(prices, families)
    most = bound.value - bound.shortfall[polytrees].sum(axis=1)
    slacks = most - families.gain[polytrees].sum(axis=1)
    assert min(slacks) == pytest.approx(0, abs=1e-12)  # a dearest forest leaves no slack


@pytest.fixture
def without_linear_programs(monkeypatch):
    """Call it to make any later use of branch-and-cut fail."""
    return lambda: monkeypatch.setattr(_relaxation.Relaxation, "__init__", None)


@both_solvers
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_parents": 3, "scoring_method": "bdeu"},
        {"required_edges": [("x3", "x7"), ("x9", "x7")], "forbidden_edges": [("x0", "x1")]},
        {"continuous": "adaptive"},
    ],
    ids=str,
)
def test_a_whole_table_is_proved(solver, options, without_linear_programs):
    df, _ = make_polytree(400, 30, continuous=0.4 * ("continuous" in options), random_state=0)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(df))
    optimum = PolytreeEstimator(**options).fit(df, sample_weight=weights).structure_score_
    without_linear_programs()
    estimator = PolytreeEstimator(solver=solver, **options).fit(df, sample_weight=weights)
    assert estimator.structure_score_ == pytest.approx(optimum, abs=1e-6)
    assert estimator.optimal_


@both_solvers
def test_classifiers_mixtures_and_em_use_the_solver(solver, without_linear_programs):
    df = mixed_table(1, 300, 8, 6)
    X, y = df.drop(columns="d0"), df["d0"]
    optimum = PolytreeClassifier(continuous="adaptive").fit(X, y).structure_score_
    without_linear_programs()
    classifier = PolytreeClassifier(continuous="adaptive", solver=solver).fit(X, y)
    assert classifier.structure_score_ == pytest.approx(optimum, abs=1e-6)
    mixture = PolytreeMixture(solver=solver, random_state=0).fit(df)
    assert all(component.optimal_ for component in mixture.components_)
    with_gaps = df.mask(np.random.default_rng(0).random(df.shape) < 0.05)
    assert PolytreeEstimator(continuous="adaptive", solver=solver).fit(with_gaps).optimal_


@both_solvers
def test_no_rival_is_lost_to_the_reduction(solver):
    df = dependent_table(2, 400, [2, 3] * 6)
    estimator = PolytreeEstimator(solver=solver)
    scores = [rival.structure_score_ for rival in best_polytrees(estimator, df, 6)]
    expected = [rival.structure_score_ for rival in best_polytrees(PolytreeEstimator(), df, 6)]
    assert scores == pytest.approx(expected, abs=1e-6)
    margins = edge_margins(estimator, df)["margin"].sort_values()
    expected = edge_margins(PolytreeEstimator(), df)["margin"].sort_values()
    assert margins.tolist() == pytest.approx(expected.tolist(), abs=1e-6)


def test_verbose_tells_what_each_step_removed(monkeypatch, capsys):
    monkeypatch.setattr(_fpt, "_FIRST_PRICE_STEPS", 8)
    solve(LocalScores.from_dict(dense_scores(2, 5, 2, 12)), solver="fpt", verbose=True)
    report = capsys.readouterr().err
    sizes = re.findall(r"prices: .* (\d+) parent sets before, (\d+) after", report)
    assert int(sizes[0][0]) == 5 * (1 + 11 + 55) > int(sizes[-1][1])
    assert re.search(r"fpt: .* tried, .* bounded, .* merged, .* represented", report)


@both_solvers
def test_a_full_memory_ends_with_a_true_bound_and_a_warning(solver, monkeypatch):
    monkeypatch.setattr(_fpt, "_MOST_BYTES", 1)
    monkeypatch.setattr(_fpt, "lower_bound", lambda bound, *arguments: bound)
    scores = LocalScores.from_dict(dense_scores(2, 5, 2, 10))
    with pytest.warns(ConvergenceWarning, match="More partial polytrees.*solver='auto'"):
        solution = solve(scores, solver=solver)
    assert not solution.optimal
    assert solution.score - 1e-9 <= solve(scores).score <= solution.upper_bound


def test_brute_force_refuses_a_full_table_before_scoring(monkeypatch):
    df, _ = make_polytree(100, 30, random_state=0)
    assert PolytreeEstimator(solver="brute-force", children=["x1", "x2"]).fit(df).optimal_
    monkeypatch.setattr(TableSource, "seed", None)
    with pytest.raises(ValueError, match=r"30 dependent.*children.*max_parents.*'auto'"):
        PolytreeEstimator(solver="brute-force").fit(df)


def test_a_kernel_that_is_too_large_to_find_is_refused(monkeypatch):
    monkeypatch.setattr(_representative, "MOST_DIMENSIONS", 1)
    with pytest.raises(ValueError, match=r"needs C\(dp, p\)"):
        kernelize(LocalScores.from_dict(dense_scores(2, 4, 2, 10)))
