"""Every dtype of every library goes through the imputer and comes back as it was."""

from itertools import compress

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeImputer
from skpolytree._encoding import read_table
from skpolytree._encoding._input._factorize import read_cells

from .dtypes import EVERY_DTYPE, EXTREME_DTYPES, INTEGERS, LIBRARIES, pa, pl

pytestmark = pytest.mark.filterwarnings("ignore:Column 'x':UserWarning")

FEW = [3] * 8 + [0, 6]
MANY = [15] * 60 + [*range(31)] * 2  # 15 is the commonest and the mean
SPREAD = [47] * 30 + [*range(36, 59)] * 2  # no value is heavy, and none is near zero


def with_gaps(numbers):
    """The numbers with three gaps, and with the commonest number in their place."""
    gaps = np.random.default_rng(0).permutation(np.array([*numbers, None, None, None])).tolist()
    return gaps, [numbers[0] if number is None else number for number in gaps]


def contents(table):
    """The dtype and the cells of column x, with times as their ticks."""
    column = table["x"]
    if isinstance(column, pl.Series):
        cells = column.to_physical() if column.dtype.is_temporal() else column
        return column.dtype, cells.to_list()
    if isinstance(column, pd.Series):
        if not isinstance(column.dtype, pd.ArrowDtype):
            return column.dtype, [None if pd.isna(cell) else cell for cell in column]
        column = column.array.__arrow_array__()
    dtype, column = column.type, column.combine_chunks()
    is_ticks = pa.types.is_temporal(dtype) and not pa.types.is_interval(dtype)
    return dtype, (column.view(f"int{dtype.bit_width}") if is_ticks else column).to_pylist()


def cells_as_read(table):
    cells = read_cells(read_table(table).columns[0], "x")
    return cells.labels(cells.codes)


def table_of(make, column):
    return make({"x": column, "k": ["same"] * len(column)})


def cases(name, dtypes, *arguments):
    return [pytest.param(*dtype.values, *arguments, id=f"{dtype.id}-{name}") for dtype in dtypes]


@pytest.mark.parametrize(
    ("build", "make", "numbers", "continuous"),
    [
        *cases("few", EXTREME_DTYPES, FEW, None),
        *cases("many", EVERY_DTYPE, MANY, None),
        *cases("auto", EXTREME_DTYPES, MANY, "auto"),
        *cases("adaptive", EXTREME_DTYPES, SPREAD, "adaptive"),
    ],
)
def test_gaps_are_filled_and_nothing_else_changes(build, make, numbers, continuous):
    gaps, full = with_gaps(numbers)
    table = table_of(make, build(gaps))
    # Fitted to the gaps, EM's draws would move the mean a little.
    imputer = PolytreeImputer(continuous=continuous, alpha=0).fit(table_of(make, build(full)))
    found = imputer.transform(table)
    assert type(found) is type(table)
    (dtype, cells), (own_dtype, own_cells) = contents(found), contents(table_of(make, build(full)))
    assert dtype == own_dtype
    assert cells == [pytest.approx(c, 1e-15) if isinstance(c, float) else c for c in own_cells]
    assert contents(table) == contents(table_of(make, build(gaps)))


@pytest.mark.parametrize(("build", "make"), EXTREME_DTYPES)
def test_drawn_fills_keep_the_dtype_and_the_known_cells(build, make):
    gaps, full = with_gaps(SPREAD)
    imputer = PolytreeImputer(continuous="adaptive", sample_posterior=True)
    dtype, cells = contents(imputer.fit_transform(table_of(make, build(gaps))))
    own_dtype, own_cells = contents(table_of(make, build(full)))
    assert dtype == own_dtype
    assert None not in cells
    is_known = [number is not None for number in gaps]
    assert list(compress(cells, is_known)) == list(compress(own_cells, is_known))


@pytest.mark.parametrize(("build", "make"), EVERY_DTYPE)
def test_a_fill_needs_no_example_in_its_column(build, make):
    table = table_of(make, build(FEW))
    gap = table_of(make, build([None, 0]))[:1]
    found = PolytreeImputer().fit(table).transform(gap)
    assert contents(found) == contents(table[:1])


@pytest.mark.parametrize("dtype", [*INTEGERS, "bool"])
def test_a_dtype_that_has_no_gaps_stays(dtype):
    df = pd.DataFrame({"x": np.array(MANY, dtype), "k": [None, *"a" * (len(MANY) - 1)]})
    pd.testing.assert_frame_equal(PolytreeImputer().fit_transform(df), df.fillna({"k": "a"}))


@pytest.mark.parametrize(
    ("make", "column"),
    [
        (pl.DataFrame, pl.Series([None] * 3)),
        (pa.table, pa.nulls(3)),
        (pd.DataFrame, pd.array([None] * 3, pd.ArrowDtype(pa.null()))),
    ],
)
def test_a_column_of_the_null_type_stays(make, column):
    table = table_of(make, column)
    assert contents(PolytreeImputer().fit_transform(table)) == contents(table)


def conversions_to(library):
    """A frame that is of the library already is not converted, so one dtype does for those."""
    foreign = [dtype for dtype in EVERY_DTYPE if not dtype.id.startswith(library)]
    native = [dtype for dtype in EVERY_DTYPE if dtype.id.startswith(library)]
    return cases(library, foreign + native[:1], library)


@pytest.mark.parametrize(
    ("build", "make", "library"), conversions_to("pandas") + conversions_to("polars")
)
def test_set_output_keeps_the_values_of_every_dtype(build, make, library):
    gaps, full = with_gaps(FEW)
    imputer = PolytreeImputer().set_output(transform=library)
    found = imputer.fit_transform(table_of(make, build(gaps)))
    assert (type(found), list(found.columns)) == (LIBRARIES[library][1], ["x", "k"])
    assert cells_as_read(found) == cells_as_read(table_of(make, build(full)))


LISTS, RECORDS = [None, [1, 2], [3, 4]], [None, {"a": 1}, {"a": 2}]
NESTED_IN_ARROW = [
    pa.array(LISTS, pa.list_(pa.int8())),
    pa.array(LISTS, pa.large_list(pa.int8())),
    pa.array(LISTS, pa.list_(pa.int8(), 2)),
    pa.array(LISTS, pa.list_view(pa.int8())),
    pa.array(RECORDS),
    pa.array([None, [("a", 1)], [("a", 2)]], pa.map_(pa.string(), pa.int8())),
    pa.FixedShapeTensorArray.from_numpy_ndarray(np.eye(3)),
]


@pytest.mark.parametrize("continuous", [None, "auto"])
@pytest.mark.parametrize(
    ("make", "column"),
    [
        *((pa.table, array) for array in NESTED_IN_ARROW),
        *((pd.DataFrame, pd.arrays.ArrowExtensionArray(array)) for array in NESTED_IN_ARROW),
        *((make, cells) for make in (pd.DataFrame, pl.DataFrame) for cells in (LISTS, RECORDS)),
        (pl.DataFrame, pl.Series(LISTS, dtype=pl.Array(pl.Int8, 2))),
    ],
)
def test_a_nested_column_is_named_in_the_error(make, column, continuous):
    with pytest.raises(TypeError, match=r"Column 'x' holds a \w+ at .* or drop the column"):
        PolytreeImputer(continuous=continuous).fit(table_of(make, column))
