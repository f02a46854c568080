"""The accuracy of the classifier and of the imputer."""

import warnings

import numpy as np
import pandas as pd
from measuring import print_table, read_labels, timed
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.naive_bayes import CategoricalNB

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer

CLASSIFIED = [
    "car", "nursery", "tic_tac_toe", "house_votes", "mushroom", "soybean", "kr_vs_kp",
    "lymphography", "breast_cancer", "primary_tumor", "letter",
]  # fmt: skip
IMPUTED = ["samples/alarm.csv.gz", "tables/mushroom.csv", "tables/house_votes.csv"]


def _as_codes(df):
    return df.apply(lambda column: column.cat.codes).to_numpy()


def _accuracies(df):
    X, y = df.iloc[:, :-1], df.iloc[:, -1].astype(str)
    # With one parent and no penalty, the best polytree is TAN's maximum spanning tree.
    rivals = [
        (CategoricalNB(min_categories=X.nunique().to_numpy()), _as_codes(X)),
        (PolytreeClassifier(max_parents=1, penalty=0), X),
        (PolytreeClassifier(), X),
    ]
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # some classes have fewer rows than folds
        return [100 * cross_val_score(each, table, y, cv=folds).mean() for each, table in rivals]


def _imputation(df):
    codes = _as_codes(df)
    is_hidden = np.random.default_rng(0).random(codes.shape) < 0.2
    gaps = np.where(is_hidden, np.nan, codes)
    PolytreeImputer().fit_transform(gaps[:200])
    for imputer in (
        SimpleImputer(strategy="most_frequent"),
        KNNImputer(),
        IterativeImputer(random_state=0),
        PolytreeImputer(),
    ):
        with warnings.catch_warnings(action="ignore"):
            seconds, full = timed(lambda imputer=imputer: imputer.fit_transform(gaps))
        yield f"{np.mean(np.rint(full[is_hidden]) == codes[is_hidden]):.1%}, {seconds:.2g} s"


def _extra_arcs(seed):
    random = np.random.default_rng(seed)
    df = pd.DataFrame(random.integers(2, size=(1000, 20)))
    with_gaps = PolytreeEstimator(missing="em").fit(df.mask(random.random(df.shape) < 0.2))
    return len(PolytreeEstimator().fit(df).edges_), len(with_gaps.edges_)


def run(data):
    rows = {name: _accuracies(read_labels(data / "tables" / f"{name}.csv")) for name in CLASSIFIED}
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    print_table(
        "Accuracy in five stratified folds, %",
        ["table", "`CategoricalNB`", "TAN", "`PolytreeClassifier`"],
        ([name, *(f"{value:.1f}" for value in row)] for name, row in rows.items()),
    )
    print_table(
        "Hidden cells guessed right, and the time",
        ["table", "`SimpleImputer`", "`KNNImputer`", "`IterativeImputer`", "`PolytreeImputer`"],
        (
            [name.split("/")[1].split(".")[0], *_imputation(read_labels(data / name))]
            for name in IMPUTED
        ),
    )
    whole, em = np.mean([_extra_arcs(seed) for seed in range(30)], axis=0)
    print(
        f"\nOn 30 tables of 1,000 by 20 coin flips, a fit finds {whole:.2f} arcs on average, and "
        f"EM finds {em:.2f} after a fifth of the cells are hidden."
    )
