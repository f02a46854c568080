"""Inference against full enumeration and pgmpy."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.inference import VariableElimination

from skpolytree import PolytreeEstimator, PolytreeImputer, UnseenValueWarning
from skpolytree._network._inference import _inference
from skpolytree.datasets import make_polytree

from ..oracles import joint_distribution


def fitted(seed, kind=PolytreeEstimator):
    """A random polytree, in two components for odd seeds, and rows with unknown cells."""
    df, edges = make_polytree(150, 6, max_parents=3, n_states=3, random_state=seed)
    df["x1"] %= 2
    edges = edges[seed % 2 :]
    others = [(a, b) for a in df for b in df if a != b and (a, b) not in edges]
    estimator = kind(max_parents=3, alpha=0.3, required_edges=edges, forbidden_edges=others).fit(df)
    rows = df[:25].mask(np.random.default_rng(seed).random((25, 6)) < 0.5)
    return estimator, rows.set_axis([f"row {at % 20}" for at in range(25)])


def enumerated(estimator):
    joint = joint_distribution(estimator.to_pgmpy())
    return pd.DataFrame(list(joint), columns=list(estimator.states_)).assign(p=list(joint.values()))


def matching(joint, row):
    known = row.dropna()
    return joint[(joint[known.index] == known).all(axis=1)]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(_inference, "_CELLS_PER_CALL", 1000)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")
def test_likelihoods_and_posteriors_equal_enumeration(seed):
    estimator, rows = fitted(seed)
    joint = enumerated(estimator)
    expected = [matching(joint, row)["p"].sum() for _, row in rows.iterrows()]
    np.testing.assert_allclose(np.exp(estimator.score_samples(rows)), expected, rtol=1e-12)
    for variable in rows:
        sums = [
            matching(joint, row.drop(variable)).groupby(variable)["p"].sum()
            for _, row in rows.iterrows()
        ]
        found = estimator.query(variable, rows.iloc[:, ::-1])
        assert found.index.equals(rows.index)
        assert list(found) == estimator.states_[variable]
        np.testing.assert_allclose(found, [s / s.sum() for s in sums], rtol=1e-12)


@pytest.mark.parametrize("seed", range(2, 5))
def test_completions_are_the_most_probable(seed):
    imputer, rows = fitted(seed, PolytreeImputer)
    joint = enumerated(imputer)
    for (_, row), (_, full) in zip(
        rows.iterrows(), imputer.transform(rows).iterrows(), strict=True
    ):
        options = matching(joint, row)
        assert matching(options, full)["p"].item() == pytest.approx(options["p"].max(), rel=1e-12)


@pytest.mark.parametrize("seed", range(2, 6))
def test_posteriors_equal_pgmpys(seed):
    estimator, rows = fitted(seed)
    peer = VariableElimination(estimator.to_pgmpy())
    for _, row in rows.iterrows():
        evidence = row.drop("x2").dropna().astype(int).to_dict()
        expected = peer.query(["x2"], evidence, show_progress=False).values
        np.testing.assert_allclose(estimator.query("x2", evidence), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("seed", "evidence"), [(0, {}), (1, {"x0": 2, "x4": 0}), (2, {"x0": 2, "x4": 0})]
)
@pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")
def test_sampled_frequencies_match_the_joint_posterior(seed, evidence):
    estimator, _ = fitted(seed)
    n_draws, joint = 30_000, matching(enumerated(estimator), pd.Series(evidence, dtype=int))
    draws = estimator.sample(n_draws, evidence, random_state=0)
    expected = n_draws * joint.set_index(list(draws))["p"] / joint["p"].sum()
    found = draws.value_counts().reindex(expected.index, fill_value=0)
    assert found.sum() == n_draws
    assert ((found - expected).abs() < 5 * np.sqrt(expected) + 2).all()
    assert draws[:50].equals(estimator.sample(50, evidence, random_state=0))


def test_a_thousand_children_do_not_underflow():
    hub = np.arange(200) % 2
    df = pd.DataFrame(np.tile(hub[:, None], 1001))
    star = [(0, child) for child in range(1, 1001)]
    estimator = PolytreeEstimator(max_parents=1, required_edges=star, children=range(1, 1001)).fit(
        df
    )
    evidence = {child: int(child > 499) for child in range(1, 1001)}
    assert estimator.query(0, evidence)[1] == pytest.approx(101**2 / (101**2 + 1))
    row = pd.DataFrame([{0: np.nan, **evidence}])
    expected = 499 * np.log(101 / 102**2) + np.log((101**2 + 1) / 102**2 / 2)
    assert estimator.score(row) == pytest.approx(expected)


def test_impossible_evidence_raises_and_names_the_row():
    df = pd.DataFrame({"a": [0, 1] * 20, "b": [0, 1] * 20, "c": [0, 0, 1, 1] * 10})
    rows = pd.DataFrame({"a": [0, 0], "b": [0, 1], "c": np.nan}, index=["fine", "odd"])
    estimator = PolytreeEstimator(alpha=0).fit(df)
    assert estimator.score_samples(rows).tolist() == [np.log(0.5), -np.inf]
    with pytest.raises(ValueError, match="row 'odd' has probability zero"):
        estimator.query("c", rows)
    with pytest.raises(ValueError, match="row 'odd' has probability zero"):
        PolytreeImputer(alpha=0).fit(df).transform(rows)
    with pytest.raises(ValueError, match="probability zero"):
        estimator.sample(1, {"a": 0, "b": 1})


def test_typing_mistakes_in_evidence_raise():
    estimator, rows = fitted(0)
    with pytest.raises(ValueError, match=r"'x0' has no state 7\. Its states are 0, 1, 2"):
        estimator.query("x2", {"x0": 7})
    for variable, evidence in [("y", None), ("x2", {"y": 1}), ("x2", rows.assign(y=1))]:
        with pytest.raises(ValueError, match="no column 'y'"):
            estimator.query(variable, evidence)
    with pytest.warns(UnseenValueWarning):
        unseen = estimator.query("x2", pd.DataFrame({"x0": [7]}))
    np.testing.assert_allclose(unseen.iloc[0], estimator.query("x2"))


def test_samples_and_evidence_hold_the_users_values():
    df = pd.DataFrame(
        {
            "number": np.arange(100) / 2,
            "pooled": list("a" * 60 + "b" * 20 + "c" * 12 + "d" * 8),
            "gaps": ["x", None] * 50,
            "level": pd.Categorical(["low", "high"] * 50, ["low", "high"], ordered=True),
            "flag": [True, False] * 50,
            "day": pd.to_datetime(["2020-01-01", "2021-01-01"] * 50),
        }
    )
    estimator = PolytreeEstimator(n_bins=2, max_states=3).fit(df)
    draws = estimator.sample(300, random_state=0)
    assert set(draws["number"]) == {12, 37}
    assert set(draws["pooled"]) == set("abcd")
    assert 100 < draws["gaps"].isna().sum() < 200
    assert draws.dtypes[["level", "flag"]].equals(df.dtypes[["level", "flag"]])
    assert set(draws["day"]) == set(df["day"])
    by_value = estimator.query("pooled", {"number": 40.2, "gaps": None})
    assert by_value.equals(estimator.query("pooled", {"number": "bin_1", "gaps": "missing"}))
