"""The scales on which a continuous column can be Gaussian.

A scale takes *positions*, in the column's own unit, to *scaled* numbers. A new one is a row in
`CURVES`, and its candidates in `_training._choose_scale`.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..._utils._typing import Floats


class Curve(NamedTuple):
    """A rising function."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    log_slope: Callable[[Floats], Floats]  # of `forward`, where it gives this result


CURVES = {
    "sqrt": Curve(np.sqrt, np.square, lambda u: -np.log(2 * u)),
    "log": Curve(np.log, np.exp, np.negative),
    "logit": Curve(logit, expit, lambda u: np.abs(u) + 2 * np.log1p(np.exp(-np.abs(u)))),
    "asinh": Curve(np.arcsinh, np.sinh, lambda u: -np.log(np.cosh(u))),
}
SCALES = ("linear", *CURVES)


@dataclass(frozen=True)
class Scale:
    """The linear scale, which counts positions in ``width``s."""

    name: str = "linear"
    width: float = 1.0

    def forward(self, positions: Floats) -> Floats:
        return positions if self.width == 1 else positions / self.width

    def inverse(self, scaled: Floats) -> Floats:
        return scaled * self.width

    def log_slope(self, scaled: Floats) -> Floats | float:
        """Of `forward`, where it gives these numbers."""
        return -math.log(self.width)

    def rise(self, positions: Floats, step: float) -> Floats:
        """What a step from each position adds to its scaled number."""
        return np.full(len(positions), step / self.width)

    @property
    def kinks(self) -> list[float]:
        """The positions at which the scale is not smooth."""
        return []

    def spell(self, label: Hashable, unit: float) -> Hashable:
        """The formula, for a column that is shown in this unit."""
        return label


@dataclass(frozen=True, kw_only=True)
class CurvedScale(Scale):
    """``curve((position - origin) / width)`` from ``low`` to ``high``, and straight beyond.

    So every position has a finite density, and no mean explodes.
    """

    origin: float
    low: float
    high: float

    def forward(self, positions: Floats) -> Floats:
        inside = positions.clip(self.low, self.high)
        scaled = self._bend(inside)
        with np.errstate(over="ignore"):
            if ((beyond := positions - inside) != 0).any():
                scaled += beyond * np.where(beyond < 0, *self._end_slopes)
        return scaled

    def inverse(self, scaled: Floats) -> Floats:
        inside = scaled.clip(*self._ends)
        beyond, positions = scaled - inside, CURVES[self.name].inverse(inside)
        return (
            self.origin + self.width * positions + beyond / np.where(beyond < 0, *self._end_slopes)
        )

    def log_slope(self, scaled: Floats) -> Floats:
        return CURVES[self.name].log_slope(scaled.clip(*self._ends)) - math.log(self.width)

    def rise(self, positions: Floats, step: float) -> Floats:
        return self.forward(positions + step) - self.forward(positions)

    @property
    def kinks(self) -> list[float]:
        return [self.low, self.high]

    def spell(self, label: Hashable, unit: float) -> str:
        name, origin, width = str(label), self.origin / unit, self.width / unit
        if origin:
            name = f"{name} {'-' if origin > 0 else '+'} {abs(origin):.10g}"
        if width != 1:
            name = f"({name}) / {width:.10g}" if origin else f"{name} / {width:.10g}"
        return f"{self.name}({name})"

    def _bend(self, positions: Floats) -> Floats:
        return CURVES[self.name].forward((positions - self.origin) / self.width)

    @cached_property
    def _ends(self) -> Floats:
        return self._bend(np.array([self.low, self.high]))

    @cached_property
    def _end_slopes(self) -> Floats:
        return np.exp(self.log_slope(self._ends).clip(-700, 700))
