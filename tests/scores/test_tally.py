"""Triples of many states, counted by adding up one-hot rows."""

import numpy as np
import pytest

from skpolytree import local_scores
from skpolytree._scores._counts import _by_tally, _two_parents

from ..generators import dependent_table
from ..oracles import all_local_scores, undominated


@pytest.fixture
def tallied(monkeypatch):
    """The number of pairs in each call."""
    calls = []

    def add_terms(table, formula, pairs, spans, sums):
        calls.append(len(pairs))
        _by_tally.add_terms_by_tally(table, formula, pairs, spans, sums)

    monkeypatch.setattr(_two_parents, "add_terms_by_tally", add_terms)
    return calls


def as_dict(df, **options):
    return local_scores(df.astype("category"), n_jobs=1, **options).to_dict()


@pytest.mark.parametrize(
    ("penalty", "is_weighted", "every"), [(0.01, False, 1), (0.01, True, 2), (2.0, False, 1)]
)
def test_scores_are_those_of_the_formula(penalty, is_weighted, every, tallied, monkeypatch):
    """Two strips, cells that overflow four and eight bits, and pairs counted in either way."""
    monkeypatch.setattr(
        _two_parents, "choose_pairs_to_tally", lambda *given: given[2][:, 1] % every == 0
    )
    monkeypatch.setattr(_by_tally, "_MOST_SORTED", 30_000)
    df = dependent_table(0, 4000, [2, 2, 3, 9, 17, 20, 22, 23, 24, 24, 25], noise=0.3)
    df.iloc[:1200, :8] = 0
    weights = np.random.default_rng(0).integers(1, 4, len(df)) / 2 if is_weighted else None
    found = as_dict(df, scoring_method="aic", penalty=penalty, sample_weight=weights)
    assert tallied
    for child, sets in all_local_scores(df, 2, "aic", penalty=penalty, weights=weights).items():
        assert found[child] == pytest.approx(undominated(sets))


@pytest.mark.parametrize(
    ("options", "is_tallied"),
    [
        ({}, True),
        ({"sample_weight": np.append(np.ones(2999), 70_000)}, False),
        ({"sample_weight": np.linspace(1, 2, 3000)}, False),
        ({"scoring_method": "bdeu"}, False),
    ],
)
def test_only_small_whole_counts_of_the_likelihood_are_tallied(
    options, is_tallied, tallied, monkeypatch
):
    df = dependent_table(1, 3000, [12] * 24, noise=0.3)
    options = {"scoring_method": "aic", **options}
    monkeypatch.setattr(_by_tally, "LEAST_SAVING", np.inf)
    expected = as_dict(df, **options)
    monkeypatch.setattr(_by_tally, "LEAST_SAVING", 0)
    found = as_dict(df, **options)
    assert bool(tallied) == is_tallied
    for child, sets in expected.items():
        assert found[child] == pytest.approx(sets)
