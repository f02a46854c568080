import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import LocalScores, PolytreeEstimator, kernelize, local_scores
from skpolytree._scores._enumeration import _enumerator

from .generators import dependent_table


def test_too_many_columns():
    with pytest.raises(ValueError, match=r"20,001 columns, and the limit is 20,000\. Drop"):
        PolytreeEstimator().fit(np.zeros((2, 20_001)))


def test_too_many_parent_sets():
    X = np.random.default_rng(0).integers(2, size=(50, 300))
    with pytest.raises(ValueError, match=r"5\.88e\+12 parent sets.*Lower max_parents"):
        PolytreeEstimator(max_parents=5).fit(X)


def test_too_many_sets_to_list(monkeypatch):
    monkeypatch.setattr(_enumerator, "MOST_LISTED", 5)
    with pytest.raises(ValueError, match="too many to list"):
        local_scores(dependent_table(0))


def test_verbose_reports_and_the_default_is_silent(capfd):
    PolytreeEstimator().fit(dependent_table(0))
    assert capfd.readouterr() == ("", "")
    estimator = PolytreeEstimator(verbose=True).fit(dependent_table(0))
    report = capfd.readouterr().err
    assert "scoring up to 2 parents: 100%" in report
    score = f"{estimator.structure_score_:.4f}"
    assert report.splitlines()[-1].startswith(f"score {score}  bound {score}  gap ")


@pytest.mark.parametrize(
    ("options", "weights", "optimum"),
    [
        ({}, [1e15, 3, 2, 1], -295.35),
        ({"scoring_method": "bdeu", "equivalent_sample_size": 1e15}, None, -12 * np.log(2)),
        (
            {"scoring_method": "bdeu", "equivalent_sample_size": 1e15, "max_parents": 0},
            None,
            -12 * np.log(2),
        ),
    ],
)
def test_no_proof_is_claimed_where_floating_point_cannot_give_one(options, weights, optimum):
    X = np.array([[0, 0, 0], [1, 1, 1], [0, 1, 1], [1, 0, 1]])
    with pytest.warns(ConvergenceWarning, match="Floating point is too coarse"):
        estimator = PolytreeEstimator(**options).fit(X, sample_weight=weights)
    assert not estimator.optimal_
    assert estimator.upper_bound_ >= optimum


def test_the_kernel_refuses_scores_that_it_could_not_rank():
    with pytest.raises(ValueError, match=r"empty set of 'a'.*-inf"):
        kernelize(LocalScores.from_dict({"a": {(): -1e18, ("b",): 1, ("c",): 5}}))
