"""Numbers that are skewed, mostly zero, bounded, tight, dated, or absent for a reason."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes, load_iris

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer, load

from .generators import skewed_table
from .public_data import ROOT, needs_data


@pytest.fixture
def r():
    return np.random.default_rng(0)


def adaptive(df, **parameters):
    return PolytreeEstimator(continuous="adaptive", **parameters).fit(df)


def assert_auto_warns_once(df, column):
    with pytest.warns(UserWarning, match=f"'{column}'.*continuous=\"adaptive\"") as caught:
        PolytreeEstimator(continuous="auto").fit(df)
    assert len(caught) == 1


def test_claims_that_are_mostly_zero(r):
    df = pd.DataFrame(r.integers(6, size=(2000, 4)), columns=list("abcd"))
    df["claim"] = np.where(r.random(2000) < 0.98, 0, r.lognormal(6, 1, 2000))
    estimator = adaptive(df)
    drawn = estimator.sample(5000, random_state=0)["claim"]
    assert (estimator.edges_, estimator.scales_, drawn.min()) == ([], {}, 0)
    assert (drawn == 0).mean() == pytest.approx(0.98, abs=0.01)
    assert_auto_warns_once(df, "claim")


@pytest.mark.parametrize("continuous", ["adaptive", {"price": "linear"}])
def test_a_group_that_is_far_tighter_than_its_column(r, continuous):
    kind = np.repeat(["pen", "pad", "house"], [200, 400, 300])
    price = np.r_[r.normal(2, 0.2, 200), r.normal(8, 0.5, 400), r.normal(3e5, 5e4, 300)]
    df = pd.DataFrame({"kind": kind, "price": price})
    answer = PolytreeEstimator(continuous=continuous).fit(df).query("price", {"kind": "pen"})
    assert answer.tolist() == pytest.approx([2, 0.2], rel=0.1)
    classifier = PolytreeClassifier(continuous=continuous).fit(df[["price"]], kind)
    assert classifier.score(df[["price"]], kind) == 1
    assert_auto_warns_once(df, "price")


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_dates_follow_each_other(r, zone):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(r.integers(1000, size=2000), "D")
    end = start + pd.to_timedelta(r.integers(1, 15, 2000), "D")
    df = pd.DataFrame({"start": start.tz_localize(zone), "end": end.tz_localize(zone)})
    estimator, day = adaptive(df), pd.Timestamp("2021-01-01", tz=zone)
    drawn = estimator.sample(2000, random_state=0)
    assert (drawn["end"] < drawn["start"]).mean() < 0.05
    assert (drawn["end"] == drawn["end"].dt.normalize()).all()
    assert drawn.dtypes.equals(df.dtypes)
    mean, std = estimator.query("end", {"start": day})
    assert (mean - day) / pd.Timedelta(days=1) == pytest.approx(7.5, abs=0.3)
    assert std / pd.Timedelta(days=1) == pytest.approx(4, abs=0.3)
    assert abs(estimator.quantile("end", 0.5, {"start": day}) - mean) < pd.Timedelta(seconds=1)


def test_a_relation_that_is_far_tighter_than_its_columns(r):
    sent = 1.6e9 + r.uniform(0, 1e8, 2000)
    df = pd.DataFrame({"sent": sent, "read": sent + r.normal(600, 60, 2000)})
    assert adaptive(df).query("read", {"sent": 1.65e9})["std"] == pytest.approx(60, rel=0.1)
    assert_auto_warns_once(df, "read")


def test_gaps_with_a_reason(r):
    status = r.choice(["open", "paid"], 2000)
    amount = np.where(status == "open", np.nan, r.normal(50, 5, 2000))
    df = pd.DataFrame({"status": status, "amount": amount})
    estimator = adaptive(df)
    drawn = estimator.sample(2000, random_state=0)
    assert estimator.query("status", {"amount": 50})["open"] < 0.01
    assert (drawn["amount"].isna() == (drawn["status"] == "open")).mean() > 0.98
    assert_auto_warns_once(df, "amount")
    assert adaptive(df, missing="em").scales_ == {"amount": "linear"}
    assert adaptive(df.assign(status=r.permutation(status))).scales_ == {"amount": "linear"}


def test_percentages_are_imputed_within_their_limits(r):
    z = r.normal(size=2000)
    truth = 100 / (1 + np.exp(-3 * z + r.normal(size=2000)))
    df = pd.DataFrame({"z": z, "percent": np.where(np.arange(2000) < 400, np.nan, truth)})
    filled = PolytreeImputer(continuous="adaptive").fit_transform(df)["percent"]
    with pytest.warns(UserWarning, match='continuous="adaptive"'):
        plain = PolytreeImputer(continuous="auto").fit_transform(df)["percent"]
    assert filled.between(0, 100).all()
    assert (filled - truth).std() < 0.9 * (plain - truth).std()


def test_draws_for_multiple_imputation_keep_the_spread_and_the_relation(r):
    x = r.normal(size=3000)
    truth = pd.DataFrame({"x": x, "y": np.exp(x + r.normal(size=3000) / 2), "z": r.normal(x, 0.5)})
    df = truth.mask((np.arange(3000) < 1000)[:, None] & np.array([True, True, False]))
    imputer = PolytreeImputer(continuous="adaptive", sample_posterior=True).fit(df)
    filled = imputer.transform(df)
    pd.testing.assert_frame_equal(filled[1000:], truth[1000:])
    assert (np.log(filled["y"]) - filled["x"])[:1000].std() == pytest.approx(0.5, rel=0.1)
    assert (filled["z"] - filled["x"])[:1000].std() == pytest.approx(0.5, rel=0.1)
    assert filled.equals(imputer.transform(df))
    assert not filled.equals(imputer.set_params(random_state=1).transform(df))


DRAWS = {
    "lognormal": lambda r, n: r.lognormal(0, 2, n),
    "Pareto": lambda r, n: 1 + r.pareto(1.2, n),
    "zero-heavy": lambda r, n: np.where(r.random(n) < 0.7, 0, r.lognormal(3, 1, n)),
}


@pytest.mark.parametrize("name", DRAWS)
def test_independent_columns_get_no_arc(name):
    n_with_arcs = 0
    for r in map(np.random.default_rng, range(20)):
        df = pd.DataFrame(r.integers(6, size=(2000, 4)), columns=list("abcd"))
        n_with_arcs += bool(adaptive(df.assign(x=DRAWS[name](r, 2000))).edges_)
    assert n_with_arcs <= 1


def test_each_scale_is_chosen_where_it_suits(r):
    z = r.normal(size=3000)
    columns = {
        "linear": 170 + 10 * z,
        "sqrt": (z + 2.5).clip(0.1) ** 2 * 50,
        "log": np.exp(z + 5),
        "logit": 1 / (1 + np.exp(2 * z)),
        "asinh": np.sinh(2 * z),
    }
    assert adaptive(pd.DataFrame(columns)).scales_ == {name: name for name in columns}


@pytest.mark.parametrize("seed", range(6))
def test_a_change_of_unit_changes_no_scale_and_no_arc(seed):
    df, scales = skewed_table(seed, 400)
    df["wait"] = (df["c0"] - df["c0"].min()).round()
    factors = dict(zip([*scales, "wait"], [100, 1 / 86400, 1e6, 2.54, 60], strict=True))
    own, changed = adaptive(df), adaptive(df.assign(**{c: df[c] * f for c, f in factors.items()}))
    assert (own.scales_, own.edges_) == (changed.scales_, changed.edges_)
    assert 100 * own.expectation("c0") == pytest.approx(changed.expectation("c0"))


@pytest.mark.parametrize("seed", range(4))
def test_a_weight_of_two_is_a_repeated_row(seed):
    df, _ = skewed_table(seed, 150)
    counts = np.random.default_rng(seed).integers(0, 4, 150)
    weighted = PolytreeEstimator(continuous="adaptive").fit(df, sample_weight=counts)
    repeated = adaptive(df.loc[df.index.repeat(counts)])
    assert (weighted.scales_, weighted.edges_) == (repeated.scales_, repeated.edges_)
    assert weighted.structure_score_ == pytest.approx(repeated.structure_score_)
    np.testing.assert_allclose(weighted.score_values(df), repeated.score_values(df), rtol=1e-6)


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ("cubic", "'x'.*'cubic'.*'asinh'"),
        ("log", "'x'.*negative values.*Use 'asinh'"),
        ("sqrt", "'x'.*negative values.*Use 'asinh'"),
        ("logit", "'x'.*0 to 100.*Divide"),
    ],
)
def test_a_scale_that_cannot_be(scale, message):
    with pytest.raises(ValueError, match=message):
        PolytreeEstimator(continuous={"x": scale}).fit(pd.DataFrame({"x": [-1.0, 5, 200]}))


@pytest.mark.parametrize("scale", ["linear", "sqrt", "log", "logit", "asinh"])
def test_values_outside_the_domain_are_merely_unlikely(r, scale):
    df = pd.DataFrame({"x": r.beta(2, 4, 300)}).assign(y=lambda df: r.normal(df["x"], 0.1))
    estimator = PolytreeEstimator(continuous={"x": scale, "y": "linear"}).fit(df)
    later = pd.DataFrame({"x": [-1e300, -5, 5, 1e300], "y": 0.3})
    for score in (estimator.score_samples, estimator.score_values):
        assert np.isfinite(score(later)).all()
        assert score(later).max() < score(df).min()
    assert np.isfinite(estimator.expectation("x", later[["y"]] * 1e6)).all()


@pytest.mark.filterwarnings("ignore:Column")
def test_scales_and_times_are_exported_and_stored(tmp_path):
    df, _ = skewed_table(0, 300)
    df["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(df["c1"].round(), "D")
    df["wait"] = pd.to_timedelta(df["c0"], "min")
    estimator = adaptive(df)
    assert {"day", "wait", "c0"} <= set(estimator.scales_)
    assert estimator.to_pgmpy().check_model()
    assert "log(c0" in estimator.cpd("c0").to_string()
    estimator.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.score_values(df), estimator.score_values(df))
    assert loaded.sample(20, random_state=0).equals(estimator.sample(20, random_state=0))


@pytest.mark.parametrize("table", [load_iris, load_diabetes])
def test_tables_that_are_nearly_gaussian_stay_quiet(table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        PolytreeEstimator(continuous="auto").fit(table(as_frame=True).frame)
    assert caught == []


@needs_data
def test_penguins_stay_quiet_and_taxis_keep_their_limits():
    PolytreeEstimator(continuous="auto").fit(pd.read_csv(ROOT / "data/tables/penguins.csv"))
    taxis = pd.read_csv(ROOT / "data/mixed/taxis.csv.gz", parse_dates=["pickup", "dropoff"])
    estimator = adaptive(taxis)
    assert (estimator.scales_["fare"], estimator.scales_["pickup"]) == ("log", "linear")
    assert "tip" in estimator.bins_
    assert (estimator.sample(5000, random_state=0).select_dtypes("number") >= 0).all(axis=None)
    low, high = estimator.quantile("fare", [0.05, 0.95], {"distance": 3})
    assert taxis.query("2.8 < distance < 3.2")["fare"].between(low, high).mean() > 0.85
