"""Frames that are read in pieces: their order, their errors, their gaps and their time."""

import time
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    best_polytrees,
    edge_confidence,
    edge_margins,
)
from skpolytree._encoding._input import _table
from skpolytree._encoding._training import _fit_encoder

dd, duckdb = pytest.importorskip("dask.dataframe"), pytest.importorskip("duckdb")
pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")

LAZY = {
    "polars": lambda df: pl.from_pandas(df).lazy(),
    "dask": lambda df: dd.from_pandas(df, npartitions=3),
    "duckdb": lambda df: duckdb.from_arrow(pa.Table.from_pandas(df)),
}


def customers():
    random = np.random.default_rng(0)
    a, b = random.integers(2, size=(2, 300))
    return pd.DataFrame({"a": a, "churn": np.array(["no", "yes"])[a ^ b], "b": b})


@pytest.mark.parametrize("library", LAZY)
def test_a_named_target_gives_the_model_of_the_collected_frame(library):
    df = customers()
    lazy = LAZY[library](df)
    expected = PolytreeClassifier().fit(df[["a", "b"]], df["churn"])
    found = PolytreeClassifier().fit(lazy, "churn")
    np.testing.assert_allclose(found.predict_proba(lazy), expected.predict_proba(df[["a", "b"]]))
    assert found.score(lazy, "churn") == 1


def test_a_frame_that_shuffles_is_read_once_for_each_call():
    df = customers()
    readings = []

    def shuffle(part):
        readings.append(1)
        return part.sample(frac=1, random_state=len(readings))

    lazy = dd.from_pandas(df, npartitions=1).map_partitions(shuffle, meta=df)
    classifier = PolytreeClassifier().fit(lazy, "churn")
    assert classifier.score(lazy, "churn") == 1
    assert best_polytrees(classifier, lazy, "churn")[0].predict(df).tolist() == list(df["churn"])
    assert len(edge_margins(classifier, lazy, "churn")) == 1
    assert edge_confidence(classifier, lazy, y="churn", n_resamples=2)["strength"].min() == 1
    assert len(readings) == 5


@pytest.mark.parametrize("library", LAZY)
def test_pairing_by_position_gets_one_warning(library):
    df = customers()
    lazy = LAZY[library](df[["a", "b"]])
    weights = np.ones(len(df))
    classifier = PolytreeClassifier()
    calls = [
        ("y, but.*name its column", lambda: classifier.fit(lazy, df["churn"])),
        ("y, but", lambda: classifier.score(lazy, df["churn"])),
        ("y, but", lambda: edge_confidence(classifier, lazy, y=df["churn"], n_resamples=1)),
        ("y and sample_weight", lambda: classifier.fit(lazy, df["churn"], weights)),
        ("sample_weight", lambda: PolytreeEstimator().fit(lazy, sample_weight=weights)),
    ]
    for words, call in calls:
        with pytest.warns(UserWarning, match=f"by position with {words}") as caught:
            call()
        assert sum(issubclass(each.category, UserWarning) for each in caught) == 1
    PolytreeEstimator().fit(lazy, df["churn"], sample_weight=2)  # neither is paired with rows


def test_a_lazy_y_beside_a_collected_frame_gets_the_warning():
    df = customers()
    with pytest.warns(UserWarning, match="by position with y"):
        PolytreeClassifier().fit(df[["a", "b"]], LAZY["dask"](df)["churn"])


def test_resamples_count_the_rows_that_were_merged(monkeypatch):
    monkeypatch.setattr(_fit_encoder, "_FEWEST_MERGED", 0)
    monkeypatch.setattr(_table, "_ROWS_PER_PIECE", 100)
    pairs = [(0, 0)] * 130 + [(1, 1)] * 130 + [(0, 1)] * 20 + [(1, 0)] * 20
    frame = pl.DataFrame(pairs, schema=["a", "b"], orient="row")
    found = edge_confidence(PolytreeEstimator(), frame, n_resamples=10, random_state=0)
    assert found["strength"].tolist() == [1, 1]


@pytest.mark.parametrize("gaps_first", [False, True])
@pytest.mark.parametrize(
    "dtype", [pl.Categorical, pl.Enum(["1", "0"]), pl.String, pl.Int8, pl.Boolean, pl.Date]
)
def test_a_piece_may_hold_only_gaps(dtype, gaps_first, monkeypatch):
    cells = pl.Series([None] * 10 + [0, 1] * 10 if gaps_first else [0, 1] * 10 + [None] * 10)
    if dtype in (pl.Categorical, pl.Enum):
        cells = cells.cast(pl.String)
    frame = pl.DataFrame({"x": cells.cast(dtype), "k": [0, 1] * 15})
    expected = PolytreeEstimator().fit(frame)
    monkeypatch.setattr(_table, "_ROWS_PER_PIECE", 10)
    found = PolytreeEstimator().fit(frame)
    assert found.states_ == expected.states_
    assert found.structure_score_ == pytest.approx(expected.structure_score_)


def test_levels_may_differ_in_dtype_between_pieces():
    parts = [pd.Categorical([2, 1]), pd.Categorical([None]), pd.Categorical([1.0, 2.5])]
    joined = _table._join_parts(parts, sort_categories=False)
    np.testing.assert_array_equal(np.asarray(joined), [2, 1, np.nan, 1, 2.5])


def test_an_unreadable_cell_late_in_a_file_is_an_error(tmp_path):
    path = tmp_path / "late.csv"
    path.write_text("a,b\n" + "0,1\n1,0\n" * 200_000 + "oops,1\n")
    with pytest.raises(pl.exceptions.ComputeError, match="oops"):
        PolytreeEstimator().fit(pl.scan_csv(path))
    with pytest.raises((OSError, duckdb.Error), match="oops"):
        PolytreeEstimator().fit(duckdb.read_csv(str(path)))


def test_a_polars_that_hides_errors_is_not_asked_to_stream(monkeypatch):
    monkeypatch.setattr(pl, "__version__", "1.36.1")
    monkeypatch.setattr(pl.LazyFrame, "collect_batches", None, raising=False)
    assert PolytreeClassifier().fit(LAZY["polars"](customers()), "churn").edges_ == [("a", "b")]


def test_duckdb_streams():
    with duckdb.connect() as connection:
        endless = connection.sql("select range % 2 as a from range(1000000000000)")
        assert next(iter(_table._read_pieces(endless))).n_rows == _table._ROWS_PER_PIECE


def test_reading_that_takes_up_the_time_is_named():
    df = customers()
    slow = dd.from_pandas(df, npartitions=1).map_partitions(
        lambda part: time.sleep(0.05) or part, meta=df
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        PolytreeEstimator(time_limit=0.01).fit(slow)
    assert sum("Reading cannot be cut short" in str(each.message) for each in caught) == 1
