import math

import numpy as np
import pandas as pd
import pytest
from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFReader, BIFWriter, XMLBIFReader, XMLBIFWriter
from sklearn.datasets import load_breast_cancer

from skpolytree import PolytreeEstimator

from ..generators import dependent_table
from ..oracles import joint_distribution


@pytest.fixture
def df():
    df = dependent_table(0, 1000)
    df["x0"] = df["x0"].map({0: "no", 1: "yes"})
    df["x2"] = df["x2"].astype(bool)
    df["alone"] = np.random.default_rng(0).choice([0.5, 1.5], len(df))
    return df.set_axis(["smoke", 7, ("a", 1), "größe in cm", 3, "alone"], axis=1)


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_pgmpy_gives_each_row_the_same_probability(df, alpha):
    estimator = PolytreeEstimator(alpha=alpha).fit(df)
    model = estimator.to_pgmpy()
    assert model.check_model()
    assert list(model.nodes) == list(df.columns)
    assert set(model.edges) == set(estimator.edges_)
    assert max(map(len, estimator.parents_.values())) == 2
    assert model.degree("alone") == 0
    joint = joint_distribution(model)
    expected = [math.log(joint[row]) for row in df.itertuples(index=False, name=None)]
    np.testing.assert_allclose(estimator.score_samples(df), expected, rtol=1e-12)


def test_the_tables_are_smoothed_counts():
    df = pd.DataFrame({"a": list("x" * 30 + "y" * 10), "b": list("u" * 29 + "v" * 11)})
    model = PolytreeEstimator(alpha=2).fit(df).to_pgmpy()
    ((parent, child),) = model.edges
    smoothed = pd.crosstab(df[child], df[parent]) + 2
    np.testing.assert_allclose(model.get_cpds(child).values, smoothed / smoothed.sum())


def test_pgmpy_answers_in_the_users_states(df):
    model = PolytreeEstimator().fit(df).to_pgmpy()
    answer = VariableElimination(model).query(["smoke"], {7: 2}, show_progress=False)
    assert answer.state_names == {"smoke": ["no", "yes"]}


def test_networkx_keeps_isolated_columns(df):
    estimator = PolytreeEstimator().fit(df)
    graph = estimator.to_networkx()
    assert list(graph) == list(df.columns)
    assert set(graph.edges) == set(estimator.edges_)


@pytest.mark.parametrize(
    ("writer", "reader"), [(BIFWriter, BIFReader), (XMLBIFWriter, XMLBIFReader)]
)
def test_the_network_survives_pgmpys_files(writer, reader):
    df = dependent_table(0, 500).assign(constant="c", empty=np.nan)
    df["binned"] = df["x3"] + np.random.default_rng(0).random(500)
    df["gaps"] = df["x1"].where(df["x0"] == 0)
    model = PolytreeEstimator(max_states=3).fit(df).to_pgmpy()
    again = reader(string=str(writer(model))).get_model()
    assert set(again.edges) == set(model.edges)
    assert {"bin_0", "missing", "other"} <= {s for states in again.states.values() for s in states}
    for cpd in model.get_cpds():
        twin = again.get_cpds(cpd.variable)
        assert twin.state_names == {v: list(map(str, s)) for v, s in cpd.state_names.items()}
        assert twin.variables == cpd.variables
        np.testing.assert_allclose(twin.values, cpd.values)


@pytest.mark.filterwarnings("ignore:.* no plain Gaussian")
def test_a_gaussian_export_that_pgmpy_would_round_gets_a_warning_whose_advice_works():
    X = load_breast_cancer(as_frame=True).data
    for table, named in ((X, "'fractal dimension error'"), (X.iloc[:, :2] * 1e-4, "'mean radius'")):
        estimator = PolytreeEstimator(continuous="all").fit(table)
        with pytest.warns(UserWarning, match=f"{named}.*eight decimals.*Standardise") as caught:
            estimator.to_pgmpy()
        assert len(caught) == 1
    X = (X - X.mean()) / X.std()
    estimator, known = PolytreeEstimator(continuous="all").fit(X), X.iloc[:5, 1:]
    _, mean, _ = estimator.to_pgmpy().predict_probability(known)
    assert mean.ravel() == pytest.approx(estimator.expectation("mean radius", known), abs=1e-4)
