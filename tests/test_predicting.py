"""Calibrated classes, the regressor, and their explanations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from sklearn.ensemble import BaggingRegressor, VotingClassifier
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV

from skpolytree import (
    PolytreeClassifier,
    PolytreeEstimator,
    PolytreeRegressor,
    best_polytrees,
    load,
)
from skpolytree._fitting._calibration import HeldOutTerms

from .generators import mixed_table
from .public_data import ROOT, needs_data
from .stored import FIXTURES
from .stored import table as stored_table

every_predictor = pytest.mark.parametrize("kind", ["plain", "calibrated", "regressor"])


def houses(n_rows=1500, seed=0):
    """Features that repeat each other, one of pure noise, and a price."""
    random = np.random.default_rng(seed)
    size = random.normal(size=n_rows)
    town = random.integers(3, size=n_rows)
    X = pd.DataFrame({f"size{copy}": size + random.normal(0, 0.3, n_rows) for copy in range(5)})
    X["town"] = np.array(["Ayr", "Bath", "Cork"])[town]
    X["sold"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.rint(300 + 50 * size), "D")
    X["noise"] = random.normal(size=n_rows)
    return X, pd.Series(100 + 20 * size + 15 * town + random.normal(0, 10, n_rows), name="price")


def make(kind, price, **options):
    """An unfitted predictor, and its target."""
    if kind == "regressor":
        return PolytreeRegressor(**options), price
    options = {"continuous": "adaptive", "calibrate": kind == "calibrated", **options}
    return PolytreeClassifier(**options), np.digitize(price, [100, 125])


def with_gaps(X):
    return X.mask(np.random.default_rng(0).random(X.shape) < 0.25)


def answers(predictor, X):
    """What a row's explanation must add up to."""
    if isinstance(predictor, PolytreeRegressor):
        return predictor.predict(X)
    log_posterior = np.sort(predictor.predict_log_proba(X), axis=1)
    return log_posterior[:, -1] - log_posterior[:, -2]


def test_calibration_mends_a_network_that_counts_copies_twice():
    X, price = houses()
    X_new, price_new = houses(seed=1)
    losses = {}
    for kind in ("plain", "calibrated"):
        classifier, y = make(kind, price, max_parents=0)
        posterior = classifier.fit(X, y).predict_proba(X_new)
        losses[kind] = log_loss(np.digitize(price_new, [100, 125]), posterior)
    assert losses["calibrated"] < 0.7 * losses["plain"]
    is_right = posterior.argmax(axis=1) == np.digitize(price_new, [100, 125])
    assert posterior.max(axis=1).mean() == pytest.approx(is_right.mean(), abs=0.03)


@pytest.mark.parametrize("solver", ["auto", "fpt"])
def test_the_network_under_the_weights_is_the_proved_one(solver):
    X, price = houses(400)
    plain, y = make("plain", price)
    calibrated, _ = make("calibrated", price, solver=solver)
    assert calibrated.fit(X, y).structure_score_ == pytest.approx(plain.fit(X, y).structure_score_)
    assert calibrated.optimal_
    np.testing.assert_allclose(calibrated.query("class", X), plain.predict_proba(X), atol=1e-9)
    assert PolytreeRegressor(solver=solver).fit(X, price).optimal_
    best = best_polytrees(calibrated, X, y, n_best=2)[0]
    np.testing.assert_allclose(best.predict_proba(X), calibrated.predict_proba(X), atol=1e-9)


def test_the_regressor_is_near_the_truth_and_its_intervals_cover():
    X, price = houses()
    X_new, price_new = houses(seed=1)
    regressor = PolytreeRegressor().fit(X.assign(price=price), "price")
    assert regressor.score(X_new.assign(price=price_new), "price") > 0.8  # the truth has 0.85
    low, median, high = regressor.predict_quantiles(X_new, [0.1, 0.5, 0.9]).T
    assert price_new.between(low, high).mean() == pytest.approx(0.8, abs=0.05)
    assert (price_new < median).mean() == pytest.approx(0.5, abs=0.05)
    mean, std = regressor.predict(X_new, return_std=True)
    assert np.std((price_new - mean) / std) == pytest.approx(1, abs=0.12)
    assert regressor.predict_quantiles(X_new[:1], [0, 1])[0].tolist() == [price.min(), price.max()]


@every_predictor
@pytest.mark.parametrize("has_training_gaps", [False, True])
def test_explanations_add_up(kind, has_training_gaps):
    df = mixed_table(2, 400, 3, 5)
    price = 100 + 25 * (df["c4"] - df["c4"].mean()) / df["c4"].std()
    X = df.drop(columns="c4").set_axis(np.arange(400)[::-1])
    predictor, y = make(kind, price, missing="em", max_iter=2)
    predictor.fit(with_gaps(X) if has_training_gaps else X, y)
    assert predictor.edges_
    later = pd.concat([X[:40], with_gaps(X)[:80], X[:2].assign(c0=1e6), X[:1] * np.nan])
    shares = predictor.explain(later)
    assert shares.columns.tolist() == ["baseline", *X]
    assert shares.index.equals(later.index)
    np.testing.assert_allclose(shares.sum(axis=1), answers(predictor, later), rtol=1e-12, atol=1e-9)
    assert (shares[list(X)].to_numpy()[later.isna()] == 0).all()


@pytest.mark.parametrize("kind", ["plain", "calibrated"])
def test_a_named_pair_of_classes_is_explained(kind):
    X, price = houses(400)
    classifier, y = make(kind, price)
    shares = classifier.fit(X, y).explain(X, classes=(2, 0))
    log_posterior = classifier.predict_log_proba(X)
    np.testing.assert_allclose(shares.sum(axis=1), log_posterior[:, 2] - log_posterior[:, 0])
    np.testing.assert_allclose(shares[list(X)].mean(), 0, atol=1e-9)
    with pytest.raises(ValueError, match="classes must be a pair from 0, 1, 2"):
        classifier.explain(X, classes=(0, 7))


@every_predictor
def test_importances_are_the_shares_of_the_contributions(kind):
    X, price = houses()
    predictor, y = make(kind, price)
    importances = pd.Series(predictor.fit(X, y).feature_importances_, X.columns)
    contributions = predictor.explain(X)[list(X)].abs().mean()
    np.testing.assert_allclose(importances, contributions / contributions.sum(), atol=1e-9)
    assert importances["noise"] < (0.04 if kind == "plain" else 0.02) < importances["town"]


def test_a_row_without_any_feature_gets_the_prior():
    X, price = houses()
    skewed = np.exp(price / 20)
    nothing = X[:1].mask(np.ones((1, X.shape[1]), bool))
    assert PolytreeRegressor().fit(X, skewed).predict(nothing)[0] == pytest.approx(skewed.mean())
    classifier, y = make("calibrated", price)
    shares = np.bincount(y) / len(y)
    np.testing.assert_allclose(classifier.fit(X, y).predict_proba(nothing)[0], shares)


def test_the_gradient_of_the_weights():
    random = np.random.default_rng(0)
    problem = HeldOutTerms(
        terms=random.normal(size=(6, 40, 3)),
        classes=random.integers(3, size=40),
        weights=random.uniform(0.5, 2, 40),
        log_prior=np.log([0.2, 0.3, 0.5]),
        pull_to_shared=10.0,
    )
    parameters = random.uniform(0, 1, 6 + 3 + 2)
    numerical = approx_fprime(parameters, lambda point: problem.loss_and_gradient(point)[0], 1e-7)
    np.testing.assert_allclose(problem.loss_and_gradient(parameters)[1], numerical, atol=1e-4)


@every_predictor
def test_a_weight_of_two_is_a_repeated_row(kind):
    X, price = houses(300)
    weights = np.random.default_rng(0).integers(3, size=300)
    repeats = np.random.default_rng(0).permutation(np.arange(300).repeat(weights))
    weighted, y = make(kind, price)
    repeated, y_repeated = make(kind, price[repeats])
    weighted.fit(X, y, sample_weight=weights)
    repeated.fit(X.iloc[repeats], y_repeated)
    np.testing.assert_allclose(weighted.explain(X), repeated.explain(X), atol=1e-6)
    np.testing.assert_allclose(
        weighted.feature_importances_, repeated.feature_importances_, atol=1e-7
    )


def test_copies_do_not_vouch_for_each_other_but_natural_repeats_do():
    random = np.random.default_rng(0)
    noise = pd.DataFrame(random.integers(4, size=(100, 20)))
    y = random.integers(2, size=100)
    copied = PolytreeClassifier(calibrate=True, max_parents=0)
    copied.fit(noise, y, sample_weight=np.full(100, 5))
    assert copied.predict_proba(random.integers(4, size=(200, 20))).max(axis=1).mean() < 0.7
    X = pd.DataFrame({"a": [0, 0, 1, 1] * 25, "b": [0, 1, 0, 1] * 25})
    xor = PolytreeClassifier(calibrate=True).fit(X, X["a"] ^ X["b"])
    assert xor.predict_proba(X[:4])[range(4), [0, 1, 1, 0]].min() > 0.9


def test_a_class_prior_shifts_the_calibrated_odds():
    X, price = houses(400)
    y = price > 135
    natural = PolytreeClassifier(calibrate=True).fit(X, y).predict_log_proba(X)
    uniform = PolytreeClassifier(calibrate=True, class_prior="uniform").fit(X, y)
    shift = np.diff(uniform.predict_log_proba(X) - natural)
    np.testing.assert_allclose(shift, np.log((~y).sum() / y.sum()))


@every_predictor
def test_a_saved_predictor_gives_the_same_answers(kind, tmp_path):
    X, price = houses(300)
    predictor, y = make(kind, price)
    predictor.fit(X, y).save(tmp_path / "model.json")
    for loaded in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(predictor))):
        np.testing.assert_allclose(loaded.explain(with_gaps(X)), predictor.explain(with_gaps(X)))
        np.testing.assert_array_equal(loaded.feature_importances_, predictor.feature_importances_)


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_a_classifier_of_an_earlier_format_is_explained(version):
    classifier = load(FIXTURES / version / "PolytreeClassifier.json")
    X = stored_table()
    np.testing.assert_allclose(classifier.explain(X).sum(axis=1), answers(classifier, X))
    assert classifier.feature_importances_.sum() == pytest.approx(1)


def test_selectors_searches_and_ensembles():
    X, price = houses(400)
    X = X.select_dtypes("number")
    assert "noise" not in SelectFromModel(PolytreeRegressor()).fit(X, price).get_feature_names_out()
    assert not RFE(PolytreeRegressor(), n_features_to_select=3).fit(X, price).support_[-1]
    assert GridSearchCV(PolytreeRegressor(), {"n_slices": [2, 8]}, cv=2).fit(X, price).best_index_
    assert (
        BaggingRegressor(PolytreeRegressor(), 2, random_state=0).fit(X, price).score(X, price) > 0.4
    )
    voters = [("one", PolytreeClassifier(calibrate=True)), ("two", PolytreeClassifier())]
    assert VotingClassifier(voters, voting="soft").fit(X, price > 115).score(X, price > 115) > 0.7


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize("kind", ["calibrated", "regressor"])
@pytest.mark.parametrize("case", ["one row", "three rows", "a rare class", "constant", "a copy"])
def test_odd_targets_give_sensible_answers(case, kind, alpha):
    X, price = houses(200)
    y = (price > 115).astype(int)
    if case in ("one row", "three rows"):
        X, y = X[: 1 if case == "one row" else 3], y[: 1 if case == "one row" else 3]
    elif case == "a rare class":
        y[0] = 2
    elif case == "constant":
        y[:] = 7
    else:
        X = X.assign(copy=y)
    predictor = make(kind, price, alpha=alpha)[0].fit(X, y)
    later = pd.concat([X, X[:1].mask(np.ones((1, X.shape[1]), bool))])
    assert np.isfinite(predictor.explain(later)).all(axis=None)
    assert predictor.feature_importances_.sum() == pytest.approx(1)
    predictions = predictor.predict(later)
    assert y.min() <= predictions.min() <= predictions.max() <= y.max()
    if case in ("constant", "a copy") and kind == "calibrated":
        assert (predictions[:-1] == y).all()
    elif case in ("constant", "a copy"):
        np.testing.assert_allclose(predictions[:-1], y, atol=0.05)


@pytest.mark.parametrize(
    ("first", "message"),
    [(np.nan, "NaN, first at position 0"), (np.inf, "infinity"), ("dear", "PolytreeClassifier")],
)
def test_a_bad_target_is_refused(first, message):
    X, price = houses(50)
    with pytest.raises(ValueError, match=message):
        PolytreeRegressor().fit(X, pd.Series([first, *price[1:]]))


def test_bad_parameters_are_refused():
    X, price = houses(50)
    for n_slices in (1, None, "many"):
        with pytest.raises(ValueError, match="n_slices must be"):
            PolytreeRegressor(n_slices).fit(X, price)
    with pytest.raises(ValueError, match="q must be"):
        PolytreeRegressor().fit(X, price).predict_quantiles(X, [10, 90])
    assert not hasattr(PolytreeEstimator().fit(X), "feature_importances_")


def test_a_polars_frame_gives_the_answers_of_pandas():
    pl = pytest.importorskip("polars")
    X, price = houses(300)
    frame = pl.from_pandas(X.assign(price=price))
    regressor = PolytreeRegressor().fit(frame.lazy(), "price")
    np.testing.assert_allclose(
        regressor.predict(frame), PolytreeRegressor().fit(X, price).predict(X)
    )


@needs_data
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_on_ames_the_price_rises_with_the_living_area():
    ames = pd.read_csv(ROOT / "data" / "mixed" / "ames.csv.gz").iloc[:, 3:]
    regressor = PolytreeRegressor(max_iter=1).fit(ames, "SalePrice")
    means = [
        regressor.predict(ames[:200].assign(**{"Gr Liv Area": area})).mean()
        for area in (900, 1500, 2500)
    ]
    assert means[0] < means[1] < means[2]
    assert means[2] > 1.1 * means[0]
