"""Fitting a continuous column: choosing its scale, and standardising it on that scale.

`choose_scale` finds the scale on which a column is most nearly Gaussian. A curve's *benefit* is the
log-likelihood for each row, Jacobian included, of a Gaussian on that curve, minus the
log-likelihood of a Gaussian on the linear scale. A curve's *handicap* is the benefit that it needs
to be chosen. A *position* is a number or a time as a plain number.
"""

import math
from collections.abc import Hashable
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..._utils._typing import Floats, Ints
from .._columns import (
    CURVES,
    CurvedScale,
    NumberLine,
    Scale,
)
from .._columns._continuous import GRID
from .._input._factorize import Cells
from .._input._numbers import Distribution
from .._input._quantities import common_quantity, positions_on
from ._options import DEFAULT_BINS, Bins, read_cut_points
from ._states import quantile_bins

STRONG_SKEW = 0.25  # the benefit of the logarithm for a lognormal column that spans a factor of ten

# The benefit that a curve needs to replace the linear scale, which keeps sums and differences
# exact. Curves that start at zero keep products exact instead. Shifted curves keep nothing.
_HANDICAP_AT_ZERO = 0.02
_HANDICAP_CENTRED = 0.1
_HANDICAP_SHIFTED = STRONG_SKEW
_BENEFIT_BY_LUCK = 2.0  # for all rows together

# A hundred quantiles stand for the rows. They crowd in the tails, which decide the variance.
_Z_SCORES = np.linspace(-4.9, 4.9, 99)
_LEVELS = ndtr(_Z_SCORES)
_LEVEL_SHARES = np.exp(-(_Z_SCORES**2) / 2)  # the share of the rows that each quantile stands for
_LEVEL_SHARES /= _LEVEL_SHARES.sum()
_MINUS_SIGMA, _MEDIAN, _PLUS_SIGMA = np.searchsorted(_LEVELS, [0.158, 0.499, 0.841]).tolist()


class _Candidate(NamedTuple):
    """The scale ``CURVES[name]((position - origin) / width)``."""

    name: str
    origin: float
    width: float
    handicap: float  # the benefit that it needs to be chosen

    def as_scale(self, values: Distribution) -> CurvedScale:
        """Make the scale, which bends only within the range of these values."""
        origin = self.origin + 0.0  # turns -0.0 into 0.0
        return CurvedScale(
            self.name, self.width, origin=origin, low=values.lowest, high=values.highest
        )


def choose_scale(values: Distribution, number_line: NumberLine) -> tuple[Scale, float]:
    """Find the scale on which the values are most nearly Gaussian, and its benefit for each row.

    That is the linear scale, with a benefit of 0, unless a curve overcomes its handicap.
    """
    linear = Scale(width=number_line.unit)
    quantity = number_line.quantity
    if quantity not in ("number", "duration") or len(values.positions) == 1:
        return linear, 0.0
    quantiles = values.quantiles(_LEVELS)
    candidates = _propose_asinh_curves(values, quantiles)
    if values.lowest >= 0:
        candidates += _propose_power_curves(values, quantiles, number_line.unit)
        if quantity == "number" and values.highest <= 100:
            candidates += _propose_logit_curves(values, quantiles)
    benefits = _estimate_benefits(candidates, quantiles)
    luck = _BENEFIT_BY_LUCK / max(values.total_weight, 1.0)
    net_benefits = [
        benefit - candidate.handicap - luck
        for benefit, candidate in zip(benefits, candidates, strict=True)
    ]
    best = net_benefits.index(max(net_benefits))
    # Durations are often differences of times, so they stay linear too, unless strongly skewed.
    if net_benefits[best] <= 0 or (quantity == "duration" and benefits[best] < STRONG_SKEW):
        return linear, 0.0
    return candidates[best].as_scale(values), benefits[best]


def named_scale(name: str, values: Distribution, number_line: NumberLine, label: Hashable) -> Scale:
    """Fit the scale that the user asked for, and raise if the column's values do not allow it."""
    if name == "linear":
        return Scale(width=number_line.unit)
    request = f"continuous gives column {label!r} the scale {name!r}"
    quantity = number_line.quantity
    allowed_quantities = ("number",) if name == "logit" else ("number", "duration")
    if quantity not in allowed_quantities:
        raise ValueError(f"{request}, but it holds {quantity}s. Use 'linear'.")
    if name == "asinh":
        quantiles = values.quantiles(_LEVELS)
        candidates = _propose_asinh_curves(values, quantiles)
        benefits = _estimate_benefits(candidates, quantiles)
        return candidates[benefits.index(max(benefits))].as_scale(values)
    if name == "logit":
        if values.lowest < 0 or values.highest > 100:
            outlier = values.lowest if values.lowest < 0 else values.highest
            raise ValueError(
                f"{request}, which is for shares from 0 to 1 and percentages from 0 to 100, but it "
                f"holds {outlier:g}. Divide it by its upper limit, or use 'linear'."
            )
        return _make_logit(_top_of_shares(values), values).as_scale(values)
    if values.lowest < 0:
        lowest_value = number_line.values(values.positions[:1])[0]
        raise ValueError(
            f"{request}, but it holds negative values, down to {lowest_value}. "
            "Use 'asinh', which is like 'log' on both sides of zero, or 'linear'."
        )
    candidate = _Candidate(
        name, origin=-_shift_off_zero(values), width=number_line.unit, handicap=0
    )
    return candidate.as_scale(values)


def _top_of_shares(values: Distribution) -> float:
    """Give the natural upper limit of the values: 1 for shares, and 100 for percentages."""
    return 1.0 if values.highest <= 1 else 100.0


def _shift_off_zero(values: Distribution) -> float:
    """Choose what to add to values that are not negative, so that all are positive.

    Without zeros that is 0. The more zeros there are, the larger the shift.
    """
    if values.lowest > 0:
        return 0.0
    return values.step_from_lowest() or 1.0


def _propose_power_curves(values: Distribution, quantiles: Floats, unit: float) -> list[_Candidate]:
    """Propose the square root and two logarithms, for values that are not negative."""
    shift = _shift_off_zero(values)
    # If the column has zeros, a wider shift may suit. If it has none, its tail may start at a
    # floor above zero, as a Pareto distribution's does.
    if shift:
        other_origin = -float(quantiles[_MEDIAN])
    else:
        other_origin = values.lowest - values.step_from_lowest(0.05)
    return [
        _Candidate("sqrt", -shift, unit, _HANDICAP_AT_ZERO),
        _Candidate("log", -shift, unit, _HANDICAP_AT_ZERO),
        _Candidate("log", other_origin, unit, _HANDICAP_SHIFTED),
    ]


def _make_logit(top: float, values: Distribution) -> _Candidate:
    """Make a logit from 0 to ``top``, with a margin on both sides if a value lies on either end."""
    margin = _shift_off_zero(values)
    if values.highest == top:
        margin = max(margin, values.mirrored().step_from_lowest() or top)
    return _Candidate("logit", -margin, top + 2 * margin, _HANDICAP_AT_ZERO)


def _propose_logit_curves(values: Distribution, quantiles: Floats) -> list[_Candidate]:
    """Propose a logit if the values show that they end at 1 or at 100, and otherwise nothing.

    Values that stay well below such a top are no shares: another unit would put them above it.
    """
    highest = values.highest
    top = _top_of_shares(values)
    if highest < 0.8 * top:
        return []
    logit = _make_logit(top, values)
    if highest >= 0.95 * top:
        return [logit]
    # In between, the top must suit better than an end just above the highest value.
    tighter_logit = _make_logit(highest + (top - highest) / 4, values)
    benefit, tighter_benefit = _estimate_benefits([logit, tighter_logit], quantiles)
    if benefit > tighter_benefit:
        return [logit._replace(handicap=2 * _HANDICAP_AT_ZERO)]
    return []


def _propose_asinh_curves(values: Distribution, quantiles: Floats) -> list[_Candidate]:
    """Propose asinh curves: one around the median, and more if there are negative values."""
    median = quantiles.item(_MEDIAN)
    spread = quantiles.item(_PLUS_SIGMA) / 2 - quantiles.item(_MINUS_SIGMA) / 2
    spread = spread or (values.highest / 2 - values.lowest / 2) or 1.0
    if values.lowest >= 0:
        return [_Candidate("asinh", median, spread, _HANDICAP_SHIFTED)]
    candidates = [
        _Candidate("asinh", median, spread, _HANDICAP_CENTRED),
        _Candidate("asinh", origin=0.0, width=spread / 4, handicap=_HANDICAP_SHIFTED),
    ]
    # Far from its centre, asinh is the logarithm that a skewed column with negative values needs.
    # So further curves are centred a step below the lowest value, and a step above the highest.
    for sign, signed_values in ((1, values), (-1, values.mirrored())):
        for share in (0.05, 0.3):
            step = signed_values.step_from_lowest(share) or 1.0
            origin = sign * (signed_values.lowest - step)
            candidates.append(_Candidate("asinh", origin, step / 16, _HANDICAP_SHIFTED))
    return candidates


@np.errstate(all="ignore")
def _estimate_benefits(candidates: list[_Candidate], quantiles: Floats) -> list[float]:
    """Estimate the benefit of each candidate.

    ``quantiles`` are the column's quantiles at `_LEVELS`. A candidate that overflows gets -inf.
    """
    # Each array has a row for each candidate, and a last row for the linear scale.
    lowest = quantiles.item(0)
    origins = np.array([*(candidate.origin for candidate in candidates), lowest])
    widths = np.array([*(candidate.width for candidate in candidates), quantiles.item(-1) - lowest])
    scaled = (quantiles - origins[:, None]) / widths[:, None]
    mean_log_slopes = -np.log(widths)
    end = 0
    for name, same_curve in groupby(candidates, attrgetter("name")):
        span = slice(end, end + len(list(same_curve)))
        end = span.stop
        curved = CURVES[name].forward(scaled[span])
        scaled[span] = curved
        mean_log_slopes[span] += CURVES[name].log_slope(curved).dot(_LEVEL_SHARES)

    scaled -= scaled.dot(_LEVEL_SHARES)[:, None]
    variances = (scaled * scaled).dot(_LEVEL_SHARES)
    *log_likelihoods, of_linear = (mean_log_slopes - np.log(variances) / 2).tolist()
    benefits = [log_likelihood - of_linear for log_likelihood in log_likelihoods]
    return [benefit if math.isfinite(benefit) else -math.inf for benefit in benefits]


def line_of_numbers(values: Distribution) -> NumberLine:
    """Make the number line of plain numbers. Its grain is 1 if all are whole, and otherwise 0."""
    ends_are_whole = values.lowest.is_integer() and values.highest.is_integer()
    are_whole = ends_are_whole and (values.positions == np.rint(values.positions)).all()
    return NumberLine(example=0.0, grain=1.0 if are_whole else 0.0)


def place_times(cells: Cells) -> tuple[Floats, NumberLine] | None:
    """Place a column of times or durations on a number line. Any other column gives None.

    Returns each row's position, with NaN for a gap, and the number line.
    """
    quantity = None if cells.is_category else common_quantity(cells.values)
    if quantity is None or quantity == "number":
        return None
    earliest = int(positions_on(quantity, cells.values).argmin())
    if quantity == "duration":
        origin = pd.Timedelta(0)
    else:
        origin = cells.labels(slice(earliest, earliest + 1))[0]
    number_line = NumberLine.of(origin, cells.values)
    position_of_code = np.append(number_line.positions(cells.values), np.nan)
    return position_of_code[cells.codes], number_line  # a gap's code, -1, picks the appended NaN


class Spread(NamedTuple):
    """Where a column's numbers lie on its scale. `ContinuousColumn` describes the fields."""

    mean: float
    std: float
    unit: float


def standardise(
    row_positions: Floats,
    gap_rows: Ints,
    values: Distribution,
    row_weights: Floats | None,
    scale: Scale,
    out: Floats,
) -> Spread:
    """Fit a column's mean and deviation on its scale, and write its standard numbers to ``out``.

    ``row_positions`` are finite, but for NaN in the ``gap_rows``, and ``values`` is their
    distribution. In ``out``, of the same shape, the numbers are rounded to `GRID` and a gap is 0.
    """
    if row_weights is None:
        known_weight = len(row_positions) - len(gap_rows)
    else:
        row_weights = row_weights / row_weights.max()
        row_weights[gap_rows] = 0.0
        known_weight = row_weights.sum()

    def mean_of(numbers: Floats) -> float:
        """Average over the known cells. This sets the gaps in ``numbers`` to 0."""
        numbers[gap_rows] = 0.0
        total = np.add.reduce(numbers) if row_weights is None else numbers @ row_weights
        return float(total / known_weight)

    # First compute out = (scaled - median) / range. Halving every term prevents an overflow, and
    # subtracting the median first keeps the later sums from losing digits.
    scaled = scale.forward(row_positions)
    landmarks = np.array([values.lowest, values.quantile(0.5), values.highest])
    lowest, median, highest = scale.forward(landmarks).tolist()
    half_range = highest / 2 - lowest / 2
    np.multiply(scaled, 0.5, out=out)
    out -= median / 2
    out /= half_range or 1.0

    mean_in_ranges = mean_of(out)
    out -= mean_in_ranges
    std_in_ranges = mean_of(out * out) ** 0.5
    out[gap_rows] = 0.0
    out /= GRID * (std_in_ranges or 1.0)
    np.rint(out, out=out)
    out *= GRID

    std = (2 * std_in_ranges * half_range) or 1.0
    log_slopes = scale.log_slope(scaled)  # a single float on the linear scale
    mean_log_slope = log_slopes if isinstance(log_slopes, float) else mean_of(log_slopes)
    mean = median + 2 * mean_in_ranges * half_range
    return Spread(mean, std, unit=std * math.exp(-mean_log_slope))


def find_natural_limits(
    values: Distribution, number_line: NumberLine, scale: Scale
) -> tuple[float, float]:
    """Find the lowest and the highest position that an answer about these values may have.

    Amounts that were never negative stay at or above 0, and shares on a logit scale stay at or
    below 1 or 100.
    """
    is_amount = values.lowest >= 0 and number_line.quantity in ("number", "duration")
    low = 0.0 if is_amount else -math.inf
    high = _top_of_shares(values) if scale.name == "logit" else math.inf
    return low, high


def edges_for_export(
    values: Distribution, number_line: NumberLine, bins: Bins, label: Hashable
) -> tuple[float, ...]:
    """Find the positions of the edges, both ends included, that bins of this column would have.

    If ``bins`` is None, there are `DEFAULT_BINS`. Invalid cut points raise, naming ``label``.
    """
    if isinstance(bins, list):
        cut_values = np.array(read_cut_points(bins, number_line.quantity, label), object)
        cuts = number_line.positions(cut_values).tolist()
        return min(values.lowest, cuts[0] - 1), *cuts, max(values.highest, cuts[-1])
    n_values = len(values.positions)
    if values.total_weight == n_values and values.heaviest_weight == 1:
        first_ranks = _bins_of_single_rows(n_values, bins or DEFAULT_BINS)
    else:
        first_ranks = quantile_bins(values.weights, bins or DEFAULT_BINS)
    return *values.positions[first_ranks].tolist(), values.highest


@lru_cache(maxsize=16)
def _bins_of_single_rows(n_values: int, n_bins: int) -> Ints:
    """Find the `quantile_bins` of values without repeats, which many columns of a table share."""
    return quantile_bins(np.ones(n_values), n_bins)
