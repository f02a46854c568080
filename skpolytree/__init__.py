"""Provably optimal polytree Bayesian networks, as scikit-learn estimators."""

# The modules beside this one hold the public names; start with `_estimator.py` and `_base.py`.
# The folders do the work, in the order in which data passes through them:
#
#   _encoding/   turns tables and evidence into numbers (states, bins, scales), and answers back
#   _scores/     scores each column's possible parent sets
#   _solvers/    finds the polytree with the highest total score, and proves that it is the best
#   _network/    holds a fitted polytree: its distributions, inference, export and pictures
#   _fitting/    calls the four folders above in order, and repeats the search for EM and mixtures
#   _questions/  answers questions about a fitted model, in the user's labels and values
#
# `_mixins/` has the public methods that estimators share, `_storage/` saves and loads models,
# `_utils/` has general tools, and `datasets/` gives example data. See docs/architecture.md.

from . import datasets
from ._certainty import best_polytrees, edge_confidence, edge_margins
from ._checking import missing_links
from ._classifier import PolytreeClassifier
from ._encoding import UnseenValueWarning
from ._estimator import PolytreeEstimator, value_score
from ._imputer import PolytreeImputer
from ._load import load
from ._mixture import PolytreeMixture
from ._problem import Solution, kernelize, local_scores, solve
from ._questions import MissingLinkWarning
from ._scores import LocalScores
from ._warm_up import warm_up

__version__ = "0.4.0"
from ._regressor import PolytreeRegressor

__all__ = [
    "LocalScores",
    "MissingLinkWarning",
    "PolytreeClassifier",
    "PolytreeEstimator",
    "PolytreeImputer",
    "PolytreeMixture",
    "PolytreeRegressor",
    "Solution",
    "UnseenValueWarning",
    "best_polytrees",
    "datasets",
    "edge_confidence",
    "edge_margins",
    "kernelize",
    "load",
    "local_scores",
    "missing_links",
    "solve",
    "value_score",
    "warm_up",
]
