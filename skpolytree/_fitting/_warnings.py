"""What a finished fit has to say: that no proof came, or that a column is badly served."""

from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._encoding import Encoded, Encoder, LabelColumn, is_identifier
from .._network import Network
from .._scores import FIXED, fading
from .._solvers import Result, Stop
from .._utils._warn import warn, warn_of_columns
from ._mixture import Mixture

_POOLED = (
    "[has|have] most of [its|their] rows in the one state that the rarest labels share, so the "
    "network cannot tell those labels apart: samples and imputed rows will pair them with values "
    "that they never had. Set max_states={n_labels} to keep them apart, or group them by meaning."
)
_NO_GAUSSIAN = (
    "[is no plain Gaussian|are no plain Gaussians]: {reasons}. Arcs, spreads and draws may be far "
    'off. Use continuous="adaptive", which gives each column the bins or the scale that suits it.'
)
_DROWNED = "a spread, given its parents, that smoothing more than doubles"


def explain_gap(stop: Stop, time_limit: float | None) -> str:
    """Why there is no proof, and what helps."""
    if stop is Stop.TIME:
        return (
            f"The time was up. Raise time_limit={time_limit:g} or n_jobs, lower max_parents, or "
            "name the children."
        )
    if stop is Stop.TOO_MANY_CANDIDATES:
        return (
            "More parent sets are nearly as good as the chosen ones than the solver can hold, so "
            "more time would not help. Lower max_parents, raise the penalty, name the children, or "
            "drop columns that repeat others."
        )
    if stop is Stop.TOO_MANY_POLYTREES:
        return (
            "More partial polytrees are nearly as good as the best than this solver can hold, so "
            "more time would not help. Use solver='auto', lower max_parents, or name the children."
        )
    return "Floating point is too coarse: bring extreme weights, priors or scores closer."


def warn_unless_optimal(result: Result, time_limit: float | None) -> None:
    """Give the gap of a search that ended without a proof."""
    if not result.optimal:
        warn(
            f"The search ended without a proof. The best polytree found scores "
            f"{result.score:.4f} and none scores above {result.upper_bound:.4f}: a gap of "
            f"{result.upper_bound - result.score:.6g}. {explain_gap(result.stop, time_limit)}",
            ConvergenceWarning,
        )


def warn_unless_finished(mixture: Mixture, time_limit: float | None) -> None:
    """Say if the time ended a mixture's fit, or if some of its components have no proof."""
    stops = [each.result.stop for each in mixture.components if not each.result.optimal]
    faults = ["time_limit ended the fit of the mixture early"] * mixture.was_cut_short
    faults += [f"{len(stops)} of {len(mixture.components)} components have no proof"] * bool(stops)
    if faults:
        stop = Stop.TIME if mixture.was_cut_short else stops[0]
        advice = f"{explain_gap(stop, time_limit)} Fewer components or runs take less time."
        warn(f"{', and '.join(faults)}. The mixture can be used. {advice}", ConvergenceWarning)


def warn_of_pools(encoder: Encoder, networks: list[Network]) -> None:
    """Name the columns that have an arc, and whose pooled state holds most of their weight."""
    linked, pooled = {end for each in networks for arc in each.arcs for end in arc}, {}
    for variable, column in encoder.of_kind(LabelColumn).items():
        if variable in linked and column.pool:
            tables = [each.counts[variable].reshape(-1, column.n_states) for each in networks]
            counts = np.vstack(tables).sum(axis=0)[: column.n_values]
            is_name = is_identifier(len(column.labels), counts.sum(), column.n_values)
            if 2 * counts[column.pool.state] > counts.sum() and not is_name:
                pooled[encoder.labels[variable]] = len(column.labels)
    warn_of_columns(_POOLED, list(pooled), n_labels=max(pooled.values(), default=0))


def warn_of_misfits(encoded: Encoded, network: Network) -> None:
    """Name the columns that were asked to be plain Gaussians, where that clearly misleads."""
    misfits, labels = dict(encoded.misfits), encoded.encoder.labels
    faithful = replace(network, smoothing=fading(encoded.encoder.resolutions))
    for child in () if network.smoothing.fades else network.moments.keys() - misfits.keys():
        if (network.parents[child] or encoded.target) and _is_drowned(child, network, faithful):
            misfits[child] = _DROWNED
    examples = {misfits[variable]: labels[variable] for variable in sorted(misfits, reverse=True)}
    reasons = "; ".join(f"{label!r} has {reason}" for reason, label in reversed(examples.items()))
    warn_of_columns(
        _NO_GAUSSIAN, [labels[variable] for variable in sorted(misfits)], reasons=reasons
    )


def _is_drowned(child: int, network: Network, faithful: Network) -> bool:
    """Whether smoothing more than doubles a spread. A copy or an exact sum has none to lose."""
    variances, is_seen = network.regression(child).variance, network.counts[child] > 0
    if not (variances > 4 * faithful.regression(child).variance)[is_seen].any():
        return False
    if is_seen.sum() > 1:
        return True
    bare = replace(network, smoothing=FIXED._replace(ridge_alone=1e-15))
    return bool(bare.regression(child).variance[is_seen][0] > 2e-14)
