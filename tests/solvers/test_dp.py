import numpy as np
import pandas as pd
import pytest

from skpolytree import LocalScores, PolytreeEstimator, solve
from skpolytree._scores import TableSource
from skpolytree._solvers import _dp

from ..generators import random_scores


def test_a_wide_table_is_refused_before_scoring(monkeypatch):
    for method in ("seed", "everything"):
        monkeypatch.setattr(TableSource, method, None)
    df = pd.DataFrame(np.random.default_rng(0).integers(2, size=(50, 40)))
    with pytest.raises(ValueError, match=r"at most 24 .* has 40\. Use solver='auto'"):
        PolytreeEstimator(solver="dp").fit(df)


def test_the_limit_applies_to_each_component():
    pairs = {2 * at: {(2 * at + 1,): 1.0} for at in range(100)}
    assert solve(LocalScores.from_dict(pairs), solver="dp").score == 100
    chain = {at: {(at + 1,): 1.0} for at in range(100)}
    with pytest.raises(ValueError, match="has 101"):
        solve(LocalScores.from_dict(chain), solver="dp")


def test_remembered_splits_may_be_overwritten(monkeypatch):
    monkeypatch.setattr(_dp, "_MOST_REMEMBERED", 2)
    for seed in range(10):
        scores = LocalScores.from_dict(random_scores(seed, 10, max_parents=5, n_sets=8))
        assert solve(scores, solver="dp").score == pytest.approx(solve(scores).score)
