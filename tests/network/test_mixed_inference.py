"""Inference with continuous columns, against dense Gaussian algebra over all discrete states."""

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer
from skpolytree.datasets import make_polytree

from ..gaussian_oracles import DenseModel


def planted(seed, kind=PolytreeEstimator):
    """A fit with the true arcs, less one, so that there are several components."""
    share = [1.0, 0.7, 0.5][seed % 3]
    df, edges = make_polytree(150, 9, max_parents=3, continuous=share, random_state=seed)
    edges = edges[seed % 2 :]
    others = [(a, b) for a in df for b in df if (a, b) not in edges]
    options = {"max_parents": 3, "required_edges": edges, "forbidden_edges": others}
    estimator = kind(continuous="auto", **options).fit(df)
    random = np.random.default_rng(seed)
    rows = df[:8].mask(random.random((8, 9)) < np.linspace(0, 0.9, 8)[:, None])
    return estimator, DenseModel(df, estimator.parents_), rows


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")
def test_densities_and_posteriors(seed):
    estimator, dense, rows = planted(seed)
    densities = estimator.score_samples(rows)
    for (_, row), found in zip(rows.iterrows(), densities, strict=True):
        evidence = row.dropna().to_dict()
        density, frame = dense.given(evidence)
        assert found == pytest.approx(np.log(density), abs=1e-7)
        for column in row.index[row.isna()]:
            expected = dense.posterior(column, frame)
            np.testing.assert_allclose(estimator.query(column, evidence), expected, atol=1e-7)


@pytest.mark.parametrize("seed", range(6, 12))
def test_the_imputer_gives_each_cell_its_mean_or_mode(seed):
    imputer, dense, rows = planted(seed, PolytreeImputer)
    for (_, row), (_, full) in zip(
        rows.iterrows(), imputer.transform(rows).iterrows(), strict=True
    ):
        _, frame = dense.given(row.dropna().to_dict())
        for column in row.index[row.isna()]:
            posterior = dense.posterior(column, frame)
            expected = posterior[0] if column in dense.numeric else posterior.argmax()
            assert full[column] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
@pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")
def test_samples_have_the_posterior_moments(seed):
    estimator, dense, rows = planted(seed)
    for evidence in ({}, rows.iloc[4].dropna().to_dict(), rows.iloc[6].dropna().to_dict()):
        sample, (_, frame) = estimator.sample(40_000, evidence, seed), dense.given(evidence)
        for column in sample.columns.difference(list(evidence)):
            expected = dense.posterior(column, frame)
            if column in dense.labels:
                assert sample[column].mean() == pytest.approx(expected[1], abs=0.012)
            else:
                found = [sample[column].mean(), sample[column].std()]
                assert found == pytest.approx(expected, abs=0.025 * expected[1])
        # Columns are drawn jointly.
        for one, other in estimator.edges_:
            if other in dense.numeric and one in dense.labels and one not in evidence:
                own = frame[frame[one] == 1]
                if own["p"].sum() > 0.2:
                    mean, std = dense.posterior(other, own.assign(p=own["p"] / own["p"].sum()))
                    found = sample.loc[sample[one] == 1, other].mean()
                    assert found == pytest.approx(mean, abs=0.05 * std + 1e-6)


@pytest.mark.parametrize("seed", [0, 3])
def test_pgmpy_agrees_on_the_export_of_numbers_alone(seed):
    estimator, dense, rows = planted(seed)
    model = estimator.to_pgmpy()
    assert model.check_model()
    assert (list(model.nodes), set(model.edges)) == (list(rows), set(estimator.edges_))
    assert estimator.score_samples(rows[:1]).sum() == pytest.approx(model.log_likelihood(rows[:1]))
    known = rows.iloc[[4]].dropna(axis=1)
    columns, mean, matrix = model.predict_probability(known)
    for at, column in enumerate(columns):
        found = estimator.query(column, known).iloc[0].tolist()
        assert found == pytest.approx([mean[0, at], matrix[at, at] ** 0.5], abs=1e-6)
    covariance = estimator.sample(100_000, random_state=0).cov()
    np.testing.assert_allclose(covariance, dense.parts[0][3], atol=0.08)


def test_a_mixed_export_counts_the_bins():
    df, _ = make_polytree(500, 6, continuous=0.5, random_state=1)
    estimator = PolytreeEstimator(continuous="auto", n_bins=3).fit(df)
    others = [(a, b) for a in df for b in df if (a, b) not in estimator.edges_]
    binned = PolytreeEstimator(n_bins=3, required_edges=estimator.edges_, forbidden_edges=others)
    model, expected = estimator.to_pgmpy(), binned.fit(df).to_pgmpy()
    assert model.check_model()
    assert all(model.get_cpds(column) == expected.get_cpds(column) for column in df)


def test_the_classifier_is_the_network_with_its_class():
    df, _ = make_polytree(300, 6, continuous=0.67, random_state=2)
    name = df.select_dtypes(int).columns[0]
    X, y = df.drop(columns=name), df[name]
    classifier = PolytreeClassifier(continuous="auto", alpha=0).fit(X, y)
    parents = {name: (), **{child: (name, *own) for child, own in classifier.parents_.items()}}
    dense, rows = DenseModel(df, parents, 0), X[:6].mask(np.eye(6, 5) + np.eye(6, 5, 1) > 0)
    for (_, row), found in zip(rows.iterrows(), classifier.predict_proba(rows), strict=True):
        expected = dense.posterior(name, dense.given(row.dropna().to_dict())[1])
        np.testing.assert_allclose(found, expected, atol=1e-8)
    assert classifier.to_pgmpy().check_model()


def chain_below_switches(n_links):
    """Each number follows the one before and a switch of its own, so mixtures double."""
    random, columns, edges = np.random.default_rng(0), {}, []
    columns["x0"] = random.normal(size=2000)
    for at in range(1, n_links + 1):
        columns[f"s{at}"] = switch = random.integers(2, size=2000)
        columns[f"x{at}"] = 0.9 * columns[f"x{at - 1}"] + switch + random.normal(0, 0.4, 2000)
        edges += [(f"s{at}", f"x{at}"), (f"x{at - 1}", f"x{at}")]
    df = pd.DataFrame(columns)
    estimator = PolytreeEstimator(continuous="auto", required_edges=edges).fit(df)
    return estimator, df


def test_what_lies_below_all_evidence_is_exact_at_any_depth():
    estimator, df = chain_below_switches(30)
    found = estimator.query("x30", {"x0": 0.0}).tolist()
    assert found == pytest.approx([df["x30"].mean(), df["x30"].std()], rel=0.08)
    assert estimator.sample(20_000, {"x0": 0.0}, 0)["x30"].std() == pytest.approx(found[1], 0.03)


def test_too_many_components_are_merged_with_one_warning():
    estimator, df = chain_below_switches(16)
    sample = estimator.sample(300_000, random_state=0)
    near = sample[(sample["x16"] - 5.5).abs() < 0.15]
    with pytest.warns(UserWarning, match="approximate"):
        drawn = estimator.sample(1000, {"x16": 5.5}, 0)
    for column in ("x0", "x8", "s16", "s3"):
        mean = near[column].mean()
        expected = [mean, near[column].std()] if column[0] == "x" else [1 - mean, mean]
        with pytest.warns(UserWarning, match="approximate") as caught:
            found = estimator.query(column, df[:2][["x16"]].assign(x16=5.5))
        assert len(caught) == 1
        assert found.iloc[0].tolist() == pytest.approx(expected, abs=0.05)
        assert drawn[column].mean() == pytest.approx(mean, abs=0.12)


def test_a_thousand_components_are_exact():
    estimator, df = chain_below_switches(10)
    dense, evidence = DenseModel(df, estimator.parents_), {"x10": 5.0}
    frame = dense.given(evidence)[1]
    for column in ("x0", "x5", "x9", "s1"):
        expected = dense.posterior(column, frame)
        np.testing.assert_allclose(estimator.query(column, evidence), expected, atol=1e-7)
