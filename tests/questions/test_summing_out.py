"""Every answer is a probability, and summing a cell out agrees with adding over its values."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from sklearn.datasets import load_diabetes

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeMixture
from skpolytree._encoding import ContinuousColumn
from skpolytree._network._inference import _inference

LABELS = {"kind": ["a", "b", "c"], "flag": ["no", "yes"], "town": ["x", "y"]}
SCALES = {"hub": "linear", "left": "linear", "right": "log", "tail": "linear"}
ARCS = [("kind", "hub"), ("hub", "left"), ("hub", "right"), ("flag", "left"), ("left", "tail")]
GRID = np.arange(-100.0, 600)  # holds all but a billionth of each column of numbers
CONTINUOUS = {"bins": None, "plain": list(SCALES), "scales": SCALES, "adaptive": "adaptive"}

each_density = pytest.mark.parametrize("kind", ["polytree", "mixture"])
each_kind = pytest.mark.parametrize("kind", ["polytree", "mixture", "classifier"])
each_encoding = pytest.mark.parametrize("encoding", list(CONTINUOUS))


def make_table(seed, n_rows):
    random = np.random.default_rng(seed)
    kind = random.integers(3, size=n_rows)
    flag = random.integers(2, size=n_rows)
    town = flag ^ (random.random(n_rows) < 0.2)
    hub = random.normal(150 + 15 * kind, 8 + 3 * kind)
    left = random.normal(hub + 25 * flag, 6 + 4 * flag)
    numbers = {
        "hub": hub,
        "left": left,
        "right": np.exp(random.normal(3.5 + hub / 120, 0.08)),
        "tail": random.normal(left / 2 + 60, 5),
    }
    codes = {"kind": kind, "flag": flag, "town": town}
    labels = {name: np.take(LABELS[name], codes[name]) for name in LABELS}
    return pd.DataFrame(labels | numbers).round()


@cache
def fit(kind, encoding):
    df = make_table(0, 800)
    options = {"continuous": CONTINUOUS[encoding], "required_edges": ARCS}
    if kind == "classifier":
        return PolytreeClassifier(**options).fit(df.drop(columns="town"), df["town"])
    if kind == "mixture":
        return PolytreeMixture(2, max_iter=5, random_state=0, **options).fit(df)
    return PolytreeEstimator(**options).fit(df)


def make_rows(n_rows, far_values=(-999, 0, 1570, 1e5)):
    """Rows in which a third of the cells are gaps, and a sixth of the numbers are far."""
    random = np.random.default_rng(1)
    df = make_table(1, n_rows)
    for name in SCALES if far_values else ():
        df[name] = df[name].mask(random.random(n_rows) < 1 / 6, random.choice(far_values, n_rows))
    return df.mask(random.random(df.shape) < 1 / 3)


def without(rows, name):
    return rows.assign(**{name: np.nan})


def for_each_value(answer, rows, name, values):
    """The answers with each of the values in one column, as [row, value, ...]."""
    filled = rows.loc[rows.index.repeat(len(values))].assign(**{name: np.tile(values, len(rows))})
    answers = np.asarray(answer(filled))
    return answers.reshape(len(rows), len(values), *answers.shape[1:])


def assert_distributions(probabilities):
    assert ((probabilities >= 0) & (probabilities <= 1)).all()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


@each_density
@each_encoding
def test_values_add_over_the_labels_of_a_cell(kind, encoding):
    model = fit(kind, encoding)
    rows = make_rows(200, far_values=(-999, 0, 1570, 1e5, 1e12, -1e300))
    for name, labels in LABELS.items():
        scores = for_each_value(model.score_values, rows, name, labels)
        assert np.isfinite(scores).all()
        assert (scores < 0).all()
        summed_out = model.score_values(without(rows, name))
        np.testing.assert_allclose(summed_out, logsumexp(scores, axis=1), rtol=1e-9, atol=1e-9)


@each_density
@each_encoding
def test_values_add_over_the_grid_of_a_number(kind, encoding):
    """A known parent counts as a point and not as its interval, hence the tolerance of 1%."""
    model = fit(kind, encoding)
    rows = make_rows(30, far_values=())
    for name in SCALES:
        scores = for_each_value(model.score_values, rows, name, GRID)
        summed_out = model.score_values(without(rows, name))
        np.testing.assert_allclose(summed_out, logsumexp(scores, axis=1), atol=0.01)


@each_density
@pytest.mark.parametrize("far", ["left", "right"])
def test_a_stray_number_says_nothing_of_its_unknown_parent(kind, far):
    model = fit(kind, "scales")
    rows = make_rows(30, far_values=()).assign(**{far: 1e5, "tail": np.nan})
    scores = for_each_value(model.score_values, rows, "hub", GRID)
    summed_out = model.score_values(without(rows, "hub"))
    np.testing.assert_allclose(summed_out, logsumexp(scores, axis=1), atol=0.01)


@each_density
def test_states_add_over_the_states_of_a_cell(kind):
    model = fit(kind, "bins")
    rows = make_rows(50)
    for name, states in model.states_.items():
        scores = for_each_value(model.score_samples, rows, name, states)
        assert (scores < 0).all()
        summed_out = model.score_samples(without(rows, name))
        np.testing.assert_allclose(summed_out, logsumexp(scores, axis=1), atol=1e-12)


@each_kind
@each_encoding
def test_posteriors_add_over_the_labels_of_a_cell(kind, encoding):
    model = fit(kind, encoding)
    rows = without(make_rows(60)[model.feature_names_in_], "kind")

    def assert_adds_up(answer, others):
        shares = model.query("kind", others).to_numpy()
        assert_distributions(shares)
        answers = for_each_value(answer, others, "kind", LABELS["kind"])
        expected = np.einsum("rv,rv...->r...", shares, answers)
        np.testing.assert_allclose(answer(others), expected, rtol=1e-5, atol=1e-6)

    assert_adds_up(partial(model.query, "flag"), without(rows, "flag"))
    for name in SCALES:
        assert_adds_up(partial(model.expectation, name), without(rows, name))
    if kind != "polytree":
        assert_distributions(model.predict_proba(rows))
        assert_adds_up(model.predict_proba, rows)
    joint = model.query(["kind", "flag"], rows).to_numpy()
    assert_distributions(joint)
    marginal = model.query("kind", without(rows, "flag"))
    np.testing.assert_allclose(joint.reshape(-1, 3, 2).sum(axis=2), marginal, atol=1e-6)


@each_density
@each_encoding
def test_posteriors_add_over_the_grid_of_a_number(kind, encoding):
    """The mean of an outer bin leaves out the tail that `score_values` gives it."""
    tolerance = 0.03 if encoding == "bins" else 0.01
    model = fit(kind, encoding)
    rows = without(make_rows(10, far_values=()), "kind")
    for name in ("hub", "right"):
        others = without(rows, name)
        scores = for_each_value(model.score_values, others, name, GRID)
        shares = np.exp(scores - logsumexp(scores, axis=1, keepdims=True))
        np.testing.assert_allclose(model.expectation(name, others), shares @ GRID, rtol=tolerance)
        posteriors = for_each_value(partial(model.query, "kind"), others, name, GRID)
        expected = np.einsum("rv,rvs->rs", shares, posteriors)
        np.testing.assert_allclose(model.query("kind", others), expected, atol=0.01)


@pytest.mark.parametrize("model", [PolytreeEstimator(), PolytreeMixture(2, random_state=0)])
def test_a_far_value_beside_a_gap_in_a_real_table(model):
    df = load_diabetes(as_frame=True, scaled=False).frame
    model.set_params(continuous="adaptive").fit(df)
    row = df.head(1).assign(s1=1570.0)
    scores = for_each_value(model.score_values, row, "sex", [1.0, 2.0])
    assert model.score_values(without(row, "sex")) == pytest.approx(logsumexp(scores))
    assert (scores < model.score_values(df.head(1)) - 20).all()


@each_density
def test_every_known_number_gets_its_mass_from_its_column(kind, monkeypatch):
    model = fit(kind, "plain")
    rows = make_rows(100, far_values=())
    expected = model.score_values(rows) - rows[list(SCALES)].count(axis=1)
    log_mass = ContinuousColumn.log_mass
    monkeypatch.setattr(ContinuousColumn, "log_mass", lambda *given: log_mass(*given) - 1)
    np.testing.assert_allclose(model.score_values(rows), expected, atol=1e-9)


def test_batches_change_no_score(monkeypatch):
    model = fit("polytree", "scales")
    rows = make_rows(100)
    expected = model.score_values(rows)
    monkeypatch.setattr(_inference, "_CELLS_PER_CALL", 1000)
    monkeypatch.setattr(_inference, "_PREDICTIONS_PER_CALL", 10)
    np.testing.assert_array_equal(model.score_values(rows), expected)


@pytest.mark.filterwarnings("ignore:The answer is approximate")
def test_a_number_that_ties_many_unknown_labels_together():
    random = np.random.default_rng(0)
    hub = random.normal(0, 30, 2000)
    df = pd.DataFrame({"hub": hub})
    arcs = []
    for leaf in range(8):
        codes = random.integers(3, size=len(df))
        df[f"label{leaf}"] = np.take(["a", "b", "c"], codes)
        df[f"leaf{leaf}"] = random.normal(hub + 20 * codes, 10)
        arcs += [("hub", f"leaf{leaf}"), (f"label{leaf}", f"leaf{leaf}")]
    scales = dict.fromkeys(df.select_dtypes("number"), "linear")
    model = PolytreeEstimator(continuous=scales, required_edges=arcs).fit(df.round())
    rows = df.round().head(4).filter(like="leaf").reindex(columns=df.columns)
    scores = for_each_value(model.score_values, rows, "label0", ["a", "b", "c"])
    np.testing.assert_allclose(model.score_values(rows), logsumexp(scores, axis=1), atol=0.01)
    assert (model.score_values(rows.assign(leaf0=1e5, leaf5=-999)) < -40).all()
