"""The probability of values, as against that of their states."""

import itertools

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpolytree import PolytreeClassifier, PolytreeEstimator, value_score
from skpolytree._network import Network

from ..generators import dependent_table
from ..public_data import ROOT, needs_data

pytestmark = pytest.mark.filterwarnings(
    "ignore::skpolytree.UnseenValueWarning", "ignore:Column", "ignore:The cut points"
)


@pytest.mark.parametrize(
    ("options", "n_rows"),
    [
        ({}, 60),
        ({"n_bins": 2}, 3000),
        ({"n_bins": {"a": [-50, 3.5, 20, 20.5, 300], "b": 3}}, 60),
        ({"n_bins": None, "max_states": 4}, 3000),
        ({"continuous": ["a"]}, 3000),
        ({"continuous": "all"}, 60),
    ],
    ids=str,
)
def test_all_values_sum_to_one(options, n_rows):
    random = np.random.default_rng(0)
    a = np.where(random.random(n_rows) < 0.3, 0, random.gamma(2, 8, n_rows).round())
    df = pd.DataFrame({"a": a, "b": (a // 2 + random.integers(9, size=n_rows)) % 30}).astype(int)
    df["label"] = np.where(df["a"] > 10, "high", "low")
    grid = itertools.product(range(-350, 600), range(-130, 160), ["high", "low"])
    scores = PolytreeEstimator(**options).fit(df).score_values(pd.DataFrame(grid, columns=list(df)))
    assert np.isfinite(scores).all()
    assert np.exp(scores).sum() == pytest.approx(1, abs=2e-5)


def test_a_wide_range_of_integers_sums_to_one():
    values = np.random.default_rng(0).lognormal(5, 1, (5000, 1)).round()
    estimator = PolytreeEstimator().fit(values)
    assert np.exp(estimator.score_values(np.arange(-9000, 20_000)[:, None])).sum() == pytest.approx(
        1
    )


def test_without_bins_or_pools_values_are_states():
    df = dependent_table(0)
    estimator = PolytreeEstimator().fit(df)
    np.testing.assert_array_equal(estimator.score_values(df), estimator.score_samples(df))


def test_a_pooled_label_gets_its_share_of_the_pool():
    df = pd.DataFrame({"x": list("a" * 10 + "b" * 3 + "c" * 2 + "d")})
    estimator = PolytreeEstimator(max_states=2, alpha=0).fit(df)
    found = np.exp(estimator.score_values(pd.DataFrame({"x": list("abcd")})))
    assert found * 16 == pytest.approx([10, 3, 2, 1])


@pytest.mark.parametrize("column", [np.sqrt(np.arange(100)), np.arange(100) % 5 * 1.5])
def test_beyond_the_range_it_falls_with_the_distance(column):
    estimator, far = PolytreeEstimator().fit(column[:, None]), [20, 100, 1e4, 1e30]
    for side in (1, -1):
        scores = estimator.score_values(
            np.array([column[7], *np.multiply(side, far), side * np.inf])[:, None]
        )
        assert np.isfinite(scores).all()
        assert (np.diff(scores) < 0).all()


def test_it_nears_the_true_density_whatever_the_bins():
    train, test = np.random.default_rng(0).normal(size=(2, 20_000, 1)).round(2)
    expected = np.mean(-(test**2) / 2 - np.log(2 * np.pi) / 2) + np.log(0.01)
    for options in ({"n_bins": 2}, {"n_bins": 9}, {"continuous": "all"}):
        found = value_score(PolytreeEstimator(**options).fit(train), test)
        assert found == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("is_in_training", [False, True])
@pytest.mark.parametrize("load", [load_wine, load_breast_cancer])
def test_one_huge_cell_shows(load, is_in_training):
    X, random = load().data, np.random.default_rng(0)
    odd, is_odd = X.copy(), np.arange(len(X)) % 20 == 0
    columns = random.integers(X.shape[1], size=is_odd.sum())
    odd[is_odd, columns] = 100 * X.max(axis=0)[columns]
    train = odd if is_in_training else X
    ours = roc_auc_score(is_odd, -PolytreeEstimator().fit(train).score_values(odd))
    forest = roc_auc_score(is_odd, -IsolationForest(random_state=0).fit(train).score_samples(odd))
    assert ours >= forest


@needs_data
def test_a_grid_search_picks_more_than_two_bins():
    df = pd.read_csv(ROOT / "data" / "tables" / "diamonds.csv").sample(20_000, random_state=0)
    search = GridSearchCV(
        PolytreeEstimator(), {"n_bins": [2, 3, 5, 8]}, scoring=value_score, cv=KFold(3)
    )
    assert search.fit(df).best_params_["n_bins"] > 2


def test_the_scorer_takes_a_pipeline_and_no_classifier():
    X, y = load_wine(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), make_pipeline(PolytreeEstimator())).fit(X)
    assert value_score(pipeline, X) == pipeline[-1][0].score_values(pipeline[0].transform(X)).mean()
    with pytest.raises(TypeError, match="not PolytreeClassifier"):
        value_score(PolytreeClassifier().fit(X, y), X)


@pytest.mark.parametrize("scoring", [value_score, {"score": value_score}], ids=["one", "several"])
def test_the_scorer_gets_routed_weights(scoring):
    df, weights = dependent_table(0), np.random.default_rng(0).uniform(0, 3, 300)
    with sklearn.config_context(enable_metadata_routing=True):
        estimator = PolytreeEstimator().set_fit_request(sample_weight=True)
        search = GridSearchCV(estimator, {"alpha": [1]}, scoring=scoring, cv=KFold(2), refit=False)
        found = search.fit(df, sample_weight=weights).cv_results_["split0_test_score"][0]
    fitted = PolytreeEstimator().fit(df[150:], sample_weight=weights[150:])
    assert found == pytest.approx(np.average(fitted.score_values(df[:150]), weights=weights[:150]))


def test_regressions_are_fitted_once_for_a_model(monkeypatch):
    X = load_wine().data
    estimator = PolytreeEstimator(continuous="all").fit(X)
    first_scores = estimator.score_values(X)
    monkeypatch.delattr(Network, "regression")
    np.testing.assert_array_equal(estimator.score_values(X), first_scores)
