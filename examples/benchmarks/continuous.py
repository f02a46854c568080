"""Continuous columns: the structure that is found, time and memory, imputing and classifying."""

import itertools
import logging
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from measuring import (
    N_THREADS,
    in_new_process,
    megabytes,
    print_table,
    side_by_side,
    timed,
    with_mean,
)
from real_numbers import SETTINGS
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.naive_bayes import GaussianNB

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer
from skpolytree.datasets import make_polytree

NUMERIC = [
    "vertebral", "pima", "glass", "ionosphere", "page_blocks", "pendigits", "segment", "sonar",
    "vehicle", "waveform",
]  # fmt: skip
N_PLANTED, N_MASKS = 10, 5


def numeric_tables(data):
    """Each table's features with more than two values, and its classes."""
    frames = {name: pd.read_csv(data / "numeric" / f"{name}.csv.gz") for name in NUMERIC}
    frames["wine"] = load_wine(as_frame=True).frame
    frames["breast cancer"] = load_breast_cancer(as_frame=True).frame
    for name, df in frames.items():
        X = df.iloc[:, :-1]
        yield name, X.loc[:, X.nunique() > 2].astype(float), df.iloc[:, -1]


def _colliders(edges):
    pairs = itertools.permutations(edges, 2)
    return {(a, b, child) for (a, child), (b, other) in pairs if child == other and a < b}


def _chow_liu(df):
    correlation = np.abs(np.corrcoef(df.to_numpy().T))
    tree = nx.maximum_spanning_tree(nx.from_numpy_array(correlation, nodelist=list(df)))
    return list(nx.bfs_edges(tree, df.columns[0]))


def _hill_climbing(df):
    from pgmpy.estimators import HillClimbSearch

    logging.getLogger("pgmpy").setLevel(logging.ERROR)
    return list(HillClimbSearch(df).estimate("bic-g", max_indegree=2, show_progress=False).edges)


def _recovery():
    tables = [make_polytree(300, 50, continuous=1, random_state=seed) for seed in range(N_PLANTED)]
    methods = {
        '`continuous="all"`': (
            lambda df: PolytreeEstimator(continuous="all").fit(df).edges_,
            tables,
        ),
        "five bins": (lambda df: PolytreeEstimator().fit(df).edges_, tables),
        "Gaussian Chow-Liu tree, with networkx": (_chow_liu, tables),
        "pgmpy's hill climbing, on one table": (_hill_climbing, tables[:1]),
    }
    for name, (method, own) in methods.items():
        if len(own) > 1:
            method(own[0][0])
        runs = [(*timed(lambda df=df, f=method: f(df)), truth) for df, truth in own]
        found = sum(len(_colliders(edges) & _colliders(truth)) for _, edges, truth in runs)
        planted = sum(len(_colliders(truth)) for _, _, truth in runs)
        wrong = [
            set(map(frozenset, edges)) ^ set(map(frozenset, truth)) for _, edges, truth in runs
        ]
        seconds = float(np.median([run[0] for run in runs]))
        yield name, f"{found / planted:.0%}", float(np.mean(list(map(len, wrong)))), seconds


def _scale(n_rows, n_columns, share):
    estimator = PolytreeEstimator(continuous="auto", n_jobs=N_THREADS)
    estimator.fit(make_polytree(100, 10, continuous=share, random_state=0)[0])
    df, _ = make_polytree(n_rows, n_columns, continuous=share, random_state=0)
    (seconds,) = side_by_side([lambda: estimator.fit(df)], n_rounds=1)
    return n_rows, n_columns, f"{share:.0%}", seconds, megabytes(), estimator.optimal_


def hide_cells(X, seed):
    """Up to 1,500 standardised rows, and the same with a fifth of the cells hidden."""
    X = X if len(X) <= 1500 else X.sample(1500, random_state=seed)
    X = ((X - X.mean()) / X.std()).to_numpy()
    return X, np.where(np.random.default_rng(seed).random(X.shape) < 0.2, np.nan, X)


def imputation_errors(X, seed):
    """The root mean squares."""
    X, gaps = hide_cells(X, seed)
    for imputer in (
        SimpleImputer(),
        KNNImputer(),
        IterativeImputer(random_state=0),
        PolytreeImputer(),
        PolytreeImputer(continuous="auto"),
        PolytreeImputer(continuous="adaptive"),
    ):
        with warnings.catch_warnings(action="ignore"):
            full = imputer.fit_transform(gaps)
        yield np.sqrt(np.mean((full - X)[np.isnan(gaps)] ** 2))


def accuracies(X, y):
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    for classifier in (
        GaussianNB(),
        *(PolytreeClassifier(continuous=c) for c in SETTINGS.values()),
    ):
        with warnings.catch_warnings(action="ignore"):
            yield 100 * cross_val_score(classifier, X, y, cv=folds).mean()


def run(data):
    print_table(
        f"{N_PLANTED} planted Gaussian polytrees of 50 columns and 300 rows",
        ["method", "colliders found", "wrong or missing links", "seconds"],
        _recovery(),
    )
    shapes = [(1000, 1000, 1.0), (1_000_000, 50, 1.0), (1000, 400, 0.5), (100_000, 50, 0.5)]
    print_table(
        "Scale",
        ["rows", "columns", "continuous", "fit, s", "peak MB", "proved"],
        (in_new_process(_scale, *shape) for shape in shapes),
    )
    tables = list(numeric_tables(data))
    print_table(
        f"Error in imputing, over {N_MASKS} choices of the hidden cells",
        ["table", "the column's mean", "`KNNImputer`", "`IterativeImputer`", *SETTINGS],
        with_mean(
            {
                name: np.mean([list(imputation_errors(X, seed)) for seed in range(N_MASKS)], axis=0)
                for name, X, _ in tables
            },
            ".3f",
        ),
    )
    print_table(
        "Accuracy in five stratified folds, %",
        ["table", "`GaussianNB`", *SETTINGS],
        with_mean({name: list(accuracies(X, y)) for name, X, y in tables}, ".1f"),
    )
