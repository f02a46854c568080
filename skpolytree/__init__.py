"""Provably optimal polytree Bayesian networks, as scikit-learn estimators."""

from ._estimator import PolytreeEstimator
from ._problem import Solution, local_scores, solve
from ._scores import LocalScores

__version__ = "0.1.0"

__all__ = ["LocalScores", "PolytreeEstimator", "Solution", "local_scores", "solve"]
