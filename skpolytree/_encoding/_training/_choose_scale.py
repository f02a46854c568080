"""The scale on which a column is most nearly Gaussian, by the likelihood with the Jacobian."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._utils._typing import Floats
from .._columns import CURVES, CurvedScale, NumberLine, Scale
from ._distribution import Distribution

STRONG_SKEW = 0.25  # the gain for each row of a lognormal column that spans a factor of ten

# What a curve must gain for each row over the line, which keeps sums and differences exact. Curves
# that start at zero keep products exact instead. Those with an origin of their own keep nothing.
_AT_ZERO, _CENTRED, _SHIFTED = 0.02, 0.1, STRONG_SKEW
_CHANCE = 2.0  # what a curve may gain for all rows together by luck

# A hundred quantiles stand for the rows. They crowd in the tails, which decide the variance.
_SCORES = np.linspace(-4.9, 4.9, 99)
_LEVELS, _SHARES = ndtr(_SCORES), np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_AT_16, _AT_50, _AT_84 = np.searchsorted(_LEVELS, [0.158, 0.499, 0.841])


class _Candidate(NamedTuple):
    name: str
    origin: float
    width: float
    handicap: float


def choose_scale(values: Distribution, line: NumberLine) -> tuple[Scale, float]:
    """The best scale, and its gain for each row over the linear one."""
    if line.quantity not in ("number", "duration") or len(values.positions) == 1:
        return Scale(width=line.unit), 0.0
    points, (lowest, highest) = values.quantiles(_LEVELS), values.ends
    candidates = _asinh(values, points)
    if lowest >= 0:
        candidates += _powers(values, points, line.unit)
        candidates += (
            _logits(values, points) if line.quantity == "number" and highest <= 100 else []
        )
    gains = _gains(candidates, points)
    net = gains - [each.handicap for each in candidates] - _CHANCE / max(values.total, 1.0)
    best = int(net.argmax())
    # Durations are often differences of times, and stay linear like those unless that misleads.
    if net[best] <= 0 or (line.quantity == "duration" and gains[best] < STRONG_SKEW):
        return Scale(width=line.unit), 0.0
    return _as_scale(candidates[best], values), float(gains[best])


def named_scale(name: str, values: Distribution, line: NumberLine, label: Hashable) -> Scale:
    """The scale that the user asked for, if the column's values allow it."""
    if name == "linear":
        return Scale(width=line.unit)
    (lowest, highest), asked = values.ends, f"continuous gives column {label!r} the scale {name!r}"
    if line.quantity != "number" and (line.quantity != "duration" or name == "logit"):
        raise ValueError(f"{asked}, but it holds {line.quantity}s. Use 'linear'.")
    if name == "logit" and (lowest < 0 or highest > 100):
        raise ValueError(
            f"{asked}, which is for shares from 0 to 1 and percentages from 0 to 100, but it holds "
            f"{lowest if lowest < 0 else highest:g}. Divide it by its upper limit, or use 'linear'."
        )
    if name != "asinh" and lowest < 0:
        least = line.values(values.positions[:1])[0]
        raise ValueError(
            f"{asked}, but it holds negative values, down to {least}. "
            "Use 'asinh', which is like 'log' on both sides of zero, or 'linear'."
        )
    if name == "asinh":
        candidates = _asinh(values, points := values.quantiles(_LEVELS))
        return _as_scale(candidates[_gains(candidates, points).argmax()], values)
    if name == "logit":
        return _as_scale(_logit(values, top_of_shares(highest)), values)
    return _as_scale(_Candidate(name, -_shift(values), line.unit, 0), values)


def top_of_shares(highest: float) -> float:
    return 1.0 if highest <= 1 else 100.0


def _shift(values: Distribution) -> float:
    """What is added to a column that holds zeros. The more zeros, the farther off the others."""
    return 0.0 if values.positions[0] > 0 else values.step_from_lowest() or 1.0


def _powers(values: Distribution, points: Floats, unit: float) -> list[_Candidate]:
    shift, lowest = _shift(values), values.ends[0]
    # With zeros, a wider shift may suit. Without, a tail may start at a floor, as Pareto's does.
    origin = -float(points[_AT_50]) if shift else lowest - values.step_from_lowest(0.05)
    return [
        _Candidate("sqrt", -shift, unit, _AT_ZERO),
        _Candidate("log", -shift, unit, _AT_ZERO),
        _Candidate("log", origin, unit, _SHIFTED),
    ]


def _logit(values: Distribution, top: float) -> _Candidate:
    margin = _shift(values)
    if values.ends[1] == top:
        margin = max(margin, values.mirrored().step_from_lowest() or top)
    return _Candidate("logit", -margin, top + 2 * margin, _AT_ZERO)


def _logits(values: Distribution, points: Floats) -> list[_Candidate]:
    """Only where the values show that they end at 1 or 100. Any others are there by their unit."""
    highest = values.ends[1]
    top = top_of_shares(highest)
    if highest < 0.8 * top:
        return []
    own = _logit(values, top)
    if highest >= 0.95 * top:
        return [own]
    at_top, below = _gains([own, _logit(values, highest + (top - highest) / 4)], points)
    return [own._replace(handicap=2 * _AT_ZERO)] if at_top > below else []


def _asinh(values: Distribution, points: Floats) -> list[_Candidate]:
    low, median, high = points[[_AT_16, _AT_50, _AT_84]].tolist()
    lowest, highest = values.ends
    spread = high / 2 - low / 2 or highest / 2 - lowest / 2 or 1.0
    if lowest >= 0:
        return [_Candidate("asinh", median, spread, _SHIFTED)]
    candidates = [
        _Candidate("asinh", median, spread, _CENTRED),
        _Candidate("asinh", 0.0, spread / 4, _SHIFTED),
    ]
    # Far from its centre, asinh is the logarithm that a skewed column with negative values needs.
    for side, seen in ((1, values), (-1, values.mirrored())):
        for share in (0.05, 0.3):
            step = seen.step_from_lowest(share) or 1.0
            candidates.append(
                _Candidate("asinh", side * (seen.ends[0] - step), step / 16, _SHIFTED)
            )
    return candidates


def _gains(candidates: list[_Candidate], points: Floats) -> Floats:
    """Each one's log-likelihood for each row, less the linear scale's."""
    origins, widths = np.array([(each.origin, each.width) for each in candidates]).T
    with np.errstate(all="ignore"):  # a candidate that overflows loses
        scaled, log_slopes = np.zeros((2, len(candidates) + 1, len(points)))
        scaled[:-1] = (points - origins[:, None]) / widths[:, None]
        for at, candidate in enumerate(candidates):
            curve = CURVES[candidate.name]
            scaled[at] = curve.forward(scaled[at])
            log_slopes[at] = curve.log_slope(scaled[at])
        reach = points[-1] - points[0]
        scaled[-1] = (points - points[0]) / reach
        scaled -= (scaled @ _SHARES)[:, None]
        likelihood = log_slopes @ _SHARES - np.log((scaled * scaled) @ _SHARES) / 2
        gains = likelihood[:-1] - likelihood[-1] + np.log(reach / widths)
    return np.where(np.isfinite(gains), gains, -np.inf)


def _as_scale(candidate: _Candidate, values: Distribution) -> CurvedScale:
    low, high = values.ends
    return CurvedScale(
        candidate.name, candidate.width, origin=candidate.origin + 0.0, low=low, high=high
    )
