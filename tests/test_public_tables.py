"""The whole way, from read_csv to a saved model, on public tables."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator, load

from .public_data import ROOT

DOUBTFUL = {
    "hypothyroid": 1,  # numbers with a "?" marker
    "splice": 1,  # an identifier
}
DRAWN = {"car", "student_performance", "titanic"}  # drawing takes longer than the fit


@pytest.mark.parametrize("path", sorted(ROOT.glob("data/tables/*.csv")), ids=lambda path: path.stem)
def test_a_table_straight_from_read_csv(path, tmp_path):
    df = pd.read_csv(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        estimator = PolytreeEstimator().fit(df[::2])
    assert len(caught) == DOUBTFUL.get(path.stem, 0), [str(warning.message) for warning in caught]
    assert estimator.optimal_
    scores = estimator.score_samples(df[1::2])
    assert np.isfinite(scores).all()
    assert estimator.to_pgmpy().check_model()
    if path.stem in DRAWN:
        figure = estimator.plot().figure
        figure.savefig(tmp_path / "network.png")
        plt.close(figure)
    estimator.save(tmp_path / "model.json")
    np.testing.assert_array_equal(load(tmp_path / "model.json").score_samples(df[1::2]), scores)


# In the other tables no column has enough distinct numbers to become continuous.
WITH_NUMBERS = {
    "adult",
    "diamonds",
    "german_credit",
    "penguins",
    "sachs_continuous",
    "student_performance",
    "titanic",
}
NUMERIC = [
    *sorted(ROOT.glob("data/numeric/*.csv.gz")),
    *(path for path in sorted(ROOT.glob("data/tables/*.csv")) if path.stem in WITH_NUMBERS),
]
MIXED = sorted(ROOT.glob("data/mixed/*.csv.gz"))


@pytest.mark.filterwarnings(
    "ignore:Column", "ignore:Stray cells", "ignore:The answer is approximate"
)
@pytest.mark.parametrize(
    ("path", "continuous"),
    [*((path, "auto") for path in NUMERIC[::2]), *((path, "adaptive") for path in NUMERIC + MIXED)],
    ids=lambda value: getattr(value, "name", value).split(".")[0],
)
def test_a_table_with_continuous_columns(path, continuous, tmp_path):
    df = pd.read_csv(path)[:3000]
    estimator = PolytreeEstimator(continuous=continuous).fit(df[::2])
    scores = estimator.score_samples(df[1::2])
    assert estimator.optimal_
    assert np.isfinite(scores).all()
    assert estimator.sample(10).shape == (10, df.shape[1])
    assert estimator.to_pgmpy().check_model()
    estimator.save(tmp_path / "model.json")
    np.testing.assert_array_equal(load(tmp_path / "model.json").score_samples(df[1::2]), scores)
