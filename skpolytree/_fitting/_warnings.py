"""What a finished fit has to say: that no proof came, or that a pool blurs an arc."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._encoding import Encoder, LabelColumn, is_identifier
from .._network import Network
from .._solvers import Result, Stop
from .._utils._warn import warn, warn_of_columns

_POOLED = (
    "[has|have] most of [its|their] rows in the one state that the rarest labels share, so the "
    "network cannot tell those labels apart: samples and imputed rows will pair them with values "
    "that they never had. Set max_states={n_labels} to keep them apart, or group them by meaning."
)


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
