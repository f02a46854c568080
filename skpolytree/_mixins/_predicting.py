"""What the classifier and the regressor share."""

from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._encoding import collected, read_table, split_off_target, warn_of_pairing
from .._questions import Fitted
from .._utils._typing import Floats


class ImportancesMixin:
    """Gives an estimator with a target its ``feature_importances_``."""

    _fitted: Fitted

    @property
    def feature_importances_(self) -> Floats:
        check_is_fitted(self)
        return self._fitted.training_summary.importances.copy()


def pair_with_target(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any]:
    """Prepare the arguments of ``score``: if ``y`` names a column of ``X``, split it off."""
    warn_of_pairing(X, y, sample_weight)
    if not isinstance(y, str):
        return X, collected(y)
    features, column = split_off_target(read_table(X), y)
    plain_column = pd.Series(column.to_numpy(object)).infer_objects()  # as plain as the predictions
    return features.to_frame(), plain_column
