import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import PolytreeEstimator, PolytreeImputer, local_scores
from skpolytree._fitting import _completion
from skpolytree._utils._runtime import _clock
from skpolytree.datasets import make_polytree


def hidden(df, seed, share=0.2):
    return df.mask(np.random.default_rng(seed).random(df.shape) < share)


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "n_states"), [(300, 12, 2), (500, 8, 3), (20_000, 3, 2)]
)
def test_noise_gains_hardly_an_arc(n_rows, n_columns, n_states):
    extra = []
    for seed in range(10):
        df = pd.DataFrame(np.random.default_rng(seed).integers(n_states, size=(n_rows, n_columns)))
        em = PolytreeEstimator(missing="em").fit(hidden(df, seed + 100))
        extra.append(len(em.edges_) - len(PolytreeEstimator().fit(df).edges_))
    assert np.mean(extra) <= 0.5


def test_the_skeleton_and_the_tables_are_recovered():
    df, edges = make_polytree(4000, 10, random_state=0)
    estimator = PolytreeEstimator(missing="em").fit(hidden(df, 0, 0.3))
    assert set(map(frozenset, estimator.edges_)) == set(map(frozenset, edges))
    assert estimator.score(df) > PolytreeEstimator().fit(df).score(df) - 0.02
    assert estimator.states_["x0"] == [0, 1]
    assert 1 < estimator.n_iter_ < 20
    assert estimator.optimal_


@pytest.mark.parametrize("seed", range(3))
def test_a_column_that_is_mostly_missing_keeps_its_dependence(seed):
    random = np.random.default_rng(seed)
    a, noise, other = random.integers(4, size=(3, 2000))
    df = pd.DataFrame({"a": a, "b": a, "noise": noise, "other": other}, dtype=float)
    df.loc[random.random(2000) < 0.9, "b"] = np.nan
    df.loc[random.random(2000) < 0.9, ["noise", "other"]] = np.nan  # missing together, no more
    estimator = PolytreeEstimator(missing="em").fit(df)
    assert estimator.edges_ == [("a", "b")]
    assert estimator.query("b", {"a": 2})[2] > 0.9


def test_the_seed_and_max_iter_govern_the_rounds():
    df = hidden(make_polytree(300, 6, random_state=0)[0], 0)
    scores = [
        PolytreeEstimator(missing="em", random_state=s).fit(df).structure_score_ for s in (0, 0, 1)
    ]
    assert scores[0] == scores[1] != scores[2]
    assert PolytreeEstimator(missing="em", max_iter=1).fit(df).n_iter_ == 1


def test_a_complete_table_needs_one_round():
    df, _ = make_polytree(300, 6, random_state=0)
    estimator = PolytreeEstimator(missing="em").fit(df)
    assert estimator.n_iter_ == 1
    assert estimator.structure_score_ == PolytreeEstimator().fit(df).structure_score_


def test_unused_levels_are_never_drawn():
    df = hidden(make_polytree(200, 5, random_state=0)[0], 0)
    wider = df.astype(pd.CategoricalDtype([0.0, 1.0, 2.0]))
    scores = [PolytreeEstimator(missing="em").fit(each).structure_score_ for each in (df, wider)]
    assert scores[0] == pytest.approx(scores[1])


def test_the_time_limit_keeps_the_last_finished_round(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(_clock, "monotonic", lambda: next(ticks))
    df = hidden(make_polytree(300, 6, random_state=0)[0], 0, 0.4)
    PolytreeEstimator(missing="em", max_iter=1).fit(df)
    with pytest.warns(ConvergenceWarning, match="ended EM after round 1"):
        estimator = PolytreeEstimator(missing="em", time_limit=next(ticks) + 1).fit(df)
    assert (estimator.n_iter_, estimator.optimal_) == (1, True)


def test_weights_too_heavy_to_draw_for_are_reported(monkeypatch):
    monkeypatch.setattr(_completion, "_MOST_DRAWN_CELLS", 10_000)
    df = hidden(make_polytree(50, 4, random_state=0)[0], 0)
    with pytest.warns(UserWarning, match="Scale the weights down"):
        PolytreeEstimator(missing="em").fit(df, sample_weight=np.full(50, 1e6))


def test_local_scores_point_to_the_estimator():
    with pytest.raises(ValueError, match=r"PolytreeEstimator\(missing='em'\)"):
        local_scores(pd.DataFrame({"a": [1]}), missing="em")


@pytest.mark.parametrize(
    ("method", "n_states", "n_rows", "share"),
    [
        ("bdeu", 50, 1000, 0.1),
        ("bdeu", 50, 1000, 0.5),
        ("aic", 30, 1000, 0.4),
        ("bic", 20, 1000, 0.4),
    ],
)
def test_columns_of_many_states_keep_their_dependence(method, n_states, n_rows, share):
    code = np.random.default_rng(0).integers(n_states, size=n_rows)
    df = pd.DataFrame({"code": [f"c{at}" for at in code], "name": [f"n{at}" for at in code]})
    gaps = df.assign(name=df["name"].mask(df.index < share * n_rows))
    assert PolytreeEstimator(scoring_method=method, missing="em").fit(gaps).edges_ == [
        ("code", "name")
    ]
    assert PolytreeImputer(scoring_method=method).fit_transform(gaps).equals(df)


@pytest.mark.parametrize("method", ["aic", "bic", "bdeu"])
def test_noise_of_many_states_gains_no_arc(method):
    df = pd.DataFrame(np.random.default_rng(0).integers(15, size=(600, 6)))
    assert (
        PolytreeEstimator(scoring_method=method, missing="em").fit(hidden(df, 1, 0.3)).edges_ == []
    )
