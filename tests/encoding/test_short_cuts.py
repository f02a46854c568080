"""The short cuts in encoding give what the long way gives."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator
from skpolytree._encoding._columns import count_decimals
from skpolytree._encoding._input._factorize import read_cells, weight_by_code
from skpolytree._encoding._training import _habits
from skpolytree._encoding._training._options import read_options
from skpolytree._encoding._training._states import choose_states, levels_as_states
from skpolytree._fitting import encode_training_table


def list_pairs(n_items: int) -> list[tuple[int, ...]]:
    batches = _habits._nearby_pairs(np.arange(n_items))
    return [tuple(sorted(pair)) for batch in batches for pair in np.transpose(batch).tolist()]


@pytest.mark.parametrize("n_items", [0, 1, 2, 3, 6, 7, 400, 401])
def test_a_narrow_table_has_each_pair_of_parts_tried_once(n_items: int) -> None:
    assert sorted(list_pairs(n_items)) == list(combinations(range(n_items), 2))


def test_the_pairs_of_parts_grow_with_the_columns_and_not_with_their_square() -> None:
    assert len(list_pairs(1000)) == 2 * len(list_pairs(500))


def test_a_wide_table_keeps_a_sum_whose_total_stands_far_from_its_parts() -> None:
    table = np.random.default_rng(0).uniform(-1, 1, size=(40, 600))
    table[:, 20] *= 3
    table[:, 500] = table[:, 20] + table[:, 150]
    parameters = PolytreeEstimator(continuous="adaptive")._checked_parameters()
    encoded = encode_training_table(table, None, parameters)
    assert encoded.encoder.sums == ((500, 20, 150),)


@pytest.mark.parametrize("decimals", range(5))
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_decimals_are_counted_where_only_a_late_number_has_all(decimals: int, dtype: type) -> None:
    numbers = np.append(np.arange(30.0), round(7 + 10.0**-decimals, decimals))
    assert count_decimals(numbers.astype(dtype).astype(np.float64)) == decimals


def test_few_codes_are_counted_as_a_tally_counts_them() -> None:
    codes = np.random.default_rng(0).integers(-1, 3, 5000).astype(np.int8)
    assert weight_by_code(codes, None, 4).tolist() == np.bincount(codes + 1, minlength=5).tolist()


def test_a_category_without_gaps_gets_the_states_that_counting_gives() -> None:
    (options,) = read_options(["x"], n_bins=5, continuous=None)
    cells = read_cells(pd.Categorical(list("bab"), list("cba"), ordered=True), "x")
    counted, _ = choose_states(
        cells, np.array([0.0, 2, 1]), "x", options, max_states=3, has_missing_state=False
    )
    assert levels_as_states(cells, options, max_states=3, dtype=None) == counted
    assert levels_as_states(cells, options, max_states=2, dtype=None) is None
    with_gap = cells._replace(codes=np.array([1, -1, 1]))
    assert levels_as_states(with_gap, options, max_states=3, dtype=None) is None


@pytest.mark.parametrize("chunks", [[["b", None], [], ["a", "b", ""]], [[None, None]], [[]]])
def test_arrow_text_is_read_as_objects_are(chunks: list[list[str | None]]) -> None:
    pa = pytest.importorskip("pyarrow")
    texts = pa.chunked_array(chunks, pa.large_string())
    cells = read_cells(pd.arrays.ArrowStringArray(texts), "x")
    expected = read_cells(np.array(texts.to_pylist(), object), "x")
    assert cells.codes.tolist() == expected.codes.tolist()
    assert cells.labels() == expected.labels()
