"""How many digits a residual variance keeps, and what is done where they are too few.

Covariances of standardised numbers are off by about 1e-16 times their *noise*, which grows with
the length of the sums. A residual variance is then off by that times ``1 + |slopes|^2``, and is at
least ``1 + |slopes|^2`` times what was added to the diagonal. So 1e-9 leaves seven digits.
Where less was added, a set may be *fragile*: the kernels give it a NaN, and it is scored from
the rows.
"""

import math

import numpy as np

from ..._utils._compile import inlined
from ..._utils._typing import Floats, Ints
from ._gaussian import LOG_2PI_E
from ._smoothing import Smoothing, pseudo_rows

SAFE = 1e-9  # with this much on the diagonal, for each unit of noise, no set is fragile
TRUSTED = 1e-8  # elsewhere, the least residual variance for each unit of noise and squared slope

_GRID_ERROR = 2.0**-33  # the most that rounding has moved a standardised training number
_LEAST_ON_GRID = 5e-14  # below this, that rounding alone costs an exact relation its seventh digit


@inlined
def noise_of_sums(n_rows: int) -> float:
    """Of covariances from running sums that are not centred."""
    return max(4.0, math.sqrt(n_rows) / 4)


def likelihood_from_rows(
    numbers: Floats, weights: Floats, groups: Ints, smoothing: Smoothing
) -> float:
    """The log-likelihood of the last line given the others, in groups that all have rows.

    Modified Gram-Schmidt on the rows loses half as many digits as any method on their covariances.
    What is added to the diagonal enters as one more row for each line and group.
    """
    weight, width = np.bincount(groups, weights).astype(np.float64), len(numbers)
    divisor, added = pseudo_rows(smoothing, weight, len(weight) > 1)
    share = weights / weight[groups]
    means = np.array([np.bincount(groups, share * line) for line in numbers])
    centred = (numbers - means[:, groups]) * np.sqrt(weights / divisor[groups])
    diagonal = np.sqrt(added + smoothing.rounding[:, None])  # [line, group]
    vectors = np.hstack([centred, (np.eye(width)[:, :, None] * diagonal).reshape(width, -1)])
    groups = np.append(groups, np.tile(np.arange(len(weight)), width))
    for at, parent in enumerate(vectors[:-1]):
        variance = np.bincount(groups, parent * parent)
        for later in vectors[at + 1 :]:
            later -= (np.bincount(groups, parent * later) / variance)[groups] * parent
    residual = np.bincount(groups, vectors[-1] * vectors[-1])
    return float(-weight @ (LOG_2PI_E + np.log(residual)) / 2)


def error_of_grid(total: float, least: float, n_lines: int) -> float:
    """Bound what the rounding of the numbers does to a score of so many lines, where it matters.

    It moves a residual by at most its own size times ``1 + sum(|slopes|)``, and the deviation of
    the residuals is at least the root of ``least * (1 + |slopes|^2)``.
    """
    if least >= _LEAST_ON_GRID:
        return 0.0
    return total * math.log1p(_GRID_ERROR * math.sqrt(n_lines / least))
