"""Tables of other libraries keep their labels and their values."""

import datetime
import io
from decimal import Decimal

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import DataConversionWarning

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer
from skpolytree._encoding import read_table
from skpolytree._encoding._input import _factorize, _frames, _table
from skpolytree._encoding._training import _fit_encoder

dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")

DATA = {"sky": ["clear", "grey"] * 20, "wet": [0, 1] * 20}
WIDEST_INTEGER = getattr(pl, "Int128", pl.Int64)
PAIRED_BY_POSITION = pytest.mark.filterwarnings("ignore:The rows of X are paired by position")


class OwnPolars(pl.DataFrame):
    pass


class OwnFrame:
    columns = tuple(DATA)

    def __array__(self, dtype=None, copy=None):
        return pd.DataFrame(DATA).to_numpy()


def dask_frame(data):
    return dd.from_pandas(pd.DataFrame(data), npartitions=3)


def states_of(table):
    return PolytreeEstimator().fit(table).states_


@pytest.mark.parametrize(
    "make", [dask_frame, OwnPolars, pl.LazyFrame, pa.table, pa.record_batch, lambda _: OwnFrame()]
)
def test_the_labels_are_kept(make):
    estimator = PolytreeEstimator().fit(make(DATA))
    assert estimator.edges_ == [("sky", "wet")]
    assert estimator.states_ == {"sky": ["clear", "grey"], "wet": [0, 1]}
    assert estimator.score(make(DATA)) == estimator.score(pd.DataFrame(DATA))


@pytest.mark.parametrize(
    "table",
    [
        pa.table({"n": [2**60, 2**60 + 1, None], "k": [1, 1, 1]}),
        pl.DataFrame({"n": [2**60, 2**60 + 1, None], "k": 1}),
        pl.DataFrame({"n": pl.Series([2**60, 2**60 + 1, None], dtype=WIDEST_INTEGER), "k": 1}),
    ],
)
def test_large_integers_beside_a_gap_stay_apart(table):
    assert states_of(table)["n"] == [2**60, 2**60 + 1, "missing"]


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this polars ends at 64 bits")
def test_integers_beyond_64_bits():
    values = [2**100 + step * 2**60 for step in range(30)]
    table = pl.DataFrame({"n": pl.Series(values, dtype=pl.Int128)})
    assert states_of(table[:2])["n"] == values[:2]
    assert PolytreeEstimator().fit(table).bin_edges_["n"][-1] == values[-1]


@pytest.mark.parametrize("convert", [lambda table: table, lambda table: table.to_arrow()])
@pytest.mark.parametrize(
    ("dtype", "second"),
    [
        (pl.Datetime("ns"), pd.Timestamp(1)),
        (pl.Datetime("ns", "Asia/Tokyo"), pd.Timestamp(1, tz="UTC")),
        (pl.Duration("ns"), pd.Timedelta(1)),
        (pl.Time, "00:00:00.000000001"),
    ],
)
def test_times_a_nanosecond_apart(dtype, second, convert):
    table = convert(pl.DataFrame({"t": pl.Series([0, 1, 1, None]).cast(dtype), "k": 1}))
    states = states_of(table)["t"]
    assert len(states) == 3
    assert second in states
    if dtype != pl.Time:
        found = pl.DataFrame(PolytreeImputer().fit_transform(table))["t"]
        assert (found.cast(pl.Int64).to_list(), found.dtype) == ([0, 1, 1, 1], dtype)


def test_a_masked_structured_array():
    text = io.StringIO("a,b,c\n1,x,0.5\n,y,\n2,,0.5\n")
    table = np.genfromtxt(text, delimiter=",", names=True, usemask=True, dtype=None)
    assert states_of(table) == {
        "a": [1, 2, "missing"],
        "b": ["x", "y", "missing"],
        "c": [0.5, "missing"],
    }


@pytest.mark.parametrize("make", [pa.table, pa.record_batch])
def test_the_imputer_keeps_arrow_and_its_types(make):
    day = datetime.date(2020, 1, 1)
    columns = {
        "key": ([0, 1], pa.int8()),
        "n": ([2**60, 2**60 + 1], pa.int64()),
        "x": ([0.1, 2.5], pa.float32()),
        "flag": ([True, False], pa.bool_()),
        "text": (["a", "b"], pa.large_string()),
        "level": (["u", "v"], pa.dictionary(pa.int8(), pa.string())),
        "day": ([day, day.replace(day=2)], pa.date32()),
        "time": ([5, 6], pa.timestamp("ms", "UTC")),
    }
    full = make({name: pa.array(pair * 30, dtype) for name, (pair, dtype) in columns.items()})
    gaps = make(
        {
            name: pa.array([None if row == 2 * at + 1 else v for row, v in enumerate(pair * 30)], t)
            for at, (name, (pair, t)) in enumerate(columns.items(), 1)
        }
    )
    assert PolytreeImputer().fit_transform(gaps).equals(full)


def test_an_arrow_column_widens_only_if_it_must():
    imputer = PolytreeImputer().fit(pd.DataFrame({"x": [1.5, 1.5, 2], "s": list("aab")}))
    found = imputer.transform(pa.table({"x": [None, 2], "s": pa.nulls(2)}))
    assert found.to_pydict() == {"x": [1.5, 2.0], "s": ["a", "b"]}


def test_the_index_that_arrow_stores_is_no_column():
    df = pd.DataFrame(DATA, index=[f"row {at}" for at in range(40)])
    gaps = pa.Table.from_pandas(df.assign(sky=df["sky"].mask(df.index == "row 3")))
    pd.testing.assert_frame_equal(PolytreeImputer().fit_transform(gaps).to_pandas(), df)


@pytest.mark.parametrize(
    ("make", "kind"), [(dask_frame, pd.DataFrame), (pl.LazyFrame, pl.DataFrame)]
)
def test_the_imputer_collects_a_lazy_frame(make, kind):
    found = PolytreeImputer().fit_transform(make({**DATA, "sky": [None, *DATA["sky"][1:]]}))
    assert (type(found), list(found["sky"])) == (kind, DATA["sky"])


def test_a_duration_keeps_its_unit():
    table = pa.table({"d": pa.array([None, 90000, 90000, 5000], pa.duration("ms")), "k": [*"aaab"]})
    found = PolytreeImputer().fit_transform(table)["d"]
    assert found.cast(pa.int64()).to_pylist() == [90000, 90000, 90000, 5000]


def test_polars_text_is_filled_in_arrow():
    table = pa.table(pl.DataFrame({"t": [None, "a", "a", "b"], "k": [*"aaab"]}).to_arrow())
    for dtype in (table["t"].type, pa.string_view()):
        table = table.set_column(0, "t", pa.array(table["t"].to_pylist(), dtype))
        found = PolytreeImputer().fit_transform(table)["t"]
        assert (found.to_pylist(), found.type) == ([*"aaab"], dtype)


def test_an_arrow_backed_dictionary_is_a_category():
    levels = pl.DataFrame({"c": pl.Series([None, *"aab"], dtype=pl.Categorical), "k": 1})
    df = levels.to_arrow().to_pandas(types_mapper=pd.ArrowDtype)
    assert states_of(df)["c"] == ["a", "b", "missing"]
    codes = pd.arrays.ArrowExtensionArray(pa.array([*range(30)] * 3).dictionary_encode())
    assert states_of(pd.DataFrame({"c": codes}))["c"] == [*range(30)]


def test_each_chunk_may_have_its_own_levels():
    chunks = [pa.array(cells).dictionary_encode() for cells in (["b", None], ["a", "a"])]
    table = pa.table({"c": pa.chunked_array(chunks), "k": [1] * 4})
    assert states_of(table)["c"] == ["b", "a", "missing"]
    assert PolytreeImputer().fit_transform(table)["c"].to_pylist() == [*"baaa"]


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("^x$", pl.Int8),
        ("^x$", pl.Time),
        ("^.*$", pl.String),
        ("^.*$", pl.Datetime("ms", "UTC")),
        ("*", pl.Int8),
        ("", pl.String),
    ],
)
def test_a_polars_name_is_no_pattern(name, dtype):
    def table(cells):
        return pl.DataFrame({name: pl.Series(cells).cast(dtype), "x": [*"aaab"]})

    found, full = PolytreeImputer().fit_transform(table([None, 1, 1, 2])), table([1, 1, 1, 2])
    assert found.schema == full.schema
    assert found.rows() == full.rows()


@pytest.mark.parametrize("dtype", ["Int64", "int64[pyarrow]"])
def test_a_widened_arrow_column_goes_back_to_pandas(dtype):
    imputer = PolytreeImputer().fit(pd.DataFrame({"x": [1.5, 1.5, 2], "k": 1}))
    df = pd.DataFrame({"x": pd.array([None, 2], dtype), "k": pd.array([1, 1], "Int8")}, [*"uv"])
    found = imputer.transform(pa.Table.from_pandas(df)).to_pandas()
    pd.testing.assert_frame_equal(found, df.assign(x=[1.5, 2.0]))


@pytest.mark.parametrize("make", [pa.table, pl.DataFrame])
@pytest.mark.parametrize(
    "value",
    [
        True,
        2**60 + 1,
        Decimal("1.25"),
        b"a",
        datetime.date(1500, 1, 1),
        datetime.time(1, 2, 3),
        pd.Timedelta(90, "s").as_unit("s"),
        pd.Timestamp("2020-01-01", tz="Asia/Tokyo"),
    ],
)
def test_a_column_without_a_type_takes_that_of_its_fills(make, value):
    imputer = PolytreeImputer().fit(pd.DataFrame({"x": [value] * 2, "k": 1}))
    found = imputer.transform(make({"x": [None], "k": [1]}))
    (cell,) = nw.from_native(found)["x"].to_list()
    assert (cell, str(cell)[-6:]) == (value, str(value)[-6:])


@pytest.mark.parametrize(
    ("make", "column"),
    [(pa.table, pa.array([None, 1], "int8")), (pl.DataFrame, pl.Series([None, 1], dtype=pl.Int8))],
)
@pytest.mark.parametrize(("fill", "cells"), [(300, [300, 1]), ("a", ["a", "1"])])
def test_a_fill_that_does_not_fit_widens_its_column(make, column, fill, cells):
    imputer = PolytreeImputer().fit(pd.DataFrame({"x": [fill, fill, 1], "k": 1}))
    found = imputer.transform(make({"x": column, "k": [1, 1]}))
    assert nw.from_native(found)["x"].to_list() == cells


@PAIRED_BY_POSITION
@pytest.mark.parametrize("name", ["rain", "name"])
@pytest.mark.parametrize(
    "make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch, dask_frame]
)
def test_y_as_a_frame_keeps_its_name(make, name):
    X = pd.DataFrame({"sky": DATA["sky"]})
    with pytest.warns(DataConversionWarning):
        classifier = PolytreeClassifier().fit(X, make({name: DATA["wet"]}))
    assert set(classifier.to_pgmpy().nodes) == {"sky", name}
    assert classifier.predict(X).tolist() == DATA["wet"]


def test_y_as_a_frame_stays_a_category():
    y = pd.DataFrame({"dose": pd.Categorical([0.5, 1.5] * 20)})
    with pytest.warns(DataConversionWarning):
        assert PolytreeClassifier().fit(pd.DataFrame(DATA), y).classes_.tolist() == [0.5, 1.5]


def long_table():
    random, n_rows = np.random.default_rng(0), 3000
    size, late = random.integers(3, size=n_rows), np.arange(n_rows) > 2500
    return pd.DataFrame(
        {
            "size": np.array(["S", "M", "L"])[size],
            "late": pd.Series(np.where(size > 0, "yes", "no")).where(late),
            "rare": np.where(late & (size == 1), "new", "old"),
            "count": pd.Series(size + random.integers(2, size=n_rows), dtype="Int64").mask(late),
            "price": (random.lognormal(size) + 1).round(2),
            "noise": random.normal(size=n_rows),
            "day": pd.to_datetime(random.integers(50, size=n_rows) + 9 * size, unit="D"),
            "flag": size == 2,
            "level": pd.Categorical(np.where(late, "a", np.where(size == 0, "c", "b"))),
        }
    )


def lazily(library, df):
    """A lazy frame, and what it gives when it is collected."""
    if library == "dask":
        lazy = dd.from_pandas(df, npartitions=7)
        return lazy, lazy.compute()
    if library == "duckdb":
        lazy = pytest.importorskip("duckdb").from_arrow(pa.Table.from_pandas(df))
        return lazy, pa.table(lazy.arrow())
    eager = pl.from_pandas(df)
    whole = eager.drop("level").to_arrow().to_pandas().assign(count=df["count"], level=df["level"])
    return eager.lazy() if library == "polars" else eager, whole


@PAIRED_BY_POSITION
@pytest.mark.parametrize(
    ("library", "continuous"),
    [
        ("dask", None),
        ("dask", "adaptive"),
        ("duckdb", "adaptive"),
        ("polars", "adaptive"),
        ("eager polars", None),
    ],
)
def test_pieces_give_the_model_of_the_collected_frame(library, continuous, monkeypatch):
    lazy, whole = lazily(library, long_table())
    weights = np.arange(3000) % 3
    expected = PolytreeEstimator(continuous=continuous).fit(whole, sample_weight=weights)
    monkeypatch.setattr(_table, "_ROWS_PER_PIECE", 500)
    monkeypatch.setattr(_table, "read_table", lambda X: read_table(X) if len(X) == 1 else None)
    monkeypatch.setattr(_frames, "_FIRST_LOOK", 2)
    monkeypatch.setattr(_factorize, "_CODES_AT_ONCE", 70)
    found = PolytreeEstimator(continuous=continuous).fit(lazy, sample_weight=weights)
    assert (found.states_, found.scales_) == (expected.states_, expected.scales_)
    assert found.edge_table().equals(expected.edge_table())
    assert found.sample(50, random_state=0).equals(expected.sample(50, random_state=0))


@PAIRED_BY_POSITION
@pytest.mark.parametrize("multiplier", [_fit_encoder._HASH_MULTIPLIER, np.uint64(0)])
def test_repeated_rows_of_a_long_frame_are_counted_once(multiplier, monkeypatch):
    df = long_table()[["size", "rare", "flag", "count"]]
    expected = PolytreeClassifier().fit(df, df.index % 2)
    monkeypatch.setattr(_fit_encoder, "_FEWEST_MERGED", 0)
    monkeypatch.setattr(_fit_encoder, "_HASH_MULTIPLIER", multiplier)  # with 0, hashes collide
    found = PolytreeClassifier().fit(pl.from_pandas(df).lazy(), df.index % 2)
    assert found.edge_table().equals(expected.edge_table())
    np.testing.assert_array_equal(found.predict_proba(df), expected.predict_proba(df))


def test_a_lazy_frame_is_read_once_and_refused_if_its_columns_change():
    df, calls = long_table()[["size", "flag"]], []
    lazy = dd.from_pandas(df, npartitions=3)
    PolytreeEstimator().fit(lazy.map_partitions(lambda part: calls.append(1) or part, meta=df))
    assert len(calls) == 3
    parts = [dask.delayed(part) for part in (df, df.rename(columns={"flag": "other"}))]
    with pytest.raises(ValueError, match="changed while it was read"):
        PolytreeEstimator().fit(dd.from_delayed(parts, meta=df, verify_meta=False))


def test_floats_that_mostly_differ_are_sorted_to_the_same_bins(monkeypatch):
    x = np.random.default_rng(0).normal(size=20_000).round(6)
    df = pd.DataFrame({"x": np.append(x, [np.nan, np.inf, -0.0, 0.0] * 9)})
    expected = PolytreeEstimator().fit(df).score_values(df)
    monkeypatch.setattr(_factorize, "_MOST_HASHED", 10_000)
    assert _factorize._mostly_differ(df["x"].to_numpy())
    np.testing.assert_array_equal(PolytreeEstimator().fit(df).score_values(df), expected)
