"""Tables on which many polytrees score nearly the same."""

import warnings

import numpy as np
import pandas as pd
from measuring import N_THREADS, print_table, read_labels, timed

from skpolytree import PolytreeEstimator


def _tables(data):
    random = np.random.default_rng(0)
    for n_columns in (10, 20):
        states = pd.DataFrame(random.integers(4, size=(2000, n_columns))).astype("category")
        yield f"one-hot, {n_columns} independent columns of four states", pd.get_dummies(states)
    for name, first in (("car", 0), ("nursery", 0), ("splice", 1)):
        df = read_labels(data / "tables" / f"{name}.csv")
        yield f"one-hot {name}", pd.get_dummies(df.iloc[:, first:])
    link = read_labels(data / "samples" / "link.csv.gz")
    for order in range(1, 6):
        yield f"link, columns shuffled ({order})", link.iloc[:, random.permutation(link.shape[1])]
    yield "coin flips", pd.DataFrame(np.random.default_rng(0).integers(2, size=(60, 800)))
    yield "coin flips", pd.DataFrame(random.integers(2, size=(60, 2000)))


def _fit(df):
    estimator = PolytreeEstimator(n_jobs=N_THREADS)
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = timed(lambda: estimator.fit(df))
    gap = estimator.upper_bound_ - estimator.structure_score_
    return *df.shape, seconds, "proved" if estimator.optimal_ else gap


def run(data):
    _fit(next(_tables(data))[1])
    rows = ([name, *_fit(df)] for name, df in _tables(data))
    print_table("Ties", ["table", "rows", "columns", "fit, s", "gap"], rows)
