import itertools
import math

import numpy as np
import pytest

from skpolytree import LocalScores, PolytreeEstimator, kernelize, solve
from skpolytree._scores import TableSource
from skpolytree._solvers._parameterised import _fpt, _representative
from skpolytree._solvers._parameterised._representative import Representatives, random_points
from skpolytree._utils._runtime import Clock
from skpolytree.datasets import make_polytree

from ..oracles import best_total, is_polytree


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
    for seed in range(3):
        random = np.random.default_rng(seed)
        heads = np.sort(random.integers(2, size=x))
        tails = np.array(list(itertools.product(range(n), repeat=x)))
        tails = tails[random.permutation(len(tails))[:60]]  # heaviest first
        picked = Representatives(random_points(n, x + q), heads, Clock()).pick(tails)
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


@pytest.mark.parametrize("solver", ["fpt", "kernel+fpt"])
def test_representative_families_suffice_without_any_bound(monkeypatch, solver):
    monkeypatch.setattr(_fpt.Search, "cutoff", -1e9)
    monkeypatch.setattr(_fpt, "_BEAM", 0)
    sizes, pick = [], Representatives.pick
    monkeypatch.setattr(
        Representatives,
        "pick",
        lambda self, tails: sizes.append(tails.shape[1]) or pick(self, tails),
    )
    for seed in range(8):
        scores = LocalScores.from_dict(dense_scores(seed, 4, 2, 10, forced=seed % 2))
        assert solve(scores, solver=solver).score == pytest.approx(solve(scores, solver="dp").score)
    assert set(sizes) == {2, 4, 6}


@pytest.mark.parametrize("solver", ["fpt", "kernel+fpt", "brute-force"])
def test_a_full_table_is_refused_before_scoring(monkeypatch, solver):
    df, _ = make_polytree(100, 30, random_state=0)
    assert PolytreeEstimator(solver=solver, children=["x1", "x2"]).fit(df).optimal_
    monkeypatch.setattr(TableSource, "seed", None)
    with pytest.raises(ValueError, match=r"30 dependent.*children.*max_parents.*'auto'"):
        PolytreeEstimator(solver=solver).fit(df)


def test_families_that_can_be_neither_reduced_nor_kept_are_refused(monkeypatch):
    monkeypatch.setattr(_representative, "MOST_DIMENSIONS", 1)
    monkeypatch.setattr(_fpt, "_MOST_KEPT", 1)
    scores = LocalScores.from_dict(dense_scores(2, 4, 2, 10))
    with pytest.raises(ValueError, match="partial polytrees remain"):
        solve(scores, solver="fpt")
    with pytest.raises(ValueError, match=r"needs C\(dp, p\)"):
        kernelize(scores)
