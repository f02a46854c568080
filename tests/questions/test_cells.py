"""The scores of single cells, and the list of odd ones."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from skpolytree import PolytreeEstimator, PolytreeMixture
from skpolytree.datasets import make_polytree


def by_one_query_each(model, X):
    """log P(row) - log P(row without the cell) - log P(the cell alone)."""
    whole = model.score_samples(X)
    scores = {}
    for label in X:
        is_cell = np.broadcast_to(X.columns == label, X.shape)
        rest = model.score_samples(X.mask(is_cell))
        scores[label] = whole - rest - model.score_samples(X.where(is_cell))
    return pd.DataFrame(scores, X.index).where(X.notna())


def with_gaps(df, seed):
    """Hide cells, from none in some rows to most in others."""
    random = np.random.default_rng(seed)
    return df.mask(random.random(df.shape) < random.uniform(-0.2, 0.9, (len(df), 1)))


@pytest.mark.parametrize("seed", range(12))
def test_cell_scores_equal_one_query_for_each_cell(seed):
    share = [0.0, 0.5, 0.7, 1.0][seed % 4]
    df, _ = make_polytree(400, 9, continuous=share, max_parents=3, random_state=seed)
    continuous = ["auto", "adaptive", None][seed % 3]
    model = PolytreeEstimator(continuous=continuous, max_parents=3).fit(df)
    X = with_gaps(df.head(80), seed).set_axis(range(80, 0, -1))
    pd.testing.assert_frame_equal(model.score_cells(X), by_one_query_each(model, X), atol=1e-9)


@pytest.mark.parametrize(("continuous", "n_runs"), [(0.0, 1), (0.5, 2), (1.0, 1)])
def test_a_mixtures_cell_scores_equal_one_query_for_each_cell(continuous, n_runs):
    halves = [make_polytree(200, 6, continuous=continuous, random_state=0)[0]] * 2
    df = pd.concat([halves[0], halves[1].apply(lambda cells: cells.sort_values().array)])
    model = PolytreeMixture(3, n_runs=n_runs, max_iter=2).fit(df)
    X = with_gaps(df.iloc[::5], seed=0)
    pd.testing.assert_frame_equal(model.score_cells(X), by_one_query_each(model, X), atol=1e-9)


@pytest.mark.parametrize("hub_is_number", [False, True])
def test_the_leaves_of_an_unknown_hub_inform_each_other(hub_is_number):
    random = np.random.default_rng(0)
    hub = random.normal(size=500) if hub_is_number else random.integers(3, size=500)
    df = pd.DataFrame({f"leaf{leaf}": hub + random.normal(0, 0.4, 500) for leaf in range(5)})
    df.insert(2, "hub", hub if hub_is_number else hub.astype(str))
    model = PolytreeEstimator(continuous="auto").fit(df)
    X = df.head(20).assign(hub=None)
    scores = model.score_cells(X)
    pd.testing.assert_frame_equal(scores, by_one_query_each(model, X), atol=1e-9)
    assert scores.mean().mean() > 0.4


@pytest.mark.filterwarnings("ignore:Column .x. is no plain Gaussian")
def test_many_rows_under_many_gaussians_are_scored_as_few_are():
    random = np.random.default_rng(0)
    group = random.integers(12, size=3000)
    spread = np.where(group < 3, 0.01, 1.0)
    df = pd.DataFrame({"group": group.astype(str), "x": random.normal(group, spread)})
    model = PolytreeEstimator(continuous=["x"]).fit(df)
    df.loc[:3, "x"] = [-40.0, 70.0, 0.3, np.nan]
    pd.testing.assert_frame_equal(model.score_cells(df), by_one_query_each(model, df), atol=1e-8)


def test_a_ruled_out_cell_scores_minus_infinity_and_spares_the_rest_of_its_row():
    a, c = np.random.default_rng(0).choice(["p", "q"], (2, 200))
    df = pd.DataFrame({"a": a, "b": a, "c": c, "d": c})
    for model in (PolytreeEstimator(alpha=0), PolytreeMixture(2, alpha=0, max_iter=1)):
        row = pd.DataFrame({"a": ["p"], "b": "q", "c": "p", "d": "p"})
        scores = model.fit(df).score_cells(row).iloc[0]
        assert (scores[["a", "b"]] == -np.inf).all()
        assert (scores[["c", "d"]] > 0).all()
        assert model.odd_cells(row)["score"].lt(-1).sum() == 1


@pytest.fixture(scope="module")
def parcels():
    random = np.random.default_rng(0)
    size = random.choice(["small", "medium", "large"], 600)
    length = pd.Series(size).map({"small": 20, "medium": 45, "large": 80}) + random.normal(
        0, 4, 600
    )
    columns = {
        "size": size,
        "length": length.round(1),
        "girth": (2 * length + random.normal(0, 2, 600)).round(1),
        "price": (3 + length / 10 + random.normal(0, 0.2, 600)).round(2),
        "driver_age": random.integers(25, 60, 600),
        "sent": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(300, size=600), "D"),
    }
    return pd.DataFrame(columns).set_axis([f"p{row}" for row in range(600)])


MODELS = [
    PolytreeEstimator(),
    PolytreeEstimator(continuous="adaptive"),
    PolytreeMixture(3, max_iter=3),
]


def cells_of(odd):
    return set(zip(odd["row"], odd["column"], strict=True))


@pytest.mark.parametrize("model", MODELS[1:], ids=repr)
def test_the_wrong_cell_is_blamed_and_its_neighbours_are_not(parcels, model):
    X = parcels.copy()
    row = X.index[X["size"] == "small"][0]
    X.loc[row, "length"] = 75.0
    model.fit(parcels)
    assert model.score_cells(X).loc[row, ["girth", "price"]].max() < -10
    odd = model.odd_cells(X, n=X.size)
    assert odd.columns.tolist() == ["row", "column", "value", "expected", "score"]
    assert odd.iloc[0, :3].tolist() == [row, "length", 75.0]
    assert odd["expected"][0] == pytest.approx(parcels.loc[row, "length"], abs=3)
    assert odd["score"].is_monotonic_increasing
    assert odd["score"][odd["row"] == row].iloc[1] > -3
    assert odd["score"][1] > -7


def test_two_wrong_cells_of_a_row_are_both_reported(parcels):
    X = parcels.copy()
    row = X.index[X["size"] == "small"][0]
    X.loc[row, ["size", "price"]] = ["large", 10.5]
    odd = PolytreeEstimator(continuous="adaptive").fit(parcels).odd_cells(X, n=2)
    assert cells_of(odd) == {(row, "size"), (row, "price")}
    assert odd.set_index("column").loc["size", "expected"] == "small"


@pytest.mark.filterwarnings("ignore:Stray cells")
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_values_that_are_absurd_on_their_own_are_found_though_fit_saw_them(parcels, model):
    X = parcels.copy()
    X.iloc[:12, X.columns.get_loc("driver_age")] *= 12  # months; no other column tells the age
    X.loc["p20", "sent"] = pd.Timestamp("1924-03-01")
    before = X.copy()
    odd = model.fit(X).odd_cells(X, n=13)
    assert cells_of(odd) == {(f"p{row}", "driver_age") for row in range(12)} | {("p20", "sent")}
    expected = odd.groupby("column")["expected"].first()
    assert 35 < expected["driver_age"] < 50
    assert expected["sent"].year == 2024
    pd.testing.assert_frame_equal(X, before)


def test_a_component_of_rows_in_the_wrong_unit_does_not_hide_them():
    random = np.random.default_rng(0)
    size = random.normal(size=1000)
    price = np.exp(6 + 1.5 * size + random.normal(0, 0.1, 1000))
    price[:30] *= 1000
    df = pd.DataFrame({"size": size, "area": size + random.normal(0, 0.1, 1000), "price": price})
    model = PolytreeMixture(6, continuous={"size": "linear", "area": "linear", "price": "log"})
    assert model.fit(df).score_cells(df)["price"][:30].median() > -3
    assert cells_of(model.odd_cells(df, n=30)) == {(row, "price") for row in range(30)}


def test_a_far_number_that_its_row_calls_for_is_not_odd():
    random = np.random.default_rng(0)
    is_lorry = np.arange(1000) < 20
    kind = np.where(is_lorry, "lorry", "car")
    df = pd.DataFrame({"kind": kind, "length": random.normal(4 + 4 * is_lorry, 0.4)})
    df.loc[500, "length"] = 8.0
    odd = PolytreeEstimator(continuous=["length"]).fit(df).odd_cells(df, n=2)
    assert odd["row"][0] == 500
    assert odd["score"][1] > -7


@pytest.mark.filterwarnings("ignore::skpolytree.UnseenValueWarning")
def test_an_unseen_label_is_odd_unless_its_column_keeps_bringing_new_ones(parcels):
    df = parcels.assign(code=parcels.index, depot="north")
    with pytest.warns(UserWarning, match="code"):
        model = PolytreeEstimator(continuous="adaptive").fit(df)
    X = df.head(50).assign(code=lambda frame: "new " + frame["code"])
    X.loc["p3", "size"] = "Smal"
    X.loc["p4", "depot"] = "south"
    odd = model.odd_cells(X, n=3)
    assert cells_of(odd.head(2)) == {("p3", "size"), ("p4", "depot")}
    assert odd["score"][2] > -7
    scores = model.score_cells(X)
    assert scores.loc["p3", "size"] == 0
    assert scores[["code", "depot"]].abs().max().max() < 1e-9


@pytest.mark.parametrize("missing", ["state", "em"])
def test_a_gap_gets_nan_and_is_never_listed(parcels, missing):
    X = parcels.mask(np.random.default_rng(0).random(parcels.shape) < 0.1).assign(empty=np.nan)
    X.iloc[0] = None
    model = PolytreeEstimator(missing=missing, max_iter=2).fit(X)
    assert model.score_cells(X).isna().equals(X.isna())
    odd = model.odd_cells(X, n=10**6)
    assert len(odd) == X.count().sum()
    assert odd["value"].notna().all()
    assert np.isfinite(odd["score"]).all()


def test_the_columns_of_an_array_go_by_position(parcels):
    X = parcels[["length", "girth", "price"]].to_numpy(copy=True)
    model = PolytreeEstimator(continuous="auto").fit(X)
    X[7, 2] = 1e30
    assert model.score_cells(X).columns.tolist() == [0, 1, 2]
    assert model.odd_cells(X, n=1).iloc[0, :3].tolist() == [7, 2, 1e30]


def test_bad_input_is_refused(parcels):
    with pytest.raises(NotFittedError):
        PolytreeEstimator().odd_cells(parcels)
    model = PolytreeEstimator().fit(parcels)
    for method in (model.score_cells, model.odd_cells):
        with pytest.raises(ValueError, match="no rows"):
            method(parcels.head(0))
        with pytest.raises(ValueError, match="price"):
            method(parcels.drop(columns="price"))
    for n in (0, 2.5, None):
        with pytest.raises(ValueError, match="n must be"):
            model.odd_cells(parcels, n=n)
