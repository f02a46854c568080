"""Evidence counts wherever its meaning is clear, and a warning says when much of it does not."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_wine
from sklearn.model_selection import KFold, cross_val_score

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer, UnseenValueWarning

from ..public_data import ROOT

CHANGES = {
    "two decimals": lambda df: df.round(2),
    "six decimals": lambda df: df.round(6),
    "JSON": lambda df: pd.read_json(io.StringIO(df.to_json())),
    "four digits as text": lambda df: df.map("{:.4g}".format),
    "float32": lambda df: df.astype(np.float32),
    "arithmetic": lambda df: df * 3.7 / 3.7,
}


@pytest.mark.parametrize("change", CHANGES)
def test_rounding_loses_no_evidence(change):
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.integers(7, size=(2000, 3)))
    Z, y = (X - X.mean()) / X.std(), (X[0] > 3) ^ (random.random(2000) < 0.02)
    classifier = PolytreeClassifier().fit(Z, y)
    np.testing.assert_array_equal(
        classifier.predict_proba(CHANGES[change](Z)), classifier.predict_proba(Z)
    )


@pytest.mark.parametrize("change", ["six decimals", "JSON", "float32", "four digits as text"])
def test_a_rounded_edge_stays_in_its_bin(change):
    X = pd.DataFrame(np.random.default_rng(0).integers(30, size=(2000, 3)))
    Z = (X - X.mean()) / X.std()
    estimator = PolytreeEstimator().fit(Z.assign(copy=X[0] // 6))
    expected = estimator.query("copy", Z)
    pd.testing.assert_frame_equal(estimator.query("copy", CHANGES[change](Z)), expected)


def pair(column):
    """A fit in which "code" tells each of the column's distinct values apart."""
    df = pd.DataFrame({"x": column}).iloc[np.arange(60 * len(column)) % len(column)]
    return PolytreeEstimator(alpha=0.01).fit(df.assign(code=df.index))


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ([0.333, 0.667], 2 / 3, 1),
        ([0.1 + 0.2, 0.7], 0.3, 0),
        ([0, 1, 2], 1.0000001, 1),
        ([-0.0015, 0.5], 0, 0),
        (pd.cut([5, 30, 70], [0, 18, 60, 100]), 75.0, 2),
        (pd.cut([5, 30, 70], [0, 18, 60, 100]), 18, 0),
        (pd.cut([5, 30, 70], [0, 18, 60, 100]), "30", 1),
        (pd.cut([5, 30, 70], [0, 18, 60, 100]), "(18, 60]", 1),
        (
            pd.interval_range(pd.Timestamp("2020"), periods=2, freq="YS"),
            pd.Timestamp("2021-03-01"),
            1,
        ),
        (pd.period_range("2020Q1", periods=2, freq="Q"), "2020Q2", 1),
        (["a", None], "missing", 1),
        (pd.date_range("2024-01-01", periods=2, tz="UTC"), "2024-01-02", 1),
        (pd.date_range("2024-01-01", periods=2), "2024-01-02T00:00:00Z", 1),
    ],
)
def test_what_is_recognised_in_a_dict_and_in_a_frame(column, value, code):
    estimator = pair(column)
    assert estimator.query("code", {"x": value})[code] > 0.99
    assert estimator.query("code", pd.DataFrame({"x": [value]})).loc[0, code] > 0.99


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ([10, 20, 1000], 1),
        ([0, 1000], 3.5),
        ([10_000_001, 20_000_000], 10_000_002),
        ([2.3, 100.7], 2),
        ([20, 30], 20.3),
        ([0.101, 0.102], 0.1),
        (pd.cut([5, 30], [0, 18, 60]), 61),
        ([pd.Interval(0, 2), pd.Interval(1, 3)], 1.5),
    ],
)
def test_what_stays_unknown(column, value):
    with pytest.raises(ValueError, match="has no state"):
        pair(column).query("code", {"x": value})


def test_the_names_of_states_count_in_a_frame():
    t = np.linspace(-10, 30, 1000)
    estimator = PolytreeEstimator().fit(pd.DataFrame({"temp": t, "ice": t < -2}))
    names = estimator.states_["temp"]
    expected = [estimator.query("ice", {"temp": name}).tolist() for name in names]
    assert estimator.query("ice", pd.DataFrame({"temp": names})).to_numpy().tolist() == expected
    assert expected[0][1] > 0.9 > 0.1 > expected[1][1]


def test_decimal_commas_get_one_warning():
    X, y = load_wine(return_X_y=True, as_frame=True)
    commas = X.map(lambda value: f"{value:.2f}".replace(".", ","))
    for continuous in (None, "auto"):
        classifier = PolytreeClassifier(continuous=continuous).fit(X, y)
        with pytest.warns(
            UnseenValueWarning, match=r"'alcohol' \(100%, such as '1\d,\d\d'\).* 3 more"
        ) as caught:
            classifier.predict(commas)
        assert len(caught) == 1
        with pytest.warns(UnseenValueWarning, match="'proline'"):
            classifier.predict(X[:1].assign(proline="1,065"))


@pytest.fixture
def df():
    age = np.arange(400) % 4 * 10 + 20
    columns = {
        "age": age,
        "sex": np.where(age > 40, "Male", "Female"),
        "a": age,
        "b": age,
        "c": age,
    }
    return pd.DataFrame(columns).assign(alone=np.arange(400) // 200)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda df: df.assign(sex=df["sex"].str.lower()), r"'sex' \(100%, such as 'female'\)"),
        (lambda df: df.replace("Male", "male "), r"'sex' \(25%, such as 'male '\)"),
        (lambda df: df[:1].assign(sex="FEMALE"), "'sex'"),
        (lambda df: df.assign(age=20 + np.arange(400) % 31), r"'age' \(87%"),
        (lambda df: df[:1].assign(age=1, a=2, b=3), "'age'.*'a'.*'b'"),
        (lambda df: pd.concat([df, df[:1].assign(age=1, a=2, b=3, sex=4)]), r"'age' \(under 1%"),
    ],
)
def test_evidence_that_is_left_out_is_named(df, change, named):
    estimator, later = PolytreeEstimator().fit(df), change(df)
    for call in (
        estimator.score_samples,
        estimator.score_values,
        lambda rows: estimator.query("c", rows),
        PolytreeImputer().fit(df).transform,
    ):
        with pytest.warns(UnseenValueWarning, match=named) as caught:
            call(later)
        assert len(caught) == 1


def test_rare_labels_and_idle_columns_cause_no_warning(df):
    estimator = PolytreeEstimator().fit(df)
    rare = df.copy()
    rare.loc[::50, "sex"] = "Other"
    for rows in (rare, rare[:1], df.assign(alone=7)):
        with warnings.catch_warnings(action="error"):
            assert np.isfinite(estimator.score(rows))


@pytest.mark.filterwarnings(
    "ignore:Column", "ignore:The least populated", "ignore:The number of unique"
)
@pytest.mark.parametrize("path", sorted(ROOT.glob("data/tables/*.csv")), ids=lambda path: path.stem)
def test_validation_folds_cause_no_warning(path):
    df = pd.read_csv(path)[:3000]
    folds = [next(KFold(5, shuffle=True, random_state=0).split(df))]
    X, y = df.iloc[:, :-1], df.iloc[:, -1].astype(str).fillna("")
    assert np.isfinite(
        cross_val_score(PolytreeEstimator(), df, cv=folds, error_score="raise")
    ).all()
    if y.nunique() < 30:
        cross_val_score(PolytreeClassifier(), X, y, cv=folds, error_score="raise")


@pytest.mark.parametrize("form", [lambda row: row, dict, lambda row: dict(row[::-1])])
def test_the_advice_for_one_row_works(df, form):
    estimator, row = PolytreeEstimator().fit(df), form(df.iloc[3])
    with pytest.raises((TypeError, ValueError), match="one row") as caught:
        estimator.score_samples(row)
    advice = str(caught.value).split("pass ")[1].rstrip(".")
    mended = eval(advice, {"pd": pd, "row": row, "estimator": estimator})
    assert estimator.score_samples(mended) == estimator.score_samples(df[3:4])


@pytest.mark.parametrize("n_rows", [50, 500])
def test_distinct_numbers_without_bins_point_to_continuous(n_rows):
    df = pd.DataFrame({"x": np.sqrt(np.arange(n_rows)), "y": np.arange(n_rows) // 25 % 2})
    with pytest.warns(UserWarning, match="'x' has.*distinct numbers.*no arc.*continuous='auto'"):
        assert PolytreeEstimator(n_bins=None).fit(df).edges_ == []


TRIPS = {
    "JSON": lambda df, digits: pd.read_json(io.StringIO(df.to_json(double_precision=digits))),
    "CSV": lambda df, digits: pd.read_csv(io.StringIO(df.round(digits).to_csv(index=False))),
    "whole CSV": lambda df, _: pd.read_csv(io.StringIO(df.to_csv(index=False))),
    "float32": lambda df, digits: df.round(digits).astype(np.float32),
    "widened float32": lambda df, digits: df.round(digits).astype(np.float32).astype(float),
}


@settings(max_examples=75)
@given(
    st.sampled_from(list(TRIPS)),
    st.integers(4, 15),
    st.sampled_from([17, 40]),
    st.sampled_from([3, 7, 11, 13, 32, 97, 100]),
    st.integers(-50, 50),
)
def test_a_rounded_number_keeps_its_state(trip, digits, n_values, divisor, first):
    df = pd.DataFrame({"x": (first + np.arange(n_values).repeat(3)) / divisor})
    estimator = PolytreeEstimator(n_bins=13).fit(df)
    assert estimator.discretize(TRIPS[trip](df, digits)).equals(estimator.discretize(df))


def test_a_classifier_is_right_on_numbers_that_were_read_a_float_off():
    random = np.random.default_rng(0)
    X = pd.DataFrame({"x": random.integers(17, size=2000) / 7})
    y = random.permutation(17)[(X["x"] * 7).round().astype(int)] % 2
    assert PolytreeClassifier().fit(X, y).score(TRIPS["JSON"](X, 5), y) == 1
