"""Bins, plain Gaussians and `continuous="adaptive"` on tables that mix labels with real numbers."""

import warnings

import numpy as np
import pandas as pd
from measuring import print_table, side_by_side, with_mean
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

from skpolytree import PolytreeEstimator, value_score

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


def mixed_tables(data):
    """Of up to 4,000 shuffled complete rows, two thirds to fit on and one to test with."""
    for path, unused in MIXED.items():
        df = pd.read_csv(data / path, na_values=[" "]).drop(columns=unused).dropna()
        df = df.sample(min(len(df), 4000), random_state=0, ignore_index=True)
        yield path.split("/")[1].split(".")[0], df[: 2 * len(df) // 3], df[2 * len(df) // 3 :]


def _nearest(values, known):
    known = np.unique(known)
    return known[np.searchsorted(known[1:] / 2 + known[:-1] / 2, values)]


def detection_auc(model, train, test):
    """How well boosted trees tell drawn rows from held-out ones. 0.5 is not at all."""
    both = pd.concat(
        [test, model.sample(len(test), spread=True, random_state=0)], ignore_index=True
    )
    numbers = train.select_dtypes("number")
    X = pd.DataFrame(
        {
            name: _nearest(cells.astype(float), train[name])
            if name in numbers
            else pd.factorize(cells.astype(str), sort=True)[0]
            for name, cells in both.items()
        }
    )
    trees = HistGradientBoostingClassifier(max_iter=40, random_state=0)
    folds, is_drawn = StratifiedKFold(3, shuffle=True, random_state=0), both.index >= len(test)
    return cross_val_score(trees, X, is_drawn, cv=folds, scoring="roc_auc").mean()


def _share_of_negative_draws(model, train):
    numbers = train.select_dtypes("number")
    drawn = model.sample(5000, random_state=0)[numbers.columns[numbers.min() >= 0]]
    return 100 * (drawn.astype(float) < 0).to_numpy().mean()


def _figures(train, test):
    models = [PolytreeEstimator(continuous=each) for each in SETTINGS.values()]
    seconds = side_by_side([lambda each=each: each.fit(train) for each in models], n_rounds=15)
    return [
        *(value_score(model, test) for model in models),
        *(detection_auc(model, train, test) for model in models),
        *(_share_of_negative_draws(model, train) for model in models[1:]),
        seconds[2] / seconds[1],
    ]


def run(data):
    with warnings.catch_warnings(action="ignore"):
        rows = {name: _figures(train, test) for name, train, test in mixed_tables(data)}
    print_table(
        "Held-out `value_score`, detection of drawn rows, and negative draws where fit saw none",
        [
            "table",
            *(f"{measure}: {name}" for measure in ("score", "AUC") for name in SETTINGS),
            *(f"% negative: {name}" for name in list(SETTINGS)[1:]),
            'time of `"adaptive"` over `"auto"`',
        ],
        with_mean(rows, ".2f"),
    )
