import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import FancyArrowPatch

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeMixture, edge_confidence
from skpolytree.datasets import make_polytree


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("n", "max_parents", "own_axes"),
    [(1, 2, False), (8, 2, True), (30, 0, False), (37, 2, False), (100, 2, True)],
)
def test_no_label_overlaps_or_is_cut_off(n, max_parents, own_axes):
    df, _ = make_polytree(500, n, max_parents=max_parents, random_state=n)
    df.columns = [f"{'WIDE name ' * (at % 4)}from $a_ to $b^ {at}" for at in range(n)]
    given = plt.subplots(figsize=(12, 8))[1] if own_axes else None
    ax = PolytreeEstimator().fit(df).plot(given)
    assert given in (None, ax)
    ax.figure.canvas.draw()  # mathtext would raise on these names
    assert [text.get_text() for text in ax.texts] == list(df)
    boxes = [artist.get_window_extent() for artist in (*ax.texts, ax.get_legend())]
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_arcs_show_their_gain_and_whether_they_are_compelled():
    estimator = PolytreeEstimator().fit(make_polytree(3000, 12, random_state=3)[0])
    table, ax = estimator.edge_table(), estimator.plot()
    shafts = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    assert set(table["compelled"]) == {True, False}
    assert [shaft.get_linestyle() == "solid" for shaft in shafts] == table["compelled"].tolist()
    assert list(np.argsort([shaft.get_linewidth() for shaft in shafts])) == list(
        np.argsort(table["gain"])
    )
    assert "compelled" in [text.get_text() for text in ax.get_legend().get_texts()]


def assert_tidy(ax):
    ax.figure.canvas.draw()
    boxes = np.array(
        [artist.get_window_extent().extents for artist in (*ax.texts, ax.get_legend())]
    )
    assert (boxes[:, :2] >= ax.bbox.min).all()
    assert (boxes[:, 2:] <= ax.bbox.max).all()
    overlaps = ((boxes[:, None, :2] < boxes[:, 2:]) & (boxes[:, :2] < boxes[:, None, 2:])).all(
        axis=2
    )
    assert overlaps.sum() == len(boxes)
    assert min(text.get_fontsize() for text in ax.texts) >= 6.99


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(
    ("n", "kind", "own_axes"),
    [(7, PolytreeEstimator, True), (7, PolytreeClassifier, False), (37, PolytreeClassifier, True)],
)
def test_posteriors_and_strengths_overlap_nothing(n, kind, own_axes):
    df, _ = make_polytree(400, n, continuous=0.4, random_state=n)
    df.columns = [f"{'long name ' * (at % 3)}{at}" for at in range(n)]
    df, y = (
        df.assign(many=np.arange(400) % 20, more=np.arange(400) % 40).astype({"more": "category"}),
        df.iloc[:, 0] > 0,
    )
    estimator = kind(continuous="auto").fit(df, y)
    confidence = edge_confidence(estimator, df, y=y, n_resamples=4, random_state=0)
    ax = plt.subplots()[1] if own_axes else None
    assert_tidy(estimator.plot(ax, evidence={"many": [3, 4]}, confidence=confidence))


def test_a_node_shows_its_posterior():
    df = pd.DataFrame(
        {"rain": [True, False, False, False] * 50, "mm": np.arange(200) % 4 + np.arange(200) / 400}
    )
    estimator = PolytreeEstimator(alpha=0, n_bins=2).fit(df)
    assert texts(estimator.plot(evidence={}))[:5] == ["rain", "False", "75%", "True", "25%"]
    assert texts(estimator.plot(evidence={"rain": True}))[5:] == [
        "mm",
        "[0, 2.005)",
        "100%",
        "[2.005, 3.498]",
        "0%",
    ]
    mean, std = estimator.set_params(continuous="auto").fit(df).query("mm")
    assert texts(estimator.plot(evidence={}))[-1] == f"{mean:.2f} ± {std:.2f}"


def test_around_keeps_two_arcs():
    df, edges = make_polytree(3000, 25, random_state=0)
    near = nx.ego_graph(nx.Graph(edges), "x3", 2)
    assert set(texts(PolytreeEstimator().fit(df).plot(around="x3"))) == set(near) != set(df)


def test_a_classifier_shows_its_class_with_an_arc_to_each_feature():
    df, _ = make_polytree(500, 5, random_state=0)
    classifier = PolytreeClassifier().fit(df.drop(columns="x0"), df["x0"])
    ax = classifier.plot()
    assert "x0" in texts(ax)
    assert (
        sum(isinstance(each, FancyArrowPatch) for each in ax.patches) == len(classifier.edges_) + 4
    )


def test_confidence_shows_strengths_and_strong_pairs_that_are_left_out():
    df = pd.DataFrame(dict.fromkeys("abc", np.arange(50) % 2))
    estimator = PolytreeEstimator(required_edges=[("a", "b"), ("b", "c")]).fit(df)
    confidence = pd.DataFrame(
        {"parent": list("aba"), "child": list("bcc"), "strength": [1, 0.6, 0.4]}
    )
    assert texts(estimator.plot(confidence=confidence))[3:] == ["100%", "60%", "40%"]
    with pytest.raises(TypeError, match="edge_confidence"):
        estimator.plot(confidence=df)


def test_a_small_network_leaves_the_users_figure_as_it_is():
    figure, axes = plt.subplots(1, 2, figsize=(8, 4))
    assert_tidy(PolytreeEstimator().fit(make_polytree(500, 7, random_state=0)[0]).plot(axes[0]))
    assert figure.get_size_inches().tolist() == [8, 4]


def test_a_mixture_has_one_legend_above_all_panels():
    df, _ = make_polytree(300, 5, random_state=0)
    figure = PolytreeMixture(2, max_iter=1, random_state=0).fit(df).plot()
    figure.canvas.draw()
    assert [ax.get_legend() for ax in figure.axes] == [None, None]
    (legend,) = figure.legends
    labels = [text.get_text() for text in legend.get_texts()]
    assert labels == ["compelled", "direction open", "thicker: higher gain"]
    box = legend.get_window_extent()
    assert figure.bbox.contains(*box.min)
    assert figure.bbox.contains(*box.max)
    assert all(box.ymin >= ax.get_tightbbox().ymax for ax in figure.axes)
