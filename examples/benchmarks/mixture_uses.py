"""What mixtures are used for: imputing, drawing rows, finding outliers, and fitting cycles."""

import warnings

import numpy as np
import pandas as pd
from continuous import hide_cells, numeric_tables
from heuristics import SAMPLES
from likelihood import held_out_greedy
from measuring import N_THREADS, print_table, read_labels, timed, with_mean
from real_numbers import detection_auc, mixed_tables
from sklearn.ensemble import ExtraTreesRegressor, IsolationForest
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpolytree import PolytreeEstimator, PolytreeImputer, PolytreeMixture, value_score

LABELLED = ["samples/alarm.csv.gz", "tables/mushroom.csv", "tables/house_votes.csv"]


def _imputers():
    mixture = {"n_components": "auto", "n_runs": 4}
    return PolytreeImputer(continuous="adaptive"), PolytreeImputer(continuous="adaptive", **mixture)


def _models():
    mixtures = (PolytreeMixture(n_runs=n_runs, n_jobs=N_THREADS) for n_runs in (1, 4))
    return PolytreeEstimator(continuous="adaptive"), *mixtures


def imputing_numbers(X):
    truth, gaps = hide_cells(X, seed=0)
    trees = ExtraTreesRegressor(30, random_state=0)
    imputers = (*_imputers(), IterativeImputer(trees, random_state=0))
    runs = [timed(lambda each=each: each.fit_transform(gaps)) for each in imputers]
    errors = [np.sqrt(np.mean((full - truth)[np.isnan(gaps)] ** 2)) for _, full in runs]
    return *errors, *(seconds for seconds, _ in runs[1:])


def imputing_labels(path):
    df = read_labels(path)
    df = df.mask(df == "?")
    is_hidden = (np.random.default_rng(0).random(df.shape) < 0.2) & df.notna().to_numpy()
    for imputer in _imputers():
        yield 100 * (imputer.fit_transform(df.mask(is_hidden)) == df).to_numpy()[is_hidden].mean()


def drawing(train, test):
    models = [model.fit(train) for model in _models()]
    aucs = [detection_auc(model, train, test) for model in models]
    return *aucs, *(value_score(model, test) for model in models)


def finding_outliers(path):
    """Fit on the normal rows at even positions, and rank all the others."""
    df = pd.read_csv(path)
    X, is_outlier = df.iloc[:, :-1], df.iloc[:, -1] == 1
    is_fitted = ~is_outlier & (df.index % 2 == 0)
    neighbours = make_pipeline(StandardScaler(), LocalOutlierFactor(novelty=True))
    for model in (*_models(), IsolationForest(random_state=0), neighbours):
        score = getattr(model.fit(X[is_fitted]), "score_values", model.score_samples)
        yield roc_auc_score(is_outlier[~is_fitted], -score(X[~is_fitted]))


def fitting_cycles(path):
    df = read_labels(path)
    train, test = df[:4000], df[4000:]
    return *(model.fit(train).score(test) for model in _models()), held_out_greedy(train, test)


def run(data):
    def name(path):
        return path.name.split(".")[0]

    ours, forest = ["one polytree", "one run", "four runs"], "`IterativeImputer` with extra trees"
    samples = [data / "samples" / f"{each}.csv.gz" for each in SAMPLES]
    with warnings.catch_warnings(action="ignore"):
        print_table(
            "Error in imputing numbers",
            ["table", "one polytree", "four runs", forest, "four runs, s", "extra trees, s"],
            with_mean({each: imputing_numbers(X) for each, X, _ in numeric_tables(data)}, ".3f"),
        )
        print_table(
            "Labels imputed right, %",
            ["table", "one polytree", "four runs"],
            with_mean(
                {name(data / each): [*imputing_labels(data / each)] for each in LABELLED}, ".1f"
            ),
        )
        print_table(
            "Detection of drawn rows, and held-out `value_score`",
            ["table", *(f"{measure}: {each}" for measure in ("AUC", "score") for each in ours)],
            with_mean({each: drawing(*split) for each, *split in mixed_tables(data)}, ".3f"),
        )
        outliers = sorted((data / "outliers").glob("*.csv.gz"))
        print_table(
            "AUC of finding outliers",
            ["table", *ours, "`IsolationForest`", "`LocalOutlierFactor`"],
            with_mean({name(path): [*finding_outliers(path)] for path in outliers}, ".3f"),
        )
        print_table(
            "Mean log-likelihood of the last 1,000 rows, fitted on the first 4,000",
            ["table", *ours, "pyAgrum"],
            with_mean({name(path): fitting_cycles(path) for path in samples}, ".3f"),
        )
