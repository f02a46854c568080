"""The estimators as citizens of scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeImputer,
    PolytreeMixture,
    PolytreeRegressor,
)

from .generators import dependent_table
from .public_data import ROOT, needs_data

# Each estimator meets bins and numbers, and each kind of number meets some estimator.
ESTIMATORS = [
    PolytreeEstimator(),
    PolytreeEstimator(continuous="all"),
    PolytreeClassifier(),
    PolytreeClassifier(continuous="adaptive"),
    PolytreeClassifier(continuous="adaptive", calibrate=True),
    PolytreeRegressor(),
    PolytreeImputer(),
    PolytreeImputer(continuous="adaptive", n_components=2),
    PolytreeMixture(),
]


# The checks feed random numbers, about which the estimators rightly warn.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(ESTIMATORS)
def test_the_common_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_the_check_of_column_names(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("labels", [list("abcde"), [4, 3, 2, 1, 0], ["a", 1, (2, 3), 4.5, "e"]])
def test_columns_that_differ_are_named(labels):
    df = dependent_table(0).set_axis(labels, axis=1)
    estimator = PolytreeEstimator().fit(df)
    for changed, message in [
        (df.iloc[:, 1:], f"Missing: {labels[0]!r}"),
        (df.assign(extra=1), "Unexpected: 'extra'"),
        (df.iloc[:, [1, 0, 2, 3, 4]], f"Out of order: {labels[1]!r}, {labels[0]!r}"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimator.score_samples(changed)


@needs_data
@pytest.mark.slow
def test_a_grid_search_over_folds_that_lack_rare_values():
    df = pd.read_csv(ROOT / "data" / "tables" / "audiology.csv")
    grid = {"scoring_method": ["bic", "bdeu"], "max_parents": [1, 2]}
    search = GridSearchCV(PolytreeEstimator(), grid, n_jobs=2).fit(df)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert len(set(search.cv_results_["mean_test_score"])) > 2
    best = search.best_estimator_
    assert clone(best).fit(df).edges_ == best.edges_
    assert pickle.loads(pickle.dumps(best)).score(df) == best.score(df)


def test_a_pipeline_after_kbins():
    X = load_wine(as_frame=True).data
    bins = KBinsDiscretizer(3, encode="ordinal", strategy="uniform")
    pipeline = make_pipeline(bins, PolytreeEstimator()).fit(X)
    assert pipeline[-1].states_[0] == [0, 1, 2]
    assert pipeline.score(X) > make_pipeline(bins, PolytreeEstimator(max_parents=0)).fit(X).score(X)


def test_weights_are_routed_to_fit_and_score():
    df, weights = dependent_table(0), np.random.default_rng(0).uniform(0, 3, 300)
    with sklearn.config_context(enable_metadata_routing=True):
        estimator = PolytreeEstimator().set_fit_request(sample_weight=True)
        estimator.set_score_request(sample_weight=True)
        routed = cross_validate(estimator, df, cv=KFold(2), params={"sample_weight": weights})
    fitted = PolytreeEstimator().fit(df[150:], sample_weight=weights[150:])
    expected = np.average(fitted.score_samples(df[:150]), weights=weights[:150])
    assert routed["test_score"][0] == pytest.approx(expected)
