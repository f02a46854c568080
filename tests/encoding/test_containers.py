"""Under ``set_output``, each column keeps its type."""

import datetime

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context

from skpolytree import PolytreeImputer

pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")

DAY, NOON = datetime.date(2020, 1, 1), datetime.datetime(2020, 1, 1, 12)
ROW = {"day": DAY, "time": NOON, "x": 0.5, "n": 2**60 + 1, "flag": True, "text": "a"}
GAPS = {
    name: [None if row == at else value for row in range(7)]
    for at, (name, value) in enumerate(ROW.items())
}


def pandas_frame(data):
    return pd.DataFrame(
        {**data, "n": pd.array(data["n"], "Int64"), "flag": pd.array(data["flag"], "boolean")}
    )


def rows(data):
    return [list(row) for row in zip(*data.values(), strict=True)]


def by_set_output(library, table):
    return PolytreeImputer().set_output(transform=library).fit_transform(table)


def by_set_output_after_fit(library, table):
    return PolytreeImputer().fit(table).set_output(transform=library).transform(table)


def by_configuration(library, table):
    with config_context(transform_output=library):
        return PolytreeImputer().fit_transform(table)


@pytest.mark.parametrize("impute", [by_set_output, by_set_output_after_fit, by_configuration])
@pytest.mark.parametrize(
    "make",
    [
        pandas_frame,
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        pa.record_batch,
        rows,
        lambda data: np.array(rows(data), object),
    ],
)
def test_each_column_keeps_its_type(make, impute):
    found = impute("pandas", make(GAPS))
    assert [dtype.kind for dtype in found.dtypes] == list("OMfibO")
    assert found.to_numpy().tolist() == [list(ROW.values())] * 7
    found = impute("polars", make(GAPS))
    assert found.dtypes == [pl.Date, pl.Datetime, pl.Float64, pl.Int64, pl.Boolean, pl.String]
    assert found.rows() == [tuple(ROW.values())] * 7


def test_set_output_overrides_the_configuration():
    with config_context(transform_output="pandas"):
        assert type(by_set_output("default", pa.table(GAPS))) is pa.Table


def test_widths_zones_categories_and_gaps_that_stay_reach_polars():
    df = pd.DataFrame(
        {
            "small": np.int8([1, 2]),
            "empty": np.float32([np.nan] * 2),
            "zoned": pd.DatetimeIndex([NOON, None], tz="Asia/Tokyo").as_unit("ms"),
            "level": pd.Categorical(["a", None]),
            "rank": pd.Categorical(["a", "b"], ["b", "a"], ordered=True),
        }
    )
    with pytest.warns(UserWarning, match="'empty' was empty in fit"):
        found = by_set_output("polars", df)
    zoned, rank = pl.Datetime("ms", "Asia/Tokyo"), pl.Enum(["b", "a"])
    assert found.dtypes == [pl.Int8, pl.Float32, zoned, pl.Categorical, rank]
    assert found.null_count().row(0) == (0, 2, 0, 0, 0)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_naming_the_result_leaves_the_input_alone(make, library):
    imputer = PolytreeImputer().fit(np.eye(2)).set_output(transform=library)
    table = make({"a": [0.0, 1.0], "b": [1.0, 0.0]})
    with pytest.warns(UserWarning, match="fitted without feature names"):
        assert list(imputer.transform(table).columns) == ["x0", "x1"]
    assert list(table.columns) == ["a", "b"]
