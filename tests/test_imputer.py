import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine

from skpolytree import PolytreeImputer

KEY = np.arange(60) % 2
DAYS = pd.to_datetime(["2020-01-01", "2021-01-01"])


@pytest.fixture
def full():
    columns = {
        "key": KEY,
        "float": np.where(KEY, 0.1, 2.5).astype(np.float32),
        "Int": pd.array(KEY + 2**60, "Int64"),
        "boolean": pd.array(KEY == 1, "boolean"),
        "text": pd.array(np.where(KEY, "a", "b"), "string"),
        "arrow": pd.array(KEY, "int32[pyarrow]"),
        "object": pd.Series([(1, 2), "x"] * 30, dtype=object),
        "plain": pd.Series(["p", "q"] * 30, dtype=object),
        "category": pd.Categorical(np.where(KEY, "u", "v"), ["v", "u", "w"], ordered=True),
        "day": DAYS[KEY],
        "zoned": DAYS.tz_localize("UTC")[KEY],
    }
    return pd.DataFrame(columns).set_axis(np.arange(60)[::-1] // 2)


def with_gaps(df):
    df = df.copy()
    for at in range(1, df.shape[1]):
        df.iloc[2 * at : 2 * at + 2, at] = None
    return df


def test_values_dtypes_and_index_are_kept(full):
    gaps = with_gaps(full)
    before = gaps.copy()
    pd.testing.assert_frame_equal(PolytreeImputer().fit_transform(gaps), full)
    pd.testing.assert_frame_equal(gaps, before)


def test_a_lone_row_gets_dtypes_that_can_hold_its_values(full):
    row = pd.DataFrame({**dict.fromkeys(full, np.nan), "key": [1]})
    found = PolytreeImputer().fit(full).transform(row).iloc[0]
    assert found.drop(["float", "Int"]).tolist() == full.iloc[1].drop(["float", "Int"]).tolist()


def test_unseen_values_and_empty_columns_stay():
    df = pd.DataFrame({"a": [1.0, 1.0, 2.0], "b": np.nan, "c": pd.Categorical(list("xxy"))})
    later = pd.DataFrame({"a": [9.0, np.nan], "b": np.nan, "c": pd.Categorical([None, "z"])})
    with pytest.warns(UserWarning, match="Column 'b' was empty in fit, so its gaps stay"):
        found = PolytreeImputer(max_parents=0).fit(df).transform(later)
    assert (found["a"].tolist(), found["c"].tolist()) == ([9, 1], ["x", "z"])
    assert found["b"].isna().all()


def test_a_binned_cell_gets_its_posterior_mean():
    df = pd.DataFrame({"number": np.arange(100) ** 2 / 8, "half": np.arange(100) // 50})
    found = PolytreeImputer(n_bins=2).fit(df).transform(df.assign(number=np.nan))["number"]
    low, high = df.groupby("half")["number"].mean()
    assert found.unique() == pytest.approx([(51 * low + high) / 52, (low + 51 * high) / 52])


def test_bins_that_tie_give_the_mean():
    X = load_wine(as_frame=True).data
    X.loc[::5, "ash"] = np.nan
    assert PolytreeImputer().fit_transform(X)["ash"][::5].mean() == pytest.approx(2.37, abs=0.03)


@pytest.mark.parametrize(
    ("column", "mean"),
    [
        (pd.array(np.arange(41) ** 2, "Int16"), 540),
        (pd.array(np.arange(41) ** 2 + 2**60, "Int64"), 540 + 2**60),
        (np.arange(41.0) ** 3 // 7, 2342.0),
        (np.append(np.arange(39) / 4, [np.inf, -np.inf]), 4.75),
        (pd.date_range("2020-01-01", periods=41), pd.Timestamp("2020-01-21")),
        (
            pd.date_range("2020-01-01", periods=40).date[np.arange(41) % 40],
            datetime.date(2020, 1, 20),
        ),
        (
            pd.date_range("2020-03-15", periods=41, tz="Europe/Berlin"),
            pd.Timestamp("2020-04-04", tz="Europe/Berlin"),
        ),
        (pd.to_timedelta(np.arange(41) ** 2, "s"), pd.Timedelta(540, "s")),
        ([Decimal(number**2) / 100 for number in range(41)], Decimal("5.40")),
    ],
)
def test_whole_numbers_and_dates_stay_so(column, mean):
    df = pd.DataFrame({"x": column, "other": 0})
    gap = df.iloc[[0]].reindex([0, 1]).assign(other=0)
    found = PolytreeImputer(alpha=0).fit(df).transform(gap)["x"]
    assert (found[1], found.dtype) == (mean, gap["x"].dtype)


@pytest.mark.parametrize("continuous", [None, "auto"])
def test_a_label_gets_its_most_probable_value_and_not_the_pool(continuous):
    random, weights = np.random.default_rng(0), np.arange(1, 401) ** -0.7
    items = random.choice([f"i{k}" for k in range(400)], 20_000, p=weights / weights.sum())
    df = pd.DataFrame({"item": items, "x": random.normal(size=20_000)})
    df.loc[:1999, "item"] = None
    assert set(PolytreeImputer(continuous=continuous).fit_transform(df)["item"][:2000]) == {"i0"}


def test_arrays_and_set_output():
    X = np.column_stack([KEY, 5.0 * KEY])
    gaps = np.where(np.eye(60, 2), np.nan, X)
    imputer = PolytreeImputer().fit(gaps)
    np.testing.assert_array_equal(imputer.transform(gaps), X, strict=True)
    assert list(imputer.set_output(transform="pandas").transform(gaps)) == ["x0", "x1"]


def test_a_polars_frame_stays_one():
    pl = pytest.importorskip("polars")
    full = pl.DataFrame({"key": KEY, "n": KEY.astype(np.int16), "text": np.where(KEY, "a", "b")})
    gaps = full.with_columns(
        full["n"].clone().scatter(0, None), full["text"].clone().scatter(1, None)
    )
    found = PolytreeImputer().fit_transform(gaps)
    assert found.equals(full)
    assert found.schema == full.schema


@pytest.mark.parametrize(
    ("common", "known", "dtype", "fill", "new_dtype"),
    [
        (1, "0", "string", "1", "string"),
        (1, "0", "category", "1", "category"),
        ("1", 0, "Int64", 1, "Int64"),
        (True, 0.0, "float64", 1.0, "float64"),
        (1, False, "boolean", True, "boolean"),
        (1.5, 0, "int64[pyarrow]", 1.5, "Float64"),
    ],
)
def test_a_fill_takes_the_type_that_the_column_has_now(common, known, dtype, fill, new_dtype):
    imputer = PolytreeImputer().fit(pd.DataFrame({"a": [common] * 3 + [type(common)(0)], "b": 1}))
    found = imputer.transform(pd.DataFrame({"a": pd.Series([known, None], dtype=dtype), "b": 1}))
    assert (found["a"].tolist(), found["a"].dtype) == ([known, fill], new_dtype)


def test_polars_columns_keep_their_cells_and_widen_only_if_they_must():
    pl = pytest.importorskip("polars")
    times = pl.Series([1, 1, None, 2]).cast(pl.Datetime("ns"))
    df = pl.DataFrame({"time": times, "x": [1.5, 1.5, 1.5, 2.0], "level": list("aaab")})
    imputer = PolytreeImputer(max_parents=0).fit(df)
    assert imputer.transform(df)["time"].cast(pl.Int64).gather([0, 1, 3]).to_list() == [1, 1, 2]
    for x, level, dtypes in [
        (pl.Series([None] * 4, dtype=pl.Float32), pl.Enum(["b", "a"]), [pl.Float32, pl.Enum]),
        (pl.Series([None, 2, 2, 2]), pl.Enum(["b"]), [pl.Float64, pl.String]),
        (pl.Series([None] * 4), pl.Categorical, [pl.Float64, pl.Categorical]),
    ]:
        found = imputer.transform(
            df.with_columns(x=x, level=pl.Series([None, *"bbb"], dtype=level))
        )
        assert (found.row(0)[1:], found.dtypes[1:]) == ((1.5, "a"), dtypes)


@pytest.mark.parametrize("continuous", [None, "auto"])
def test_decimals_stay_decimals(continuous):
    pa = pytest.importorskip("pyarrow")
    values = [Decimal(number) / 4 for number in range(50)] + [None]
    for dtype in (object, pd.ArrowDtype(pa.decimal128(4, 2))):
        df = pd.DataFrame({"v": pd.Series(values, dtype=dtype), "other": 0})
        found = PolytreeImputer(continuous=continuous).fit_transform(df)["v"]
        assert (type(found[50]), found.dtype) == (Decimal, dtype)
        assert float(found[50]) == pytest.approx(6.125, abs=0.1)
