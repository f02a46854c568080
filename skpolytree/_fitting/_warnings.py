"""What a finished fit has to say: that no proof came, or that a column is badly served."""

from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._encoding import Encoded, Encoder, LabelColumn, is_identifier
from .._network import Network
from .._scores import FIXED_SMOOTHING, fading_smoothing
from .._solvers import Result, Stop
from .._utils._warn import warn, warn_of_columns
from ._mixture import TIME_FOR_SIZE, Mixture

_POOLED = (
    "[has|have] most of [its|their] rows in the one state that the rarest labels share, so the "
    "network cannot tell those labels apart: samples and imputed rows will pair them with values "
    "that they never had. Set max_states={n_labels} to keep them apart, or group them by meaning."
)
_NO_GAUSSIAN = (
    "[is no plain Gaussian|are no plain Gaussians]: {reasons}. Arcs, spreads and draws may be far "
    'off. Use continuous="adaptive", which gives each column the bins or the scale that suits it.'
)
_OVERSMOOTHED = "a spread, given its parents, that smoothing more than doubles"
_NOTABLE_OVERRUN = 1.0  # seconds
_TINY_RIDGE = 1e-15
_VARIANCE_OF_A_COPY = 2e-14  # the most that this ridge and rounding leave it


def explain_gap(stop: Stop, time_limit: float | None) -> str:
    """Say why a search stopped without a proof, and what the user can do about it.

    The *gap* is the distance from the best score found to the upper bound. ``time_limit`` is only
    quoted in the advice for `Stop.TIME`, and must then be a number.
    """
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
    """Warn if a search ended without a proof, and say how far its score is from the bound."""
    if not result.optimal:
        warn(
            f"The search ended without a proof. The best polytree found scores "
            f"{result.score:.4f} and none scores above {result.upper_bound:.4f}: a gap of "
            f"{result.upper_bound - result.score:.6g}. {explain_gap(result.stop, time_limit)}",
            ConvergenceWarning,
        )


def warn_unless_finished(
    mixture: Mixture, time_limit: float | None, seconds_left: float = 0.0
) -> None:
    """Warn if the time ended a part of a mixture's fit, or if some components have no proof.

    ``seconds_left`` is what remains of ``time_limit``, and is negative if the fit took longer.
    """
    unproved = [model.result for model in mixture.components if not model.result.optimal]
    faults = []
    advice = []
    if mixture.was_size_cut_short:
        faults.append(
            f"n_components='auto' used up its {TIME_FOR_SIZE:.0%} of time_limit before its trials "
            "were over, so more components may fit better"
        )
        advice.append(f"Give n_components a number, or raise time_limit={time_limit:g}.")
    if mixture.was_cut_short:
        faults.append("time_limit ended the fit of the mixture early")
    if unproved:
        faults.append(f"{len(unproved)} of {len(mixture.components)} components have no proof")
    if not faults:
        return

    if mixture.was_cut_short and seconds_left > 0:
        advice.append(
            f"Another round would not have fitted into the last {seconds_left:.2g} seconds. Raise "
            f"time_limit={time_limit:g} or n_jobs, or lower max_parents."
        )
    elif mixture.was_cut_short or unproved:
        advice.append(
            explain_gap(Stop.TIME if mixture.was_cut_short else unproved[0].stop, time_limit)
        )
    if mixture.was_cut_short or unproved:
        advice.append("Fewer components or runs take less time.")
    if seconds_left < -_NOTABLE_OVERRUN:
        advice.append(
            f"The fit took {-seconds_left:.1f} seconds longer than the limit, since these steps "
            "cannot be cut: reading and sorting the rows, dividing them among the components, and "
            "one forest and its tables for each component. Fewer rows shorten them."
        )
    warn(
        f"{', and '.join(faults)}. The mixture can be used. {' '.join(advice)}", ConvergenceWarning
    )


def warn_of_pools(encoder: Encoder, networks: list[Network]) -> None:
    """Warn of the columns that have an arc, and whose pool holds most of their weight.

    A column's pool is the one state that its rarest labels share. Identifiers are left out.
    """
    label_columns = encoder.of_kind(LabelColumn).items()
    pooled = {
        variable: column for variable, column in label_columns if column.pooled_weights is not None
    }
    if not pooled:
        return
    linked = {variable for network in networks for arc in network.arcs for variable in arc}
    n_labels_by_column = {}
    for variable, column in pooled.items():
        if variable not in linked or not column.pool:
            continue
        tables = [network.counts[variable].reshape(-1, column.n_states) for network in networks]
        state_counts = np.vstack(tables).sum(axis=0)[: column.n_values]  # without the gaps
        total = state_counts.sum()
        is_mostly_pooled = 2 * state_counts[column.pool.state] > total
        if is_mostly_pooled and not is_identifier(len(column.labels), total, column.n_values):
            n_labels_by_column[encoder.labels[variable]] = len(column.labels)
    most_labels = max(n_labels_by_column.values(), default=0)
    warn_of_columns(_POOLED, list(n_labels_by_column), n_labels=most_labels)


def warn_of_misfits(encoded: Encoded, network: Network) -> None:
    """Warn of the columns that were asked to be plain Gaussians, where that clearly misleads.

    The encoder has found most such columns, in ``encoded.misfits``. This adds the columns whose
    spread is mostly the work of the smoothing, which only the fitted network shows.
    """
    labels = encoded.encoder.labels
    reason_by_variable = dict(encoded.misfits)
    if network.moments and not network.smoothing.fades:
        barely_smoothed = replace(network, smoothing=fading_smoothing(encoded.encoder.resolutions))
        for child in network.moments.keys() - reason_by_variable.keys():
            has_parents = network.parents[child] or encoded.target
            if has_parents and _is_oversmoothed(child, network, barely_smoothed):
                reason_by_variable[child] = _OVERSMOOTHED
    misfits = sorted(reason_by_variable)
    # Going backwards leaves each reason with the first column that has it.
    examples = {reason_by_variable[variable]: labels[variable] for variable in reversed(misfits)}
    reasons = "; ".join(f"{label!r} has {reason}" for reason, label in reversed(examples.items()))
    warn_of_columns(_NO_GAUSSIAN, [labels[variable] for variable in misfits], reasons=reasons)


def _is_oversmoothed(child: int, network: Network, barely_smoothed: Network) -> bool:
    """Whether smoothing more than doubles a child's deviation, in some group that has rows.

    A group is a stratum together with a joint state of the child's discrete parents.
    ``barely_smoothed`` is the same network with a smoothing that respects small spreads.
    """
    has_rows = network.counts[child] > 0
    is_doubled = network.regression(child).variance > 4 * barely_smoothed.regression(child).variance
    if not is_doubled[has_rows].any():
        return False
    if has_rows.sum() > 1:
        return True
    # A copy of a column, or an exact sum of columns, has no spread to lose.
    unsmoothed = replace(network, smoothing=FIXED_SMOOTHING._replace(ridge_alone=_TINY_RIDGE))
    return bool(unsmoothed.regression(child).variance[has_rows][0] > _VARIANCE_OF_A_COPY)
