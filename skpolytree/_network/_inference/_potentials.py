"""Mixtures of Gaussian potentials in one variable.

A *component* is ``exp(height - precision * (x - centre)^2 / 2)``, and is flat at a precision of 0.
All components of a row lie in one array, and a mixture is a range of that array. Each new component
is appended at the index ``free``, and is linked with its *sources*, the components that it was made
from. So one pass from the last component to the first hands the posterior back to the sources.

To *pool* weighted distributions is to replace them by their total mass and their overall mean and
variance. A *pool* is the component that holds the result.
"""

import math
from typing import Any

import numpy as np

from ..._utils._compile import empty, inlined, subroutine, zeros
from ..._utils._typing import Floats

MOST_COMPONENTS = 4096  # of a mixture; beyond it, similar ones are merged
_FEWEST_KEPT = 64  # the square root of MOST_COMPONENTS
_LEAST_PRECISION = 1e-200  # below it, a component is flat
_LEAST_SPREAD = 1e-300  # keeps equal means from dividing by 0
_PRECISION_MARGIN = 1.001  # keeps a precision positive when the reference's precision is taken off
LOG_2PI = math.log(2 * math.pi)

COMPONENT = np.dtype(
    [
        # The potential itself, as in the formula above.
        *((name, np.float64) for name in ("height", "centre", "precision")),
        # The posterior probability of the component, and the variable's moments within it.
        *((name, np.float64) for name in ("mass", "posterior_mean", "posterior_variance")),
        # The indices of the two components whose product this one is, and of the pool into which
        # it was merged. They are -1 if it is no product, or was not merged.
        *((name, np.int64) for name in ("left", "right", "merged_into")),
        # Only if it was merged: its mass over the pool's mass, how many of the pool's standard
        # deviations its mean lies above the pool's mean, and its variance over the pool's variance.
        *((name, np.float64) for name in ("mass_ratio", "offset", "variance_ratio")),
    ]
)

#: A one-dimensional NumPy record array of dtype `COMPONENT`, whose fields are listed above.
#: ``components[index]`` is a view, so setting one of its fields writes to the array.
#: The alias is `Any` because a type checker cannot know the fields of a dtype.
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
    component.mass = component.posterior_mean = component.posterior_variance = 0.0
    component.left = component.right = component.merged_into = -1


@inlined
def log_area(height: float, precision: float) -> float:
    """Compute the logarithm of a component's integral. A flat component gives its height."""
    return height + (LOG_2PI - math.log(precision)) / 2 if precision > 0 else height


@inlined
def add_to_posterior(
    components: Components, index: int, mass: float, mean: float, variance: float
) -> None:
    """Pool some mass, with this mean and variance, into the posterior of ``components[index]``.

    The component's ``mass``, ``posterior_mean`` and ``posterior_variance`` are updated in place, to
    describe the old and the new mass together. The potential (``height``, ``centre`` and
    ``precision``) stays as it is. A mass of 0 changes nothing.
    """
    if mass > 0:
        component = components[index]
        component.mass += mass
        share = mass / component.mass  # of the new mass in the total
        offset = mean - component.posterior_mean
        component.posterior_mean += share * offset
        # The law of total variance: the weighted mean of the old and the new variance, plus the
        # variance between the old and the new mean.
        component.posterior_variance += share * (variance - component.posterior_variance)
        component.posterior_variance += share * (1 - share) * offset * offset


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
    """Write the product of two mixtures from ``free`` on, and return the product's end.

    The mixtures are ``components[first:end]`` and ``components[other_first:other_end]``.
    """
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
    """Decide how many components a mixture may keep, if it is to be multiplied by another.

    The mixture has ``size`` components, and the other mixture ``other_size``. The other mixture is
    counted as at most `_FEWEST_KEPT` components, since it can be merged too.
    """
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

    ``weights``, ``means`` and ``variances`` have an entry for each of these sources. The pools are
    written to the posterior fields of the components from ``free`` on. There, ``n_buckets + 1``
    components must have no mass yet; the last is scratch space for the moments of all the means.

    Sets ``merged_into`` for each source with a positive weight, and returns the number of pools.
    """
    overall = free + n_buckets
    for source in range(len(weights)):
        add_to_posterior(components, overall, weights[source], means[source], 0.0)
    middle = components[overall].posterior_mean
    spread = math.sqrt(components[overall].posterior_variance)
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
    joint_precision = max(1 / pool.posterior_variance, _PRECISION_MARGIN * reference_precision)
    precision = joint_precision - reference_precision
    centre = pool.posterior_mean * joint_precision / precision
    height = log_scale + math.log(pool.mass) - log_area(0.0, joint_precision)
    height += reference_precision * pool.posterior_mean * centre / 2
    set_component(components, index, height, centre, precision)


@subroutine
def merge(
    components: Components, first: int, end: int, n_kept: int, is_density: bool, free: int
) -> int:
    """Approximate a mixture by at most ``n_kept`` components from ``free`` on; return their end.

    The mixture is ``components[first:end]``. Components with similar means are pooled. A mixture
    that is no density has no moments, so while it is merged, it is weighted by a standard normal:
    the *reference*. ``n_kept + 1`` components from ``free`` on are overwritten.
    """
    reference_precision = 0.0 if is_density else 1.0
    size = end - first
    log_masses, weights, means, variances = empty((4, size), np.float64)
    log_largest = -np.inf
    for source in range(size):
        # Multiply by the reference, which has height 0 and centre 0. `free` is scratch space here.
        _set_product(components, free, first + source, 0.0, 0.0, reference_precision)
        product = components[free]
        log_masses[source] = log_area(product.height, product.precision)
        means[source] = product.centre
        variances[source] = 1 / product.precision
        log_largest = max(log_largest, log_masses[source])
    for index in range(free, free + n_kept + 1):  # empty the pools
        set_component(components, index, -np.inf, 0.0, 1.0)
    if log_largest == -np.inf:
        return free + 1  # a single component without mass
    for source in range(size):
        weights[source] = math.exp(log_masses[source] - log_largest)
    n_pools = _pool_by_mean(components, first, weights, means, variances, n_kept, free)

    # Each source notes where it lies in its pool, so that `hand_back` can share the pool out.
    for source in range(size):
        if weights[source] > 0:
            component = components[first + source]
            pool = components[component.merged_into]
            component.mass_ratio = weights[source] / pool.mass
            component.variance_ratio = variances[source] / pool.posterior_variance
            component.offset = (means[source] - pool.posterior_mean) / math.sqrt(
                pool.posterior_variance
            )
    for index in range(free, free + n_pools):
        _turn_into_potential(components, index, log_largest, reference_precision)
    return free + n_pools


@subroutine
def hand_back(components: Components, first: int, end: int) -> None:
    """Pass the posteriors of a range of components back to their sources, the last first.

    A component that was merged takes its share of the posterior of its pool. A component that is a
    product adds its whole posterior to each of its two sources. A component may be both, and then
    passes on the share that it has just taken.
    """
    for index in range(end - 1, first - 1, -1):
        component = components[index]
        if component.merged_into >= 0:
            merged = components[component.merged_into]
            mass = component.mass_ratio * merged.mass
            mean = merged.posterior_mean + component.offset * math.sqrt(merged.posterior_variance)
            variance = component.variance_ratio * merged.posterior_variance
            add_to_posterior(components, index, mass, mean, variance)
        if component.left >= 0:
            for source in (component.left, component.right):
                add_to_posterior(
                    components,
                    source,
                    component.mass,
                    component.posterior_mean,
                    component.posterior_variance,
                )
