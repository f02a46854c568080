"""The public methods that several estimators share, with their contracts."""

from ._density import RowDensityMixin, weighted_mean
from ._network import NetworkMixin
from ._predicting import ImportancesMixin, pair_with_target
from ._questions import QuestionsMixin

__all__ = [
    "ImportancesMixin",
    "NetworkMixin",
    "QuestionsMixin",
    "RowDensityMixin",
    "pair_with_target",
    "weighted_mean",
]
