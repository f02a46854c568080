"""How often each arc survives resampling."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from ._base import BasePolytree
from ._encoding import Encoded, collected
from ._fitting import Parameters, check_parameters, explain_gap, fit_model
from ._solvers import Stop
from ._utils._runtime import Runtime, make_parallel
from ._utils._warn import one_call, warn


def edge_confidence(
    estimator: BasePolytree,
    X: Any,
    *,
    y: Any = None,
    n_resamples: int = 100,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> pd.DataFrame:
    """Refit on bootstrap resamples of the rows, and count the arcs.

    States, bins and scales are chosen once, on the whole table.

    Parameters
    ----------
    estimator : PolytreeEstimator, PolytreeClassifier or PolytreeImputer
        Only its parameters are used, and it is not changed.
    X : DataFrame or array of shape (n_samples, n_features)
    y : array of shape (n_samples,), default=None
        The classes, for a classifier.
    n_resamples : int, default=100
    n_jobs : int or None, default=None
        Fits to run at once, through joblib. The result does not depend on it.
    random_state : int, RandomState or None, default=None

    Returns
    -------
    DataFrame
        Both directions of each pair that some fit joins, the surest first. ``strength`` is the
        share of the fits that join ``parent`` and ``child``. ``direction`` is the share of those
        that direct the arc this way, where an arc that is not compelled counts half.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, edge_confidence
    >>> df = pd.DataFrame({"a": [0, 1] * 50, "b": [0, 1] * 50})
    >>> edge_confidence(PolytreeEstimator(), df, n_resamples=10, random_state=0)
      parent child  strength  direction
    0      a     b       1.0        0.5
    1      b     a       1.0        0.5
    """
    if not isinstance(estimator, BasePolytree):
        raise TypeError(
            f"estimator must be one of skpolytree's, not {type(estimator).__name__}. "
            "For a pipeline, transform the table first and pass the last step."
        )
    if estimator._fits_mixture:
        raise TypeError(
            "edge_confidence resamples one network, and this estimator fits a mixture. Pass a "
            "PolytreeEstimator, or see the edge_table of a fitted PolytreeMixture."
        )
    check_parameters(n_resamples=n_resamples, n_jobs=n_jobs, random_state=random_state)
    parameters = estimator._checked_parameters()
    encoded = estimator._encode(collected(X), y, None, parameters)
    seeds = check_random_state(random_state).randint(2**31 - 1, size=n_resamples)
    fits = make_parallel(n_jobs)(
        delayed(_fit_resample)(encoded, parameters, seed) for seed in seeds
    )
    if stops := [stop for _, stop in fits if stop is not None]:
        warn(
            f"{len(stops)} of {n_resamples} fits ended without a proof. "
            + explain_gap(Counter(stops).most_common(1)[0][0], parameters.time_limit),
            ConvergenceWarning,
        )
    halves: Counter[tuple[int, int]] = Counter()
    for arcs, _ in fits:
        for (parent, child), is_compelled in arcs.items():
            halves[parent, child] += 1 + is_compelled
            halves[child, parent] += 1 - is_compelled
    rows, labels = [], encoded.encoder.labels
    for (parent, child), count in sorted(halves.items()):
        both = count + halves[child, parent]
        rows.append((labels[parent], labels[child], both / 2 / n_resamples, count / both))
    rows.sort(key=lambda row: (-row[2], -row[3]))
    table = pd.DataFrame(rows, columns=["parent", "child", "strength", "direction"])
    return table.astype({"strength": float, "direction": float})


@one_call()
def _fit_resample(
    encoded: Encoded,
    parameters: Parameters,
    seed: int,
) -> tuple[dict[tuple[int, int], bool], Stop | None]:
    """Whether each arc of one fit is compelled, and why it has no proof, if it has none."""
    n_rows = encoded.rows.n_rows
    weights = np.bincount(np.random.default_rng(seed).integers(n_rows, size=n_rows))
    rows = np.flatnonzero(weights)
    resample = encoded.take(rows, weights[rows].astype(np.float64))
    with Runtime.start(parameters.time_limit).within_task() as runtime:
        model = fit_model(
            resample, replace(parameters, random_state=seed, class_prior=None), runtime
        )
    return dict(
        zip(model.network.arcs, model.compelled, strict=True)
    ), None if model.result.optimal else model.result.stop
