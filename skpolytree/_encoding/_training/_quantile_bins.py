"""Quantile bins that survive a column which is mostly one value."""

from itertools import pairwise

import numpy as np

from ..._utils._typing import Floats, Ints


def quantile_bins(mass: Floats, n_bins: int) -> Ints:
    """The position at which each bin starts, given the mass of each value in ascending order.

    A value that would fill a bin by itself gets one, and the other values share the rest.
    """
    n_bins = min(n_bins, len(mass))
    starts, remaining = {0, len(mass)}, float(mass.sum())
    heavy = (
        np.argsort(-mass, kind="stable")[: n_bins - 1].tolist()
        if mass.max() * n_bins >= remaining
        else []
    )
    for n_served, position in enumerate(heavy):
        if mass[position] * (n_bins - n_served) < remaining:
            break
        remaining -= mass[position]
        for cut in (position + 1, position):
            if len(starts) <= n_bins:
                starts.add(cut)
    ends = sorted(starts)
    stretches = [mass[low:high] for low, high in pairwise(ends)]
    totals, shares = [float(part.sum()) for part in stretches], [1] * len(stretches)
    for _ in range(n_bins - len(stretches)):
        claims = [
            t / n * (n < len(part)) for t, n, part in zip(totals, shares, stretches, strict=True)
        ]
        shares[claims.index(max(claims))] += 1
    cuts = []
    for low, part, total, share in zip(ends, stretches, totals, shares, strict=False):
        middles = (part.cumsum() - part / 2) * share
        cuts += (low + middles.searchsorted([total * at for at in range(share)])).tolist()
    return np.array(sorted(set(cuts) - {len(mass)}))


def lower_medians(mass: Floats, starts: Ints) -> Ints:
    """The position of each bin's lower median."""
    parts = (np.cumsum(part) for part in np.split(mass, starts[1:]))
    return starts + np.array([np.searchsorted(part, part[-1] / 2) for part in parts])
