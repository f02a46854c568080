"""Fitting a continuous column."""

import numpy as np

from ..._utils._typing import Floats
from .._columns import ContinuousColumn, least_step
from .._columns._continuous import GRID


def fit_continuous(
    numbers: Floats, ascending: Floats, weights: Floats | None, out: Floats
) -> ContinuousColumn:
    """Standardise finite or missing numbers into ``out``. ``ascending`` holds the known ones."""
    is_missing = np.isnan(numbers) if len(ascending) < len(numbers) else np.zeros(0, np.intp)
    middle = float(ascending[len(ascending) // 2])
    if weights is not None:
        weights = weights / weights.max()
        weights[is_missing] = 0.0
    total = len(ascending) if weights is None else weights.sum()

    def mean_of(values: Floats) -> float:
        values[is_missing] = 0.0
        return float((values.sum() if weights is None else values @ weights) / total)

    # In units of half the range, and from a central value: nothing overflows, and little cancels.
    reach = float(ascending[-1] / 2 - ascending[0] / 2)
    np.multiply(numbers, 0.5, out=out)
    out -= middle / 2
    out /= reach or 1.0
    out -= (centre := mean_of(out))
    spread = mean_of(out * out) ** 0.5
    out[is_missing] = 0.0
    out /= GRID * (spread or 1.0)
    np.rint(out, out=out)
    out *= GRID
    is_whole = all((part == np.rint(part)).all() for part in (ascending[:64], ascending))
    mean, std = middle + 2 * centre * reach, 2 * spread * reach
    return ContinuousColumn(
        mean=mean, std=std or 1.0, resolution=least_step(ascending), is_whole=is_whole
    )
