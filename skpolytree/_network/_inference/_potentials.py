"""Mixtures of Gaussian potentials in one variable.

A *component* is ``exp(height - precision * (x - centre)^2 / 2)``, and is flat at a precision of 0.
A mixture is a range of components. Each new one is appended to those of the row, and remembers
what it was made of. So one pass from the last to the first hands the posterior back to the sources.
"""

import math
from typing import Any

import numpy as np

from ..._utils._compile import empty, inlined, subroutine, zeros

MOST_COMPONENTS = 4096  # of a mixture; beyond it, similar ones are merged
_FEWEST_KEPT = 64  # its square root
_LEAST_PRECISION = 1e-200
LOG_2PI = math.log(2 * math.pi)

COMPONENT = np.dtype(
    [
        *((name, np.float64) for name in ("height", "centre", "precision")),
        # The posterior probability of the component, and the variable's moments within it.
        *((name, np.float64) for name in ("mass", "average", "variance")),
        # The two components whose product it is, and the one into which it was merged, or -1.
        *((name, np.int64) for name in ("left", "right", "merged")),
        # Relative to that one: its mass, its mean in deviations, and its variance.
        *((name, np.float64) for name in ("share", "offset", "narrowing")),
    ]
)

#: A record array of `COMPONENT`.
Components = Any


@inlined
def set_component(
    components: Components, at: int, height: float, centre: float, precision: float
) -> None:
    component, is_flat = components[at], precision < _LEAST_PRECISION
    component.height = height
    component.centre, component.precision = (0.0, 0.0) if is_flat else (centre, precision)
    component.mass = component.average = component.variance = 0.0
    component.left = component.right = component.merged = -1


@inlined
def log_area(height: float, precision: float) -> float:
    """The logarithm of a component's integral. Of a flat one, its height."""
    return height + (LOG_2PI - math.log(precision)) / 2 if precision > 0 else height


@inlined
def absorb(components: Components, at: int, mass: float, mean: float, variance: float) -> None:
    """Add a part to a component's posterior."""
    if mass > 0:
        component = components[at]
        component.mass += mass
        share, offset = mass / component.mass, mean - component.average
        component.average += share * offset
        component.variance += share * (variance - component.variance)
        component.variance += share * (1 - share) * offset * offset


@inlined
def _set_product(
    components: Components, at: int, one: int, height: float, centre: float, precision: float
) -> None:
    own = components[one]
    joint, gap = own.precision + precision, centre - own.centre
    pull = precision / joint if joint > 0 else 0.0
    height += own.height - own.precision * pull * gap * gap / 2
    centre = (own.precision * own.centre + precision * centre) / joint if joint > 0 else 0.0
    set_component(components, at, height, centre, joint)


@subroutine
def merge(
    components: Components, first: int, end: int, n_kept: int, is_density: bool, free: int
) -> int:
    """Write at most ``n_kept`` components from ``free`` on, and return their end.

    Components with similar means become one with their mass, mean and variance. A mixture that
    is no density has no moments, so it is weighted by a standard normal while it is merged.
    """
    reference, size = 0.0 if is_density else 1.0, end - first
    weights, means, variances = empty((3, size), np.float64)
    top = -np.inf
    for at in range(size):
        _set_product(components, free, first + at, 0.0, 0.0, reference)
        weights[at] = log_area(components[free].height, components[free].precision)
        means[at], variances[at] = components[free].centre, 1 / components[free].precision
        top = max(top, weights[at])
    for bucket in range(n_kept + 1):
        set_component(components, free + bucket, -np.inf, 0.0, 1.0)
    if top == -np.inf:
        return free + 1
    for at in range(size):
        weights[at] = math.exp(weights[at] - top)
        absorb(components, free + n_kept, weights[at], means[at], 0.0)
    middle, spread = (
        components[free + n_kept].average,
        math.sqrt(components[free + n_kept].variance),
    )
    place, n_used = zeros(n_kept, np.int64), 0  # of each bucket, plus one
    for at in range(size):
        if weights[at] > 0:
            quantile = (1 + math.tanh((means[at] - middle) / (2 * spread + 1e-300))) / 2
            bucket = min(int(quantile * n_kept), n_kept - 1)
            if place[bucket] == 0:
                place[bucket] = n_used = n_used + 1
            components[first + at].merged = free + place[bucket] - 1
            absorb(components, free + place[bucket] - 1, weights[at], means[at], variances[at])
    for at in range(size):
        if weights[at] > 0:
            source = components[first + at]
            merged = components[source.merged]
            source.share, source.narrowing = (
                weights[at] / merged.mass,
                variances[at] / merged.variance,
            )
            source.offset = (means[at] - merged.average) / math.sqrt(merged.variance)
    for at in range(free, free + n_used):
        merged = components[at]
        joint = max(1 / merged.variance, 1.001 * reference)
        height, precision = top + math.log(merged.mass) - log_area(0.0, joint), joint - reference
        centre = merged.average * joint / precision
        set_component(
            components, at, height + reference * merged.average * centre / 2, centre, precision
        )
    return free + n_used


@inlined
def room_beside(size: int, other: int) -> int:
    """How many components a mixture may keep, if it is to be multiplied by another."""
    return min(size, MOST_COMPONENTS // min(other, _FEWEST_KEPT))


@subroutine
def multiply(
    components: Components, first: int, end: int, other_first: int, other_end: int, free: int
) -> int:
    """Write the product of two mixtures from ``free`` on, and return its end."""
    for left in range(first, end):
        for right in range(other_first, other_end):
            other = components[right]
            _set_product(components, free, left, other.height, other.centre, other.precision)
            components[free].left, components[free].right = left, right
            free += 1
    return free


@subroutine
def hand_back(components: Components, first: int, end: int) -> None:
    """Complete some components' posteriors, the last first, and pass them to their sources."""
    for at in range(end - 1, first - 1, -1):
        own = components[at]
        if own.merged >= 0:
            merged = components[own.merged]
            mean = merged.average + own.offset * math.sqrt(merged.variance)
            absorb(components, at, own.share * merged.mass, mean, own.narrowing * merged.variance)
        if own.left >= 0:
            absorb(components, own.left, own.mass, own.average, own.variance)
            absorb(components, own.right, own.mass, own.average, own.variance)
