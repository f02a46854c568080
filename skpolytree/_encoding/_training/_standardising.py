"""Fitting a continuous column."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._utils._typing import Floats
from .._columns import ContinuousColumn, NumberLine, Scale, count_decimals, least_step
from .._columns._continuous import GRID
from .._input._factorize import Cells
from .._input._quantities import common_quantity, positions_on
from ._choose_scale import top_of_shares
from ._distribution import Distribution
from ._options import DEFAULT_BINS, Bins
from ._quantile_bins import quantile_bins
from ._states import read_cut_points


def line_of_numbers(values: Distribution) -> NumberLine:
    parts = values.positions[:64], values.positions
    return NumberLine(0.0, float(all((part == np.rint(part)).all() for part in parts)))


def place_times(cells: Cells) -> tuple[NumberLine, Floats] | None:
    """The line of a column of times and each cell's position, or NaN. Any other column has none."""
    quantity = common_quantity(cells.values) if cells.is_ordered is None else None
    if quantity in (None, "number"):
        return None
    first = int(positions_on(quantity, cells.values).argmin())
    example = (
        pd.Timedelta(0) if quantity == "duration" else cells.labels(slice(first, first + 1))[0]
    )
    line = NumberLine.of(example, cells.values)
    return line, np.append(line.positions(cells.values), np.nan)[cells.codes]


def fit_continuous(
    positions: Floats,
    values: Distribution,
    weights: Floats | None,
    line: NumberLine,
    scale: Scale,
    out: Floats,
) -> ContinuousColumn:
    """Scale and standardise finite or missing positions into ``out``."""
    gaps, scaled = np.isnan(positions).nonzero()[0], scale.forward(positions)
    if weights is not None:
        weights = weights / weights.max()
        weights[gaps] = 0.0
    total = len(positions) - len(gaps) if weights is None else weights.sum()

    def mean_of(numbers: Floats) -> float:
        numbers[gaps] = 0.0
        return float((numbers.sum() if weights is None else numbers @ weights) / total)

    # In units of half the range, and from a central value: nothing overflows, and little cancels.
    low, middle, high = scale.forward(
        np.array([values.ends[0], values.quantiles(0.5), values.ends[1]])
    ).tolist()
    reach = high / 2 - low / 2
    np.multiply(scaled, 0.5, out=out)
    out -= middle / 2
    out /= reach or 1.0
    out -= (centre := mean_of(out))
    spread = mean_of(out * out) ** 0.5
    out[gaps] = 0.0
    out /= GRID * (spread or 1.0)
    np.rint(out, out=out)
    out *= GRID
    std, log_slope = 2 * spread * reach or 1.0, scale.log_slope(scaled)
    return ContinuousColumn(
        number_line=line,
        scale=scale,
        mean=middle + 2 * centre * reach,
        std=std,
        unit=std * math.exp(-(log_slope if isinstance(log_slope, float) else mean_of(log_slope))),
        resolution=least_step(values.positions),
    )


def with_natural_limits(column: ContinuousColumn, values: Distribution) -> ContinuousColumn:
    """The column, whose answers now keep its sign and its top, and whose draws its decimals."""
    line, (lowest, highest) = column.line, values.ends
    low = 0.0 if lowest >= 0 and line.quantity in ("number", "duration") else -math.inf
    high = top_of_shares(highest) if column.scale.name == "logit" else math.inf
    decimals = None if line.grain else count_decimals(values.positions)
    return replace(column, limits=(low, high), decimals=decimals)


def edges_for_export(
    values: Distribution, line: NumberLine, bins: Bins, label: Hashable
) -> tuple[float, ...]:
    """Those that the column would have had as a binned one."""
    lowest, highest = values.ends
    if isinstance(bins, list):
        cuts = line.positions(
            np.array(read_cut_points(bins, line.quantity, label), object)
        ).tolist()
        return min(lowest, cuts[0] - 1), *cuts, max(highest, cuts[-1])
    return *values.positions[quantile_bins(values.mass, bins or DEFAULT_BINS)].tolist(), highest
