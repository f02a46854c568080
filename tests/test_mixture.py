"""Mixtures of polytrees: their answers against brute force, their fit, and bad input."""

import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from skpolytree import (
    PolytreeEstimator,
    PolytreeImputer,
    PolytreeMixture,
    edge_confidence,
    load,
    value_score,
)
from skpolytree._fitting._mixture import _em
from skpolytree._solvers import SOLVERS
from skpolytree._utils._runtime import _clock
from skpolytree.datasets import make_polytree

from .generators import dependent_table, mixed_table, skewed_table
from .oracles import is_polytree


def with_gaps(df, share=0.1):
    return df.mask(np.random.default_rng(0).random(df.shape) < share)


def planted(seed, sizes, n_columns, continuous):
    parts = [
        make_polytree(size, n_columns, continuous=continuous, random_state=10 * seed + at)[0]
        for at, size in enumerate(sizes)
    ]
    return pd.concat(parts, ignore_index=True), np.repeat(range(len(sizes)), sizes)


def brute_force(mixture, evidence):
    """From the components' `cpd`s: a record for each component and joint state of the labels, with
    its joint density with the evidence, and the numbers' means and variances there.
    """
    numeric, labels, records = list(mixture.scales_), list(mixture.states_), []
    known = [at for at, column in enumerate(numeric) if column in evidence]
    values = np.array([evidence[numeric[at]] for at in known])
    for number, component in enumerate(mixture.components_):
        cpds = {column: component.cpd(column) for column in (*labels, *numeric)}
        options = ([evidence[c]] if c in evidence else mixture.states_[c] for c in labels)
        for states in itertools.product(*options):
            state, rows = dict(zip(labels, states, strict=True)), {}
            for column, cpd in cpds.items():
                key = tuple(state[name] for name in cpd.index.names if name is not None)
                rows[column] = cpd.loc[key if len(key) > 1 else (*key, 0)[0]]
            p = mixture.weights_[number] * np.prod([rows[c][state[c]] for c in labels])
            table = pd.DataFrame([rows[c] for c in numeric], columns=[*numeric, "intercept", "std"])
            table = table.astype(float).fillna(0)
            spread = np.linalg.inv(np.eye(len(numeric)) - table[numeric].to_numpy())
            mean, root = spread @ table["intercept"].to_numpy(), spread * table["std"].to_numpy()
            matrix = root @ root.T
            for at, value in zip(known, values, strict=True):
                p *= norm.pdf(value, mean[at], matrix[at, at] ** 0.5)
                gain = matrix[at] / matrix[at, at]
                mean, matrix = mean + gain * (value - mean[at]), matrix - np.outer(gain, matrix[at])
            moments = dict(zip(numeric, zip(mean, matrix.diagonal(), strict=True), strict=True))
            records.append({"component": number, "p": p, **state, **moments})
    return pd.DataFrame(records)


@pytest.mark.parametrize(("seed", "n_runs", "share"), [(0, 1, 0), (1, 2, 0), (2, 1, 0.1)])
def test_answers_equal_brute_force(seed, n_runs, share):
    df = mixed_table(seed, 400, 2, 3)
    mixture = PolytreeMixture(3, n_runs=n_runs, continuous=["c0", "c1", "c2"], missing="em")
    mixture.fit(with_gaps(df, share))
    assert mixture.n_components_ == 3 * n_runs
    for known in ([], ["d0"], ["c1"], ["d1", "c2"], ["d0", "d1", "c1", "c2"], list(df)):
        evidence = {column: df[column][3] for column in known}
        parts, row = brute_force(mixture, evidence), pd.DataFrame([evidence], columns=df.columns)
        shares = parts["p"] / parts["p"].sum()
        assert mixture.score_samples(row) == pytest.approx([np.log(parts["p"].sum())], abs=1e-8)
        posterior = shares.groupby(parts["component"]).sum()
        assert mixture.predict_proba(row)[0] == pytest.approx(posterior.to_numpy())
        if "d1" not in known:
            expected = shares.groupby(parts["d1"]).sum().to_numpy()
            assert mixture.query("d1", evidence).to_numpy() == pytest.approx(expected)
        if "c0" not in known:
            means, variances = np.array(parts["c0"].tolist()).T
            std = (shares @ (variances + (means - shares @ means) ** 2)) ** 0.5
            assert mixture.query("c0", evidence).tolist() == pytest.approx([shares @ means, std])

            def excess(x, shares=shares, means=means, variances=variances):
                return shares @ norm.cdf(x, means, variances**0.5) - 0.9

            level = brentq(excess, -1e5, 1e5)
            assert mixture.quantile("c0", 0.9, evidence) == pytest.approx(level)
            drawn = mixture.sample(4000, evidence, random_state=0)["c0"]
            assert (drawn < level).mean() == pytest.approx(0.9, abs=0.02)


def test_joint_posteriors_and_sets_of_labels():
    df = dependent_table(0, 1000)
    mixture = PolytreeMixture(3).fit(df)
    parts = brute_force(mixture, {}).query("x3 in (0, 2)")
    expected = parts.groupby(["x0", "x4"])["p"].sum() / parts["p"].sum()
    assert mixture.query(["x0", "x4"], {"x3": [0, 2]}).tolist() == pytest.approx(expected.tolist())
    grid = pd.MultiIndex.from_product(mixture.states_.values(), names=list(df)).to_frame()
    assert np.exp(mixture.score_values(grid)).sum() == pytest.approx(1)


def test_the_values_on_a_grid_share_a_probability_of_one():
    x = np.rint(np.random.default_rng(0).gamma(np.repeat([2, 30], 300), 3))
    mixture = PolytreeMixture(2).fit(pd.DataFrame({"x": x}))
    grid = pd.DataFrame({"x": np.arange(2000.0)})
    assert np.exp(mixture.score_values(grid)).sum() == pytest.approx(1, abs=1e-6)
    assert np.exp(mixture.score_values(grid)) @ grid["x"] == pytest.approx(x.mean(), rel=0.02)
    assert mixture.expectation("x") == pytest.approx(x.mean(), rel=0.02)


@pytest.mark.parametrize("continuous", [0.0, 0.5, 1.0])
def test_the_likelihood_never_falls_in_a_step_that_is_taken(continuous, monkeypatch):
    settle, step, n_taken = _em.Run._step_until_settled, _em.Run.step, []

    def checked(run, n_steps):
        seen = []
        monkeypatch.setattr(_em.Run, "step", lambda run: seen.append(step(run)) or seen[-1])
        final, values = settle(run, n_steps), [value for _, value in seen]
        assert final == max(values)
        assert np.all(np.diff(values[:-1]) >= 0)
        assert step(run)[1] >= final - 1e-3
        n_taken.append(len(values))
        return final

    monkeypatch.setattr(_em.Run, "_step_until_settled", checked)
    PolytreeMixture(3, tol=0, max_iter=5).fit(planted(0, [400, 300], 8, continuous)[0])
    assert sum(n_taken) > 15


def test_the_flat_tables_of_em_are_those_of_the_fitted_mixture(monkeypatch):
    last, shares = [], _em.Run.shares
    monkeypatch.setattr(_em.Run, "shares", lambda run: last.append(run) or shares(run))
    df = mixed_table(1, 600, 2, 4)
    mixture = PolytreeMixture(2, continuous=dict.fromkeys(df.filter(like="c"), "linear")).fit(df)
    in_own_units = last[-1].step()[1] - np.log(df.filter(like="c").std(ddof=0)).sum()
    assert mixture.score(df) == pytest.approx(in_own_units, abs=1e-6)


@pytest.mark.parametrize("share", [0, 0.1])
def test_one_component_is_the_estimator(share):
    df = with_gaps(skewed_table(0, 300)[0], share)
    mixture, estimator = (
        PolytreeMixture(1).fit(df),
        PolytreeEstimator(continuous="adaptive").fit(df),
    )
    (component,) = mixture.components_
    assert component.edge_table().equals(estimator.edge_table())
    assert component.structure_score_ == estimator.structure_score_
    np.testing.assert_array_equal(mixture.score_values(df), estimator.score_values(df))
    assert mixture.sample(9, random_state=0).equals(estimator.sample(9, random_state=0))
    assert (mixture.predict(df) == 0).all()


@pytest.mark.parametrize(("seed", "continuous"), [(0, 0.0), (5, 1.0)])
def test_three_planted_polytrees_are_separated(seed, continuous):
    df, truth = planted(seed, [1500, 1000, 500], 30, continuous)
    mixture = PolytreeMixture(3 if seed else "auto")
    assert adjusted_rand_score(truth, mixture.fit_predict(df)) > 0.9
    assert mixture.converged_
    assert mixture.weights_ == pytest.approx(np.bincount(truth) / len(df), abs=0.03)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_component_is_the_optimum_of_its_own_rows(solver):
    df, truth = planted(0, [400, 200], 5, 1.0)
    df += 40 * truth[:, None]
    options = {
        "solver": solver,
        "required_edges": [("x0", "x1")],
        "forbidden_edges": [("x2", "x3")],
    }
    options["continuous"] = dict.fromkeys(df, "linear")
    for at, component in enumerate(PolytreeMixture(2, **options).fit(df).components_):
        alone = PolytreeEstimator(**options).fit(df[truth == at])
        assert (component.optimal_, component.solver_) == (True, solver)
        assert component.edges_ == alone.edges_
        assert component.structure_score_ == pytest.approx(alone.structure_score_, abs=0.01)


def test_a_table_without_clusters_gets_one_component():
    assert PolytreeMixture().fit(make_polytree(2000, 10, random_state=0)[0]).n_components_ == 1


def test_a_weight_of_two_is_a_repeated_row_in_any_order():
    df, counts = dependent_table(0, 400), np.random.default_rng(0).integers(0, 4, 400)
    weighted = PolytreeMixture().fit(df, sample_weight=counts)
    repeated = PolytreeMixture().fit(df.loc[df.index.repeat(counts)][::-1])
    assert weighted.n_components_ > 1
    np.testing.assert_allclose(weighted.score_samples(df), repeated.score_samples(df))


def odd_tables():
    random = np.random.default_rng(0)
    x, day = random.normal(size=200), pd.to_datetime(random.integers(900, size=200), unit="D")
    return {
        "one row": {"a": [1], "b": ["x"]},
        "two distinct rows": {"a": [0, 1] * 50, "b": [0.5, 1.5] * 50},
        "ten rows": {"a": x[:10], "b": x[10:20] > 0},
        "constants and copies": {"a": x, "b": x, "c": 1.0, "d": "k", "e": x > 0, "f": x > 0},
        "an empty column": {"a": x, "b": np.nan, "c": np.where(x > 2, 1.0, np.nan)},
        "a stray row": {"a": np.append(x[1:], 1e9), "b": x},
        "times": {"a": day, "b": day + pd.to_timedelta(np.rint(x), "D")},
        "unused levels": {
            "a": pd.Categorical.from_codes(np.sign(x.round()).astype(int), list("xyz")),
            "b": x,
        },
    }


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"n_components": 3, "alpha": 0}) for name in odd_tables()),
        *(
            (name, {})
            for name in ("one row", "two distinct rows", "an empty column", "a stray row")
        ),
        *((name, {"n_components": 30}) for name in ("one row", "two distinct rows", "ten rows")),
    ],
)
@pytest.mark.filterwarnings("ignore:Stray cells")
def test_odd_tables_give_a_smaller_mixture_and_finite_answers(name, options):
    df = pd.DataFrame(odd_tables()[name])
    mixture = PolytreeMixture(**options, max_iter=4, missing="em").fit(df)
    assert 1 <= mixture.n_components_ <= len(df.drop_duplicates())
    assert mixture.weights_.sum() == pytest.approx(1)
    assert np.isfinite([mixture.score(df), value_score(mixture, df)]).all()
    assert mixture.predict_proba(df).sum(axis=1) == pytest.approx(1)
    assert mixture.sample(5).shape == (5, df.shape[1])
    assert all(each.optimal_ and is_polytree(each.edges_) for each in mixture.components_)


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_uneven_weights(scale):
    df = mixed_table(0, 2000)
    weights = scale * np.random.default_rng(0).lognormal(0, 2, 2000) * (df.index != 3) + 1e-300
    assert np.isfinite(PolytreeMixture(3, max_iter=3).fit(df, sample_weight=weights).score(df))


@pytest.mark.parametrize("kind", [PolytreeMixture, PolytreeImputer])
@pytest.mark.parametrize("bad", [{"n_components": 0}, {"n_components": "best"}, {"n_runs": 0}])
def test_sizes_that_cannot_be(kind, bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be an integer of at least 1"):
        kind(**bad).fit(dependent_table(0))


@pytest.mark.parametrize("n_ticks", [1, 30, 300])
def test_the_time_limit_leaves_a_usable_mixture_and_one_warning(n_ticks, monkeypatch):
    ticks, df = itertools.count(), planted(0, [500, 500], 12, 0.0)[0]
    monkeypatch.setattr(_clock, "monotonic", lambda: 100.0 * next(ticks))
    with pytest.warns(ConvergenceWarning, match="time_limit ended.*can be used") as caught:
        mixture = PolytreeMixture(2, n_runs=9, time_limit=100 * n_ticks).fit(df)
    assert len(caught) == 1
    assert mixture.n_components_ < 18
    assert mixture.score(df) > PolytreeEstimator(max_parents=0).fit(df).score(df) + 0.5


def test_verbose_shows_the_sizes_and_the_rounds(capsys):
    PolytreeMixture(verbose=True).fit(planted(0, [300, 300], 8, 1.0)[0])
    shown = capsys.readouterr().err
    assert "2 components: held-out gain" in shown
    assert "polytrees, mean log-likelihood" in shown


@pytest.fixture(scope="module")
def fitted():
    df = with_gaps(skewed_table(0, 400)[0], 0.02)
    return df, PolytreeMixture(3, n_runs=2, max_iter=3).fit(df)


def test_the_edge_table_weighs_each_link_once(fitted):
    _, mixture = fitted
    links = [set(map(frozenset, each.edges_)) for each in mixture.components_]
    table = mixture.edge_table()
    assert len(table) == len(set.union(*links))
    assert table["weight"].is_monotonic_decreasing
    for parent, child, weight in table.to_numpy():
        assert weight == pytest.approx(mixture.weights_ @ [{parent, child} in own for own in links])


def test_the_picture_shows_the_heaviest_components(fitted):
    _, mixture = fitted
    figure = mixture.plot(3)
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == [f"component {at}: {mixture.weights_[at]:.0%}" for at in range(3)]
    assert plt.get_fignums()[-1] == figure.number
    plt.close(figure)


def test_a_mixture_and_its_components_are_stored_whole(fitted, tmp_path):
    df, mixture = fitted
    for model in (mixture, mixture.components_[1]):
        model.save(tmp_path / "model.json")
        for twin in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
            assert (type(twin), vars(twin).keys()) == (type(model), vars(model).keys())
            np.testing.assert_array_equal(twin.score_values(df), model.score_values(df))
    assert mixture.components_[0].to_pgmpy().check_model()


def test_the_imputer_follows_a_curve_and_points_to_its_components(tmp_path):
    random = np.random.default_rng(0)
    x = random.uniform(-2, 2, 1000)
    truth = pd.DataFrame({"x": x, "y": x**2 + random.normal(0, 0.1, 1000)})
    df = truth.assign(y=truth["y"].mask(truth.index < 200))
    imputer = PolytreeImputer(continuous="adaptive", n_components=8)
    filled = imputer.fit_transform(df)
    assert (filled - truth)["y"][:200].std() < 0.25 < 1 < truth["y"].std()
    imputer.save(tmp_path / "imputer.json")
    assert load(tmp_path / "imputer.json").transform(df).equals(filled)
    assert not hasattr(imputer, "optimal_")
    for ask in (lambda: imputer.edges_, imputer.plot, imputer.to_pgmpy, lambda: imputer.cpd("x")):
        with pytest.raises(ValueError, match=r"components_\[0\]"):
            ask()
    with pytest.raises(TypeError, match="mixture"):
        edge_confidence(imputer, df)
    imputer.set_params(n_components=1).fit(df)
    assert (imputer.optimal_, hasattr(imputer, "components_")) == (True, False)
