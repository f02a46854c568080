import math

import pytest

from skpolytree import LocalScores, solve

from ..generators import random_scores

EXAMPLE = {"c": {("a", "b"): 7, ("a",): 3, ("d",): 0}, "b": {frozenset("a"): 2}}


def test_the_papers_parameters():
    scores = LocalScores.from_dict(EXAMPLE)
    assert scores.variables == ["c", "b", "a", "d"]
    assert (scores.n_dependent, scores.max_parents, scores.max_parent_sets) == (2, 2, 3)
    assert set(scores.superstructure().edges) == {("a", "c"), ("b", "c"), ("a", "b")}
    assert list(scores.superstructure()) == scores.variables


def test_a_round_trip_through_a_dict_changes_nothing():
    for seed in range(10):
        once = LocalScores.from_dict(random_scores(seed, forced=0.3)).to_dict()
        assert LocalScores.from_dict(once).to_dict() == once


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({"a": 1}, r"Write a single parent as \('a',\)"),
        ({("c",): 1}, "its own parent"),
        ({("a", "a"): 1}, "repeated parent"),
        ({("a", "b"): 1, ("b", "a"): 2}, "twice"),
        ({("a",): math.nan}, "score nan"),
        ({("a",): math.inf}, "score inf"),
        ({("a",): "7"}, "score '7'"),
    ],
)
def test_bad_entries_name_the_child(sets, message):
    with pytest.raises(ValueError, match=f"'c'.*{message}"):
        LocalScores.from_dict({"c": sets})


def test_input_of_the_wrong_kind():
    with pytest.raises(TypeError, match="not list"):
        LocalScores.from_dict([])
    with pytest.raises(TypeError, match="entry of 'c'"):
        LocalScores.from_dict({"c": [("a",)]})
    with pytest.raises(TypeError, match="from_dict"):
        solve(EXAMPLE)


def test_a_variable_without_any_set_is_named():
    with pytest.raises(ValueError, match="no polytree: 'a' has no parent set"):
        solve(LocalScores.from_dict({"b": {}, "a": {(): -math.inf}}))
