"""Tables as they really arrive. Any warning that a test does not expect is an error."""

import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skpolytree import PolytreeEstimator, load

from ..generators import dependent_table


def clean_table(seed=0):
    df, random = dependent_table(seed, 200), np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "int": df["x1"],
            "text": df["x3"].map(dict(enumerate(["a", "b c", "ü", "D"]))),
            "bool": df["x2"] == 1,
            "float": df["x4"] * 0.1,
            "binned": (df["x3"] + 2 * random.random(200)).round(2),
            "day": pd.to_datetime("2020-01-01") + pd.to_timedelta(df["x0"], "D"),
            "days": pd.to_datetime("2020-01-01")
            + pd.to_timedelta(9 * df["x1"] + random.integers(12, size=200), "D"),
            "gaps": (df["x0"] + df["x1"]).mask(random.random(200) < 0.1),
        }
    )


def as_objects(df):
    return df.astype(object).where(df.notna(), None)


FORMS = {
    "as it is": lambda df: df,
    "object": as_objects,
    "nullable": lambda df: df.convert_dtypes(),
    "arrow": lambda df: df.convert_dtypes(dtype_backend="pyarrow"),
    "category": lambda df: df.astype({c: "category" for c in df if df[c].nunique() <= 20}),
    "narrow": lambda df: df.astype(
        {"int": "uint8", "float": "float32", "binned": "float32", "day": "M8[s]"}
    ),
    "floats": lambda df: df.astype({"int": float, "bool": float}),
    "dates": lambda df: df.assign(day=df["day"].dt.date, days=df["days"].dt.date),
    "decimal": lambda df: df.assign(
        **{c: df[c].map(lambda x: Decimal(str(x))) for c in ("float", "binned")}
    ),
    "sparse": lambda df: df.astype({"int": "Sparse[int]", "gaps": "Sparse[float]"}),
    "zoned": lambda df: df.assign(**{c: df[c].dt.tz_localize("UTC") for c in ("day", "days")}),
    "polars": pl.from_pandas,
    "index": lambda df: df.set_axis(pd.MultiIndex.from_arrays([np.arange(len(df)) % 3] * 2)),
}


def same_model(one, other):
    assert one.edges_ == other.edges_
    assert one.structure_score_ == pytest.approx(other.structure_score_, rel=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_the_dtype_matters_neither_in_fit_nor_later(form):
    df = clean_table()
    plain, other = PolytreeEstimator().fit(df), PolytreeEstimator().fit(FORMS[form](df))
    same_model(plain, other)
    expected = plain.score_samples(df)
    np.testing.assert_allclose(plain.score_samples(FORMS[form](df)), expected)
    np.testing.assert_allclose(other.score_samples(df), expected)


def test_an_array_of_objects_is_the_same_table():
    df = clean_table()
    same_model(
        PolytreeEstimator().fit(df.to_numpy()),
        PolytreeEstimator().fit(df.set_axis(range(8), axis=1)),
    )


def test_values_that_come_back_as_text_are_recognised():
    df = clean_table()
    text = pd.read_csv(io.StringIO(df.to_csv(index=False)), dtype=str)
    estimator = PolytreeEstimator().fit(df)
    np.testing.assert_allclose(estimator.score_samples(text), estimator.score_samples(df))
    labels = ["int", "bool", "float", "day", "gaps"]
    estimator = PolytreeEstimator().fit(text[labels])
    np.testing.assert_allclose(
        estimator.score_samples(df[labels]), estimator.score_samples(text[labels])
    )


@settings(max_examples=12)
@given(
    st.integers(0, 99), st.sampled_from(list(FORMS)), st.sampled_from(["bic", "bdeu"]), st.randoms()
)
def test_the_score_survives_permutations_and_dtypes(seed, form, method, random):
    df = clean_table(seed)
    changed = df.iloc[random.sample(range(200), 200), random.sample(range(8), 8)].copy()
    for column in ("int", "text"):
        values = sorted(set(df[column]))
        changed[column] = changed[column].map(
            dict(zip(values, random.sample(values, len(values)), strict=True))
        )
    scores = [
        PolytreeEstimator(scoring_method=method).fit(table).structure_score_
        for table in (df, FORMS[form](changed))
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-11)


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1, 4, 0, 2],
        ["a b", " a", "名前", "ß", ""],
        [("a", 1), ("a", 2), ("b", 1), ("b", 2), ("c", 0)],
        [1, "1", (1,), 1.5, datetime.date(2020, 1, 1)],
    ],
)
@pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")
def test_any_labels_name_the_same_network(labels):
    df = dependent_table(0)
    name, plain = dict(zip(df, labels, strict=True)), PolytreeEstimator().fit(df)
    renamed = df.set_axis(pd.Index(labels), axis=1)
    estimator = PolytreeEstimator().fit(renamed)
    assert estimator.edges_ == [(name[parent], name[child]) for parent, child in plain.edges_]
    assert (
        estimator.query(labels[3], {labels[2]: 1}).tolist() == plain.query("x3", {"x2": 1}).tolist()
    )
    assert np.isfinite(estimator.score(estimator.sample(3)))
    assert estimator.to_pgmpy().check_model()
    assert list(zip(*estimator.edge_table().T.values[:2], strict=True)) == estimator.edges_


def test_empty_rows_are_left_out():
    df = clean_table()
    padded = df.reindex(np.arange(-30, 230))
    same_model(PolytreeEstimator().fit(padded), PolytreeEstimator().fit(df))
    with pytest.raises(ValueError, match="no rows to fit"):
        PolytreeEstimator().fit(padded[:5])


@pytest.mark.parametrize("missing", ["state", "em"])
def test_constant_and_empty_columns_stay_isolated(missing):
    df = clean_table().drop(columns="gaps")
    wider = df.assign(constant="x", empty=np.nan, no_levels=pd.Categorical([None] * 200))
    estimator = PolytreeEstimator(missing=missing).fit(wider)
    same_model(estimator, PolytreeEstimator().fit(df))
    assert (estimator.states_["constant"], estimator.states_["empty"]) == (["x"], ["missing"])
    assert estimator.sample(2)[["empty", "no_levels"]].isna().all(axis=None)


def states_of(values, **parameters):
    df = pd.DataFrame({"x": pd.Series(values, dtype=object), "filler": 0})
    return PolytreeEstimator(**parameters).fit(df).states_["x"]


def test_mixed_types_and_every_missing_value():
    values = ["b", 2, None, 1.5, np.nan, (0, 1), pd.NaT, "a", pd.NA, np.int8(2)]
    assert states_of(values) == [1.5, 2, "a", "b", (0, 1), "missing"]


def test_infinities_are_values():
    assert states_of([np.inf, 0.5, -np.inf]) == [-np.inf, 0.5, np.inf]
    df = pd.DataFrame({"x": [-np.inf, *np.arange(48) / 2, np.inf]})
    estimator = PolytreeEstimator().fit(df)
    np.testing.assert_allclose(estimator.score_samples(df), np.log(1 / 5))


@pytest.mark.parametrize("common", [-1, 25.25, 99])
def test_a_column_that_is_mostly_one_value_keeps_its_bins(common):
    df = pd.DataFrame({"x": [common] * 900 + list(np.arange(100) / 2)})
    counts = PolytreeEstimator().fit(df)._model.network.counts[0].ravel()
    assert sorted(counts) == pytest.approx([25, 25, 25, 25, 900], abs=1)


def test_invented_states_give_way_to_real_labels():
    values = [*["missing", "missing_", "other"] * 3, "p", "q", None]
    assert states_of(values, max_states=4) == [
        "missing",
        "missing_",
        "other",
        "other_",
        "missing__",
    ]


NUMBERS = [f"{at / 7:.2f}" for at in range(50)] * 4


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["Yes", "yes", "no", "no"] * 50, "'Yes' and 'yes', which look alike"),
        (["no ", "no"] * 100, "'no' and 'no '.*strip"),
        (["e\u0301", "é"] * 100, "look alike"),
        (["1", "2", "?", "3"] * 50, "numbers as text"),
        (["1,5", "2"] * 100, "numbers as text, as in '1,5'"),
        ([1, "1"] * 100, "labels 1 and '1'"),
        ([*NUMBERS[1:], "?"], r"numbers as text, as in '\?'.*na_values"),
        ([*map(float, NUMBERS[1:]), "?"], "numbers as text"),
        ([number.replace(".", ",") for number in NUMBERS], "numbers as text.*decimal="),
        ([f"{at}.{at:03},50" for at in range(200)], "numbers as text.*no part in the search"),
        ([f"2020-01-{at % 25 + 1:02}" for at in range(200)], "dates as text.*to_datetime"),
        ([f"id {at}" for at in range(200)], "200 values, nearly all distinct"),
        (np.arange(200) % 25, "exactly the integers 0 to 24.*category"),
        (np.arange(200) % 25 + 1.0, "exactly the integers 1 to 25"),
    ],
)
def test_a_doubtful_column_gets_one_warning_unless_it_is_a_category(values, message):
    df = dependent_table(0, 200).assign(odd=values)
    with pytest.warns(UserWarning, match=f"Column 'odd' .*{message}") as caught:
        PolytreeEstimator().fit(df)
    assert [warning.filename for warning in caught] == [__file__]
    PolytreeEstimator().fit(df.astype({"odd": "category"}))


def test_an_identifier_takes_no_part_in_the_search():
    df = pd.DataFrame(
        {"id": ["twin"] * 30 + [f"id {at}" for at in range(170)], "a": [1] * 30 + [0] * 170}
    )
    assert PolytreeEstimator().fit(df.astype("category")).edges_
    with pytest.warns(UserWarning, match="no part in the search"):
        assert PolytreeEstimator().fit(df).edges_ == []


@pytest.mark.parametrize("separator", [";", "\t", "|", " "])
def test_lines_that_were_never_split(separator):
    text = dependent_table(0).to_csv(sep=separator, index=False)
    with pytest.warns(UserWarning, match="never split") as caught:
        PolytreeEstimator().fit(pd.read_csv(io.StringIO(text)))
    assert [str(warning.message).endswith(f"sep={separator!r}.") for warning in caught] == [True]
    PolytreeEstimator().fit(pd.DataFrame({"name": [f"a{separator}b", f"c{separator}d"]}))


def test_a_table_too_large_for_memory_is_refused_by_its_family():
    df = pd.DataFrame(np.random.default_rng(0).integers(90, size=(3000, 7))).astype("category")
    estimator = PolytreeEstimator(
        max_parents=6, children=[6], required_edges=[(p, 6) for p in range(6)]
    )
    with pytest.raises(ValueError, match=r"that of 6 given \[0, 1, 2, 3, 4, 5\]\. Lower"):
        estimator.fit(df)


def test_unsplit_lines_with_decimal_commas():
    for columns in (["float", "binned"], ["float", "int", "binned", "text"]):
        text = clean_table()[columns].to_csv(sep=";", decimal=",", index=False)
        with pytest.warns(UserWarning, match="never split"):
            PolytreeEstimator().fit(pd.read_csv(io.StringIO(text)))


def test_float32_may_come_back_widened():
    df = FORMS["narrow"](clean_table())
    estimator = PolytreeEstimator(n_bins=15).fit(df)
    widened = df.astype({"float": float, "binned": float})
    np.testing.assert_array_equal(estimator.score_samples(widened), estimator.score_samples(df))


@pytest.mark.parametrize("labels", [[1.0, np.nan], [None, "a"], [("a", np.nan), ("a", 1)]])
def test_a_missing_value_may_be_a_label(labels, tmp_path):
    df = dependent_table(0, 50, [2, 2])
    df.columns = pd.Index(labels, object if None in labels else None)
    PolytreeEstimator().fit(df).save(tmp_path / "model.json")
    estimator = load(tmp_path / "model.json")
    assert np.isfinite([estimator.score(df.copy()), estimator.score(estimator.sample(2))]).all()
    assert estimator.query(df.columns[1], df).shape == (50, 2)


def test_survey_weights_do_not_hide_an_identifier():
    df = pd.DataFrame({"id": [f"id {at}" for at in range(200)], "a": 1})
    with pytest.warns(UserWarning, match="nearly all distinct"):
        PolytreeEstimator().fit(df, sample_weight=np.linspace(0.5, 4.5, 200))


def test_dates_of_any_century_and_decimals_beside_infinity_are_binned():
    assert len(states_of([datetime.date(year, 1, 1) for year in range(1000, 3000, 40)])) == 5
    assert len(states_of([*(Decimal(at) / 4 for at in range(49)), np.inf])) == 5
