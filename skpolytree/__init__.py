"""Provably optimal polytree Bayesian networks, as scikit-learn estimators."""

from . import datasets
from ._certainty import best_polytrees, edge_confidence, edge_margins
from ._classifier import PolytreeClassifier
from ._encoding import UnseenValueWarning
from ._estimator import PolytreeEstimator, value_score
from ._imputer import PolytreeImputer
from ._load import load
from ._mixture import PolytreeMixture
from ._problem import Solution, kernelize, local_scores, solve
from ._scores import LocalScores
from ._warm_up import warm_up

__version__ = "0.3.0"

__all__ = [
    "LocalScores",
    "PolytreeClassifier",
    "PolytreeEstimator",
    "PolytreeImputer",
    "PolytreeMixture",
    "Solution",
    "UnseenValueWarning",
    "best_polytrees",
    "datasets",
    "edge_confidence",
    "edge_margins",
    "kernelize",
    "load",
    "local_scores",
    "solve",
    "value_score",
    "warm_up",
]
