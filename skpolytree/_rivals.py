"""How sure the optimum is: the runners-up, and what each arc is worth."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone

from ._classifier import PolytreeClassifier
from ._estimator import PolytreeEstimator
from ._fitting import Rivals, check_parameters
from ._questions import table_of_arcs
from ._utils._compile import announcing_compilation
from ._utils._runtime import Runtime
from ._utils._warn import one_call

Estimator = TypeVar("Estimator", bound=PolytreeEstimator | PolytreeClassifier)


@one_call()
def best_polytrees(
    estimator: Estimator, X: Any, y: Any = None, *, n_best: int = 5, sample_weight: Any = None
) -> list[Estimator]:
    """The best polytrees, of which no two are Markov equivalent.

    Only networks count in which every parent set beats all its allowed subsets, or the runners-up
    would be the winner plus a useless arc. A table that needs EM is refused.

    Parameters
    ----------
    estimator : PolytreeEstimator or PolytreeClassifier
        Only its parameters are used, and it is not changed. Its ``time_limit`` covers the call.
    X : DataFrame or array of shape (n_samples, n_features)
    y : array of shape (n_samples,), default=None
        The classes, for a classifier.
    n_best : int, default=5
    sample_weight : array of shape (n_samples,), default=None

    Returns
    -------
    list of fitted estimators
        Best first, and shorter if there are no more. Each one's ``upper_bound_`` holds for all
        polytrees that are not listed before it, so ``optimal_`` says that its rank is proved.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, best_polytrees
    >>> df = pd.DataFrame({"a": [0, 1] * 50, "b": [0, 1] * 50})
    >>> [each.edges_ for each in best_polytrees(PolytreeEstimator(), df)]
    [[('a', 'b')], []]
    """
    check_parameters(n_best=n_best)
    _check_kind(estimator, "best_polytrees")
    with announcing_compilation(estimator._checked_parameters().verbose):
        models = _rivals_of(estimator, X, y, sample_weight).ranked(int(n_best))
    ranked = [clone(estimator) for _ in models]
    for each, model in zip(ranked, models, strict=True):
        each._adopt(model)
    return ranked


@one_call()
def edge_margins(
    estimator: PolytreeEstimator | PolytreeClassifier,
    X: Any,
    y: Any = None,
    *,
    sample_weight: Any = None,
) -> pd.DataFrame:
    """What each arc of the optimum is worth, when the rest of the network may make up for it.

    Parameters
    ----------
    estimator, X, y, sample_weight
        As for :func:`best_polytrees`.

    Returns
    -------
    DataFrame
        A row for each arc, in the order of ``edges_``. ``margin`` is the score lost by the best
        polytree that joins ``parent`` and ``child`` in neither direction, and is infinite for a
        required arc. ``instead`` lists the links that this polytree adds. Where ``proved`` is
        false, the margin may be smaller.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, edge_margins
    >>> df = pd.DataFrame({"a": [0, 1] * 50, "b": [0, 1] * 50})
    >>> edge_margins(PolytreeEstimator(), df).round(1)
      parent child  margin instead  proved
    0      a     b    67.0      []    True
    """
    _check_kind(estimator, "edge_margins")
    with announcing_compilation(estimator._checked_parameters().verbose):
        rivals = _rivals_of(estimator, X, y, sample_weight)
        margins = rivals.margins()

    def named(arcs: list[tuple[int, int]]) -> list[Any]:
        return [(rivals.labels[parent], rivals.labels[child]) for parent, child in arcs]

    return table_of_arcs(
        named([each.arc for each in margins]),
        margin=np.array([each.lost for each in margins], np.float64),
        instead=pd.Series([named(each.instead) for each in margins], dtype=object),
        proved=np.array([each.is_proved for each in margins], bool),
    )


def _check_kind(estimator: Any, function: str) -> None:
    if not isinstance(estimator, PolytreeEstimator | PolytreeClassifier):
        raise TypeError(
            f"{function} ranks single networks, and takes a PolytreeEstimator or a "
            f"PolytreeClassifier, not a {type(estimator).__name__}. A mixture or an imputer has no "
            "proved optimum to compare with."
        )


def _rivals_of(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Rivals:
    parameters = estimator._checked_parameters()
    runtime = Runtime.start(parameters.time_limit, parameters.n_jobs, parameters.verbose)
    return Rivals(estimator._encode(X, y, sample_weight, parameters), parameters, runtime)
