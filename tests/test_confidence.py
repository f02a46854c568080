import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer, edge_confidence


@pytest.fixture
def df():
    a, b, c, flip, noise = np.random.default_rng(0).integers(2, size=(5, 400))
    weak = np.where(np.arange(400) < 45, noise, flip)
    return pd.DataFrame(
        {"a": a, "b": b, "or": a | b, "c": c, "copy": c, "noise": noise, "weak": weak}
    )


def test_strength_and_direction(df):
    estimator = PolytreeEstimator()
    table = edge_confidence(estimator, df, n_resamples=40, random_state=0)
    assert not hasattr(estimator, "edges_")
    assert table["strength"].is_monotonic_decreasing
    table = table.set_index(["parent", "child"])
    assert table.loc["a", "or"].tolist() == [1, 1]
    assert table.loc["or", "a"].tolist() == [1, 0]
    assert table.loc["c", "copy"].tolist() == pytest.approx([1, 0.5], abs=0.1)
    assert 0.05 < table.loc[("noise", "weak"), "strength"] < 0.95


def test_the_seed_decides_and_the_jobs_do_not(df):
    one, two, other = (
        edge_confidence(PolytreeEstimator(), df, n_resamples=20, n_jobs=n_jobs, random_state=seed)
        for n_jobs, seed in [(1, 0), (2, 0), (1, 1)]
    )
    assert one.equals(two)
    assert not one.equals(other)


def test_the_other_estimators(df):
    given = edge_confidence(PolytreeClassifier(), df[["a", "b"]], y=df["or"], n_resamples=5)
    assert given["strength"].tolist() == [1, 1]
    gaps = df[["c", "copy"]].mask(np.eye(400, 2, dtype=bool))
    assert edge_confidence(PolytreeImputer(), gaps, n_resamples=5)["strength"].tolist() == [1, 1]


def test_unproved_fits_are_reported_once(df):
    with pytest.warns(ConvergenceWarning, match="3 of 3 fits") as caught:
        assert edge_confidence(PolytreeEstimator(time_limit=1e-9), df, n_resamples=3).empty
    assert len(caught) == 1


def test_bad_arguments(df):
    with pytest.raises(TypeError, match="not DataFrame"):
        edge_confidence(df, df)
    with pytest.raises(ValueError, match="n_resamples must be"):
        edge_confidence(PolytreeEstimator(), df, n_resamples=0)
