"""The calibrated classifier and the regressor, beside scikit-learn's."""

import warnings

import numpy as np
import pandas as pd
from measuring import megabytes_added, print_table, side_by_side, with_mean
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import log_loss, r2_score
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skpolytree import PolytreeClassifier, PolytreeMixture, PolytreeRegressor

AMES = [
    "Overall Qual", "Overall Cond", "Gr Liv Area", "Lot Area", "Year Built", "Year Remod/Add",
    "Total Bsmt SF", "1st Flr SF", "Garage Cars", "Garage Area", "Full Bath", "Bedroom AbvGr",
    "Fireplaces", "Neighborhood", "Kitchen Qual", "Exter Qual", "Bldg Type",
]  # fmt: skip
# Each table's target, by default its last column, and the columns that are left out.
CLASSES = {
    "mixed/telco.csv.gz": (None, ["customerID"]),
    "tables/titanic.csv": ("survived", ["alive", "deck"]),
    **{
        f"tables/{name}.csv": (None, [])
        for name in ("adult", "german_credit", "kr_vs_kp", "car", "breast_cancer", "house_votes")
    },
    **{
        f"numeric/{name}.csv.gz": (None, [])
        for name in (
            "credit_approval", "heart_cleveland", "pima", "vehicle", "segment", "page_blocks",
            "spambase", "ionosphere", "sonar", "waveform", "vertebral", "glass",
        )
    },
}  # fmt: skip
NUMBERS = {
    "diabetes": (None, []),
    "numeric/abalone.csv.gz": (None, []),
    "numeric/auto_mpg.csv.gz": (None, []),
    "tables/diamonds.csv": ("price", []),
    "tables/penguins.csv": ("body_mass_g", []),
    "mixed/taxis.csv.gz": ("tip", ["total", "pickup", "dropoff", "pickup_zone", "dropoff_zone"]),
    "mixed/ames.csv.gz": ("SalePrice", []),
}
# No default was chosen with these in view.
OTHER_CLASSES = {
    "tables/nursery.csv": (None, []),
    "tables/tic_tac_toe.csv": (None, []),
    "numeric/pendigits.csv.gz": (None, []),
    "wine": (None, []),
    "breast cancer": (None, []),
}
OTHER_NUMBERS = {
    "numeric/residential_building.csv.gz": (None, []),
    "tables/sachs_continuous.csv": (None, []),
    "mixed/planets.csv.gz": ("year", ["mass"]),
    "tables/titanic.csv": ("age", ["deck"]),
    "mixed/telco.csv.gz": ("MonthlyCharges", ["customerID"]),
}
LOADERS = {"diabetes": load_diabetes, "wine": load_wine, "breast cancer": load_breast_cancer}


def read_tables(data, tables):
    """Up to 3,000 shuffled complete rows of each table, as its name, features and target."""
    for path, (target, unused) in tables.items():
        if path in LOADERS:
            df = LOADERS[path](as_frame=True).frame
        else:
            df = pd.read_csv(data / path, na_values=[" "]).drop(columns=unused)
        if "ames" in path:
            df = df[[*AMES, target]]
        df = df.dropna()
        df = df.sample(min(len(df), 3000), random_state=0, ignore_index=True)
        y = df.pop(target or df.columns[-1])
        yield path.split("/")[-1].split(".")[0], df, y


def behind_encoders(X, estimator):
    """A scikit-learn estimator on imputed, one-hot and standardised columns."""
    numbers = list(X.select_dtypes("number"))
    one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    encoders = make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), numbers),
        (
            make_pipeline(SimpleImputer(strategy="most_frequent"), one_hot),
            [name for name in X if name not in numbers],
        ),
    )
    return make_pipeline(encoders, estimator)


def _as_objects(X):
    """Turn labels into objects, which can hold a gap."""
    return X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), object))


def classifying(X, y, with_rivals=True):
    """Each classifier's log-loss and accuracy, and two log-losses with hidden cells."""
    X = _as_objects(X)
    models = [PolytreeClassifier(continuous="adaptive", calibrate=True)]
    if with_rivals:
        models += [
            behind_encoders(X, RandomForestClassifier(random_state=0)),
            behind_encoders(X, LogisticRegression(max_iter=1000)),
            CalibratedClassifierCV(PolytreeClassifier(continuous="adaptive"), cv=3),
        ]
    hidden = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)
    figures = []
    for train, test in StratifiedKFold(3, shuffle=True, random_state=0).split(X, y):
        losses, accuracies, losses_with_gaps = [], [], []
        for model in models:
            model.fit(X.iloc[train], y[train])
            posterior = model.predict_proba(X.iloc[test])
            losses.append(log_loss(y[test], posterior, labels=model.classes_))
            accuracies.append(np.mean(model.classes_[posterior.argmax(axis=1)] == y[test]))
        for model in models[:2]:
            posterior = model.predict_proba(hidden.iloc[test])
            losses_with_gaps.append(log_loss(y[test], posterior, labels=model.classes_))
        figures.append(losses + accuracies + losses_with_gaps)
    return np.mean(figures, axis=0).tolist()


def regressing(X, y, with_rivals=True):
    """Each regressor's R², and how many targets our 80% intervals cover."""
    X = _as_objects(X)
    models = [PolytreeRegressor()]
    if with_rivals:
        rivals = (RidgeCV(), HistGradientBoostingRegressor(random_state=0))
        models += [behind_encoders(X, rival) for rival in rivals]
    figures = []
    for train, test in KFold(3, shuffle=True, random_state=0).split(X):
        fits = [model.fit(X.iloc[train], y[train]) for model in models]
        low, high = fits[0].predict_quantiles(X.iloc[test], [0.1, 0.9]).T
        scores = [r2_score(y[test], fit.predict(X.iloc[test])) for fit in fits]
        figures.append([*scores, y[test].between(low, high).mean()])
    return np.mean(figures, axis=0).tolist()


def _time_rows(data):
    """Fits of telco, and of ten times as many rows that a mixture has drawn from it."""
    df = pd.read_csv(data / "mixed" / "telco.csv.gz", na_values=[" "]).drop(columns="customerID")
    df = df.dropna()
    longer = PolytreeMixture(4, max_iter=2).fit(df).sample(10 * len(df), random_state=0)
    for table in (df, longer):
        X, y = _as_objects(table.drop(columns="Churn")), table["Churn"]
        ours = PolytreeClassifier(continuous="adaptive", calibrate=True)
        fits = [lambda X=X, y=y, ours=ours: ours.fit(X, y)]
        if table is df:
            forest = behind_encoders(X, RandomForestClassifier(random_state=0))
            fits.append(lambda X=X, y=y, forest=forest: forest.fit(X, y))
        seconds = side_by_side(fits, n_rounds=3)
        yield len(X), seconds[0], megabytes_added(fits[0])[1], *(seconds[1:] or [""])


def run(data):
    names = ["ours", "forest", "logistic", "CalibratedClassifierCV"]
    header = [f"{measure}: {name}" for measure in ("log-loss", "accuracy") for name in names]
    header += [f"log-loss with gaps: {name}" for name in names[:2]]
    with warnings.catch_warnings(action="ignore"):
        for tables in (CLASSES, OTHER_CLASSES):
            rows = {name: classifying(X, y) for name, X, y in read_tables(data, tables)}
            print_table("Classifying", ["table", *header], with_mean(rows, ".3f"))
        header = ["table", "R²: ours", "R²: ridge", "R²: boosting", "covered by 80% intervals"]
        for tables in (NUMBERS, OTHER_NUMBERS):
            rows = {name: regressing(X, y) for name, X, y in read_tables(data, tables)}
            print_table("Regressing", header, with_mean(rows, ".3f"))
        header = ["rows", "calibrated fit, s", "MB beyond the frame", "forest of 100 trees, s"]
        print_table("Time", header, _time_rows(data))
