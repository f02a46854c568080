"""Bins, plain Gaussians and `continuous="adaptive"` on tables that mix labels with real numbers."""

import warnings

import numpy as np
import pandas as pd
from measuring import N_THREADS, print_table, with_mean
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

from skpolytree import PolytreeEstimator, PolytreeMixture, value_score

SETTINGS = {"five bins": None, '`"auto"`': "auto", '`"adaptive"`': "adaptive"}
MIXED = {  # and the columns that are left out
    "mixed/taxis.csv.gz": ["pickup", "dropoff", "pickup_zone", "dropoff_zone"],
    "mixed/planets.csv.gz": ["mass"],
    "mixed/telco.csv.gz": ["customerID"],
    **{f"tables/{name}.csv": [] for name in ("penguins", "diamonds", "adult")},
    **{
        f"numeric/{name}.csv.gz": []
        for name in ("abalone", "auto_mpg", "credit_approval", "pima", "page_blocks", "vehicle")
    },
}


HEAPED = {"tables/sachs_continuous.csv": [], "numeric/segment.csv.gz": []}


def mixed_tables(data, tables=MIXED):
    """Of up to 4,000 shuffled complete rows, two thirds to fit on and one to test with."""
    for path, unused in tables.items():
        df = pd.read_csv(data / path, na_values=[" "]).drop(columns=unused).dropna()
        df = df.sample(min(len(df), 4000), random_state=0, ignore_index=True)
        yield path.split("/")[1].split(".")[0], df[: 2 * len(df) // 3], df[2 * len(df) // 3 :]


def detection_auc(model, train, test):
    """How well boosted trees tell drawn rows from held-out ones. 0.5 is not at all."""
    both = pd.concat(
        [test, model.sample(len(test), spread=True, random_state=0)], ignore_index=True
    )
    numbers = train.select_dtypes("number")
    X = pd.DataFrame(
        {
            name: cells.astype(float)
            if name in numbers
            else pd.factorize(cells.astype(str), sort=True)[0]
            for name, cells in both.items()
        }
    )
    trees = HistGradientBoostingClassifier(max_iter=40, random_state=0)
    folds, is_drawn = StratifiedKFold(3, shuffle=True, random_state=0), both.index >= len(test)
    return cross_val_score(trees, X, is_drawn, cv=folds, scoring="roc_auc").mean()


def share_of_copies(rows, train):
    """The share of the rows that equal some training row."""
    known = set(train.itertuples(index=False, name=None))
    return np.mean([row in known for row in rows.itertuples(index=False, name=None)])


def _figures(train, test):
    models = [PolytreeEstimator(continuous=setting).fit(train) for setting in SETTINGS.values()]
    bins, _, adaptive = models
    mixture = PolytreeMixture(n_jobs=N_THREADS).fit(train)
    drawn = mixture.sample(len(test), spread=True, random_state=0)
    numbers = train.select_dtypes("number")
    drawn_numbers = drawn[numbers.columns]
    is_outside = (drawn_numbers < numbers.min()) | (drawn_numbers > numbers.max())
    return [
        *(value_score(model, test) for model in (*models, mixture)),
        *(detection_auc(model, train, test) for model in (bins, adaptive, mixture)),
        is_outside.to_numpy().sum(),
        100 * share_of_copies(drawn, train),
        100 * share_of_copies(test, train),
    ]


def run(data):
    header = [
        "table",
        *(f"score: {name}" for name in (*SETTINGS, "mixture")),
        *(f"AUC: {name}" for name in ("five bins", '`"adaptive"`', "mixture")),
        "drawn outside the range",
        "% copies: drawn",
        "% copies: held out",
    ]
    for title, tables in (("Mixed tables", MIXED), ("Further heaped tables", HEAPED)):
        with warnings.catch_warnings(action="ignore"):
            rows = {name: _figures(*split) for name, *split in mixed_tables(data, tables)}
        print_table(title, header, with_mean(rows, ".2f"))
