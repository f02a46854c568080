"""Few rows of very many numbers, beside the maximum spanning tree of their correlations."""

import numpy as np
from measuring import N_THREADS, in_new_process, megabytes, print_table, timed
from scipy.sparse.csgraph import minimum_spanning_tree

from skpolytree import PolytreeEstimator, warm_up

N_ROWS = 80


def make_table(n_columns):
    """Noisy mixtures of ten hidden factors, as gene expression and sensor arrays are."""
    random = np.random.default_rng(0)
    factors = random.normal(size=(N_ROWS, 10)) @ random.normal(size=(10, n_columns))
    return 0.4 * factors + random.normal(size=(N_ROWS, n_columns))


def spanning_tree(X):
    """scipy's tree of the highest squared correlations, which is Chow and Liu's for Gaussians."""
    return minimum_spanning_tree(-np.triu(np.corrcoef(X.T) ** 2, 1))


def _measure(n_columns):
    warm_up()
    X = make_table(n_columns)
    estimator = PolytreeEstimator(continuous="adaptive", n_jobs=N_THREADS)
    seconds, _ = timed(lambda: estimator.fit(X))
    peak = megabytes()
    tree = PolytreeEstimator(continuous="adaptive", max_parents=1, n_jobs=N_THREADS)
    tree_seconds, _ = timed(lambda: tree.fit(X))
    scipy_seconds, _ = timed(lambda: spanning_tree(X))
    gain = estimator.structure_score_ - tree.structure_score_
    return n_columns, seconds, estimator.optimal_, peak, gain, tree_seconds, scipy_seconds


def run(data):
    print_table(
        f"{N_ROWS} rows of many numbers",
        [
            "columns",
            "fit, s",
            "proved",
            "peak MB",
            "nats above the tree",
            "our tree, s",
            "scipy, s",
        ],
        (in_new_process(_measure, n_columns) for n_columns in (1000, 5000)),
    )
