"""Find rows whose cells are each common, but do not belong together."""

import numpy as np
import pandas as pd

from skpolytree import PolytreeEstimator
from skpolytree.datasets import make_polytree

df, _ = make_polytree(2000, 60, n_states=3, random_state=0)
random = np.random.default_rng(0)
planted = sorted(random.choice(len(df), 5, replace=False).tolist())
for row in planted:
    df.loc[row] = [random.choice(df[column]) for column in df]

scores = pd.Series(PolytreeEstimator().fit(df).score_values(df), df.index)

print(f"Planted rows:        {planted}")
print(f"Least probable rows: {sorted(scores.nsmallest(5).index)}")
