"""The formulas for a column's moments against quadrature, and a dict's codes against a table's."""

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator
from skpolytree._encoding import as_objects, encode_case
from skpolytree._utils import _posteriors
from skpolytree._utils._posteriors import Gaussians


def encoder_of(df, **parameters):
    return PolytreeEstimator(max_parents=0, **parameters).fit(df)._fitted.encoder


@pytest.mark.parametrize("scale", ["linear", "sqrt", "log", "asinh", "logit"])
@pytest.mark.parametrize("spread", [0.01, 1.0, 3.0])
def test_formulas_give_the_moments_of_a_fine_quadrature(scale, spread, monkeypatch):
    random = np.random.default_rng(0)
    values = np.exp(spread * random.normal(size=300))
    values = {"logit": values / (1 + values), "asinh": values - 1}.get(scale, 1e4 * values)
    [column] = encoder_of(pd.DataFrame({"x": values}), continuous={"x": scale}).columns
    mean = np.append(3 * random.normal(size=2000), [-1e9, 1e4, *column._kinks])
    posterior = Gaussians.single(mean, 10 ** random.uniform(-7, 0.3, len(mean)))
    answers = column.summarise(posterior)
    nodes, node_weights = np.polynomial.legendre.leggauss(100)
    monkeypatch.setattr(_posteriors, "_FEWEST_FOR_FORMULAS", np.inf)
    if scale != "logit":  # which has no formula
        monkeypatch.setattr(_posteriors, "_NODES", nodes)
        monkeypatch.setattr(_posteriors, "_NODE_WEIGHTS", node_weights)
    expected = column.summarise(posterior)
    np.testing.assert_allclose(answers[:, 0], expected[:, 0], 1e-10, 1e-12 * column.unit)
    is_near = np.abs(mean) < 100  # farther out, the quadrature's deviation has few digits
    np.testing.assert_allclose(answers[is_near], expected[is_near], 1e-7, 1e-8 * column.unit)


def test_plain_values_in_a_dict_are_encoded_as_in_a_table():
    random = np.random.default_rng(0)
    df = pd.DataFrame(
        {
            "binned": random.normal(size=200) / 3,
            "whole": random.integers(1000, size=200),
            "number": random.exponential(size=200),
            "few": random.integers(3, size=200),
            "flag": random.random(200) < 0.5,
            "text": random.choice(["1", "a", "True"], 200),
        }
    )
    encoder = encoder_of(df, continuous={"number": "log"})
    edges = np.array(encoder.columns[0].edges + encoder.columns[1].edges)
    numbers = [*edges, *edges.round(8), *np.nextafter(edges, -np.inf), -1e9, 0, 1, 1.0, 2**60]
    for variable, label in enumerate(df):
        for value in [*numbers, *df[label][:9], *df[label].to_numpy()[:9], True, "1", np.nan]:
            expected = encoder.encode({variable: as_objects([value])}, 1)
            if expected.codes[variable, 0] < -1:
                with pytest.raises(ValueError, match=label):
                    encode_case(encoder, {label: value})
            else:
                np.testing.assert_equal(encode_case(encoder, {label: value}).rows, expected)
