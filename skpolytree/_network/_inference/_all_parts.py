"""The posteriors of a mixture, from one compiled pass over all its parts.

The parts' tables are joined, and one schedule lists the factors of all. So a question is set up
once, however many parts there are. Rows in which only the asked variable is unknown go to `OneGap`.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils._posteriors import Gaussians, Posterior, normalise
from ..._utils._rows import Rows
from ..._utils._typing import Bools, Floats, Ints
from .._tables import join_tables
from ._inference import Evidence, Inference, MixtureInference
from ._one_gap import OneGap


class _SideBySide(Inference):
    """Gives `posteriors` and `components` in several networks, as if each row were repeated.

    Each result has the entry ``row * n_parts + part``. No other question may be asked.
    """

    def __init__(self, parts: Sequence[Inference]) -> None:
        super().__init__(parts[0].network, join_tables([part.tables for part in parts]))
        self.cells_per_sweep = sum(part.cells_per_sweep for part in parts)


class JoinedMixtureInference(MixtureInference):
    """Answers as `MixtureInference` does, but finds posteriors in all parts at once.

    The parts must be plain networks with one stratum, and the selector cannot be asked for.
    """

    def __init__(self, parts: Sequence[Inference], weights: Floats) -> None:
        super().__init__(parts, weights)
        self._switches: dict[int, Ints] = {}  # by continuous variable: those of any part

    def with_parts(self, replacements: Mapping[int, Inference]) -> MixtureInference:
        """Make a sum with other inferences for some parts, which asks one part at a time."""
        return MixtureInference(self._parts, self._weights).with_parts(replacements)

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        """Mix the parts' posteriors of some variables."""
        has_one_gap = _have_one_gap(evidence, variables)
        if not has_one_gap.any():
            return self._sweep(evidence, variables)
        if has_one_gap.all():
            posterior, log_evidence = self._one_gap.posterior(evidence.rows, variables[0])
            return [posterior], log_evidence
        groups = [np.flatnonzero(has_one_gap), np.flatnonzero(~has_one_gap)]
        log_evidence = np.empty(evidence.rows.n_rows)
        by_group = []
        for rows in groups:
            [posterior], log_evidence[rows] = self.posteriors(evidence.take(rows), variables)
            by_group.append(posterior)
        return [_interleave(by_group, groups)], log_evidence

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        """Mark the rows in which a continuous variable may be a mixture within some part."""
        if variable not in self._switches:
            switches = {switch for part in self._parts for switch in part.find_switches(variable)}
            self._switches[variable] = np.array(sorted(switches), np.int64)
        return (rows.codes[variable] < 0) & (rows.codes[self._switches[variable]] < 0).any(axis=0)

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        """Mix the parts' whole posteriors of a continuous variable that is unknown in all rows."""
        unmixed, log_in_parts = self._side_by_side.components(evidence, variable)
        responsibilities, log_evidence = self._weigh_parts(log_in_parts)
        return _mix_gaussians(unmixed, responsibilities), log_evidence

    def _sweep(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        """Compute `posteriors` by passing messages."""
        posteriors, log_in_parts = self._side_by_side.posteriors(evidence, variables)
        responsibilities, log_evidence = self._weigh_parts(log_in_parts)
        return [_mix(unmixed, responsibilities) for unmixed in posteriors], log_evidence

    def _weigh_parts(self, log_in_parts: Floats) -> tuple[Floats, Floats]:
        """Compute the parts' posteriors, ``[row, part]``, and each row's log-probability."""
        return normalise(log_in_parts.reshape(-1, len(self._parts)) + np.log(self._weights))

    @cached_property
    def _side_by_side(self) -> _SideBySide:
        return _SideBySide(self._parts)

    @cached_property
    def _one_gap(self) -> OneGap:
        return OneGap(self._side_by_side.tables, np.log(self._weights))


def _have_one_gap(evidence: Evidence, variables: Sequence[int]) -> Bools:
    """Mark the rows whose only unknown cell is all that is asked for, and has no likelihood."""
    is_unknown = evidence.rows.codes < 0
    if len(variables) > 1 or evidence.likelihoods:
        return np.zeros(evidence.rows.n_rows, bool)
    return is_unknown[variables[0]] & (is_unknown.sum(axis=0) == 1)


def _mix(unmixed: Posterior, responsibilities: Floats) -> Posterior:
    """Mix a posterior from `_SideBySide` by the parts' posteriors, which are ``[row, part]``."""
    if isinstance(unmixed, Gaussians):
        return _mix_gaussians(unmixed, responsibilities)
    by_part = unmixed.reshape(*responsibilities.shape, -1)
    # Rounding can lift a sure state above 1.
    return np.minimum(np.einsum("rps,rp->rs", by_part, responsibilities), 1.0)


def _mix_gaussians(unmixed: Gaussians, responsibilities: Floats) -> Gaussians:
    """Do as `_mix`, for a continuous variable."""
    n_rows, n_parts = responsibilities.shape
    weight = unmixed.weight * responsibilities.take(unmixed.row)
    possible = np.flatnonzero(weight > 0)
    row = unmixed.row[possible] // n_parts
    return Gaussians(
        n_rows, row, weight[possible], unmixed.mean[possible], unmixed.variance[possible]
    )


def _interleave(posteriors: Sequence[Any], groups: Sequence[Ints]) -> Posterior:
    """Join the posteriors of groups of rows. ``groups`` holds each group's row numbers."""
    if not isinstance(posteriors[0], Gaussians):
        return np.concatenate(posteriors)[np.concatenate(groups).argsort(kind="stable")]
    return Gaussians(
        sum(map(len, groups)),
        np.concatenate([rows[part.row] for part, rows in zip(posteriors, groups, strict=True)]),
        np.concatenate([part.weight for part in posteriors]),
        np.concatenate([part.mean for part in posteriors]),
        np.concatenate([part.variance for part in posteriors]),
    )
