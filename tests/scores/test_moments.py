"""The search on continuous and mixed tables, against the naive formula and exhaustive search."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from pgmpy.structure_score import AICGauss, BICGauss

from skpolytree import PolytreeClassifier, PolytreeEstimator, local_scores
from skpolytree._scores._enumeration import _enumerator
from skpolytree._scores._moments import _table
from skpolytree._solvers import SOLVERS, _branch_and_cut

from ..gaussian_oracles import gaussian_score, is_continuous, on_scales
from ..generators import mixed_table, skewed_table
from ..oracles import best_total, is_polytree, local_score, undominated


def naive_scores(df, max_parents, method="bic", given=(), rounding=None, **options):
    columns, scores = [column for column in df if column not in given], {}
    for child in columns:
        is_number = is_continuous(df, child)
        score = partial(gaussian_score, rounding=rounding) if is_number else local_score
        others = [
            c for c in columns if c != child and is_continuous(df, c) <= is_continuous(df, child)
        ]
        scores[child] = {
            parents: score(df, child, (*parents, *given), method, **options)
            for size in range(max_parents + 1)
            for parents in itertools.combinations(others, size)
        }
    return scores


def optimum_of(scores):
    return best_total(
        {child: {(): -math.inf, **undominated(sets)} for child, sets in scores.items()}
    )


def weights_for(seed, n_rows):
    random = np.random.default_rng(seed)
    return [None, random.integers(1, 4, n_rows) * 1.0, random.uniform(0.1, 2, n_rows)][seed % 3]


def covering_cases(shapes):
    """Each shape with each limit on parents, while three seeds take turns."""
    return pytest.mark.parametrize(
        ("seed", "n_discrete", "n_continuous", "max_parents"),
        [
            ((row + column) % 3, *shape, max_parents)
            for row, shape in enumerate(shapes)
            for column, max_parents in enumerate([None, 1, 2, 3])
        ],
    )


@covering_cases([(0, 7), (2, 5), (4, 2)])
def test_exactly_the_undominated_sets_are_listed(
    seed, n_discrete, n_continuous, max_parents, monkeypatch
):
    monkeypatch.setattr(_enumerator, "SETS_PER_BLOCK", [7, 250_000][seed % 2])
    df, weights = mixed_table(seed, 80, n_discrete, n_continuous), weights_for(seed, 80)
    options = {"penalty": [1.0, 0.1, 0.5][seed]}
    found = local_scores(
        df,
        continuous="auto",
        max_parents=max_parents,
        sample_weight=weights,
        scoring_method="aic",
        **options,
    ).to_dict()
    for child, sets in naive_scores(
        df, max_parents or 6, "aic", weights=weights, **options
    ).items():
        assert found[child] == pytest.approx(undominated(sets), abs=1e-6)


@pytest.mark.parametrize(
    ("seed", "max_parents"),
    [*enumerate([None, 3, 2, None, 3, 2, None, 1]), (0, 1), (1, 0), (3, 2), (6, 0)],
)
def test_every_solver_finds_the_optimum(seed, max_parents, monkeypatch):
    monkeypatch.setattr(_branch_and_cut, "FIRST_CAPACITY", 1 + seed % 3)
    df, random = mixed_table(seed, 100, seed % 4, 5 - seed % 4), np.random.default_rng(seed)
    arcs = [
        (a, b)
        for a, b in itertools.permutations(df, 2)
        if is_continuous(df, a) <= is_continuous(df, b)
    ]
    arcs = [arcs[at] for at in random.permutation(len(arcs))]
    required, forbidden = arcs[: seed % 2 * (max_parents != 0)], arcs[1 : 1 + seed % 5]
    weights, method = weights_for(seed, 100), ["bic", "aic"][seed // 4]
    scores = naive_scores(df, 4 if max_parents is None else max_parents, method, weights=weights)
    for child, sets in scores.items():
        for parents in list(sets):
            own = {(parent, child) for parent in parents}
            if own & set(forbidden) or any(arc[1] == child and arc not in own for arc in required):
                del sets[parents]
    optimum = optimum_of(scores)
    for solver in SOLVERS:
        estimator = PolytreeEstimator(
            continuous="auto",
            scoring_method=method,
            max_parents=max_parents,
            solver=solver,
            required_edges=required,
            forbidden_edges=forbidden,
        ).fit(df, sample_weight=weights)
        own = sum(scores[child][parents] for child, parents in estimator.parents_.items())
        assert [estimator.structure_score_, own] == pytest.approx([optimum, optimum], abs=1e-6)
        assert is_polytree(estimator.edges_)
        assert estimator.optimal_


def naive_scores_on_scales(df, scales, max_parents, method, weights, **options):
    scaled, rounding, slopes = on_scales(df, scales, weights)
    jacobians = slopes.mul(1.0 if weights is None else weights, axis=0).sum()
    scores = naive_scores(scaled, max_parents, method, (), rounding, weights=weights, **options)
    return {
        child: {parents: score + jacobians.get(child, 0) for parents, score in sets.items()}
        for child, sets in scores.items()
    }


@covering_cases([(0, 6), (2, 4), (4, 2)])
def test_the_undominated_sets_on_scales(seed, n_discrete, n_continuous, max_parents):
    n_rows = [150, 30, 70][seed]
    df, scales = skewed_table(seed, n_rows, n_discrete, n_continuous)
    weights, penalty = weights_for(seed, n_rows), [1.0, 0.1, 0.5][seed]
    found = local_scores(
        df,
        continuous=scales,
        max_parents=max_parents,
        sample_weight=weights,
        scoring_method="aic",
        penalty=penalty,
    ).to_dict()
    expected = naive_scores_on_scales(df, scales, max_parents or 5, "aic", weights, penalty=penalty)
    for child, sets in expected.items():
        assert found[child] == pytest.approx(undominated(sets), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_every_solver_finds_the_optimum_on_scales(seed):
    df, scales = skewed_table(seed, 120, seed % 4, 5 - seed % 4)
    weights, max_parents = weights_for(seed // 2, 120), [2, 3, None][seed % 3]
    scores = naive_scores_on_scales(df, scales, max_parents or 4, "bic", weights)
    for solver in SOLVERS:
        estimator = PolytreeEstimator(continuous=scales, max_parents=max_parents, solver=solver)
        estimator.fit(df, sample_weight=weights)
        own = sum(scores[child][parents] for child, parents in estimator.parents_.items())
        assert [estimator.structure_score_, own] == pytest.approx(
            [optimum_of(scores)] * 2, abs=1e-4
        )
        assert estimator.optimal_


@pytest.mark.parametrize("seed", range(3))
def test_neighbours_with_the_same_labels_are_condensed_without_loss(seed, monkeypatch):
    monkeypatch.setattr(_table, "_FEWEST_COLUMNS_TO_CONDENSE", 0)
    monkeypatch.setattr(_table, "_MOST_STRETCHES_PER_ROW", 0.15)  # three of the four labels
    df, scales = skewed_table(seed, 150, 4, 2)
    df, weights = df.sort_values(["d0", "d1", "d2", "d3"]), weights_for(seed, 150)
    options = {"max_parents": 3, "sample_weight": weights, "scoring_method": "aic", "penalty": 0.1}
    found = local_scores(df, continuous=scales, **options).to_dict()
    for child, sets in naive_scores_on_scales(df, scales, 3, "aic", weights, penalty=0.1).items():
        assert found[child] == pytest.approx(undominated(sets), abs=1e-4)


@pytest.mark.parametrize("required", [["c1"], ["d0"], ["c1", "d1"], ["d0", "d1", "c2"]])
def test_sets_with_required_parents(required):
    df = mixed_table(5, 150, 3, 4)
    found = local_scores(
        df,
        continuous="auto",
        max_parents=None,
        penalty=0.1,
        required_edges=[(each, "c3") for each in required],
    ).to_dict()["c3"]
    sets = {
        parents: gaussian_score(df, "c3", parents, "bic", penalty=0.1)
        for size in range(7)
        for parents in itertools.combinations(df.columns.drop("c3"), size)
        if set(parents) >= set(required)
    }
    expected = undominated(sets)
    assert len(expected) > 1
    assert found == pytest.approx({(): -math.inf, **expected}, abs=1e-6)


@pytest.mark.parametrize(("seed", "max_parents"), [(0, None), (0, 1), (1, 2), (2, None)])
def test_a_class_is_one_more_discrete_parent(seed, max_parents):
    df = mixed_table(seed, 200, 1 + seed, 5 - seed)
    optimum = optimum_of(naive_scores(df, max_parents or 4, "aic", given=["d0"]))
    classifier = PolytreeClassifier(continuous="auto", max_parents=max_parents)
    classifier.fit(df.drop(columns="d0"), df["d0"])
    assert classifier.structure_score_ == pytest.approx(optimum + local_score(df, "d0", (), "aic"))
    assert classifier.optimal_


@pytest.mark.parametrize(("method", "peer"), [("bic", BICGauss), ("aic", AICGauss)])
def test_scores_of_numbers_alone_are_pgmpys(method, peer):
    df = mixed_table(1, 300, 0, 5)
    for child, sets in local_scores(df, continuous="all", scoring_method=method).to_dict().items():
        expected = [peer(df).local_score(child, parents) for parents in sets]
        assert list(sets.values()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_an_arc_gains_what_the_score_loses_without_it(seed):
    df = mixed_table(seed, 300, 2, 5)
    estimator = PolytreeEstimator(continuous="auto", max_parents=3).fit(df)
    scores = naive_scores(df, 3)
    for parent, child, gain, is_compelled in estimator.edge_table().to_numpy():
        own = estimator.parents_[child]
        others = tuple(each for each in own if each != parent)
        assert gain == pytest.approx(scores[child][own] - scores[child][others], abs=1e-6)
        assert is_compelled or is_continuous(df, parent) == is_continuous(df, child)
