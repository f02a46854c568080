"""Ranges as evidence on continuous columns, against integrals and against rejection sampling."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeMixture
from skpolytree._network._inference import _nodes, _ranges

from ..public_data import ROOT, needs_data

LEVELS = [0.01, 0.3, 0.5, 0.95]


def gauss_legendre(low, high, n_panels=1, n_nodes=40):
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    edges = np.linspace(low, high, n_panels + 1)
    half_width = (high - low) / n_panels / 2
    points = edges[:-1, None] + half_width * (1 + nodes)
    return points.ravel(), np.tile(half_width * weights, n_panels)


def integrate(model, axes):
    """Weigh a grid of complete rows by the model's density, which passes no messages."""
    grid = pd.MultiIndex.from_product([points for points, _ in axes.values()], names=list(axes))
    volumes = pd.MultiIndex.from_product([weights for _, weights in axes.values()]).to_frame()
    rows = grid.to_frame(index=False)
    return rows, softmax(model.score_samples(rows) + np.log(volumes.prod(axis=1).to_numpy()))


def is_inside(frame, evidence):
    masks = []
    for label, allowed in evidence.items():
        values = frame[label]
        if isinstance(allowed, pd.Interval):
            inclusive = allowed.closed
            masks.append(values.between(allowed.left, allowed.right, inclusive=inclusive))
            continue
        masks.append(values.notna())
        if allowed.start is not None:
            masks.append(values >= allowed.start)
        if allowed.stop is not None:
            masks.append(values <= allowed.stop)
    return np.all(masks, axis=0)


@pytest.fixture(scope="module")
def linked():
    random = np.random.default_rng(0)
    group = random.integers(3, size=1500)
    x = np.array([-2, 0, 3])[group] + np.array([1, 0.4, 1.5])[group] * random.normal(size=1500)
    y = 0.8 * x + random.normal(size=1500)
    return pd.DataFrame({"group": np.array(list("abc"))[group], "x": x, "y": y})


@pytest.fixture(scope="module", params=["polytree", "mixture"])
def model(request, linked):
    if request.param == "polytree":
        return PolytreeEstimator(continuous=["x", "y"]).fit(linked)
    return PolytreeMixture(2, continuous=["x", "y"], random_state=0).fit(linked)


@pytest.fixture(scope="module")
def chain():
    noise = np.random.default_rng(1).normal(size=(2000, 7))
    df = pd.DataFrame(noise.cumsum(axis=1), columns=list("abcdefg"))
    return PolytreeEstimator(continuous="all").fit(df)


@pytest.fixture(scope="module")
def real():
    random = np.random.default_rng(2)
    age = random.integers(18, 90, 3000)
    hours = (25 + age / 4 + 7 * random.normal(size=3000)).round()
    df = pd.DataFrame(
        {
            "age": age,
            "hours": np.where((abs(hours - 40) < 6) & (random.random(3000) < 0.5), 40, hours),
            "net": random.lognormal(3 + age / 100, 0.3).round(2),
            "tax": random.lognormal(2, 0.3, 3000).round(2),
            "weight": (60 + age / 5 + 8 * random.normal(size=3000)).round(1).astype("float32"),
            "day": pd.Timestamp("2020-01-01")
            + pd.to_timedelta(random.integers(900, size=3000), "D"),
        }
    )
    df["gross"] = (df["net"] + df["tax"]).round(2)
    df.loc[:59, "weight"] = 999
    df.loc[100:159, "weight"] = np.nan
    with pytest.warns(UserWarning, match="999"):
        return PolytreeEstimator(continuous="adaptive").fit(df)


@pytest.mark.parametrize(
    ("evidence", "x_ends", "y_ends", "error"),
    [
        ({"x": slice(0.5, None)}, (0.5, 16), (-9, 20), 1e-7),
        ({"y": slice(None, -1)}, (-12, 10), (-14, -1), 1e-7),
        ({"x": slice(-1, 2), "y": slice(1, None)}, (-1, 2), (1, 12), 0.005),
        ({"x": slice(None, 0), "y": slice(6, None)}, (-7, 0), (6, 12), 0.005),
    ],
)
def test_answers_equal_the_integral_of_the_density(model, evidence, x_ends, y_ends, error):
    axes = {"group": (list("abc"), np.ones(3))}
    axes["x"] = gauss_legendre(*x_ends, n_panels=4)
    axes["y"] = gauss_legendre(*y_ends, n_panels=3)
    rows, weights = integrate(model, axes)
    expected = np.bincount(rows["group"].factorize()[0], weights)
    assert model.query("group", evidence).to_numpy() == pytest.approx(expected, abs=error)
    for label in "xy":
        mean = weights @ rows[label]
        std = np.sqrt(weights @ (rows[label] - mean) ** 2)
        answer = model.query(label, evidence).tolist()
        assert answer == pytest.approx([mean, std], abs=2 * error * std)


@pytest.mark.parametrize("depth", [-1, 3, 300])
def test_a_range_and_its_near_copy_are_truncated_gaussians(depth):
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    df = pd.DataFrame({"x": x, "copy": x + 1e-4 * noise})
    model = PolytreeEstimator(continuous="all").fit(df)
    mean, std = model.query("x")
    truth = stats.truncnorm(depth, np.inf, mean, std)
    spread = truth.ppf(0.75) - truth.ppf(0.25)
    evidence = {"x": slice(mean + depth * std, None)}
    assert model.expectation("x", evidence) == pytest.approx(truth.mean(), abs=1e-6 * spread)
    quantiles = model.quantile("x", LEVELS, evidence).to_numpy()
    assert quantiles == pytest.approx(truth.ppf(LEVELS), abs=1e-4 * spread)
    if depth < 5:  # farther out, the copy's own noise shows
        quantiles = model.quantile("copy", LEVELS, evidence).to_numpy()
        assert quantiles == pytest.approx(truth.ppf(LEVELS), abs=1e-3 * spread)
    drawn = model.sample(2000, evidence, random_state=0)["x"]
    assert stats.kstest(drawn, truth.cdf).pvalue > 0.001


def test_a_range_on_a_log_scale_cuts_a_lognormal():
    x = np.random.default_rng(0).lognormal(1, 0.7, 5000)
    model = PolytreeEstimator(continuous={"x": "log"}).fit(pd.DataFrame({"x": x}))
    truth = stats.lognorm(np.log(x).std(), scale=np.exp(np.log(x).mean()))
    evidence = {"x": slice(4, 15)}
    mean = truth.expect(lb=4, ub=15, conditional=True)
    assert model.expectation("x", evidence) == pytest.approx(mean, rel=1e-6)
    median = truth.ppf(truth.cdf([4, 15]).mean())
    assert model.quantile("x", [0, 0.5, 1], evidence).tolist() == pytest.approx(
        [4, median, 15], 1e-5
    )


def test_six_ranges_equal_the_integral_along_a_chain(chain):
    ends = {"a": (1, 9), "b": (-1, 2), "c": (2, 12), "d": (-8, 3), "e": (4, 14), "f": (3, 5)}
    points, weights = gauss_legendre(*ends["a"])
    weights = weights * stats.norm.pdf(points, *chain.query("a"))
    for earlier, label in zip("abcde", "bcdef", strict=True):
        given = chain.query(label, pd.DataFrame({earlier: points}))
        points, volumes = gauss_legendre(*ends[label])
        weights = volumes * (stats.norm.pdf(points[:, None], given["mean"], given["std"]) @ weights)
    weights /= weights.sum()
    given = chain.query("g", pd.DataFrame({"f": points}))
    evidence = {label: slice(*pair) for label, pair in ends.items()}
    mean, std = chain.query("g", evidence)
    assert mean == pytest.approx(weights @ given["mean"], abs=0.01 * std)
    quantile = chain.quantile("g", 0.9, evidence)
    level = weights @ stats.norm.cdf(quantile, given["mean"], given["std"])
    assert level == pytest.approx(0.9, abs=0.005)
    assert chain.expectation("g", dict(reversed(evidence.items()))) == mean


def test_a_rare_group_that_alone_suits_both_ranges_is_found():
    group = np.repeat([0, 1, 2], [500, 500, 60])
    centres = np.array([[8, 0], [0, 8], [8, 8]])
    df = pd.DataFrame(centres[group] + np.random.default_rng(0).normal(size=(1060, 2)))
    df["group"] = group
    model = PolytreeEstimator(continuous=[0, 1]).fit(df)
    rare = {"group": {0: 1, 1: 1, 2: 1e-4}}
    expected = model.query("group", rare).to_numpy().copy()
    for label in (0, 1):
        given = model.query(label, pd.DataFrame({"group": [0, 1, 2]}))
        expected *= stats.norm.sf(5, given["mean"], given["std"])
    posterior = model.query("group", rare | {0: slice(5, None), 1: slice(5, None)})
    assert posterior.to_numpy() == pytest.approx(expected / expected.sum(), abs=0.005)


def test_draws_agree_with_rejection(model):
    evidence = {"x": slice(-1, 2), "y": slice(0.5, None)}
    unconditional = model.sample(20_000, random_state=0)
    accepted = unconditional[is_inside(unconditional, evidence)]
    drawn = model.sample(3000, evidence, random_state=1)
    assert is_inside(drawn, evidence).all()
    assert drawn["x"].is_unique
    for label in "xy":
        assert stats.ks_2samp(drawn[label], accepted[label]).pvalue > 0.001
    assert (drawn["group"] == "b").mean() == pytest.approx(
        (accepted["group"] == "b").mean(), abs=0.04
    )


def test_few_affordable_components_give_the_same_quantiles(linked, monkeypatch):
    evidence = {"x": slice(0, None), "y": slice(None, 3)}
    df = linked.copy()
    df["z"] = df["y"] + np.random.default_rng(0).normal(size=1500)
    wider = PolytreeEstimator(continuous="auto").fit(df)
    expected = wider.quantile("z", LEVELS, evidence).to_numpy()
    monkeypatch.setattr(_ranges, "_MOST_COMPONENTS_IN_ALL", 1000)
    assert wider.quantile("z", LEVELS, evidence).to_numpy() == pytest.approx(expected, abs=0.01)


def test_a_classifier_and_a_joint_posterior(linked):
    df = linked.assign(flag=(linked["group"] == "c") ^ (np.arange(1500) % 5 == 0))
    classifier = PolytreeClassifier(continuous=["x", "y"]).fit(df[["x", "y", "flag"]], df["group"])
    evidence = {"x": slice(0.3, 2)}
    points, weights = gauss_legendre(0.3, 2)
    joint = []
    for group, share in classifier.query("group").items():
        mass = weights @ stats.norm.pdf(points, *classifier.query("x", {"group": group}))
        joint.append(share * mass)
    expected = np.array(joint) / sum(joint)
    assert classifier.query("group", evidence).to_numpy() == pytest.approx(expected, abs=1e-9)
    both = classifier.query(["group", "flag"], evidence).unstack()
    assert both.sum(axis=1).to_numpy() == pytest.approx(expected, abs=1e-9)
    some = classifier.query("group", evidence | {"group": ["a", "c"]}).to_numpy()
    assert some == pytest.approx(expected * [1, 0, 1] / (1 - expected[1]), abs=1e-9)
    assert 0.3 < classifier.most_probable(evidence | {"y": slice(1, 2), "group": "a"})["x"] < 2


def test_an_error_that_cannot_be_kept_is_said(chain, monkeypatch):
    monkeypatch.setattr(_nodes, "_MOST_WORK", 0)
    monkeypatch.setattr(_nodes, "_FEWEST_NODES", 128)
    with pytest.warns(UserWarning, match="ranges on columns 'a', 'b' are hard to integrate"):
        chain.query("c", {"a": slice(0, None), "b": slice(0, None)})


@pytest.mark.parametrize(
    "evidence",
    [
        {"age": slice(30, 30)},
        {"age": pd.Interval(30, 33, "neither")},
        {"age": slice(88, None)},
        {"age": slice(120, None)},
        {"age": slice(18, 89)},
        {"hours": pd.Interval(40, 43)},
        {"net": pd.Interval(30.0, 30.03, "left")},
        {"weight": pd.Interval(70.1, 70.4, "neither")},
        {"weight": slice(80, None)},
        {"weight": slice(900, None)},
        {"day": slice("2021-03-01 12:00", "2021-03-04")},
        {"day": pd.Interval(pd.Timestamp("2021-03-01"), pd.Timestamp("2021-03-03"))},
        {"gross": slice(50, 51), "net": slice(40, 42), "tax": slice(9, None)},
    ],
    ids=str,
)
def test_values_lie_inside_the_range(real, evidence):
    drawn = real.sample(300, evidence, random_state=0)
    assert is_inside(drawn, evidence).all()
    assert (drawn["net"] + drawn["tax"]).to_numpy() == pytest.approx(drawn["gross"].to_numpy())
    best = real.most_probable(evidence).to_frame().T.astype(drawn.dtypes)
    assert is_inside(best, evidence).all()


def test_ranges_that_hold_the_same_values_are_the_same(real):
    ranges = [slice(30, None), slice(29.2, 89), pd.Interval(29, 500), slice(30, np.inf)]
    assert len({real.expectation("net", {"age": allowed}) for allowed in ranges}) == 1
    assert real.query("age", {"age": slice(30, 30)}).tolist() == [30, 0]
    assert real.expectation("net", {"age": slice(18, None)}) == real.expectation("net")
    nothing = {"weight": slice(None, None)}
    assert real.sample(200, nothing, 0).equals(real.sample(200, None, 0))


def test_heaps_and_abrupt_ends_agree_with_rejection(real):
    unconditional = real.sample(40_000, random_state=0)
    for allowed in (slice(40, 44), pd.Interval(40, 44)):
        accepted = unconditional[is_inside(unconditional, {"hours": allowed})]
        drawn = real.sample(5000, {"hours": allowed}, random_state=1)
        assert drawn["hours"].mean() == pytest.approx(accepted["hours"].mean(), abs=0.1)
        assert drawn["age"].mean() == pytest.approx(accepted["age"].mean(), abs=1.2)
    young = unconditional["age"][unconditional["age"] <= 25]
    assert real.expectation("age", {"age": slice(None, 25)}) == pytest.approx(young.mean(), abs=0.3)
    assert real.sample(500, {"weight": slice(80, None)}, 0)["weight"].max() < 999


@pytest.mark.parametrize(
    ("label", "allowed", "fault"),
    [
        ("age", slice(50, 40), "starts above its end"),
        ("age", slice(30.2, 30.8), "holds no value"),
        ("age", pd.Interval(30, 30, "left"), "holds no value"),
        ("age", slice(np.inf, None), "holds no value"),
        ("age", slice(1, 50, 2), "takes no step"),
        ("age", slice("old", None), "ends in a number"),
        ("age", slice(np.nan, None), "ends in a number"),
        ("age", slice(1e300, None), "holds no probability"),
        ("age", (20, 60), "slice"),
        ("net", slice(None, -1), "holds no probability"),
        ("weight", slice(2000, None), "holds no probability"),
        ("day", slice(3, 5), "ends in a time"),
    ],
)
def test_bad_ranges_name_their_column(real, label, allowed, fault):
    with pytest.raises(ValueError, match=f"'{label}'.*{fault}"):
        real.query("hours", {label: allowed})


def test_impossible_evidence_beside_a_range_raises(linked):
    df = linked.assign(twin=linked["group"])
    model = PolytreeEstimator(continuous="auto", alpha=0).fit(df)
    with pytest.raises(ValueError, match="probability zero"):
        model.query("y", {"x": slice(0, 1), "group": "a", "twin": "b"})


@needs_data
def test_heavy_penguins_are_gentoos():
    df = pd.read_csv(ROOT / "data" / "tables" / "penguins.csv")
    model = PolytreeEstimator(continuous="adaptive").fit(df)
    heavy = df[df["body_mass_g"] >= 4500]
    posterior = model.query("species", {"body_mass_g": slice(4500, None)})
    assert posterior["Gentoo"] == pytest.approx((heavy["species"] == "Gentoo").mean(), abs=0.08)
