"""No bound is ever false.

A false bound does no harm where a heuristic has found the optimum already. So here the heuristics
are off, and the incumbent is pinned just below the optimum, where every bound is at its sharpest.
"""

import functools
import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import LocalScores, PolytreeEstimator, local_scores, solve
from skpolytree._scores import Families
from skpolytree._solvers import _branch_and_cut, _greedy, _pair_prices, _search
from skpolytree._solvers._branch_and_cut import _model, _relaxation, _tree
from skpolytree._solvers._branch_and_cut._rows import Duals, ParityCuts, pack_bits
from skpolytree._solvers._parameterised import _fpt

from ..generators import mixed_table, parity_table, random_scores
from ..oracles import best_total, is_polytree


def bounds_of(call, optimum, below=1e-3):
    """The call's result, and each bound that it has claimed on the way."""
    bounds, start, tighten = [], _search.Search.__init__, _search.Search.tighten

    def start_pinned(search, outline, runtime):
        start(search, outline, runtime)
        search.choice, search.gain = Families.of(), optimum - search.base - below
        bounds.append(search.base + search.bound)

    def note(search, bound):
        tighten(search, bound)
        bounds.append(search.base + search.bound)

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        patch.setattr(_search.Search, "__init__", start_pinned)
        patch.setattr(_search.Search, "tighten", note)
        for module in (_greedy, _relaxation, _pair_prices):
            patch.setattr(module, "offer_greedy", lambda *arguments: None)
        return call(), bounds


@pytest.mark.parametrize("below", [1e-3, 3.0])
@pytest.mark.parametrize("solver", ["dp", "fpt", "kernel+fpt", "brute-force"])
def test_the_papers_solvers_reach_the_optimum_unaided(solver, below):
    for seed in range(36):
        scores = random_scores(seed, 6, 1 + seed % 3, n_sets=8)
        if seed % 4 == 0:  # a second component
            scores |= {"a": {("b",): 2.0}, "b": {("a",): 1.0}}
        optimum, scores = best_total(scores), LocalScores.from_dict(scores)
        solution, bounds = bounds_of(lambda own=scores: solve(own, solver=solver), optimum, below)
        assert solution.score == pytest.approx(optimum, abs=1e-9)
        assert min(bounds) >= optimum - 1e-9


@pytest.mark.parametrize("cuts", [True, False])
def test_cutting_and_branching_never_bound_the_optimum_away(cuts, monkeypatch):
    if not cuts:
        monkeypatch.setattr(_tree.Tree, "_add_cuts", lambda tree, point: False)
    for seed in range(24):
        scores = LocalScores.from_dict(random_scores(seed, 11, 2 + seed % 3, n_sets=12))
        optimum = solve(scores, solver="dp").score
        for below in (1e-3, 0.5):
            _, bounds = bounds_of(lambda own=scores: solve(own), optimum, below)
            assert min(bounds) >= optimum - 1e-9


@pytest.mark.parametrize(
    ("capacity", "max_parents"), [(1, 2), (4, 2), (2, 3), (1, None), (4, None)]
)
@pytest.mark.parametrize(("solver", "module"), [("auto", _branch_and_cut), ("fpt", _fpt)])
def test_a_tiny_pool_never_bounds_the_optimum_away(
    solver, module, capacity, max_parents, monkeypatch
):
    monkeypatch.setattr(module, "FIRST_CAPACITY", capacity)
    for seed in range(8):
        df = parity_table(seed) if seed % 4 else mixed_table(seed, 100, 3, 4)
        options = {"max_parents": max_parents, "continuous": "auto"}
        optimum = solve(local_scores(df, **options), solver="dp").score
        estimator = PolytreeEstimator(solver=solver, **options)
        assert estimator.fit(df).structure_score_ == pytest.approx(optimum, abs=1e-7)
        assert estimator.optimal_
        _, bounds = bounds_of(lambda e=estimator, df=df: e.fit(df), optimum)
        assert min(bounds) >= optimum - 1e-7


@functools.cache
def every_polytree(n):
    """The families of each polytree on n variables with at most two parents, without gains."""
    options = [
        [own for size in range(3) for own in itertools.combinations(set(range(n)) - {child}, size)]
        for child in range(n)
    ]
    return [
        Families.of((child, parents, 0.0) for child, parents in enumerate(choice))
        for choice in itertools.product(*options)
        if is_polytree((parent, child) for child in range(n) for parent in choice[child])
    ]


@pytest.mark.parametrize("seed", range(10))
def test_any_prices_and_rewards_give_a_bound(seed):
    random, n = np.random.default_rng(seed), 4
    holds = np.array(list(itertools.product([False, True], repeat=n)))
    holds = holds[holds.sum(axis=1) > 1]
    children, sets = random.random((12, n)) < 0.3, random.random((12, len(holds))) < 0.15
    is_odd = (children.sum(axis=1) + sets @ (holds.sum(axis=1) - 1)) % 2 == 1
    cuts = ParityCuts(children[is_odd][:2], sets[is_odd][:2])
    set_price = random.normal(0, 0.02, len(holds))  # an LP's rounding may leave any sign
    duals = Duals.of(
        random.normal(size=n), pack_bits(holds), set_price, cuts, np.ones(len(cuts.sets))
    )
    for families in every_polytree(n):
        reduced = duals.reduced_gains(families, -math.inf)
        assert duals.value + reduced.sum() >= -1e-9
        assert (duals.ceilings(families, -math.inf) >= reduced - 1e-9).all()


def one_hot(n_columns, n_states, seed=0):
    states = np.random.default_rng(seed).integers(n_states, size=(2000, n_columns))
    return pd.get_dummies(pd.DataFrame(states).astype("category"))


@pytest.mark.parametrize("n_states", [3, 4, 5, 6])
def test_one_hot_groups_close_without_branching_by_cuts_that_are_valid(n_states, monkeypatch):
    add_cuts, df = _model.Model.add_cuts, one_hot(10, n_states)

    def check(model, cuts):
        capacity = np.bitwise_count(model.sets).sum(axis=1).astype(int) - 1
        assert ((cuts.children.sum(axis=1) + cuts.sets @ capacity) % 2 == 1).all()
        add_cuts(model, cuts)

    monkeypatch.setattr(_model.Model, "add_cuts", check)
    monkeypatch.setattr(_tree.Tree, "_branching_family", None)
    estimator = PolytreeEstimator().fit(df)
    assert estimator.optimal_
    assert len(estimator.edges_) >= 10 * (n_states - 1)


def test_one_hot_groups_agree_with_the_dynamic_program():
    scores = local_scores(one_hot(4, 4))
    assert solve(scores).score == pytest.approx(solve(scores, solver="dp").score, abs=1e-7)


@pytest.mark.parametrize(("solver", "module"), [("auto", _branch_and_cut), ("fpt", _fpt)])
def test_a_full_pool_is_not_blamed_on_the_time(solver, module, monkeypatch):
    monkeypatch.setattr(module, "FIRST_CAPACITY", 1)
    monkeypatch.setattr(module, "_LAST_CAPACITY", 0)
    with pytest.warns(ConvergenceWarning, match="more time would not help") as caught:
        PolytreeEstimator(solver=solver).fit(one_hot(3, 4))
    assert "time_limit" not in str(caught[0].message)
