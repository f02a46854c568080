"""Seeded fits and questions, full of ties, that reach nearly every kernel."""

import warnings

import numpy as np
import pandas as pd

from skpolytree import (
    LocalScores,
    MissingLinkWarning,
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeMixture,
    kernelize,
    solve,
)
from skpolytree._solvers import SOLVERS

from ..generators import dependent_table, odd_cycle_scores, random_scores, skewed_table


def answers():
    labels = dependent_table(0, 100).assign(twin=lambda df: df["x2"])
    mixed, scales = skewed_table(1, 60, 2, 3)
    gaps = mixed.mask(np.eye(*mixed.shape) > 0)
    wide = pd.get_dummies(dependent_table(1, 60, [3] * 4).astype(str))
    many_states = dependent_table(2, 150, [9, 12, 7, 15, 40])
    fits = [
        (PolytreeEstimator(), labels, None),
        (PolytreeEstimator(), labels, np.arange(100) % 5 * 300),
        (PolytreeEstimator(scoring_method="bdeu", max_parents=3), labels, np.linspace(1, 2, 100)),
        (PolytreeEstimator(required_edges=[("x0", "x1")], max_parents=None), labels, None),
        (PolytreeEstimator(), wide, None),
        (PolytreeEstimator(penalty=0.02, n_bins=None), many_states.astype("category"), None),
        (PolytreeEstimator(continuous=scales, max_parents=None, max_iter=2), gaps, None),
        (PolytreeEstimator(continuous=["c0", "c1"]), mixed.drop(columns="c2"), None),
        (PolytreeMixture(2, continuous=scales, max_iter=2), mixed, None),
    ]
    exact, numbers = [], []
    for model, df, weights in fits:
        model.fit(df, sample_weight=weights)
        with warnings.catch_warnings(action="ignore", category=MissingLinkWarning):
            drawn = model.sample(5, df.iloc[-1, :1].to_dict(), random_state=0)
            posteriors = model.query(df.columns[0], df.iloc[:3, 2:])
        exact += [model.edge_table().iloc[:, :2].to_string(), drawn.round(6).to_string()]
        numbers += model.score_cells(df[:4]).fillna(0).values.flat
        numbers += [*model.score_values(df[:8]), *posteriors.values.flat]
        numbers.append(getattr(model, "structure_score_", 0.0))
    classifier = PolytreeClassifier().fit(labels.iloc[:, 1:], labels["x0"])
    exact += [repr(classifier.edges_), classifier.most_probable().to_string()]
    for scores in (odd_cycle_scores(3), random_scores(1, 4, 2, 30), random_scores(2, 5, ties=True)):
        scores = LocalScores.from_dict(scores)
        solutions = [solve(scores, solver=each) for each in SOLVERS] + [solve(kernelize(scores))]
        exact += [repr(solution.edges) for solution in solutions]
        numbers += [solution.score for solution in solutions]
    return {"exact": exact, "numbers": list(map(float, numbers))}
