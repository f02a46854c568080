import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator


def fit(column, **parameters):
    return PolytreeEstimator(**parameters).fit(pd.DataFrame({"x": column, "filler": 0}))


def counts(estimator):
    return estimator._model.network.counts[0].ravel().tolist()


@pytest.mark.parametrize(
    ("column", "states"),
    [
        (["b", "a", "b"], ["a", "b"]),
        ([True, False], [False, True]),
        ([3, -1, 3], [-1, 3]),
        ([0.5, 2.0], [0.5, 2.0]),
        (
            pd.to_datetime(["2021-02-03", "2020-01-01"]),
            list(pd.to_datetime(["2020-01-01", "2021-02-03"])),
        ),
        (pd.Categorical(["low", "high"], ["low", "mid", "high"]), ["low", "mid", "high"]),
        (["a", None, "b"], ["a", "b", "missing"]),
        ([(1, 2), (0, 1)], [(0, 1), (1, 2)]),
    ],
)
def test_states_are_the_users_values(column, states):
    found = fit(column).states_["x"]
    assert found == states
    assert list(map(type, found)) == list(map(type, states))


def test_numbers_are_binned_beyond_twenty_values():
    assert len(fit(np.arange(20) / 2).states_["x"]) == 20
    estimator = fit(np.arange(100) / 2, n_bins=4)
    assert estimator.states_["x"] == ["bin_0", "bin_1", "bin_2", "bin_3"]
    assert estimator.bin_edges_["x"].tolist() == [0, 12.5, 25, 37.5, 49.5]
    assert counts(estimator) == [25] * 4


@pytest.mark.parametrize(
    "column",
    [
        pd.date_range("2020-01-01", periods=50),
        pd.date_range("2020-01-01", periods=50, tz="Asia/Tokyo"),
        pd.date_range("2020-01-01", periods=50).date,
        pd.to_timedelta(np.arange(50), "h"),
    ],
)
def test_times_are_binned(column):
    estimator = fit(column)
    assert counts(estimator) == [10] * 5
    assert estimator.bin_edges_["x"][1] == column[10]
    assert bins_of(estimator, column) == [row // 10 for row in range(50)]


def bins_of(estimator, values):
    return estimator._read(pd.DataFrame({"x": values, "filler": 0}))[1].codes[0].tolist()


def test_values_beyond_the_edges_fall_into_the_outer_bins():
    assert bins_of(fit(np.arange(100) / 2), [-9, 9.99, 10, 999]) == [0, 0, 1, 4]


def test_categories_and_n_bins_none_are_not_binned():
    assert fit(pd.Categorical(np.arange(30) / 2)).bin_edges_ == {}
    assert len(fit(np.arange(90) % 30 / 2, n_bins=None).states_["x"]) == 30


def test_the_rarest_values_are_pooled_with_all_that_tie():
    column = list("aaaabbbccdde")
    assert fit(column, max_states=5).states_["x"] == list("abcde")
    estimator = fit(column, max_states=4)
    assert estimator.states_["x"] == ["a", "b", "other"]
    assert counts(estimator) == [4, 3, 5]


def test_unused_levels_get_the_pseudo_count_and_cost_nothing():
    plain, wider = fit(list("aab")), fit(pd.Categorical(list("aab"), list("abc")))
    assert wider.structure_score_ == plain.structure_score_
    assert wider.to_pgmpy().get_cpds("x").values.tolist() == pytest.approx([3 / 6, 2 / 6, 1 / 6])
