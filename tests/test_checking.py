"""`missing_links` names the dependence that a model lacks, and nothing else."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mutual_info_score

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeImputer,
    PolytreeMixture,
    UnseenValueWarning,
    missing_links,
)
from skpolytree._fitting import _information
from skpolytree.datasets import make_polytree

from .public_data import ROOT, needs_data


def budget(n_rows=1500, seed=0):
    """Wage and rent go together, and both decide what is left. That takes a cycle."""
    noise = np.random.default_rng(seed).normal(size=(4, n_rows))
    df = pd.DataFrame({"wage": noise[0], "rent": 0.7 * noise[0] + noise[1], "luck": noise[3]})
    return df.assign(left=df["wage"] - df["rent"] + 0.1 * noise[2])


def with_collider(df, **parameters):
    arcs = [("wage", "left"), ("rent", "left")]
    return PolytreeEstimator(required_edges=arcs, **parameters).fit(df)


def pairs_of(links):
    return list(zip(links["first"], links["second"], strict=True))


@pytest.mark.parametrize("continuous", [None, "all", ["left", "rent"]])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_blocked_pair_is_named_in_training_rows_and_in_new_ones(continuous, seed):
    estimator = with_collider(budget(), continuous=continuous)
    links = missing_links(estimator, budget(seed=seed))
    assert pairs_of(links) == [("wage", "rent")]
    assert links["observed"][0] == pytest.approx(np.log(1.49) / 2, abs=0.06)
    assert links["modelled"][0] < 0.002
    pd.testing.assert_frame_equal(links, missing_links(estimator, budget(seed=seed)))


def test_the_figures_are_those_of_the_rows_and_of_the_exact_joint():
    random = np.random.default_rng(0)
    df = pd.DataFrame({"a": random.integers(3, size=4000)})
    df["b"] = df["a"].where(random.random(4000) < 0.6, random.integers(3, size=4000))
    df["c"] = df["a"].where(random.random(4000) < 0.9, random.integers(3, size=4000))
    estimator = PolytreeEstimator(required_edges=[("a", "b"), ("b", "c")]).fit(df)
    (link,) = missing_links(estimator, df).itertuples()
    joint = estimator.query(["a", "c"]).to_numpy().reshape(3, 3)
    exact = (joint * np.log(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)))).sum()
    assert link.observed == pytest.approx(mutual_info_score(df["a"], df["c"]) - 4 / 8000)
    assert link.modelled == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(("n_rows", "continuous"), [(200, 0.0), (1000, 0.5), (4000, 1.0)])
def test_a_table_from_a_polytree_has_no_links(n_rows, continuous):
    df, _ = make_polytree(n_rows, 12, n_states=3, continuous=continuous, random_state=0)
    links = missing_links(PolytreeEstimator(continuous="adaptive").fit(df), df)
    assert links.empty
    assert list(links) == ["first", "second", "observed", "modelled"]


def test_many_independent_columns_of_many_labels_have_no_links():
    df = pd.DataFrame(np.random.default_rng(0).geometric(0.3, size=(300, 80)).clip(max=12))
    assert missing_links(PolytreeEstimator(max_parents=1).fit(df), df).empty


def test_the_worst_come_first_however_far_apart_they_stand(monkeypatch):
    monkeypatch.setattr(_information, "_VARIABLES_PER_STRIP", 12)
    monkeypatch.setattr(_information, "_GROUPS_PER_TILE", 16)
    X = np.random.default_rng(0).integers(2, size=(400, 30))
    estimator = PolytreeEstimator(max_parents=1).fit(X)
    X[:, 29] = X[:, 20]
    X[:320, 15] = X[:320, 3]
    assert pairs_of(missing_links(estimator, X)) == [(20, 29), (3, 15)]
    assert pairs_of(missing_links(estimator, X, n=1)) == [(20, 29)]


def test_each_kind_of_estimator_is_checked():
    df = budget(600)
    shared = {"continuous": "all", "required_edges": [("wage", "left"), ("rent", "left")]}
    assert len(missing_links(PolytreeImputer(**shared).fit(df), df)) == 1
    assert len(missing_links(PolytreeMixture(1, **shared).fit(df), df)) == 1
    assert missing_links(PolytreeMixture(6, **shared).fit(df), df).empty
    df["is_lucky"] = df["luck"] > 0
    classifier = PolytreeClassifier(**shared).fit(df, "is_lucky")
    assert pairs_of(missing_links(classifier, df)) == [("wage", "rent")]


def test_gaps_constants_identifiers_and_unseen_labels_add_no_links():
    df = budget().sort_values("wage", ignore_index=True)
    df = df.mask(np.random.default_rng(0).random(df.shape) < 0.1)
    df = df.assign(name=df.index.map("n{:04}".format), constant=1, empty=np.nan)
    df["band"] = np.where(df["luck"] > 0, "high", "low")
    with pytest.warns(UserWarning, match="name|empty"):
        estimator = with_collider(df, continuous=["wage", "rent", "left"])
    assert pairs_of(missing_links(estimator, df)) == [("wage", "rent")]
    with pytest.warns(UnseenValueWarning, match="band"):
        links = missing_links(estimator, df.assign(band="new"))
    assert pairs_of(links) == [("wage", "rent")]
    assert missing_links(estimator, df[:1]).empty
    assert missing_links(estimator, df.assign(rent=np.nan)).empty


def test_bad_arguments_are_refused():
    df = budget(200)
    estimator = with_collider(df)
    with pytest.raises(ValueError, match=r"0 sample|no rows"):
        missing_links(estimator, df[:0])
    with pytest.raises(ValueError, match="rent"):
        missing_links(estimator, df.drop(columns="rent"))
    with pytest.raises(ValueError, match="n must be"):
        missing_links(estimator, df, n=0)
    with pytest.raises(NotFittedError):
        missing_links(PolytreeEstimator(), df)
    with pytest.raises(TypeError, match="not DataFrame"):
        missing_links(df, estimator)
    with pytest.raises(TypeError, match="must be the frame"):
        estimator.plot(missing_links=True)


def test_a_picture_shows_the_links_on_request():
    df = budget()
    estimator = with_collider(df)
    links = missing_links(estimator, df)
    assert not estimator.plot().lines
    assert not estimator.plot(around="luck", missing_links=links).lines
    ax = estimator.plot(missing_links=links)
    assert len(ax.lines) == 1
    assert f"{links['observed'][0] - links['modelled'][0]:.2f}" in [t.get_text() for t in ax.texts]
    figure = PolytreeMixture(1).fit(df).plot(missing_links=links)
    assert "missing link, in nats" in [text.get_text() for text in figure.legends[0].get_texts()]
    plt.close("all")


@needs_data
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_new_rows_of_ames_bear_its_links_out():
    df = pd.read_csv(ROOT / "data/mixed/ames.csv.gz").iloc[:, 3:]
    estimator = PolytreeEstimator(continuous="adaptive").fit(df[::2])
    links = pairs_of(missing_links(estimator, df[::2]))
    assert len(links) == 10
    assert set(links) <= set(pairs_of(missing_links(estimator, df[1::2], n=100)))
