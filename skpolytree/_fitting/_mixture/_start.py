"""The responsibilities from which a run starts."""

import numpy as np

from ..._utils._rows import Rows
from ..._utils._typing import Floats

_MOST_CLUSTERED = 5000  # rows


def first_responsibilities(
    rows: Rows, weights: Floats, n_components: int, random: np.random.Generator
) -> Floats:
    """``[component, row]``: by k-means on the numbers, and by chance where those do not tell."""
    from sklearn.cluster import KMeans  # its import is slow

    by_chance = np.eye(n_components)[:, random.integers(n_components, size=rows.n_rows)]
    if len(rows.numbers) == 0:
        return by_chance
    picked = random.choice(rows.n_rows, _MOST_CLUSTERED, p=weights / weights.sum())
    points, counts = np.unique(rows.numbers[:, picked].T.round(6), axis=0, return_counts=True)
    if len(points) < n_components:
        return by_chance
    seed = int(random.integers(2**31))
    means = KMeans(n_components, n_init=1, max_iter=10, random_state=seed)
    clusters = means.fit(points, sample_weight=counts).predict(rows.numbers.T)
    return np.eye(n_components)[:, clusters]
