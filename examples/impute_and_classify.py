"""Fill missing cells, then classify, in one pipeline."""

import numpy as np
from sklearn.datasets import load_wine
from sklearn.impute import SimpleImputer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skpolytree import PolytreeClassifier, PolytreeImputer

X, y = load_wine(return_X_y=True, as_frame=True)
X = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)

for imputer in (PolytreeImputer(n_bins=3), SimpleImputer(strategy="median")):
    pipeline = make_pipeline(imputer, PolytreeClassifier(n_bins=3))
    print(f"{type(imputer).__name__}: accuracy {cross_val_score(pipeline, X, y).mean():.1%}")

# The classifier can also sum the missing cells out by itself.
accuracy = cross_val_score(PolytreeClassifier(n_bins=3, missing="em"), X, y).mean()
print(f"No imputer: accuracy {accuracy:.1%}")
