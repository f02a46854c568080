"""The means and scatter matrices of a few columns of numbers, within groups of rows."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._typing import Floats, Ints

_CELLS_PER_STEP = 1 << 17


class Moments(NamedTuple):
    """All that a Gaussian needs of its rows. The groups may have several axes."""

    weight: Floats  # [*group]
    mean: Floats  # [*group, column]
    scatter: Floats  # [*group, column, column]: the sums of products about the group's mean

    def pooled(self, axis: int | tuple[int, ...]) -> "Moments":
        """Merge the groups along some axes, which keep a length of 1."""
        weight, own = self.weight.sum(axis, keepdims=True), self.weight[..., None]
        share = own / np.where(weight > 0, weight, 1.0)[..., None]
        mean = (share * self.mean).sum(axis, keepdims=True)
        offset = self.mean - mean
        between = (own * offset)[..., None] * offset[..., None, :]
        return Moments(weight, mean, (self.scatter + between).sum(axis, keepdims=True))

    def of_columns(self, columns: Sequence[int]) -> "Moments":
        scatter = self.scatter.take(columns, axis=-1).take(columns, axis=-2)
        return Moments(self.weight, self.mean.take(columns, axis=-1), scatter)


def _weighted_mean(block: Floats, weights: Floats, total: float) -> Floats:
    """Products with the tiniest weights would lose digits, and scaling by two loses none."""
    fraction, exponent = math.frexp(total)
    return block @ np.ldexp(weights, -exponent) / fraction


def sum_moments(
    numbers: Floats,
    lines: Ints,
    weights: Floats | None,
    groups: Ints | None,
    shape: Sequence[int],
    between_steps: Callable[[], None] = lambda: None,
) -> Moments:
    """The moments of ``numbers[lines]``. Each row's group is a flat index into ``shape``."""
    n_groups, n_rows, width = math.prod(shape), numbers.shape[1], len(lines)
    weight, mean = np.zeros(n_groups), np.zeros((n_groups, width))
    scatter = np.zeros((n_groups, width, width))
    order = None
    if groups is not None:  # numpy sorts small integers by radix
        order = np.argsort(groups.astype(np.min_scalar_type(n_groups)), kind="stable")
    sizes = np.array([n_rows]) if groups is None else np.bincount(groups)
    ends, step = np.cumsum(sizes), max(256, _CELLS_PER_STEP // width)
    for group in np.flatnonzero(sizes):
        for first in range(ends[group] - sizes[group], ends[group], step):
            between_steps()
            span = slice(first, min(first + step, ends[group]))
            block = numbers[lines, span] if order is None else numbers[lines[:, None], order[span]]
            own = None if weights is None else weights[span if order is None else order[span]]
            added = block.shape[1] if own is None else own.sum()
            centre = block.sum(axis=1) / added if own is None else _weighted_mean(block, own, added)
            block -= centre[:, None]
            if own is not None:
                block *= np.sqrt(own)
            scatter[group] += block @ block.T
            # Each block is centred by itself and then merged, so that no digits cancel.
            offset, share = centre - mean[group], added / (weight[group] + added)
            if weight[group]:
                scatter[group] += np.outer(offset * (weight[group] * share), offset)
            weight[group] += added
            mean[group] += offset * share
    return Moments(
        weight.reshape(shape), mean.reshape(*shape, width), scatter.reshape(*shape, width, width)
    )
