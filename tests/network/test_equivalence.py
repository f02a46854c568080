import itertools

import numpy as np
import pytest

from skpolytree import PolytreeClassifier, PolytreeEstimator
from skpolytree.datasets import make_polytree

from ..generators import dependent_table
from ..oracles import local_score


def colliders(edges):
    return {(a, b, child) for a, child in edges for b, same in edges if child == same and a < b}


def equivalents(edges):
    for turns in itertools.product([1, -1], repeat=len(edges)):
        turned = [edge[::turn] for edge, turn in zip(edges, turns, strict=True)]
        if colliders(turned) == colliders(edges):
            yield set(turned)


def compelled_edges(estimator):
    table = estimator.edge_table()
    return {(row.parent, row.child) for row in table.itertuples() if row.compelled}


@pytest.mark.parametrize("seed", range(12))
def test_compelled_equals_enumeration_and_pgmpys_class(seed):
    df, _ = make_polytree(1500, 9, max_parents=1 + seed % 3, random_state=seed)
    estimator = PolytreeEstimator(max_parents=3).fit(df)
    assert compelled_edges(estimator) == set.intersection(*equivalents(estimator.edges_))
    assert compelled_edges(estimator) == set(estimator.to_pgmpy().to_pdag().directed_edges)


@pytest.mark.parametrize("seed", range(20))
def test_constraints_that_fix_a_direction_count(seed):
    df, edges = make_polytree(1000, 9, max_parents=1 + seed % 2, random_state=seed)
    random = np.random.default_rng(seed)
    required = [edge for edge in edges if random.random() < 0.1]
    forbidden = [edge[::-1] for edge in edges if random.random() < 0.1]
    children = [c for c in df if random.random() < 0.9 or any(c == edge[1] for edge in required)]
    estimator = PolytreeEstimator(
        children=children, required_edges=required, forbidden_edges=forbidden
    ).fit(df)
    allowed = [
        arcs
        for arcs in equivalents(estimator.edges_)
        if arcs >= set(required)
        and not arcs & set(forbidden)
        and all(c in children for _, c in arcs)
    ]
    assert set(estimator.edges_) in allowed
    assert compelled_edges(estimator) == set.intersection(*allowed)


@pytest.mark.parametrize("method", ["bic", "bdeu"])
@pytest.mark.parametrize("given", [(), ("x0",)])
def test_the_gain_is_the_score_lost_without_the_arc(method, given):
    df = dependent_table(0, 1000)
    X = df.drop(columns=list(given)).astype("category")
    X["x2"] = X["x2"].cat.add_categories([7])
    kind = PolytreeClassifier if given else PolytreeEstimator
    estimator = kind(scoring_method=method).fit(X, df["x0"])
    table = estimator.edge_table()
    assert len(table) > 1
    for parent, child, gain, _ in table.itertuples(index=False):
        parents = {*estimator.parents_[child], *given}
        scores = [
            local_score(df, child, list(own), method) for own in (parents, parents - {parent})
        ]
        assert gain == pytest.approx(scores[0] - scores[1])


def test_a_network_without_arcs_has_an_empty_table():
    table = PolytreeEstimator(max_parents=0).fit(dependent_table(0)).edge_table()
    assert list(table) == ["parent", "child", "gain", "compelled"]
    assert table.empty
