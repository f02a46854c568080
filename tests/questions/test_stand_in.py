import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from skpolytree import PolytreeClassifier, PolytreeEstimator, load
from tests.public_data import ROOT, needs_data


def two_classes(n_rows=400):
    random = np.random.default_rng(0)
    y = random.integers(2, size=n_rows)
    a = random.normal(0.7 * y, 1)
    X = pd.DataFrame({"a": a, "b": random.normal(a + 0.5 * y, 0.4)})
    X["count"] = random.normal(50 + 4 * y, 8).round().astype(int)
    X["day"] = pd.Timestamp("2020-06-01") + pd.to_timedelta((30 * a).round() + X["count"], "D")
    X["label"] = np.where(random.random(n_rows) < 0.3 + 0.3 * y, "u", "v")
    return X, pd.Series(y, name="y")


def export_quietly(estimator, n_bins=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return estimator.to_pgmpy(n_bins)


def count_different(classifier, X, target, n_bins=None):
    """Classify complete rows by multiplying out the exported tables."""
    model = export_quietly(classifier, n_bins)
    assert model.check_model()
    states = classifier.discretize(X, n_bins)
    log_joint = np.zeros((len(classifier.classes_), len(X)))
    for number, label in enumerate(classifier.classes_):
        states[target] = label
        for cpd in model.get_cpds():
            cells = tuple(
                pd.Index(cpd.state_names[name], dtype=object).get_indexer(states[name])
                for name in cpd.variables
            )
            log_joint[number] += np.log(cpd.values[cells])
    return np.count_nonzero(classifier.classes_[log_joint.argmax(axis=0)] != classifier.predict(X))


def test_more_bins_bring_a_loaded_classifier_closer(tmp_path):
    X, y = two_classes()
    fitted = PolytreeClassifier(continuous="adaptive").fit(X, y)
    fitted.save(tmp_path / "model.json")
    classifier = load(tmp_path / "model.json")
    default, finer, finest = (count_different(classifier, X, "y", n) for n in (None, 15, 60))
    assert default > finer > finest
    assert finest < 0.03 * len(X)
    with pytest.warns(UserWarning, match=f"stand-in.* {default} of its .* 400 training rows"):
        classifier.to_pgmpy()
    assert classifier.discretize(X, 15).equals(fitted.discretize(X, 15))
    assert classifier.discretize(dict(X.iloc[0]), 15) == dict(fitted.discretize(X, 15).iloc[0])


def test_without_a_count_of_training_rows_the_figure_is_that_of_draws():
    X, y = two_classes()
    classifier = PolytreeClassifier(continuous="adaptive").fit(X, y)
    with pytest.warns(UserWarning, match="rows drawn from the model"):
        classifier.to_pgmpy(n_bins=3)
    classifier._adopt(replace(classifier._model, rows_to_compare=None))
    with pytest.warns(UserWarning, match="rows drawn from the model"):
        classifier.to_pgmpy()


def test_rows_with_gaps_are_compared_too():
    X, y = two_classes(150)
    X.loc[::4, "b"] = np.nan
    classifier = PolytreeClassifier(continuous="adaptive", missing="em").fit(X, y)
    with pytest.warns(UserWarning, match="150 training rows") as caught:
        classifier.to_pgmpy()
    assert 3 < int(re.search(r"(\d+) of its", str(caught[0].message))[1]) < 50


def test_a_faithful_stand_in_is_silent():
    X, y = two_classes()
    PolytreeClassifier(continuous="adaptive").fit(X[["a"]].add(50 * y, axis=0), y).to_pgmpy(20)
    PolytreeClassifier().fit(X, y).to_pgmpy(20)


def test_bins_that_hide_an_arc_are_named():
    X, _ = two_classes()
    estimator = PolytreeEstimator(continuous="auto", n_bins=2).fit(X[["a", "b", "label"]])
    explained = X["a"].corr(X["b"]) ** 2
    with pytest.warns(UserWarning, match="stand-in.* on the training rows") as caught:
        estimator.to_pgmpy()
    found = int(re.search(r"(\d+)% here", str(caught[0].message))[1])
    assert found == pytest.approx(100 * explained, abs=2)
    estimator.to_pgmpy(n_bins=10)


def test_a_fine_table_holds_the_masses_of_the_gaussian():
    df = pd.DataFrame({"x": np.random.default_rng(0).normal(5, 2, 1000)})
    estimator = PolytreeEstimator(continuous="all").fit(df)
    grid = np.linspace(-7, 17, 24_001)
    states = estimator.discretize(pd.DataFrame({"x": grid}), n_bins=8)["x"]
    masses = pd.Series(norm.pdf(grid, df["x"].mean(), df["x"].std()) / 1000).groupby(states).sum()
    assert estimator.to_pgmpy(n_bins=8).get_cpds("x").values == pytest.approx(masses, abs=2e-3)


@pytest.mark.parametrize("n_bins", [1, 2.5, True, {"a": 3}, 10**6])
def test_bad_numbers_of_bins_are_refused(n_bins):
    X, y = two_classes()
    with pytest.raises(ValueError, match="n_bins"):
        PolytreeClassifier(continuous="adaptive").fit(X, y).to_pgmpy(n_bins)


@needs_data
def test_the_diagnoses_of_a_real_table():
    X = pd.read_csv(ROOT / "data/numeric/heart_cleveland.csv.gz")
    y = X.pop("num")
    classifier = PolytreeClassifier(continuous="adaptive").fit(X, y)
    n_different = count_different(classifier, X, "num")
    with pytest.warns(UserWarning, match=f" {n_different} of its predictions for 303 training"):
        classifier.to_pgmpy()
    assert count_different(classifier, X, "num", n_bins=30) <= 4 < n_different
