"""Choose the score and the number of parents by held-out log-likelihood."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold

from skpolytree import PolytreeEstimator

df = load_breast_cancer(as_frame=True).frame

# n_bins, max_states and missing change the states, so their scores would not compare.
grid = [
    {"scoring_method": ["bic", "aic"], "penalty": [0.5, 1.0], "max_parents": [1, 2]},
    {"scoring_method": ["bdeu"], "equivalent_sample_size": [1.0, 10.0], "max_parents": [1, 2]},
]
folds = KFold(3, shuffle=True, random_state=0)
search = GridSearchCV(PolytreeEstimator(n_bins=3), grid, cv=folds).fit(df)

print(f"Best: {search.best_params_}")
print(f"Mean held-out log-likelihood of a row: {search.best_score_:.3f}")
