"""The public methods that several estimators share, with their contracts."""

from ._density import RowDensityMixin, weighted_mean
from ._network import NetworkMixin
from ._questions import QuestionsMixin

__all__ = ["NetworkMixin", "QuestionsMixin", "RowDensityMixin", "weighted_mean"]
