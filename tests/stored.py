"""The models in fixtures/, which every later release must open whole.

``python -m tests.stored`` writes those of the current format, and never replaces any.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from skpolytree import (
    LocalScores,
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeImputer,
    PolytreeMixture,
    PolytreeRegressor,
)
from skpolytree._storage import VERSION

FIXTURES = Path(__file__).parent / "fixtures"
SCORES = {"c": {(): -np.inf, ("a", 1): 7.0}, "a": {(): 0.0}, 1: {(): -1.0, ("a",): 2.5}}


def table():
    row = np.arange(96)
    return pd.DataFrame(
        {
            "flag": row % 2 == 1,
            7: pd.Categorical(np.where(row % 4 < 2, "low", "high"), ["low", "mid", "high"], True),
            ("both", 1): np.where(row % 4 == 3, "yes", np.where(row % 11 == 0, None, "no")),
            "größe": row % 2 + row / 100,
            "day": pd.to_datetime("2020-01-01") + pd.to_timedelta(row, "D"),
            "pooled": np.where(row < 90, row % 3, row),
        }
    )


def value_answers(estimator):
    """What follows from the values inside the states, which format 1 lacks."""
    if not isinstance(estimator, PolytreeEstimator):
        return []
    return [
        *estimator.score_values(table())[-12:],
        *estimator.to_pgmpy().get_cpds("größe").values.flat,
    ]


def answers(estimator):
    """What a user can see of an estimator, as plain data."""
    df = table()
    if isinstance(estimator, PolytreeMixture):
        own = [answers(component) for component in estimator.components_]
        numbers = [*estimator.score_values(df)[:12], *estimator.weights_]
        return {
            "numbers": numbers + [number for each in own for number in each["numbers"]],
            "text": repr([estimator.predict(df).tolist(), [each["text"] for each in own]]),
            "values": own[0]["values"],
            "parameters": {name: repr(value) for name, value in estimator.get_params().items()},
        }
    if isinstance(estimator, PolytreeClassifier):
        numbers, text = estimator.predict_proba(df)[:12, 0], estimator.predict(df)[:12].tolist()
    elif isinstance(estimator, PolytreeRegressor):
        quantiles = estimator.predict_quantiles(df[:3], [0.1, 0.9])
        numbers, text = [*quantiles.flat, *estimator.explain(df[:2]).to_numpy().flat], []
    elif isinstance(estimator, PolytreeImputer):
        numbers, text = [], estimator.transform(df)["both", 1].tolist()
    else:
        numbers, text = estimator.score_samples(df)[:12], []
    arcs = estimator.edge_table()
    return {
        "numbers": [*numbers, *arcs["gain"], estimator.structure_score_, estimator.upper_bound_],
        "text": repr([text, estimator.edges_, arcs["compelled"].tolist(), estimator.states_]),
        "values": value_answers(estimator),
        "parameters": {name: repr(value) for name, value in estimator.get_params().items()},
    }


def write():
    folder = FIXTURES / f"v{VERSION}"
    folder.mkdir()
    classes = pd.Series(["early"] * 40 + ["late"] * 56, name="phase")
    for kind in (
        PolytreeEstimator,
        PolytreeClassifier,
        PolytreeImputer,
        PolytreeMixture,
        PolytreeRegressor,
    ):
        scales = {"größe": "sqrt", "day": "linear"}
        estimator = kind(continuous=scales, max_states=4, forbidden_edges=[("flag", 7)])
        estimator.set_params(
            **{"class_prior": "uniform", "calibrate": True} if kind is PolytreeClassifier else {}
        )
        estimator.set_params(**{"n_components": 2} if kind is PolytreeMixture else {})
        estimator.fit(table(), np.arange(96) ** 0.5 if kind is PolytreeRegressor else classes)
        estimator.save(folder / f"{kind.__name__}.json")
        (folder / f"{kind.__name__}.pickle").write_bytes(pickle.dumps(estimator))
        (folder / f"{kind.__name__}.answers").write_text(json.dumps(answers(estimator)) + "\n")
    (folder / "LocalScores.pickle").write_bytes(pickle.dumps(LocalScores.from_dict(SCORES)))


if __name__ == "__main__":
    write()
