import math
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from skpolytree import PolytreeEstimator

from .generators import dependent_table
from .oracles import local_score


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("scoring_method", "k2"),
        ("solver", "gurobi"),
        ("equivalent_sample_size", 0),
        ("penalty", -1),
        ("max_parents", -1),
        ("max_parents", 1.5),
        ("max_parents", True),
        ("alpha", math.nan),
        ("n_bins", 1),
        ("max_states", 1),
        ("missing", "drop"),
        ("max_iter", 0),
        ("tol", -1),
        ("random_state", -1),
        ("time_limit", 0),
        ("n_jobs", 0),
        ("verbose", "yes"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be .*, not {value!r}"):
        PolytreeEstimator(**{name: value}).fit(dependent_table(0))


@pytest.mark.parametrize("solver", ["auto", "dp"])
@pytest.mark.parametrize("method", ["bic", "bdeu"])
@pytest.mark.parametrize(
    "df",
    [
        pd.DataFrame({"a": [1], "b": ["x"]}),
        pd.DataFrame({"a": [1, 2, 2]}),
        pd.DataFrame({"a": [1] * 9, "b": [2] * 9, "c": [0, 1, 2] * 3}),
        pd.DataFrame({"a": [0, 0, 1, 1] * 20, "b": [0, 1] * 40}),
    ],
    ids=["one row", "one column", "constant", "independent"],
)
def test_tables_without_dependence_fit(df, method, solver):
    estimator = PolytreeEstimator(scoring_method=method, solver=solver).fit(df)
    assert estimator.edges_ == []
    assert estimator.optimal_
    empty = sum(local_score(df, column, (), method) for column in df)
    assert estimator.structure_score_ == pytest.approx(empty)
    assert estimator.to_pgmpy().check_model()
    assert np.isfinite(estimator.score(df))


def test_fitted_attributes():
    df = dependent_table(0)
    estimator = PolytreeEstimator().fit(df)
    assert estimator.edges_ == [(p, c) for c, own in estimator.parents_.items() for p in own]
    assert list(estimator.parents_) == list(estimator.feature_names_in_) == list(df)
    assert (estimator.n_features_in_, estimator.n_iter_) == (5, 1)
    assert estimator.solver_ == "branch-and-cut"
    assert estimator.upper_bound_ == pytest.approx(estimator.structure_score_, abs=1e-6)
    assert estimator.score(df) == pytest.approx(estimator.score_samples(df).mean())


def test_the_users_frame_is_not_changed():
    df = dependent_table(0).astype({"x0": "category", "x1": float, "x2": object})
    df.loc[::7, "x1"] = np.nan
    before = df.copy(deep=True)
    PolytreeEstimator().fit(df).score(df)
    pd.testing.assert_frame_equal(df, before)


def test_an_unseen_value_is_summed_out_at_a_cost():
    df = dependent_table(0)
    estimator = PolytreeEstimator(alpha=0.5).fit(df)
    row = df[:1]
    summed = np.logaddexp.reduce([estimator.score(row.assign(x1=state)) for state in range(3)])
    assert estimator.score(row.assign(x1=np.nan)) == pytest.approx(summed)
    assert estimator.score(row.assign(x1=9)) == pytest.approx(summed + math.log(0.5 / 300.5))


def test_nothing_works_before_fit():
    with pytest.raises(NotFittedError):
        PolytreeEstimator().score_samples(dependent_table(0))
    with pytest.raises(NotFittedError):
        PolytreeEstimator().to_pgmpy()


def test_every_process_finds_the_same_edges():
    program = (
        "from skpolytree import PolytreeEstimator; from tests.generators import dependent_table\n"
        "df = dependent_table(1, 400, [2] * 8).map(lambda code: f'state {code}')\n"
        "print(PolytreeEstimator().fit(df.join(df.add_suffix('_twin'))).edges_)"
    )
    root = os.path.dirname(os.path.dirname(__file__))
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": seed}, cwd=root
        )
        for seed in "12"
    }
    assert len(outputs) == 1
    assert b"_twin" in outputs.pop()
