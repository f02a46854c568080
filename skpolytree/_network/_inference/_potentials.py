"""Mixtures of Gaussian potentials in one variable.

A *component* is ``exp(height - precision * (x - centre)^2 / 2)``, and is flat at a precision of 0.
All components of a row lie in one array, and a mixture is a range of it. Each new one is appended,
at the index ``free``, and remembers what it was made of. So one pass from the last to the first
hands the posterior back to the sources.
"""

import math
from typing import Any

import numpy as np

from ..._utils._compile import empty, inlined, subroutine, zeros
from ..._utils._typing import Floats

MOST_COMPONENTS = 4096  # of a mixture; beyond it, similar ones are merged
_FEWEST_KEPT = 64  # its square root
_LEAST_PRECISION = 1e-200  # below it, a component is flat
_LEAST_SPREAD = 1e-300  # keeps equal means from dividing by 0
_PRECISION_MARGIN = 1.001  # keeps a precision positive when that of the reference is taken off
LOG_2PI = math.log(2 * math.pi)

COMPONENT = np.dtype(
    [
        *((name, np.float64) for name in ("height", "centre", "precision")),
        # The posterior probability of the component, and the variable's moments within it.
        *((name, np.float64) for name in ("mass", "average", "variance")),
        # The two components whose product it is, and the one into which it was merged, or -1.
        *((name, np.int64) for name in ("left", "right", "merged_into")),
        # Relative to that one: its mass, its mean in standard deviations, and its variance.
        *((name, np.float64) for name in ("mass_ratio", "offset", "variance_ratio")),
    ]
)

#: A record array of `COMPONENT`.
Components = Any


@inlined
def set_component(
    components: Components, index: int, height: float, centre: float, precision: float
) -> None:
    """Overwrite a component with a potential that has no posterior and no sources yet."""
    component = components[index]
    is_flat = precision < _LEAST_PRECISION
    component.height = height
    component.centre = 0.0 if is_flat else centre
    component.precision = 0.0 if is_flat else precision
    component.mass = component.average = component.variance = 0.0
    component.left = component.right = component.merged_into = -1


@inlined
def log_area(height: float, precision: float) -> float:
    """Compute the logarithm of a component's integral. For a flat one, return its height."""
    return height + (LOG_2PI - math.log(precision)) / 2 if precision > 0 else height


@inlined
def add_to_posterior(
    components: Components, index: int, mass: float, mean: float, variance: float
) -> None:
    """Pool some mass, with this mean and variance, into a component's posterior."""
    if mass > 0:
        component = components[index]
        component.mass += mass
        share = mass / component.mass
        offset = mean - component.average
        component.average += share * offset
        component.variance += share * (variance - component.variance)
        component.variance += share * (1 - share) * offset * offset


@inlined
def _set_product(
    components: Components, target: int, source: int, height: float, centre: float, precision: float
) -> None:
    """Write to ``target`` the product of the component ``source`` and the given potential."""
    other = components[source]
    joint_precision = other.precision + precision
    share = 0.0
    joint_centre = 0.0
    if joint_precision > 0:
        share = precision / joint_precision
        joint_centre = (other.precision * other.centre + precision * centre) / joint_precision
    distance = centre - other.centre
    height += other.height - other.precision * share * distance * distance / 2
    set_component(components, target, height, joint_centre, joint_precision)


@subroutine
def multiply(
    components: Components, first: int, end: int, other_first: int, other_end: int, free: int
) -> int:
    """Write the product of two mixtures from ``free`` on, and return its end."""
    for left in range(first, end):
        for right in range(other_first, other_end):
            other = components[right]
            _set_product(components, free, left, other.height, other.centre, other.precision)
            components[free].left = left
            components[free].right = right
            free += 1
    return free


@inlined
def room_beside(size: int, other_size: int) -> int:
    """Decide how many components a mixture may keep, if it is to be multiplied by another."""
    return min(size, MOST_COMPONENTS // min(other_size, _FEWEST_KEPT))


@inlined
def _pool_by_mean(
    components: Components,
    first: int,
    weights: Floats,
    means: Floats,
    variances: Floats,
    n_buckets: int,
    free: int,
) -> int:
    """Sort the components from ``first`` on into buckets by their means, and pool each bucket.

    The three arrays describe those components. The pools are the posteriors of the components from
    ``free`` on, of which ``n_buckets + 1`` must be blank. Sets each source's ``merged_into``, and
    returns the number of pools.
    """
    overall = free + n_buckets
    for source in range(len(weights)):
        add_to_posterior(components, overall, weights[source], means[source], 0.0)
    middle = components[overall].average
    spread = math.sqrt(components[overall].variance)
    pool_number = zeros(n_buckets, np.int64)  # counts from 1; an empty bucket has 0
    n_pools = 0
    for source in range(len(weights)):
        if weights[source] > 0:
            # The logistic function stands in for the distribution function of the means.
            quantile = (1 + math.tanh((means[source] - middle) / (2 * spread + _LEAST_SPREAD))) / 2
            bucket = min(int(quantile * n_buckets), n_buckets - 1)
            if pool_number[bucket] == 0:
                n_pools += 1
                pool_number[bucket] = n_pools
            pool = free + pool_number[bucket] - 1
            components[first + source].merged_into = pool
            add_to_posterior(components, pool, weights[source], means[source], variances[source])
    return n_pools


@inlined
def _turn_into_potential(
    components: Components, index: int, log_scale: float, reference_precision: float
) -> None:
    """Replace a pool by the Gaussian with its mass and moments, divided by the reference.

    The pool's mass is in units of ``exp(log_scale)``. The reference is a potential centred at 0.
    """
    pool = components[index]
    joint_precision = max(1 / pool.variance, _PRECISION_MARGIN * reference_precision)
    precision = joint_precision - reference_precision
    centre = pool.average * joint_precision / precision
    height = log_scale + math.log(pool.mass) - log_area(0.0, joint_precision)
    height += reference_precision * pool.average * centre / 2
    set_component(components, index, height, centre, precision)


@subroutine
def merge(
    components: Components, first: int, end: int, n_kept: int, is_density: bool, free: int
) -> int:
    """Approximate a mixture by at most ``n_kept`` components from ``free`` on; return their end.

    Components with similar means become one with their mass, mean and variance. A mixture that
    is no density has no moments, so while it is merged, it is weighted by a standard normal: the
    *reference*.
    """
    reference_precision = 0.0 if is_density else 1.0
    size = end - first
    log_masses, weights, means, variances = empty((4, size), np.float64)
    log_largest = -np.inf
    for source in range(size):
        _set_product(components, free, first + source, 0.0, 0.0, reference_precision)
        product = components[free]
        log_masses[source] = log_area(product.height, product.precision)
        means[source] = product.centre
        variances[source] = 1 / product.precision
        log_largest = max(log_largest, log_masses[source])
    for index in range(free, free + n_kept + 1):
        set_component(components, index, -np.inf, 0.0, 1.0)
    if log_largest == -np.inf:
        return free + 1  # a single component without mass
    for source in range(size):
        weights[source] = math.exp(log_masses[source] - log_largest)
    n_pools = _pool_by_mean(components, first, weights, means, variances, n_kept, free)

    # Each source notes where it lies in its pool, so that `hand_back` can give it its part.
    for source in range(size):
        if weights[source] > 0:
            component = components[first + source]
            pool = components[component.merged_into]
            component.mass_ratio = weights[source] / pool.mass
            component.variance_ratio = variances[source] / pool.variance
            component.offset = (means[source] - pool.average) / math.sqrt(pool.variance)
    for index in range(free, free + n_pools):
        _turn_into_potential(components, index, log_largest, reference_precision)
    return free + n_pools


@subroutine
def hand_back(components: Components, first: int, end: int) -> None:
    """Pass the posteriors of a range of components back to their sources, the last first.

    One that was merged takes its part from the result. A product gives all to both of its sources.
    """
    for index in range(end - 1, first - 1, -1):
        component = components[index]
        if component.merged_into >= 0:
            merged = components[component.merged_into]
            mass = component.mass_ratio * merged.mass
            mean = merged.average + component.offset * math.sqrt(merged.variance)
            variance = component.variance_ratio * merged.variance
            add_to_posterior(components, index, mass, mean, variance)
        if component.left >= 0:
            for source in (component.left, component.right):
                add_to_posterior(
                    components, source, component.mass, component.average, component.variance
                )
