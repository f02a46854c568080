"""The parameters ``continuous`` and ``n_bins``, and odd tables of numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeImputer,
    edge_confidence,
    load,
    local_scores,
)
from skpolytree.datasets import make_polytree

from .generators import mixed_table

ROW = np.arange(60)


@pytest.fixture
def df():
    return pd.DataFrame(
        {
            "many": np.sin(ROW),
            "whole": pd.array(ROW * 7 % 61 + 5, "Int64"),
            "few": ROW % 3,
            "constant": 1.5,
            "flag": ROW % 2 == 0,
            "category": pd.Categorical(ROW % 25),
            "day": pd.to_datetime("2020-01-01") + pd.to_timedelta(ROW, "D"),
            "text": np.where(ROW % 2, "a", "b"),
        }
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, []),
        ({"continuous": "auto"}, ["many", "whole"]),
        ({"continuous": "all"}, ["many", "whole", "few"]),
        ({"continuous": ["constant", "few"]}, ["few", "constant"]),
        ({"continuous": "all", "n_bins": {"whole": 2, "few": None}}, ["many"]),
    ],
)
def test_which_columns_are_continuous(df, options, expected):
    estimator = PolytreeEstimator(**options).fit(df)
    assert [column for column in df if column not in estimator.states_] == expected


@pytest.mark.filterwarnings("ignore:Column 'whole' has 60 distinct numbers")
def test_bins_for_each_column(df):
    n_bins = {"many": [-0.5, 0, 5, 6], "few": 2, "whole": None, "day": ["2020-02-01"]}
    estimator = PolytreeEstimator(n_bins=n_bins, max_parents=0, alpha=0).fit(df)
    assert estimator.bin_edges_["many"][1:-1].tolist() == [-0.5, 0, 5, 6]
    shares = pd.cut(df["many"], [-9, -0.5, 0, 5, 6, 9], right=False).value_counts(sort=False) / 60
    assert estimator.query("many").tolist() == pytest.approx(shares.tolist())
    assert estimator.query("day").tolist() == pytest.approx([31 / 60, 29 / 60])
    assert [len(estimator.states_[column]) for column in ("few", "whole")] == [2, 60]


def test_a_bin_without_rows_is_sampled_within_its_range():
    with pytest.warns(UserWarning, match="enclose all its values.*inner cut points only"):
        estimator = PolytreeEstimator(n_bins={0: [0, 2.5, 2.75, 10]}, alpha=50).fit(
            [[1.0], [2], [3.5]]
        )
    sample = estimator.sample(200, random_state=0)[0]
    assert set(np.searchsorted([0, 2.5, 2.75, 10], sample, side="right")) == set(range(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"continuous": ["nothing"]}, "continuous names the unknown column 'nothing'"),
        *(
            ({"continuous": [name]}, f"'{name}', which holds no numbers.*to_numeric")
            for name in ("flag", "category", "day", "text")
        ),
        ({"continuous": "many"}, "continuous must be 'auto', 'all', a list"),
        ({"continuous": "auto", "scoring_method": "bdeu"}, "'many' is continuous.*'bic' or 'aic'"),
        (
            {"continuous": "auto", "required_edges": [("many", "few")]},
            r"\('many', 'few'\).*Turn the edge round",
        ),
        ({"n_bins": {"nothing": 3}}, "n_bins names the unknown column 'nothing'"),
        ({"n_bins": {"many": [0.5, 0.1]}}, "'many'.*do not ascend. Sort"),
        ({"n_bins": {"many": [0.5, 0.5]}}, "'many'.*do not ascend"),
        ({"n_bins": {"many": [-np.inf, 0]}}, "'many'.*inner cut points only"),
        ({"n_bins": {"day": [3]}}, "'day'.*no finite time"),
        ({"n_bins": {"many": 1}}, "'many'.*at least 2"),
        ({"n_bins": {"text": 2}}, "'text', but only numbers and times"),
    ],
)
def test_bad_parameters(df, options, message):
    with pytest.raises(ValueError, match=message):
        PolytreeEstimator(**options).fit(df)


def test_bad_cells(df):
    estimator, broken = PolytreeEstimator(continuous="auto").fit(df), df.copy()
    broken.loc[7, "many"] = np.inf
    for call in (estimator.score_samples, PolytreeEstimator(continuous="auto").fit):
        with pytest.raises(ValueError, match=r"'many'.*infinity at position 7. Replace"):
            call(broken)
    with pytest.raises(ValueError, match="'many' is continuous, and takes"):
        estimator.query("few", {"many": "high"})
    with pytest.raises(ValueError, match="'many' is continuous and has missing cells"):
        local_scores(broken.replace(np.inf, np.nan), continuous="auto")
    with pytest.raises(ValueError, match="unknown column True"):
        PolytreeEstimator(continuous=[True, False]).fit(np.eye(2))


def odd_tables():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(2, 200))
    group = random.integers(3, size=200)
    return {
        "copies": {"a": a, "b": a, "c": -3 * a, "d": b},
        "a sum": {"a": a, "b": b, "c": a + b, "d": a - 2 * b},
        "constants": {"a": a, "b": 0.0, "c": 7.0, "g": group},
        "constant in a group": {"a": np.where(group, a, 1.0), "b": group * 0.5, "g": group},
        "groups of one row": {"a": a[:9], "b": b[:9], "g": [0, 0, 0, 0, 0, 1, 2, 3, 4]},
        "few rows": dict(enumerate(random.normal(size=(12, 3)))),
        "one row": {"a": [1.0], "b": [2.0]},
        "near 1e12": {"a": 1e12 + a, "b": 1e12 + a + b, "c": b},
        "extreme units": {"a": 1e300 * a, "b": 1e-300 * (a + b), "c": b},
    }


@pytest.mark.parametrize("max_parents", [2, None])
@pytest.mark.parametrize("name", odd_tables())
@pytest.mark.filterwarnings("ignore:.* no plain Gaussian")
def test_odd_tables_fit_with_finite_scores(name, max_parents):
    df = pd.DataFrame(odd_tables()[name])
    options = {"continuous": list(df.select_dtypes(float)), "max_parents": max_parents}
    estimator = PolytreeEstimator(**options).fit(df)
    gaps = df.mask(np.eye(*df.shape) > 0)
    assert estimator.optimal_
    assert np.isfinite([estimator.structure_score_, *estimator.edge_table()["gain"]]).all()
    assert np.isfinite(estimator.score_samples(pd.concat([df, gaps]))).all()
    assert np.isfinite(estimator.sample(5, df.iloc[0, :1].to_dict())).all(axis=None)
    assert np.isfinite(PolytreeImputer(**options).fit(pd.concat([df, gaps])).transform(gaps)).all(
        axis=None
    )


def test_a_large_offset_costs_no_digits():
    df = pd.DataFrame(odd_tables()["near 1e12"])
    far, near = (
        PolytreeEstimator(continuous="all").fit(each) for each in (df, df - [1e12, 1e12, 0])
    )
    assert far.structure_score_ == pytest.approx(near.structure_score_, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_units_change_no_arc(seed):
    df = mixed_table(seed, 200, 2, 6).assign(
        copy=lambda df: df["c2"], sum=lambda df: df["c0"] + df["c1"]
    )
    numeric, random = list(df.select_dtypes(float)), np.random.default_rng(seed)
    other = df.copy()
    other[numeric] = (df[numeric] + 3) * 10 ** random.uniform(-6, 6, len(numeric))
    one, two = (PolytreeEstimator(continuous="auto").fit(each) for each in (df, other))
    assert one.edges_ == two.edges_


def test_a_weight_of_two_is_a_repeated_row():
    df, weights = mixed_table(0), np.random.default_rng(0).integers(3, size=200)
    weighted = PolytreeEstimator(continuous="auto").fit(df, sample_weight=weights)
    repeated = PolytreeEstimator(continuous="auto").fit(df.loc[df.index.repeat(weights)])
    assert weighted.edges_ == repeated.edges_
    np.testing.assert_allclose(weighted.score_samples(df), repeated.score_samples(df), atol=1e-7)


def colliders(edges):
    return {(a, b, c) for a, c in edges for b, other in edges if c == other and a < b}


@pytest.mark.parametrize("share", [0.5, 1.0])
@pytest.mark.parametrize("hidden", [0.0, 0.2])
def test_a_planted_polytree_is_found(share, hidden):
    df, edges = make_polytree(3000, 12, continuous=share, random_state=1)
    assert df.select_dtypes(float).shape[1] == 12 * share
    gaps = df.mask(np.random.default_rng(0).random(df.shape) < hidden)
    estimator = PolytreeEstimator(continuous="auto", missing="em").fit(gaps)
    assert set(map(frozenset, estimator.edges_)) == set(map(frozenset, edges))
    assert colliders(estimator.edges_) == colliders(edges) != set()
    assert estimator.score(df) > PolytreeEstimator(continuous="auto").fit(df).score(df) - 0.02


def test_em_invents_no_arcs_and_keeps_a_column_that_is_mostly_missing():
    random = np.random.default_rng(0)
    df = pd.DataFrame(random.normal(size=(2000, 5)), columns=list("abcde"))
    df["b"] = (df["a"] + 0.1 * df["b"]).mask(random.random(2000) < 0.9)
    df["label"] = random.integers(3, size=2000) * 1.0
    df.loc[random.random(2000) < 0.5, ["c", "d", "label"]] = np.nan
    estimator = PolytreeEstimator(continuous="auto", missing="em").fit(df)
    assert estimator.edges_ == [("a", "b")]
    assert estimator.query("b", {"a": 1.0}).tolist() == pytest.approx([1, 0.1], abs=0.03)


def test_the_imputer_keeps_whole_numbers_whole(df):
    gaps = df.copy()
    gaps.loc[::4, ["many", "whole"]] = None
    full = PolytreeImputer(continuous="auto").fit_transform(gaps)
    assert full.dtypes.equals(df.dtypes)
    assert full.notna().all(axis=None)


def test_confidence_and_picture():
    df, edges = make_polytree(500, 5, continuous=0.6, random_state=0)
    estimator = PolytreeEstimator(continuous="auto")
    table = edge_confidence(estimator, df, n_resamples=5, random_state=0).query("strength == 1")
    assert set(edges) <= set(zip(table["parent"], table["child"], strict=True))
    assert [text.get_text() for text in estimator.fit(df).plot().texts] == list(df)


@pytest.mark.parametrize("kind", [PolytreeEstimator, PolytreeClassifier, PolytreeImputer])
def test_a_stored_model_gives_the_same_bits(kind, df, tmp_path):
    df.loc[3, "many"] = np.nan
    estimator = kind(continuous=["many", "whole"], n_bins={"few": [0.5], "many": 3}).fit(
        df, ROW % 2
    )
    estimator.save(tmp_path / "model.json")
    method = next(m for m in ("score_samples", "predict_proba", "transform") if hasattr(kind, m))
    for twin in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(estimator))):
        np.testing.assert_array_equal(getattr(twin, method)(df), getattr(estimator, method)(df))
        assert twin.get_params() == estimator.get_params()
        assert twin.edge_table().equals(estimator.edge_table())
        assert twin.to_pgmpy().get_cpds("many") == estimator.to_pgmpy().get_cpds("many")
