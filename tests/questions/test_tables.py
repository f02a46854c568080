"""One variable's table, the bins, and raw rows on their way into pgmpy."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.inference import VariableElimination

from skpolytree import PolytreeClassifier, PolytreeEstimator

from ..gaussian_oracles import regressions
from ..generators import dependent_table, mixed_table
from ..public_data import ROOT


def test_a_table_is_the_smoothed_counts():
    df = dependent_table(0, 2000)
    estimator = PolytreeEstimator(alpha=0.5).fit(df)
    assert {len(own) for own in estimator.parents_.values()} == {0, 1, 2}
    for child, parents in estimator.parents_.items():
        counts = (
            pd.crosstab([df[each] for each in parents] or np.zeros(2000), df[child], dropna=False)
            + 0.5
        )
        found = estimator.cpd(child)
        np.testing.assert_allclose(found, counts.div(counts.sum(axis=1), axis=0))
        assert not parents or found.index.equals(counts.index)


def test_bins_show_as_intervals_and_the_class_comes_first():
    X = pd.DataFrame({"x": np.append(np.arange(99) / 2, np.nan), "z": np.arange(100) // 50})
    y = pd.Series(np.arange(100) % 2, name="odd")
    classifier = PolytreeClassifier(n_bins=2, required_edges=[("x", "z")]).fit(X, y)
    ranges = [pd.Interval(0, 24.5, "left"), pd.Interval(24.5, 49, "both")]
    assert classifier.bins_ == {"x": dict(zip(["bin_0", "bin_1"], ranges, strict=True))}
    assert classifier.cpd("x").columns.tolist() == [*ranges, "missing"]
    assert classifier.cpd("z").index.names == ["odd", "x"]
    assert classifier.cpd("z").index[4] == (1, ranges[1])
    assert classifier.cpd("odd").to_numpy().tolist() == [[0.5, 0.5]]
    assert classifier.query("x").rename(classifier.bins_["x"]).index[0] == ranges[0]


def test_a_regression_is_in_the_columns_own_units():
    df = mixed_table(0)
    edges = [("d1", "c3"), ("c0", "c3")]
    found = PolytreeEstimator(continuous="auto", required_edges=edges).fit(df).cpd("c3")
    assert list(found) == ["intercept", "c0", "std"]
    for (state,), (_, intercept, slopes, variance) in regressions(df, "c3", ["d1", "c0"]).items():
        assert found.loc[state].tolist() == pytest.approx([intercept, *slopes, variance**0.5])


@pytest.mark.parametrize("continuous", [None, ["x"]])
def test_discretize_gives_the_states_of_the_export(continuous):
    df = pd.DataFrame(
        {"x": np.arange(100) / 2, "n": np.arange(100) // 50, "text": ["a", None] * 50}
    )
    estimator = PolytreeEstimator(n_bins=2, continuous=continuous).fit(df)
    found = estimator.discretize(
        pd.DataFrame({"text": [None, "a"], "x": [99, None], "n": [1.0, None]}, [7, 3])
    )
    assert found.fillna("?").to_dict("index") == {
        7: {"text": "missing", "x": "bin_1", "n": 1},
        3: {"text": "a", "x": "?", "n": "?"},
    }
    assert repr(estimator.discretize({"x": 3, "n": 1.0})) == "{'x': 'bin_0', 'n': 1}"
    assert estimator.discretize({"n": None}) == {}


def test_numbers_alone_stay_numbers():
    df = mixed_table(0, 50, 0, 3)
    pd.testing.assert_frame_equal(PolytreeEstimator(continuous="all").fit(df).discretize(df), df)


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("data/tables/*.csv"))[::3], ids=lambda path: path.stem
)
@pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")
def test_raw_rows_go_into_pgmpy(path):
    df = pd.read_csv(path)
    estimator, target = PolytreeEstimator().fit(df), df.columns[-1]
    model, rows = estimator.to_pgmpy(), df.drop(columns=target).sample(3, random_state=0)
    states, expected = estimator.discretize(rows), estimator.query(target, rows)
    for name, row in rows.iterrows():
        found = VariableElimination(model).query(
            [target], estimator.discretize(dict(row)), show_progress=False
        )
        np.testing.assert_allclose(found.values, expected.loc[name], atol=1e-9)
    predicted = model.predict(states.reset_index(drop=True), n_jobs=1)[target]
    assert sorted(map(str, predicted)) == sorted(map(str, expected.idxmax(axis=1)))
