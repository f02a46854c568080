"""Runners-up and margins, against the enumeration of every polytree and against fresh fits."""

import itertools
import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeImputer,
    PolytreeMixture,
    best_polytrees,
    edge_margins,
    load,
)
from skpolytree._solvers import SOLVERS
from skpolytree._utils._runtime import _clock

from .generators import dependent_table, mixed_table, parity_table
from .oracles import local_score, undominated
from .scores.test_moments import naive_scores, weights_for


def equivalence_class(parents):
    """The skeleton and the colliders."""
    links = frozenset(frozenset((p, child)) for child, own in parents.items() for p in own)
    pairs = ((c, pair) for c, own in parents.items() for pair in itertools.combinations(own, 2))
    return links, frozenset((child, frozenset(pair)) for child, pair in pairs)


def every_class(scores):
    """The best score in each, from every choice of undominated sets that closes no cycle."""
    options, classes = [(child, undominated(sets)) for child, sets in scores.items()], {}

    def extend(parents, component, total):
        if len(parents) == len(options):
            key = equivalence_class(parents)
            classes[key] = max(total, classes.get(key, -math.inf))
            return
        child, sets = options[len(parents)]
        for own, score in sets.items():
            joined = {component[member] for member in (child, *own)}
            if len(joined) > len(own):
                merged = {v: min(joined) if c in joined else c for v, c in component.items()}
                extend({**parents, child: own}, merged, total + score)

    extend({}, {child: at for at, child in enumerate(scores)}, 0.0)
    return classes


def case(seed):
    """An estimator, a table, weights and constraints."""
    df = [
        dependent_table(seed, 200),
        dependent_table(seed, 150, [2, 2, 3, 2]).assign(twin=lambda df: df["x2"]),
        mixed_table(seed, 120, 2, 4),
        parity_table(seed, 100, 6).add_prefix("x"),
    ][seed % 4]
    a, b, c = sorted(df, reverse=True)[:3]
    options = {"required_edges": [(a, b)], "forbidden_edges": [(b, c)]} if seed % 3 == 1 else {}
    estimator = PolytreeEstimator(continuous="auto", max_parents=2 + (seed % 5 == 0), **options)
    return estimator, df, weights_for(seed // 4, len(df))


def allowed_scores(estimator, df, weights, **options):
    scores = naive_scores(
        df, estimator.max_parents, estimator.scoring_method, weights=weights, **options
    )
    for parent, child in estimator.required_edges or ():
        scores[child] = {own: score for own, score in scores[child].items() if parent in own}
    for parent, child in estimator.forbidden_edges or ():
        scores[child] = {own: score for own, score in scores[child].items() if parent not in own}
    return scores


def assert_is_the_ranking(ranked, classes, n_best, offset=0.0):
    found = [equivalence_class(each.parents_) for each in ranked]
    scores = [each.structure_score_ - offset for each in ranked]
    assert len(set(found)) == len(found)
    assert scores == pytest.approx(sorted(classes.values(), reverse=True)[:n_best], abs=1e-5)
    assert scores == pytest.approx([classes[each] for each in found], abs=1e-5)
    assert all(each.optimal_ for each in ranked)


def assert_are_the_margins(estimator, df, y, weights):
    best = clone(estimator).fit(df, y, sample_weight=weights)
    margins = edge_margins(estimator, df, y, sample_weight=weights)
    assert list(zip(margins["parent"], margins["child"], strict=True)) == best.edges_
    assert margins["proved"].all()
    for parent, child, margin, instead, _ in margins.to_numpy():
        if (parent, child) in (estimator.required_edges or ()):
            assert (margin, instead) == (math.inf, [])
            continue
        banned = [*(estimator.forbidden_edges or ()), (parent, child), (child, parent)]
        links = set(map(frozenset, [*best.edges_, *instead]))
        assert len(links) == len(best.edges_) + len(instead)
        others = [arc for arc in itertools.permutations(df, 2) if frozenset(arc) not in links]
        for forbidden in (banned, banned + others):
            rival = clone(estimator).set_params(forbidden_edges=forbidden)
            rival.fit(df, y, sample_weight=weights)
            assert margin == pytest.approx(best.structure_score_ - rival.structure_score_, abs=1e-5)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 10, 12])
def test_the_ranking_is_that_of_every_polytree(seed):
    estimator, df, weights = case(seed)
    classes, n_best = every_class(allowed_scores(estimator, df, weights)), [8, 60][seed % 2]
    ranked = best_polytrees(estimator, df, n_best=n_best, sample_weight=weights)
    assert_is_the_ranking(ranked, classes, n_best)
    assert not hasattr(estimator, "edges_")
    assert ranked[0].edges_ == estimator.fit(df, sample_weight=weights).edges_


@pytest.mark.parametrize("seed", [0, 1, 2, 7, 8, 10])
def test_each_margin_is_that_of_a_fresh_fit(seed):
    estimator, df, weights = case(seed)
    assert_are_the_margins(estimator, df, None, weights)


def test_margins_where_the_relaxation_is_fractional():
    df = pd.get_dummies(dependent_table(0, 300, [3, 4, 3, 4]).astype(str))
    assert_are_the_margins(PolytreeEstimator(), df, None, None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_ranks_alike(solver):
    estimator, df, _ = case(1)
    classes = every_class(allowed_scores(estimator.set_params(solver=solver), df, None))
    ranked = best_polytrees(estimator, df, n_best=1000)
    assert_is_the_ranking(ranked, classes, 1000)
    assert {each.solver_ for each in ranked} == {solver}
    assert_are_the_margins(estimator, df, None, None)


@pytest.mark.parametrize("seed", range(2))
def test_a_classifier(seed, tmp_path):
    df, classifier = mixed_table(seed, 200, 3, 3), PolytreeClassifier(continuous="auto")
    X, y = df.drop(columns="d0"), df["d0"]
    classes = every_class(allowed_scores(classifier, df, None, given=["d0"]))
    ranked = best_polytrees(classifier, X, y, n_best=12)
    assert_is_the_ranking(ranked, classes, 12, local_score(df, "d0", (), "aic"))
    assert_are_the_margins(classifier, X, y, None)
    ranked[-1].save(tmp_path / "last.json")
    assert (load(tmp_path / "last.json").predict_proba(X) == ranked[-1].predict_proba(X)).all()


def test_a_table_without_arcs():
    df = pd.DataFrame(list(itertools.product([0, 1], repeat=3)) * 5)
    margins = edge_margins(PolytreeEstimator(), df)
    assert (len(margins), list(margins)) == (0, ["parent", "child", "margin", "instead", "proved"])
    assert [each.edges_ for each in best_polytrees(PolytreeEstimator(), df)] == [[]]


def test_what_cannot_be_ranked():
    df = dependent_table(0)
    with pytest.raises(ValueError, match="n_best must be an integer of at least 1"):
        best_polytrees(PolytreeEstimator(), df, n_best=0)
    for function in (best_polytrees, edge_margins):
        for kind in (PolytreeMixture, PolytreeImputer):
            with pytest.raises(TypeError, match=f"not a {kind.__name__}"):
                function(kind(), df)
        with pytest.raises(ValueError, match=r"gaps in .*'x0'.* EM.*dropna"):
            function(PolytreeEstimator(missing="em"), df.mask(np.eye(*df.shape) > 0))


@pytest.mark.parametrize("n_ticks", [3, 25, 40, 60])
def test_what_the_time_limit_leaves_unproved_says_so(n_ticks, monkeypatch):
    df = dependent_table(0, 500, [2, 3] * 5)
    exact = [each.structure_score_ for each in best_polytrees(PolytreeEstimator(), df, n_best=9)]
    true_margins, ticks = edge_margins(PolytreeEstimator(), df), itertools.count()
    monkeypatch.setattr(_clock, "monotonic", lambda: 100.0 * next(ticks))
    estimator = PolytreeEstimator(time_limit=100 * n_ticks)
    with pytest.warns(ConvergenceWarning, match="Of the 9 best.*time was up"):
        ranked = best_polytrees(estimator, df, n_best=9)
    for each, score in zip(ranked, exact, strict=False):
        assert each.structure_score_ - 1e-6 <= score <= each.upper_bound_ + 1e-6
    with pytest.warns(ConvergenceWarning, match="time was up"):
        margins = edge_margins(estimator, df)
    both = margins[margins["proved"]].merge(true_margins, on=["parent", "child"])
    assert len(both) == margins["proved"].sum() < len(true_margins)
    assert both["margin_x"].tolist() == pytest.approx(both["margin_y"].tolist())


def test_verbose_and_the_picture_of_margins(capsys):
    estimator, df, _ = case(4)
    margins = edge_margins(clone(estimator).set_params(verbose=True), df)
    assert f"arc {len(margins)} of {len(margins)}: margin" in capsys.readouterr().err
    ax = estimator.fit(df).plot(
        confidence=margins.assign(
            margin=[math.inf, 1234.5, 2.04, 7][: len(margins)], proved=margins.index != 2
        )
    )
    assert {"∞", "1,234", "≤ 2.0"} <= {text.get_text() for text in ax.texts}
    plt.close(ax.figure)
