import numpy as np
import pandas as pd
import pytest
from pgmpy.inference import VariableElimination
from sklearn.datasets import load_wine
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier, VotingClassifier
from sklearn.naive_bayes import CategoricalNB

from skpolytree import PolytreeClassifier, load

from .generators import dependent_table
from .oracles import all_local_scores, best_total, local_score, undominated


@pytest.mark.parametrize("method", ["aic", "bic", "bdeu"])
@pytest.mark.parametrize("max_parents", [1, 2, 3])
def test_the_polytree_is_the_best_given_the_class(method, max_parents):
    for seed in range(3):
        df = dependent_table(seed, 600, [3, 2, 2, 3, 2, 2])
        scores = all_local_scores(df, max_parents, method, given=["x0"])
        optimum = best_total({child: undominated(sets) for child, sets in scores.items()})
        classifier = PolytreeClassifier(scoring_method=method, max_parents=max_parents)
        classifier.fit(df.drop(columns="x0"), df["x0"])
        assert classifier.structure_score_ == pytest.approx(
            optimum + local_score(df, "x0", (), method)
        )
        assert classifier.optimal_


def test_without_arcs_it_is_naive_bayes():
    df = dependent_table(0)
    X, y = df.drop(columns="x3"), df["x3"]
    found = PolytreeClassifier(max_parents=0, alpha=0.5).fit(X, y).predict_proba(X)
    np.testing.assert_allclose(found, CategoricalNB(alpha=0.5).fit(X, y).predict_proba(X))


@pytest.mark.parametrize("missing", ["state", "em"])
def test_pgmpy_gives_the_same_posteriors_with_unknown_cells(missing):
    df = dependent_table(0, 600)
    X, y = df.drop(columns="x1"), df["x1"].map(dict(enumerate("abc"))).rename("kind")
    gaps = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)
    classifier = PolytreeClassifier(missing=missing).fit(gaps if missing == "em" else X, y)
    model = classifier.to_pgmpy()
    assert model.check_model()
    assert set(model.edges) == {*classifier.edges_, *(("kind", feature) for feature in X)}
    for (_, row), found in zip(gaps.iterrows(), classifier.predict_proba(gaps[:20]), strict=False):
        evidence = row.dropna().astype(int).to_dict()
        expected = VariableElimination(model).query(["kind"], evidence, show_progress=False)
        np.testing.assert_allclose(found, expected.values, atol=1e-9)


@pytest.mark.parametrize("dtype", ["Int64", "category", "object", "boolean", "string"])
def test_the_classes_keep_their_values(dtype):
    X = pd.DataFrame({"class": [0, 1] * 5})
    y = X["class"].astype(dtype)
    classifier = PolytreeClassifier().fit(X, y)
    assert classifier.predict(X).tolist() == y.tolist()
    assert list(classifier.to_pgmpy()) == ["class", "class_"]


def test_a_missing_class_is_named_unless_its_row_is_empty():
    X, y = pd.DataFrame({"a": [0, 1, None]}), pd.Series(["x", "y", None])
    assert PolytreeClassifier().fit(X, y).classes_.tolist() == ["x", "y"]
    with pytest.raises(ValueError, match="NaN, first at position 2"):
        PolytreeClassifier().fit(X.fillna(0), y)


def test_a_row_that_no_class_allows_is_named():
    X = pd.DataFrame({"a": [0, 1] * 5, "b": [0, 1] * 5})
    classifier = PolytreeClassifier(alpha=0).fit(X, X["a"])
    with pytest.raises(ValueError, match="row 7 has probability zero"):
        classifier.predict(pd.DataFrame({"a": [0], "b": [1]}, index=[7]))


def test_labelled_rows_without_features_are_reported():
    with pytest.warns(UserWarning, match="2 rows have a class but no feature"):
        PolytreeClassifier().fit(pd.DataFrame({"a": [0, 1, None, None]}), list("xyzz"))


@pytest.mark.parametrize(
    "y",
    [pd.Series(pd.qcut(range(4), 2)), pd.Series(pd.to_datetime(["2020", "2020", "2021", "2021"]))],
)
def test_bins_and_dates_may_be_classes(y):
    X = pd.DataFrame({"a": [0, 0, 1, 1]})
    classifier = PolytreeClassifier().fit(X, y)
    assert pd.Series(classifier.predict(X)).tolist() == y.tolist()
    assert classifier.to_pgmpy().states["class"] == [y[0], y[2]]


@pytest.mark.parametrize(("y", "message"), [(["a", 1], "several types"), (["a", np.nan], "NaN")])
def test_bad_classes(y, message):
    with pytest.raises(ValueError, match=message):
        PolytreeClassifier().fit(pd.DataFrame({"a": [0, 1]}), y)


@pytest.mark.parametrize("continuous", [None, "all"])
def test_a_class_without_weight_keeps_its_place(continuous):
    X, y = load_wine(return_X_y=True)
    members = [(name, PolytreeClassifier(continuous=continuous)) for name in "ab"]
    voting = VotingClassifier(members, voting="soft").fit(X, y, sample_weight=(y != 1) * 1.0)
    assert voting.predict(X[-3:]).tolist() == [2, 2, 2]
    assert not voting.predict_proba(X)[:, 1].any()


def test_bagging_with_a_rare_class():
    X, y = load_wine(return_X_y=True)
    y[:2] = 3
    bagging = BaggingClassifier(PolytreeClassifier(), 30, oob_score=True, random_state=0)
    assert bagging.fit(X, y).oob_score_ > 0.9


@pytest.mark.parametrize("method", ["aic", "bic", "bdeu"])
def test_boosting_keeps_the_arcs(method):
    Z = np.random.default_rng(0).integers(2, size=(1000, 2))
    boosted = AdaBoostClassifier(PolytreeClassifier(scoring_method=method)).fit(
        Z, Z[:, 0] ^ Z[:, 1]
    )
    assert boosted.score(Z, Z[:, 0] ^ Z[:, 1]) == 1


@pytest.mark.parametrize(
    ("prior", "shares"),
    [("uniform", [1, 1, 1]), ({2: 0.5, 0: 0.2, 1: 0.3}, [2, 3, 5]), ([0, 3, 1], [0, 3, 1])],
)
def test_a_class_prior_changes_the_prior_alone(prior, shares, tmp_path):
    X, y = load_wine(return_X_y=True)
    plain = PolytreeClassifier().fit(X, y)
    PolytreeClassifier(class_prior=prior).fit(X, y).save(tmp_path / "model.json")
    classifier = load(tmp_path / "model.json")
    expected = plain.predict_proba(X) * shares / np.bincount(y)
    np.testing.assert_allclose(classifier.predict_proba(X), expected / expected.sum(1)[:, None])
    assert (classifier.edges_, classifier.structure_score_) == (
        plain.edges_,
        plain.structure_score_,
    )
    assert classifier.to_pgmpy().get_cpds("class").values * sum(shares) == pytest.approx(shares)


def test_a_uniform_prior_finds_a_rare_class_and_invents_no_arcs():
    random = np.random.default_rng(0)
    y = np.arange(20_000) % 500 == 0
    X = random.integers(3, size=(20_000, 8))
    X[y, :3] = 0
    classifier = PolytreeClassifier(class_prior="uniform", scoring_method="bic").fit(X, y)
    assert (classifier.edges_, classifier.predict(X[y]).all()) == ([], True)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("balanced", "must be 'uniform'"),
        ({0: 1}, "lacks 1"),
        ([1], "one share for each of 0, 1"),
        ([1, -1], "none negative"),
        ([0, 0], "zero for every class"),
    ],
)
def test_bad_class_priors(prior, message):
    with pytest.raises(ValueError, match=f"class_prior.*{message}"):
        PolytreeClassifier(class_prior=prior).fit([[0], [1]], [0, 1])
