"""Samples hold the table's own values, in their own shares and dtypes."""

import datetime

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator, load

from ..public_data import ROOT, needs_data
from ..stored import FIXTURES

ROW = np.arange(600)


def test_the_pool_gives_its_members_by_their_weights():
    weights = np.arange(1, 401) ** -0.7
    df = pd.DataFrame({"item": [f"i{k}" for k in range(400)]}).astype("category")
    estimator = PolytreeEstimator().fit(df, sample_weight=1000 * weights)
    shares = estimator.sample(200_000, random_state=0)["item"].value_counts(normalize=True)
    np.testing.assert_allclose(shares[df["item"]], weights / weights.sum(), atol=0.002)


@pytest.mark.parametrize("spread", [False, True])
def test_evidence_comes_back_as_it_was_given(spread):
    df = pd.DataFrame(
        {"age": 18 + ROW % 72, "town": (ROW**2 % 13).astype(str), "size": np.sqrt(ROW)}
    )
    estimator = PolytreeEstimator(max_states=3, continuous=["size"]).fit(df)
    evidence = {"age": 18, "town": "0", "size": 0.1}
    assert "0" not in estimator.states_["town"]
    assert estimator.sample(2, evidence, spread=spread).to_dict("records") == [evidence] * 2
    assert estimator.sample(2, {"age": 20.5})["age"].tolist() == [20.5] * 2
    assert estimator.sample(50, {"age": "bin_0"}, spread=spread)["age"].between(18, 31).all()


def typed_table():
    gaps, days = ROW % 7 == 0, pd.date_range("2020-03-01", periods=60)[ROW % 60]
    columns = {
        "Int64": pd.Series(ROW % 3, dtype="Int64").mask(gaps),
        "wide Int16": pd.Series(ROW * 7, dtype="Int16").mask(gaps),
        "huge": pd.Series(2**60 + ROW * 3, dtype="Int64").mask(gaps),
        "uint8": (ROW % 50 * 2).astype(np.uint8),
        "whole floats": ROW % 4 * 1.0,
        "float32": np.sqrt(ROW).astype(np.float32),
        "boolean": pd.Series(ROW % 2, dtype="boolean").mask(gaps),
        "bool": ROW % 2 == 0,
        "string": pd.Series(ROW % 2, dtype="string").mask(gaps),
        "object": pd.Series(["a", "b"] * 300, dtype=object),
        "arrow": pd.Series(ROW * 5, dtype="int32[pyarrow]"),
        "levels": pd.Categorical(ROW % 2 * 1.0, [1.0, 0.0, 2.0], ordered=True),
        "intervals": pd.cut(ROW, 3),
        "seconds": pd.Series(days.as_unit("s")).mask(gaps),
        "zoned": days.tz_localize("Europe/Berlin"),
        "date": days.date,
        "duration": pd.to_timedelta(ROW, "min").as_unit("ms"),
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("continuous", [None, "auto"])
@pytest.mark.filterwarnings("ignore:.* no plain Gaussian")
def test_the_dtypes_of_fit_are_kept(continuous, spread, tmp_path):
    df = typed_table()
    PolytreeEstimator(continuous=continuous).fit(df).save(tmp_path / "model.json")
    estimator = load(tmp_path / "model.json")
    for n_rows in (1, 300):
        sample = estimator.sample(n_rows, random_state=0, spread=spread)
        assert sample.dtypes.to_dict() == df.dtypes.to_dict()
    assert (sample["zoned"].dt.hour == 0).all()
    assert set(map(type, sample["date"])) == {datetime.date}


def test_spread_values_lie_in_the_bins_that_were_drawn():
    df = typed_table()
    estimator = PolytreeEstimator().fit(df)
    plain, spread = (estimator.sample(500, random_state=0, spread=flag) for flag in (False, True))
    np.testing.assert_array_equal(estimator.score_samples(spread), estimator.score_samples(plain))
    assert all(spread[column].nunique() > 40 for column in estimator.bin_edges_)


def test_spread_keeps_the_mean_of_a_long_tail_and_its_zeros():
    random = np.random.default_rng(0)
    values = np.where(random.random(20_000) < 0.7, 0, random.lognormal(5, 2, 20_000)).round()
    sample = (
        PolytreeEstimator().fit(values[:, None]).sample(500_000, random_state=0, spread=True)[0]
    )
    assert sample.mean() == pytest.approx(values.mean(), rel=0.04)
    assert (sample == 0).mean() == pytest.approx((values == 0).mean(), abs=0.005)
    assert (sample % 1 == 0).all()


def test_a_model_of_format_1_has_one_value_for_each_state():
    estimator = load(FIXTURES / "v1" / "PolytreeEstimator.json")
    plain, spread = (estimator.sample(50, random_state=0, spread=flag) for flag in (False, True))
    assert (plain == spread).drop(columns=[("both", 1)]).all(axis=None)
    assert np.isfinite(estimator.score_values(spread)).all()


@needs_data
@pytest.mark.parametrize("name", ["adult", "diamonds"])
def test_a_large_sample_has_the_tables_margins(name):
    df = pd.read_csv(ROOT / "data" / "tables" / f"{name}.csv")
    sample = PolytreeEstimator().fit(df).sample(200_000, random_state=0, spread=True)
    for column in df:
        if df[column].dtype.kind in "if":
            assert sample[column].mean() == pytest.approx(df[column].mean(), rel=0.05)
        else:
            found, expected = (each[column].value_counts(normalize=True) for each in (sample, df))
            assert found.sub(expected, fill_value=0).abs().max() < 0.01


@pytest.mark.parametrize(
    ("decimals", "dtype"), [(1, "Float64"), (2, "float64"), (1, "float32"), (3, "float32")]
)
def test_draws_from_a_bin_keep_the_decimals(decimals, dtype, tmp_path):
    prices = np.random.default_rng(0).lognormal(3, 1, 2000).round(decimals)
    PolytreeEstimator().fit(pd.DataFrame({"price": prices}, dtype=dtype)).save(tmp_path / "model")
    drawn = load(tmp_path / "model").sample(50_000, random_state=0, spread=True)["price"]
    assert max(len(str(value).split(".")[1]) for value in drawn.to_numpy()) == decimals
    assert drawn.mean() == pytest.approx(prices.mean(), rel=0.02)


@pytest.mark.parametrize("continuous", [None, "auto"])
@pytest.mark.parametrize("column", [2**60 + ROW * 1000, 2.0**60 + ROW * 1024, ROW / 7])
def test_a_large_integer_comes_back_as_it_was_given(column, continuous):
    estimator = PolytreeEstimator(continuous=continuous).fit(pd.DataFrame({"n": column}))
    assert estimator.sample(2, {"n": 2**60 + 1})["n"].tolist() == [2**60 + 1] * 2
    assert estimator.most_probable({"n": 2**60 + 1})["n"] == 2**60 + 1
    later = pd.DataFrame({"n": pd.array([2**60 + 1, None])})
    assert estimator.most_probable(later)["n"].tolist()[0] == 2**60 + 1
