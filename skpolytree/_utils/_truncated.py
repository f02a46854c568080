"""Ranges on a standard number, and the mixtures of Gaussians that they cut."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ._posteriors import Gaussians, log_normal_mass, log_sum_by_row
from ._typing import Floats, Ints

_REACH = 7.5  # deviations, beyond which a whole Gaussian has no mass to speak of
_LEAST_WEIGHT = 1e-300  # keeps a weight's logarithm finite


class StandardRange(NamedTuple):
    """What a range of values says of the standard number behind them.

    That is a likelihood which is constant on each of some *spans*, and 0 elsewhere. There is one
    span of likelihood 1, unless a heap carries numbers across an end of the range.
    """

    low: Floats  # (n_spans,), ascending
    high: Floats  # (n_spans,)
    likelihood: Floats  # (n_spans,), above 0
    is_extrapolated: bool = False  # whether any of the evidence lies outside the training range


class Truncated(NamedTuple):
    """A mixture of truncated Gaussians for each row.

    The components of all rows stand in one list, ordered by row and then by mode, so that close
    uniform numbers give close draws. Each array but the last has shape (n_components,).
    """

    row: Ints
    weight: Floats  # the weights of one row's components sum to 1
    mean: Floats  # of the Gaussian before it was cut
    std: Floats  # likewise
    low: Floats
    high: Floats
    log_mass: Floats  # (n_rows,): the log-probability of the range in the mixture that was cut

    @classmethod
    def cut(cls, whole: Gaussians, allowed: StandardRange) -> "Truncated":
        """Condition mixtures on a range."""
        std = np.sqrt(whole.variance)
        # These arrays have shape (n_components, n_spans).
        low = (allowed.low - whole.mean[:, None]) / std[:, None]
        high = (allowed.high - whole.mean[:, None]) / std[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            # The least density times the width stands in where a narrow span's mass rounds to 0.
            log_width = np.log(allowed.high - allowed.low) - np.log(std)[:, None]
            log_least = log_width - (np.maximum(low**2, high**2) + math.log(2 * math.pi)) / 2
            log_masses = np.fmax(log_normal_mass(low, high), log_least)
            log_masses += np.log(whole.weight)[:, None] + np.log(allowed.likelihood)
        component, span = np.nonzero(log_masses > -np.inf)
        modes = whole.mean[component].clip(allowed.low[span], allowed.high[span])
        order = np.lexsort((modes, whole.row[component]))
        component = component[order]
        span = span[order]
        log_masses = log_masses[component, span]
        row = whole.row[component]
        log_mass = log_sum_by_row(log_masses, row, whole.n_rows)
        weight = np.maximum(np.exp(log_masses - log_mass[row]), _LEAST_WEIGHT)
        return cls(
            row=row,
            weight=weight / np.bincount(row, weight)[row],  # huge logarithms have lost digits
            mean=whole.mean[component],
            std=std[component],
            low=allowed.low[span],
            high=allowed.high[span],
            log_mass=log_mass,
        )

    def supports(self) -> tuple[Floats, Floats]:
        """Find two finite ends for each component, between which nearly all of its mass lies."""
        mode = self.mean.clip(self.low, self.high)
        depth = np.abs(mode - self.mean) / self.std
        # Over this distance the density falls as far as a whole Gaussian's does within `_REACH`.
        reach = self.std * _REACH**2 / (np.hypot(depth, _REACH) + depth)
        reach = np.maximum(reach, 64 * np.spacing(np.abs(mode)))
        return np.maximum(self.low, mode - reach), np.minimum(self.high, mode + reach)

    def pick(self, rows: Ints, uniforms: Floats, even_share: float) -> tuple[Ints, Floats]:
        """Pick a component for each uniform number, from the mixture of its row.

        The share ``even_share`` of the chances is spread evenly, and the rest goes by the weights.
        Returns the components, and the logarithm of each one's weight over its chance. All arrays
        have shape (n_draws,).
        """
        chance = (1 - even_share) * self.weight + even_share / np.bincount(self.row)[self.row]
        first = self.row.searchsorted(rows)
        last = self.row.searchsorted(rows, side="right") - 1
        # Each row's chances sum to 1, so those before a row sum to its number.
        picked = chance.cumsum().searchsorted(rows + uniforms).clip(first, last)
        return picked, np.log(self.weight[picked] / chance[picked])

    def numbers_at(self, picked: Ints, normals: Floats) -> Floats:
        """Turn standard normal numbers into the same quantiles of some components: (n_draws,)."""
        mean = self.mean[picked]
        std = self.std[picked]
        low = (self.low[picked] - mean) / std
        high = (self.high[picked] - mean) / std
        # A span that lies mostly above the mean is mirrored: only the lower tail keeps its digits.
        side = np.where(low > -high, -1.0, 1.0)
        log_level = np.logaddexp(
            log_ndtr(side * low) + log_ndtr(-normals), log_ndtr(side * high) + log_ndtr(normals)
        )
        numbers = mean + std * side * ndtri_exp(np.minimum(log_level, -1e-300))
        return numbers.clip(self.low[picked], self.high[picked])
