import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch

from skpolytree import PolytreeEstimator
from skpolytree.datasets import make_polytree


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize(("n", "max_parents"), [(1, 2), (8, 2), (30, 0), (37, 2), (100, 2)])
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
