"""A target that is named among the columns, and one that looks like a quantity."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeClassifier, load

X = pd.DataFrame({"a": [0, 0, 1, 1] * 150, "b": [0, 1, 0, 1] * 150})
XOR = X["a"] ^ X["b"]


@pytest.mark.parametrize(
    "y",
    [
        XOR,
        XOR == 1,
        XOR.astype("Int8"),
        XOR.astype(object),
        XOR.map({0: "no", 1: "yes"}),
        XOR.map({0: "no", 1: "yes"}).astype("category"),
    ],
)
def test_a_name_equals_the_values(y):
    df = X.assign(churn=y)[["a", "churn", "b"]]
    expected = PolytreeClassifier().fit(X, df["churn"])
    found = PolytreeClassifier().fit(df, "churn")
    assert found.feature_names_in_.tolist() == ["a", "b"]
    assert found.classes_.dtype == expected.classes_.dtype
    for table in (X, df, df.assign(churn=None)):
        np.testing.assert_array_equal(found.predict_proba(table), expected.predict_proba(X))
    assert found.query("churn").equals(expected.query("churn"))
    assert found.score(df, "churn") == expected.score(df, "churn") == 1
    assert list(df) == ["a", "churn", "b"]
    with pytest.raises(ValueError, match="Unexpected: 'churn'"):
        expected.predict(df)


def test_a_stored_classifier_still_takes_the_target_column(tmp_path):
    df = X.assign(churn=XOR)
    classifier = PolytreeClassifier().fit(df, "churn")
    classifier.save(tmp_path / "model.json")
    for copy in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(classifier))):
        assert copy.predict(df).tolist() == XOR.tolist()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (X, "names no column of X, whose columns are 'a', 'b'"),
        (X.to_numpy(), "X is an array"),
        (XOR.to_frame("churn"), "no column but the target"),
        (X.assign(churn=XOR.mask(X.index == 3)), "NaN, first at position 3"),
    ],
)
def test_a_name_that_cannot_serve(table, message):
    with pytest.raises(ValueError, match=message):
        PolytreeClassifier().fit(table, "churn")


@pytest.mark.parametrize("dtype", [int, float, "Int64"])
@pytest.mark.parametrize(("mean", "std"), [(180_000, 30_000), (45, 10), (0, 10)])
def test_a_quantity_gets_one_warning(mean, std, dtype):
    y = pd.Series(np.random.default_rng(0).normal(mean, std, len(X)).round()).astype(dtype)
    with pytest.warns(UserWarning, match="looks like a quantity") as caught:
        PolytreeClassifier().fit(X, y)
    assert len(caught) == 1
    PolytreeClassifier().fit(X, y.astype("category"))


@pytest.mark.parametrize(
    "y",
    [
        X.index % 150,
        1 + np.delete(np.arange(40), [7, 30])[X.index % 38],
        10_001 + 37 * (X.index % 30),
        np.minimum(X.index, 19) * 1000,
    ],
)
def test_classes_that_go_by_numbers_get_none(y):
    PolytreeClassifier().fit(X, y)
