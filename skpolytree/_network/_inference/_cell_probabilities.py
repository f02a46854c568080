"""How probable each cell is, given the rest of its row and on its own, in one network or a mixture.

The probabilities of continuous variables are densities in standard units.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from sklearn.utils import gen_batches

from ..._utils._posteriors import Gaussians, Posterior, mix, normalise
from ..._utils._rows import Rows
from ..._utils._typing import Floats, Ints
from .._network import Network
from ._inference import Evidence, Inference
from ._leave_one_out import LOG_ZERO, LeaveOneOut
from ._potentials import LOG_2PI

_CELLS_PER_BATCH = 2_000_000
_TERMS_AT_ONCE = 200_000  # pairs of a value and a Gaussian
_N_KNOTS = 1024
_FEWEST_INTERPOLATED = 8  # Gaussians in a mixture; fewer are as quick to add up
_SPLINE_TOLERANCE = 1e-9  # in nats


class CellProbabilities:
    """Scores single cells under a weighted sum of networks, each of which has one stratum.

    The rest of a row tells how probable each component is, by its likelihood to the power
    ``tempering``. At 1, that is exact. A lower power lets more components speak about a cell.
    """

    def __init__(
        self, parts: Sequence[LeaveOneOut], weights: Floats, tempering: float = 1.0
    ) -> None:
        self._parts = parts
        self._weights = weights
        self._tempering = tempering

    @classmethod
    def of(cls, networks: Sequence[Network], weights: Floats) -> "CellProbabilities":
        return cls([LeaveOneOut(network) for network in networks], weights)

    def of_components(self, components: Ints, tempering: float = 1.0) -> "CellProbabilities":
        """Make the mixture of some of the components."""
        weights = self._weights[components]
        parts = [self._parts[component] for component in components]
        return CellProbabilities(parts, weights / weights.sum(), tempering)

    def batches(self, rows: Rows) -> Iterator[slice]:
        """Split the rows into spans short enough to hold some floats for each cell and part."""
        cells_per_row = len(rows.codes) * len(self._parts)
        return gen_batches(rows.n_rows, 1 + _CELLS_PER_BATCH // cells_per_row)

    def log_ratios(self, rows: Rows, log_baselines: Floats) -> Floats:
        """Compute log P(cell | the row's other known cells), less a baseline for each cell.

        The baselines and the result are ``[variable, row]``. An unknown cell gets NaN, and a state
        that its row rules out gets minus infinity.
        """
        log_conditionals = self._log_conditionals(rows)
        log_ratios = log_conditionals - log_baselines
        if self._parts[0].network.alpha == 0:
            is_ruled_out = ~rows.is_continuous[:, None] & (log_conditionals < LOG_ZERO / 2)
            log_ratios[is_ruled_out] = -np.inf
        return log_ratios

    def _log_conditionals(self, rows: Rows) -> Floats:
        """Compute log P(cell | the row's other known cells) as ``[variable, row]``; NaN if unknown.

        In a component, the rest of a row is as probable as the whole row, over the cell's
        conditional probability. That gives the component's weight for this cell.
        """
        if len(self._parts) == 1:
            return self._parts[0].log_conditionals(rows)
        by_part = np.array([part.log_conditionals(rows) for part in self._parts])
        log_whole = np.array([part.log_evidence(Evidence(rows)) for part in self._inferences])
        log_whole -= log_whole.max(axis=0)
        log_rest = log_whole[:, None] - by_part  # [part, variable, row]
        log_rest -= log_rest.max(axis=0)  # or a far cell would swallow the digits of the weights
        log_weights = self._tempering * log_rest + np.log(self._weights)[:, None, None]
        _, log_joint = normalise(log_weights + by_part, axis=0)
        _, log_total = normalise(log_weights, axis=0)
        return log_joint - log_total

    def log_marginals(self, rows: Rows) -> Floats:
        """Compute log P(cell) as ``[variable, row]``. An unknown cell's entry means nothing."""
        log_marginals = np.empty(rows.codes.shape)
        for variable, marginal in enumerate(self.marginals):
            cells = rows.encoded(variable)
            if isinstance(marginal, Gaussians):
                log_marginals[variable] = _log_densities(marginal, cells)
            else:
                with np.errstate(divide="ignore"):
                    log_marginals[variable] = np.log(marginal[0]).take(cells, mode="clip")
        return log_marginals

    @cached_property
    def marginals(self) -> list[Posterior]:
        """The distribution of each variable, as a posterior of one row."""
        by_part = [part.marginals for part in self._parts]
        return [mix(unmixed, self._weights[None]) for unmixed in zip(*by_part, strict=True)]

    @cached_property
    def _inferences(self) -> list[Inference]:
        return [Inference(part.network, part.tables) for part in self._parts]


def _log_densities(mixture: Gaussians, values: Floats) -> Floats:
    """Compute the log-density of values under the mixture of one row.

    Many values under many Gaussians are read off a spline. Each piece of the spline is checked at
    its middle, where its error peaks, and the values in a piece that fails are added up in full.
    """
    if len(mixture.row) < _FEWEST_INTERPOLATED or len(values) < 2 * _N_KNOTS:
        return _add_up(mixture, values)[0]
    knots = np.linspace(-4.0, 4.0, _N_KNOTS)  # standard numbers beyond these are few
    spline = CubicHermiteSpline(knots, *_add_up(mixture, knots))
    middles = (knots[:-1] + knots[1:]) / 2
    is_accurate = np.abs(spline(middles) - _add_up(mixture, middles)[0]) < _SPLINE_TOLERANCE
    # The padding stands for the values before the first knot and after the last.
    is_interpolated = np.pad(is_accurate, 1)[knots.searchsorted(values)]
    log_densities = np.empty(len(values))
    log_densities[is_interpolated] = spline(values[is_interpolated])
    log_densities[~is_interpolated] = _add_up(mixture, values[~is_interpolated])[0]
    return log_densities


def _add_up(mixture: Gaussians, values: Floats) -> tuple[Floats, Floats]:
    """Compute the log-density of values under the mixture of one row, and its slope at them."""
    distinct, position = np.unique(values, return_inverse=True)
    log_heights = np.log(mixture.weight) - (LOG_2PI + np.log(mixture.variance)) / 2
    log_densities, slopes = np.empty((2, len(distinct)))
    batch_size = 1 + _TERMS_AT_ONCE // len(log_heights)
    for first in range(0, len(distinct), batch_size):
        batch = slice(first, first + batch_size)
        offsets = mixture.mean[:, None] - distinct[batch]  # [Gaussian, value]
        pulls = offsets / mixture.variance[:, None]
        shares, log_densities[batch] = normalise(log_heights[:, None] - offsets * pulls / 2, axis=0)
        slopes[batch] = (shares * pulls).sum(axis=0)
    return log_densities[position], slopes[position]
