"""What a fitted model leaves out."""

from numbers import Integral
from typing import Any

import pandas as pd

from ._base import BasePolytree
from ._questions import find_missing_links
from ._utils._warn import one_call


@one_call()
def missing_links(estimator: BasePolytree, X: Any, *, n: int = 10) -> pd.DataFrame:
    """List the pairs of columns whose dependence in a table the model fails to reproduce.

    Each pair's mutual information in the rows is held against that in seeded draws of the model.
    Numbers count by their ranks, in up to 8 groups, and labels in up to 20. A pair is listed if
    the model lacks at least a third of its information, and at least 0.02 nats or a tenth of one
    column's entropy, and if that is more than chance explains among so many pairs.

    Parameters
    ----------
    estimator : fitted estimator of this package
        Usually a PolytreeEstimator or a PolytreeMixture. Of a classifier or a regressor, the pairs
        of features are checked, since the target has an arc to each.
    X : DataFrame or array of shape (n_samples, n_features)
        The training rows or new ones, with the columns of ``fit``. A pair is measured on the rows
        that know both cells, so an unseen value is left out, and so is a gap without a state.
        Constant columns and identifiers have no links. Of more than 20,000 rows a fixed sample
        serves, and of a wide table as few as 5,000.
    n : int, default=10
        The most pairs to list.

    Returns
    -------
    DataFrame
        A row for each pair, the one that lacks most first; empty where the model is right.
        ``first`` and ``second`` name the columns, in the table's order. ``observed`` and
        ``modelled`` are their mutual information in ``X`` and in the model, in nats a row.

    See Also
    --------
    MissingLinkWarning : Given when such a pair misleads an answer.
    PolytreeEstimator.plot : Draws these pairs beside the arcs.

    References
    ----------
    A. Gelman, X.-L. Meng and H. Stern. Posterior Predictive Assessment of Model Fitness via
    Realized Discrepancies. Statistica Sinica, 1996.

    Examples
    --------
    Three columns that all go together need a cycle, and a polytree has none:

    >>> import numpy as np
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, missing_links
    >>> noise = np.random.default_rng(0).normal(size=(3, 1000))
    >>> df = pd.DataFrame({"wage": noise[0], "rent": 0.7 * noise[0] + noise[1]})
    >>> df["left"] = df["wage"] - df["rent"] + 0.1 * noise[2]
    >>> estimator = PolytreeEstimator(continuous="all", children=["left"]).fit(df)
    >>> missing_links(estimator, df).round(1)
      first second  observed  modelled
    0  wage   rent       0.2       0.0
    """
    if not isinstance(estimator, BasePolytree):
        raise TypeError(
            "missing_links needs a fitted PolytreeEstimator, PolytreeMixture or another estimator "
            f"of skpolytree, not {type(estimator).__name__}. Of a pipeline, pass the last step and "
            "the rows that reach it; of a search, pass best_estimator_."
        )
    if not isinstance(n, Integral) or isinstance(n, bool) or n < 1:
        raise ValueError(f"n must be a whole number of at least 1, not {n!r}.")
    _, rows = estimator._read(X)
    return find_missing_links(estimator._fitted, rows, int(n))
