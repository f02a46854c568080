"""Answers on scales, against numerical integration of the densities."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

from skpolytree import PolytreeEstimator

from ..gaussian_oracles import DenseModel, on_scales
from ..generators import skewed_table

LEVELS = [0.01, 0.3, 0.5, 0.95]


def integrated(model, row, column, grid, limits):
    """A column's mean, standard deviation and quantiles, given the cells that a row has."""
    rows = row.loc[row.index.repeat(len(grid))].assign(**{column: grid})
    density = np.exp(model.score_samples(rows))
    cumulative = cumulative_trapezoid(density, grid, initial=0)
    shares, values = (
        np.diff(cumulative) / cumulative[-1],
        (grid[1:] / 2 + grid[:-1] / 2).clip(*limits),
    )
    mean = shares @ values
    quantiles = np.interp(LEVELS, cumulative / cumulative[-1], grid).clip(*limits)
    return [mean, (shares @ (values - mean) ** 2) ** 0.5, *quantiles]


@pytest.mark.parametrize("seed", range(4))
def test_densities_include_the_jacobian(seed):
    df, scales = skewed_table(seed, 150)
    estimator = PolytreeEstimator(continuous=scales).fit(df)
    scaled, rounding, slopes = on_scales(df, scales)
    dense = DenseModel(scaled, estimator.parents_, rounding=rounding)
    for at in range(3):
        known = list(np.random.default_rng(at).permutation(list(df))[at:])
        density, _ = dense.given(scaled.loc[at, known].to_dict())
        expected = np.log(density) + slopes.loc[at].filter(known).sum()
        row = df.loc[[at], known].reindex(columns=df.columns)
        assert estimator.score_samples(row) == pytest.approx([expected])


@pytest.mark.parametrize("n_known", [0, 2, 5])
@pytest.mark.parametrize("scale", ["linear", "sqrt", "log", "logit", "asinh"])
def test_means_spreads_and_quantiles(scale, n_known):
    df, scales = skewed_table(3, 300)
    df["c0"] = 100 * df["c0"] / (df["c0"] + 20) if scale == "logit" else df["c0"]
    estimator = PolytreeEstimator(continuous={**scales, "c0": scale}).fit(df)
    evidence = df.loc[[1], df.columns.drop("c0")[:n_known]]
    grid = np.sinh(np.linspace(-9, 9, 20_001))
    grid = np.union1d(grid, 100 - grid) if scale == "logit" else grid
    limits = (0, 100 if scale == "logit" else np.inf)
    expected = integrated(estimator, evidence.reindex(columns=df.columns), "c0", grid, limits)
    given = {column: evidence[column].iloc[0] for column in evidence}
    found = [*estimator.query("c0", given), *estimator.quantile("c0", LEVELS, given)]
    expected = [*expected[:2], *np.clip(expected[2:], df["c0"].min(), df["c0"].max())]
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-3)
    drawn = estimator.sample(20_000, evidence=given, random_state=0)["c0"]
    # Draws beyond the range are mirrored back. On the linear scale these skewed numbers have many.
    assert drawn.mean() == pytest.approx(
        expected[0], abs=expected[1] / (10 if scale == "linear" else 25)
    )


@pytest.mark.parametrize("scale", ["linear", "sqrt", "log", "logit", "asinh"])
def test_the_values_on_a_grid_share_a_probability_of_one(scale):
    random = np.random.default_rng(0)
    kind = random.integers(2, size=500)
    values = np.rint(100 * random.beta(1.2 + 3 * kind, 3))
    df = pd.DataFrame({"kind": kind, "x": values})
    estimator = PolytreeEstimator(continuous={"x": scale}).fit(df)
    grid = pd.MultiIndex.from_product([[0, 1], np.arange(-50.0, 3000)], names=list(df)).to_frame()
    assert np.exp(estimator.score_values(grid)).sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("continuous", [None, "adaptive"])
def test_the_shapes_of_quantiles(continuous):
    df, _ = skewed_table(0, 2000)
    estimator = PolytreeEstimator(continuous=continuous).fit(df)
    rows = df[["d0"]][5:9]
    table = estimator.quantile("c0", [0.1, 0.9], rows)
    assert (list(table.index), list(table.columns)) == ([5, 6, 7, 8], [0.1, 0.9])
    assert estimator.quantile("c0", 0.9, rows).tolist() == table[0.9].tolist()
    assert estimator.quantile("c0", 0.1, {"d0": df["d0"][5]}) == table[0.1][5]
    assert estimator.quantile("c0", [0.3, 0.5]).tolist() == pytest.approx(
        df["c0"].quantile([0.3, 0.5]).tolist(), rel=0.1
    )
    assert estimator.quantile("d1", [0.01, 0.99]).tolist() == [0, 2]
    with pytest.raises(ValueError, match="q "):
        estimator.quantile("c0", 50)


def test_a_stray_cell_in_an_exact_relation_costs_little_more_than_a_new_label():
    a, b = np.random.default_rng(0).integers(1000, size=(2, 500)) * 1.0
    df = pd.DataFrame({"a": a, "b": b, "total": a + b})
    estimator = PolytreeEstimator(continuous=dict.fromkeys(df, "linear")).fit(df)
    rows = pd.DataFrame({"a": 500.0, "b": 500.0, "total": [1000.0, 1200.0]})
    assert np.diff(estimator.score_samples(rows)) < -10_000
    assert -30 < np.diff(estimator.score_values(rows)) < -20
