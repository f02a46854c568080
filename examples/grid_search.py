"""Choose the bins, the score and the number of parents by held-out log-likelihood."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold

from skpolytree import PolytreeEstimator, value_score

df = load_breast_cancer(as_frame=True).frame

grid = [
    {"n_bins": [3, 5, 8], "scoring_method": ["bic", "aic", "bdeu"]},
    {"continuous": ["adaptive"], "max_parents": [1, 2]},
]
folds = KFold(3, shuffle=True, random_state=0)
search = GridSearchCV(PolytreeEstimator(), grid, scoring=value_score, cv=folds).fit(df)

print(f"Best: {search.best_params_}")
print(f"Mean held-out log-likelihood of a row: {search.best_score_:.3f}")
