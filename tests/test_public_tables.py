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
    figure = estimator.plot().figure
    figure.savefig(tmp_path / "network.png")
    plt.close(figure)
    estimator.save(tmp_path / "model.json")
    np.testing.assert_array_equal(load(tmp_path / "model.json").score_samples(df[1::2]), scores)


NUMERIC = sorted([*ROOT.glob("data/numeric/*.csv.gz"), *ROOT.glob("data/tables/*.csv")])
MIXED = sorted(ROOT.glob("data/mixed/*.csv.gz"))


@pytest.mark.filterwarnings("ignore:Column", "ignore:The answer is approximate")
@pytest.mark.parametrize(
    ("path", "continuous"),
    [*((path, "auto") for path in NUMERIC), *((path, "adaptive") for path in NUMERIC + MIXED)],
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
