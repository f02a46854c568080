import itertools

import networkx as nx
import numpy as np
import pytest

from skpolytree import PolytreeEstimator, solve
from skpolytree.datasets import (
    independent_set_scores,
    make_polytree,
    multicolored_independent_set_scores,
)

from ..oracles import is_polytree


def is_independent(graph, vertices):
    return not any(graph.has_edge(*pair) for pair in itertools.combinations(vertices, 2))


@pytest.mark.parametrize("solver", ["auto", "brute-force", "kernel+fpt"])
def test_the_reduction_from_independent_set(solver):
    answers = set()
    for seed in range(30):
        graph, k = nx.gnp_random_graph(7, 0.15 + seed / 40, seed), 2 + seed % 4
        exists = any(is_independent(graph, s) for s in itertools.combinations(graph, k))
        assert (solve(independent_set_scores(graph, k), solver=solver).score >= k) == exists
        answers.add(exists)
    assert answers == {True, False}


def test_an_isolated_vertex_is_picked_once():
    assert solve(independent_set_scores(nx.empty_graph(2), 3)).score == 2


@pytest.mark.parametrize("solver", ["auto", "brute-force"])
def test_the_reduction_from_multicolored_independent_set(solver):
    answers = set()
    for seed in range(40):
        graph, k = nx.gnp_random_graph(9, 0.1 + seed / 50, seed), 2 + seed % 3
        parts = [p.tolist() for p in np.array_split(np.random.default_rng(seed).permutation(9), k)]
        exists = any(is_independent(graph, s) for s in itertools.product(*parts))
        score = solve(multicolored_independent_set_scores(graph, parts), solver=solver).score
        assert score <= k
        assert (score == k) == exists
        answers.add(exists)
    assert answers == {True, False}


def test_parts_must_be_a_partition():
    with pytest.raises(ValueError, match=r"exactly once, and do not for \[1, 2, 7\]"):
        multicolored_independent_set_scores(nx.path_graph(3), [[0, 1], [1, 7]])


@pytest.mark.parametrize(("max_parents", "n_states"), [(1, 2), (2, 2), (3, 3)])
def test_the_skeleton_of_a_generated_table_is_recovered(max_parents, n_states):
    df, edges = make_polytree(
        20_000, 30, max_parents=max_parents, n_states=n_states, random_state=1
    )
    assert is_polytree(edges)
    assert max(degree for _, degree in nx.DiGraph(edges).in_degree) == max_parents
    assert set(df.nunique()) == {n_states}
    found = PolytreeEstimator(max_parents=max_parents).fit(df).edges_
    assert set(map(frozenset, found)) == set(map(frozenset, edges))


def test_a_seed_repeats_the_table():
    (one, edges), (other, same) = (make_polytree(50, 6, random_state=3) for _ in range(2))
    assert one.equals(other)
    assert edges == same
    assert make_polytree(5, 4, max_parents=0)[1] == []
