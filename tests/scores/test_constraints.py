import pytest

from skpolytree import PolytreeEstimator, local_scores, solve
from skpolytree._scores._counts import _source
from skpolytree.datasets import make_polytree

from ..generators import dependent_table
from ..oracles import all_local_scores, undominated


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"children": ["x9"]}, "children names the unknown column 'x9'"),
        ({"children": iter(["x0"])}, "children is an iterator"),
        ({"children": "x0"}, "children must be a list"),
        ({"required_edges": [("x0", "y")]}, r"\('x0', 'y'\) in required_edges .* column 'y'"),
        ({"forbidden_edges": ("x0", "x1")}, "must hold .* pairs, not 'x0'"),
        ({"required_edges": [("x0", "x0")]}, r"\('x0', 'x0'\) close a cycle"),
        ({"required_edges": [("x0", "x1"), ("x1", "x0")]}, "close a cycle"),
        ({"required_edges": [("x0", "x1"), ("x1", "x2"), ("x0", "x2")]}, r"\('x0', 'x2'\).* cycle"),
        ({"required_edges": [("x0", "x1")], "forbidden_edges": [("x0", "x1")]}, r"'x1'\): in both"),
        ({"required_edges": [("x0", "x1")], "children": ["x2"]}, r"'x1'\): the child is not in"),
        ({"required_edges": [("x0", "x1"), ("x2", "x1")], "max_parents": 1}, r"'x1'\) exceed"),
    ],
)
def test_bad_constraints_are_named(constraints, message):
    with pytest.raises(ValueError, match=message):
        PolytreeEstimator(**constraints).fit(dependent_table(0))


def test_a_required_edge_may_touch_a_constant_column():
    df = dependent_table(0).assign(constant=1)
    for edge in [("constant", "x3"), ("x3", "constant")]:
        assert edge in PolytreeEstimator(required_edges=[edge]).fit(df).edges_


def test_local_scores_carry_the_constraints():
    df = dependent_table(0)
    constraints = {"required_edges": [("x4", "x0")], "forbidden_edges": [("x2", "x3")]}
    solution = solve(local_scores(df, **constraints))
    assert ("x4", "x0") in solution.edges
    assert solution.score == pytest.approx(
        PolytreeEstimator(**constraints).fit(df).structure_score_
    )


def test_few_children_are_scored_alone(monkeypatch):
    monkeypatch.delattr(_source, "score_triples")
    df, _ = make_polytree(300, 20, random_state=0)
    scores = local_scores(df, children=["x3", "x7"]).to_dict()
    for child, sets in all_local_scores(df, 2).items():
        expected = undominated(sets) if child in ("x3", "x7") else {(): sets[()]}
        assert scores[child] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["bic", "aic", "bdeu"])
def test_without_a_limit_the_bounds_lose_no_set(method):
    df = dependent_table(1, 120, [2, 3, 2, 2, 3, 2, 2], noise=0.02)
    scores = local_scores(df, scoring_method=method, max_parents=None).to_dict()
    for child, sets in all_local_scores(df, 6, method).items():
        assert scores[child] == pytest.approx(undominated(sets))
