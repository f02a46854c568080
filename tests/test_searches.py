import numpy as np
import pytest
from scipy.stats import randint
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeMixture, value_score

X = np.random.default_rng(0).normal(size=(80, 2))
PIPELINE = make_pipeline(StandardScaler(), PolytreeEstimator())


@pytest.mark.parametrize(
    "search",
    [
        GridSearchCV(PolytreeEstimator(), {"n_bins": [2, 5]}, cv=2),
        GridSearchCV(PolytreeEstimator(), [{"n_bins": [2]}, {"alpha": [2]}], cv=2),
        GridSearchCV(PolytreeMixture(1), {"continuous": [None, "all"]}, cv=2),
        GridSearchCV(PIPELINE, {"polytreeestimator__n_bins": np.arange(2, 4)}, cv=2),
        RandomizedSearchCV(PolytreeEstimator(), {"n_bins": randint(2, 9)}, n_iter=2, cv=2),
    ],
)
def test_a_search_across_states_warns_once(search):
    with pytest.warns(UserWarning, match="value_score") as caught:
        search.fit(X)
    assert len(caught) == 1


def test_other_searches_are_silent():
    bins = {"n_bins": [2, 5]}
    GridSearchCV(PolytreeEstimator(), bins, scoring=value_score, cv=2).fit(X)
    GridSearchCV(PolytreeEstimator(), {"n_bins": [3], "alpha": [1, 2]}, cv=2).fit(X)
    GridSearchCV(PolytreeClassifier(), bins, cv=2).fit(X, X[:, 0] > 0)
    cross_val_score(PolytreeEstimator(n_bins=2), X, cv=2)
