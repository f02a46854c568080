"""How sure the optimum is: the runners-up, and each arc's worth and stability."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from joblib import delayed
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from ._base import BasePolytree
from ._classifier import PolytreeClassifier
from ._docstrings import inherits_docs
from ._encoding import Encoded
from ._estimator import PolytreeEstimator
from ._fitting import Parameters, Rivals, check_parameters, explain_gap, fit_model
from ._questions import table_of_arcs
from ._solvers import Stop
from ._utils._compile import announcing_compilation
from ._utils._runtime import Runtime, make_parallel
from ._utils._warn import one_call, warn

Estimator = TypeVar("Estimator", bound=PolytreeEstimator | PolytreeClassifier)


@inherits_docs(BasePolytree.fit)
@one_call()
def best_polytrees(
    estimator: Estimator, X: Any, y: Any = None, *, n_best: int = 5, sample_weight: Any = None
) -> list[Estimator]:
    """Find the best polytrees, of which no two are Markov equivalent.

    Only networks count in which every parent set beats all its allowed subsets, or the runners-up
    would be the winner plus a useless arc. A table that needs EM is refused.

    Parameters
    ----------
    estimator : PolytreeEstimator or PolytreeClassifier
        Only its parameters are used, and it is not changed. Its ``time_limit`` covers the call.
    y : array of shape (n_samples,) or str, default=None
        The classes, for a classifier, or the name of the column of ``X`` that holds them.
    n_best : int, default=5
        The most polytrees to return.

    Returns
    -------
    list of fitted estimators
        Best first, and shorter if there are no more. Each one's ``upper_bound_`` holds for all
        polytrees that are not listed before it, so ``optimal_`` says that its rank is proved.

    See Also
    --------
    edge_margins : The score lost without each arc.

    References
    ----------
    E. L. Lawler. A Procedure for Computing the K Best Solutions to Discrete Optimization Problems
    and Its Application to the Shortest Path Problem. Management Science, 1972.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, best_polytrees
    >>> df = pd.DataFrame({"a": [0, 1] * 50, "b": [0, 1] * 50})
    >>> [estimator.edges_ for estimator in best_polytrees(PolytreeEstimator(), df)]
    [[('a', 'b')], []]
    """
    check_parameters(n_best=n_best)
    _check_is_one_network(estimator, "best_polytrees")
    with announcing_compilation(estimator._checked_parameters().verbose):
        rivals, encoded = _rivals_of(estimator, X, y, sample_weight)
        models = [estimator._complete(model, encoded) for model in rivals.ranked(int(n_best))]
    ranked = [clone(estimator) for _ in models]
    for rival, model in zip(ranked, models, strict=True):
        rival._adopt(model)
    return ranked


@inherits_docs(best_polytrees)
@one_call()
def edge_margins(
    estimator: PolytreeEstimator | PolytreeClassifier,
    X: Any,
    y: Any = None,
    *,
    sample_weight: Any = None,
) -> pd.DataFrame:
    """Measure what each arc of the optimum is worth, when other arcs may make up for its loss.

    It takes the parameters of :func:`best_polytrees`.

    Returns
    -------
    DataFrame
        A row for each arc, in the order of ``edges_``. ``margin`` is the score lost by the best
        polytree that joins ``parent`` and ``child`` in neither direction, and is infinite for a
        required arc. ``instead`` lists the links that this polytree adds. Where ``proved`` is
        false, the margin may be smaller.

    See Also
    --------
    best_polytrees : The runners-up.
    edge_confidence : How often each arc survives resampling.

    References
    ----------
    R. E. Kass and A. E. Raftery. Bayes Factors. Journal of the American Statistical Association,
    1995. Under BIC, a margin is roughly the logarithm of such a factor.

    Examples
    --------
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, edge_margins
    >>> df = pd.DataFrame({"a": [0, 1] * 50, "b": [0, 1] * 50})
    >>> edge_margins(PolytreeEstimator(), df).round(1)
      parent child  margin instead  proved
    0      a     b    67.0      []    True
    """
    _check_is_one_network(estimator, "edge_margins")
    with announcing_compilation(estimator._checked_parameters().verbose):
        rivals, _ = _rivals_of(estimator, X, y, sample_weight)
        margins = rivals.margins()

    def labelled(arcs: list[tuple[int, int]]) -> list[Any]:
        return [(rivals.labels[parent], rivals.labels[child]) for parent, child in arcs]

    return table_of_arcs(
        labelled([margin.arc for margin in margins]),
        margin=np.array([margin.lost for margin in margins], np.float64),
        instead=pd.Series([labelled(margin.instead) for margin in margins], dtype=object),
        proved=np.array([margin.is_proved for margin in margins], bool),
    )


def _check_is_one_network(estimator: Any, function: str) -> None:
    """Raise TypeError unless the estimator is a `PolytreeEstimator` or a `PolytreeClassifier`.

    ``function`` is the public function that the message names.
    """
    if not isinstance(estimator, PolytreeEstimator | PolytreeClassifier):
        raise TypeError(
            f"{function} ranks single networks, and takes a PolytreeEstimator or a "
            f"PolytreeClassifier, not a {type(estimator).__name__}. A mixture or an imputer has no "
            "proved optimum to compare with."
        )


def _rivals_of(estimator: Any, X: Any, y: Any, sample_weight: Any) -> tuple[Rivals, Encoded]:
    """Encode the table and find its optimum, with the estimator's parameters."""
    parameters = estimator._checked_parameters()
    runtime = Runtime.start(parameters.time_limit, parameters.n_jobs, parameters.verbose)
    encoded = estimator._encode(X, y, sample_weight, parameters, runtime.clock)
    return Rivals(encoded, parameters, runtime), encoded


@inherits_docs(best_polytrees)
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

    An arc is *compelled* if every equivalent network that obeys the constraints directs it the same
    way. Otherwise the data cannot tell its direction. A ``ConvergenceWarning`` says if some fits
    ended without a proof.

    Parameters
    ----------
    estimator : PolytreeEstimator, PolytreeClassifier or PolytreeImputer
        Only its parameters are used, and it is not changed.
    n_resamples : int, default=100
        The number of fits.
    n_jobs : int or None, default=None
        Fits to run at once, through joblib. The result does not depend on it.
    random_state : int, RandomState or None, default=None
        Seeds the resamples.

    Returns
    -------
    DataFrame
        Both directions of each pair that some fit joins, the surest first. ``strength`` is the
        share of the fits that join ``parent`` and ``child``. ``direction`` is the share of those
        joining fits that direct the arc this way. A fit in which the arc is not compelled counts
        half for each direction.

    See Also
    --------
    edge_margins : The exact worth of each arc, without resampling.

    References
    ----------
    N. Friedman, M. Goldszmidt and A. Wyner. Data Analysis with Bayesian Networks: A Bootstrap
    Approach. UAI 1999.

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
    encoded = estimator._encode(X, y, sample_weight=None, parameters=parameters)
    seeds = check_random_state(random_state).randint(2**31 - 1, size=n_resamples)
    fits = make_parallel(n_jobs)(
        delayed(_fit_resample)(encoded, parameters, seed) for seed in seeds
    )
    stops = Counter(fit.stop for fit in fits if fit.stop is not None)
    if stops:
        commonest_stop, _ = stops.most_common(1)[0]
        warn(
            f"{stops.total()} of {n_resamples} fits ended without a proof. "
            + explain_gap(commonest_stop, parameters.time_limit),
            ConvergenceWarning,
        )
    return _tabulate_arcs(fits, encoded.encoder.labels)


class _ResampleFit(NamedTuple):
    """What `edge_confidence` keeps of one fit."""

    is_compelled: dict[tuple[int, int], bool]  # for each arc (parent, child); see `Model.compelled`
    stop: Stop | None  # why the fit has no proof; None if it has one


@one_call()
def _fit_resample(encoded: Encoded, parameters: Parameters, seed: int) -> _ResampleFit:
    """Draw as many rows as there are, with replacement, and fit a polytree to them."""
    random = np.random.default_rng(seed)
    if encoded.weights is None:
        n_rows = encoded.rows.n_rows
        times_drawn = np.bincount(random.integers(n_rows, size=n_rows))
    else:  # the equal rows of a long frame were merged, and the weights count them
        n_rows = round(encoded.weights.sum())
        times_drawn = random.multinomial(n_rows, encoded.weights / n_rows)
    drawn = np.flatnonzero(times_drawn)
    resample = encoded.take(drawn, times_drawn[drawn].astype(np.float64))
    # A class prior does not affect the arcs, and may name a class that was not drawn.
    parameters = replace(parameters, random_state=seed, class_prior=None)
    with Runtime.start(parameters.time_limit).within_task() as runtime:
        model = fit_model(resample, parameters, runtime)
    is_compelled = dict(zip(model.network.arcs, model.compelled, strict=True))
    return _ResampleFit(is_compelled, None if model.result.optimal else model.result.stop)


def _tabulate_arcs(fits: list[_ResampleFit], labels: Sequence[Hashable]) -> pd.DataFrame:
    """Make the result of `edge_confidence`: each arc's strength and direction, the surest first."""
    # A fit has two votes for each of its links. An arc that is not compelled splits them.
    votes: Counter[tuple[int, int]] = Counter()
    for fit in fits:
        for (parent, child), is_compelled in fit.is_compelled.items():
            votes[parent, child] += 2 if is_compelled else 1
            votes[child, parent] += 0 if is_compelled else 1
    rows = []
    for (parent, child), votes_for_arc in sorted(votes.items()):
        votes_for_link = votes_for_arc + votes[child, parent]
        strength = votes_for_link / 2 / len(fits)
        direction = votes_for_arc / votes_for_link
        rows.append((labels[parent], labels[child], strength, direction))
    rows.sort(key=lambda row: row[2:], reverse=True)  # by strength, and then by direction
    table = pd.DataFrame(rows, columns=["parent", "child", "strength", "direction"])
    return table.astype({"strength": float, "direction": float})
