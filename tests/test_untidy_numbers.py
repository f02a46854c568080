"""Stray cells, heaps and steps, and drawn rows that could be real."""

import numpy as np
import pandas as pd
import pytest

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeImputer,
    PolytreeMixture,
    edge_margins,
    load,
    value_score,
)

from .public_data import ROOT, needs_data

STRAY = "Stray cells"
both_models = pytest.mark.parametrize(
    "model",
    [PolytreeEstimator(continuous="adaptive"), PolytreeMixture(3, max_iter=4)],
    ids=["one", "mixture"],
)


def line(n_rows=2000):
    random = np.random.default_rng(0)
    x = random.normal(50, 10, n_rows)
    return pd.DataFrame({"x": x, "y": 2 * x + random.normal(0, 2, n_rows)})


def customers():
    random = np.random.default_rng(0)
    day = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(365, size=2000), "D")
    z = random.normal(size=2000)
    return pd.DataFrame(
        {
            "age": (45 + 14 * z).clip(18, 90).round(),
            "day": day,
            "loan": (np.exp(9 + 0.5 * z + random.normal(0, 0.3, 2000)) / 500).round() * 500,
            "slot": day + pd.to_timedelta(15 * random.integers(32, 68, 2000), "min"),
            "score": np.where(random.random(2000) < 0.3, np.nan, 50 + 10 * z),
            "days": np.where(
                random.random(2000) < 0.04, 999, (20 + 4 * z + random.normal(size=2000)).round()
            ),
        }
    )


def invoices():
    random = np.random.default_rng(0)
    net = random.lognormal(4, 1, 2000).round(2)
    fee = random.lognormal(2, 0.7, 2000).round(2)
    return pd.DataFrame({"net": net, "fee": fee, "total": net + fee})


def fares(seed):
    """Most fares are whole or half dollars, and the longer rides have a flat fare."""
    random = np.random.default_rng(seed)
    distance = random.lognormal(1, 0.7, 2000)
    fare = 5 * distance**0.8 * random.lognormal(0, 0.1, 2000)
    fare = np.where(random.random(2000) < 0.9, (2 * fare).round() / 2, fare.round(2))
    return pd.DataFrame({"distance": distance, "fare": np.where(fare > 25, 26.0, fare)})


@pytest.mark.parametrize("stray", [999_999, -999, 100_000 * 1.07])
@pytest.mark.parametrize("options", [{}, {"n_components": 2, "max_iter": 4}], ids=str)
def test_a_stray_cell_spoils_no_imputed_value(stray, options):
    truth = line()
    df = truth.copy()
    df.loc[:199, "y"] = np.nan
    df.loc[1000, ["x", "y"]] = np.nan, stray
    with pytest.warns(UserWarning, match=rf"{stray:.0f} in column 'y' \(row 1000\)") as caught:
        full = PolytreeImputer(continuous="adaptive", **options).fit_transform(df)
    assert len(caught) == 1
    assert np.sqrt(np.mean((full["y"] - truth["y"])[:200] ** 2)) < 2.5
    assert full.loc[1000, "y"] == stray
    assert full.loc[1000, "x"] == pytest.approx(50, abs=2)


def test_a_fit_with_strays_is_the_proved_fit_of_the_other_rows():
    df = line(500)
    df.loc[[3, 7], "x"] = 50_000, -9999
    with pytest.warns(UserWarning, match=STRAY):
        estimator = PolytreeEstimator(continuous="adaptive").fit(df)
    clean = PolytreeEstimator(continuous="adaptive").fit(df.drop([3, 7]))
    assert estimator.optimal_
    assert estimator.n_iter_ == 1
    assert estimator.scales_ == clean.scales_
    assert estimator.structure_score_ == pytest.approx(clean.structure_score_)
    np.testing.assert_allclose(estimator.cpd("y"), clean.cpd("y"))
    for scores in (estimator.score_values(df), estimator.score_samples(df)):
        assert set(scores.argsort()[:2]) == {3, 7}
    with pytest.warns(UserWarning, match=STRAY):
        assert len(edge_margins(PolytreeEstimator(continuous="adaptive"), df)) == 1
    with pytest.warns(UserWarning, match="Column 'x' holds evidence as far out"):
        assert estimator.expectation("y", {"x": 40_000}) == estimator.expectation("y")


def test_a_stray_moves_no_mean_of_a_bin():
    df = line(500).assign(x=lambda df: (df["x"] - 50).clip(0))
    expected = PolytreeEstimator(continuous="adaptive").fit(df).expectation("x")
    df.loc[3, "x"] = 999_999
    with pytest.warns(UserWarning, match=STRAY):
        estimator = PolytreeEstimator(continuous="adaptive").fit(df)
    assert "x" in estimator.bins_
    assert estimator.expectation("x") == pytest.approx(expected, abs=0.1)


def test_strays_cost_no_class_its_rows():
    df = line(300)
    y = np.where(df.index == 5, "rare", np.where(df["x"] > 50, "high", "low"))
    df.loc[5, "y"] = 1e7
    with pytest.warns(UserWarning, match=STRAY):
        classifier = PolytreeClassifier(continuous="adaptive").fit(df, y)
    assert classifier.query("class")["rare"] == pytest.approx(1 / 300)


@pytest.mark.parametrize("kind", ["normal", "lognormal", "pareto", "t", "two clusters"])
def test_heavy_tails_and_far_clusters_are_no_strays(kind):
    for seed in range(20):
        random = np.random.default_rng(seed)
        x = {
            "normal": random.normal(size=500),
            "lognormal": random.lognormal(0, 2, 500),
            "pareto": random.pareto(1.5, 500),
            "t": random.standard_t(3, 500),
            "two clusters": random.normal(1000 * (np.arange(500) < 25), 1),
        }[kind]
        estimator = PolytreeEstimator(continuous="adaptive").fit(pd.DataFrame({"x": x}))
        assert estimator.structure_score_ < 0  # and the fit has not warned


@both_models
def test_drawn_rows_keep_ranges_steps_heaps_and_gaps(model, tmp_path):
    df = customers()
    with pytest.warns(UserWarning, match="999 in column 'days'"):
        model.fit(df)
    drawn = model.sample(4000, random_state=0)
    assert drawn.dtypes.equals(df.dtypes)
    assert (drawn.min() >= df.min()).all()
    assert (drawn.max() <= df.max()).all()
    assert (drawn["loan"] % 500 == 0).all()
    assert (drawn["slot"] == drawn["slot"].dt.floor("15min")).all()
    assert drawn["score"].isna().mean() == pytest.approx(0.3, abs=0.03)
    assert (drawn["days"] == 999).mean() == pytest.approx(0.04, abs=0.012)
    assert not drawn["days"].between(100, 998).any()
    assert drawn["day"].isin([df["day"].min(), df["day"].max()]).mean() < 0.01
    assert (drawn["age"] == 18).mean() == pytest.approx((df["age"] == 18).mean(), abs=0.012)
    assert drawn[drawn["days"] < 100][["days", "age"]].corr().iloc[0, 1] > 0.9

    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.sample(4000, random_state=0), drawn)
    np.testing.assert_array_equal(loaded.score_values(df), model.score_values(df))


def test_a_placeholder_has_its_share_of_the_probability():
    df = customers()[["age", "days"]]
    with pytest.warns(UserWarning, match=STRAY):
        estimator = PolytreeEstimator(continuous="adaptive").fit(df)
    cases = pd.DataFrame({"age": np.nan, "days": [999, *range(80)]})
    probabilities = np.exp(estimator.score_values(cases))
    assert probabilities[0] == pytest.approx((df["days"] == 999).mean())
    assert probabilities.sum() == pytest.approx(1, abs=1e-3)
    assert estimator.expectation("age", {"days": 999}) == estimator.expectation("age")


@both_models
@pytest.mark.parametrize("evidence", [None, {"total": 80.0}, {"total": 80.0, "net": 70.0}], ids=str)
def test_a_sum_stays_a_sum(model, evidence):
    df = invoices()
    drawn = model.fit(df).sample(2000, evidence, random_state=0)
    assert len(drawn) == 2000
    np.testing.assert_allclose(drawn["net"] + drawn["fee"], drawn["total"], atol=1e-9)
    assert (drawn.min() >= df.min()).all()
    assert (drawn.max() <= df.max()).all()
    if evidence is None:
        np.testing.assert_allclose(drawn.median(), df.median(), rtol=0.1)


def test_a_saved_model_keeps_its_sums(tmp_path):
    estimator = PolytreeEstimator(continuous="adaptive").fit(invoices())
    estimator.save(tmp_path / "model.json")
    drawn = load(tmp_path / "model.json").sample(50, random_state=0)
    pd.testing.assert_frame_equal(drawn, estimator.sample(50, random_state=0))


@both_models
def test_answers_leave_the_range_only_with_the_evidence(model):
    df = line(300)
    model.fit(df)
    highest = df["y"].max()
    inside = {"x": df["x"].max()}
    assert model.quantile("y", 0.9999, inside) == highest
    assert model.sample(500, inside, random_state=0)["y"].max() <= highest
    assert model.expectation("y", {"x": 120}) > highest
    assert model.sample(500, {"x": 120}, random_state=0)["y"].median() > highest
    medians = model.quantile("y", 0.9999, pd.DataFrame({"x": [df["x"].max(), 120]}))
    assert medians[0] == highest < medians[1]


def test_imputed_draws_leave_the_range_only_with_the_evidence():
    df = line(300)
    imputer = PolytreeImputer(continuous="adaptive", sample_posterior=True).fit(df)
    later = pd.DataFrame({"x": [df["x"].max(), 120] * 100, "y": np.nan})
    drawn = imputer.transform(later)["y"]
    assert drawn[::2].max() <= df["y"].max() < drawn[1::2].min()


def test_heaps_count_in_a_values_probability_and_sum_to_one():
    train = fares(0)
    estimator = PolytreeEstimator(continuous="adaptive").fit(train)
    assert estimator.scales_.keys() == {"distance", "fare"}
    assert value_score(estimator, fares(1)) > value_score(PolytreeEstimator().fit(train), fares(1))

    cases = pd.DataFrame({"distance": np.nan, "fare": np.arange(20_000) / 100})
    probabilities = pd.Series(np.exp(estimator.score_values(cases)), cases["fare"])
    assert probabilities.sum() == pytest.approx(1, abs=1e-3)
    assert probabilities[10.0] > 100 * probabilities[10.01]
    # The draws follow those probabilities.
    shares = estimator.sample(40_000, random_state=0)["fare"].value_counts(normalize=True)
    common = [5.0, 7.5, 10.0, 15.0, 26.0]
    np.testing.assert_allclose(shares[common], probabilities[common], rtol=0.25)


def test_a_weight_of_two_makes_the_heaps_of_a_repeated_row():
    df = fares(0)[:400]
    weights = np.random.default_rng(0).integers(3, size=400)
    weighted = PolytreeEstimator(continuous="adaptive").fit(df, sample_weight=weights)
    repeated = PolytreeEstimator(continuous="adaptive").fit(df.loc[df.index.repeat(weights)])
    np.testing.assert_allclose(weighted.score_values(fares(1)), repeated.score_values(fares(1)))


@pytest.mark.parametrize(
    "weights", [None, np.full(1000, 3), np.linspace(1, 9, 1000), np.arange(2000, 3000)]
)
def test_smooth_columns_have_no_heaps(weights):
    df = line(1000).assign(whole=lambda df: df["x"].round(), cents=lambda df: df["y"].round(2))
    estimator = PolytreeEstimator(continuous="adaptive").fit(df, sample_weight=weights)
    assert [column.habits.layers for column in estimator._model.encoder.columns] == [[]] * 4


@pytest.mark.parametrize("continuous", ["adaptive", "all", {"x": "log"}], ids=str)
def test_the_largest_floats_give_finite_answers(continuous):
    df = pd.DataFrame({"x": np.random.default_rng(0).uniform(0.5, 1.7, 500) * 1e308})
    estimator = PolytreeEstimator(continuous=continuous).fit(df)
    assert estimator.expectation("x") == pytest.approx((df["x"] / 500).sum(), rel=0.03)
    assert np.isfinite(estimator.query("x")).all()
    assert np.isfinite(estimator.quantile("x", [0.001, 0.999])).all()
    assert np.isfinite(estimator.sample(2000, random_state=0)["x"]).all()


@needs_data
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "path", ["tables/sachs_continuous.csv", "numeric/segment.csv.gz", "mixed/taxis.csv.gz"]
)
def test_heaped_public_tables_score_no_lower_than_with_bins(path):
    df = pd.read_csv(ROOT / "data" / path).dropna().sample(2100, random_state=0)
    train, test = df[:1400], df[1400:]
    adaptive = PolytreeEstimator(continuous="adaptive").fit(train)
    assert value_score(adaptive, test) > value_score(PolytreeEstimator().fit(train), test)


@needs_data
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", ["tables/adult.csv", "mixed/telco.csv.gz"])
def test_drawn_people_are_within_the_range_of_the_real_ones(path):
    df = pd.read_csv(ROOT / "data" / path)
    numbers = df.select_dtypes("number")
    drawn = PolytreeEstimator(continuous="adaptive").fit(df).sample(5000, random_state=0)
    assert (drawn[list(numbers)].min() >= numbers.min()).all()
    assert (drawn[list(numbers)].max() <= numbers.max()).all()
