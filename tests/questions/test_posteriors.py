"""Every kind of question, against full enumeration of the export and against pgmpy."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.inference import VariableElimination

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer
from skpolytree.datasets import make_polytree

from ..gaussian_oracles import DenseModel
from ..oracles import joint_distribution

KINDS = [PolytreeEstimator, PolytreeClassifier, PolytreeImputer]


def fitted(seed):
    """An estimator, and every joint state with its probability. Odd seeds fall into parts."""
    df, _ = make_polytree(600, 6, max_parents=3, n_states=3, random_state=seed)
    if seed % 2:
        df[["x0", "x1"]] = make_polytree(600, 2, n_states=3, random_state=99)[0]
    kind = KINDS[seed % 3]
    X = df.drop(columns="x5") if kind is PolytreeClassifier else df
    estimator = kind(max_parents=3, scoring_method="aic").fit(X, df["x5"])
    joint = joint_distribution(model := estimator.to_pgmpy())
    return estimator, pd.DataFrame(list(joint), columns=list(model.nodes)).assign(
        p=list(joint.values())
    )


def random_evidence(seed):
    """A dict with each kind of evidence, and the likelihood that it stands for."""
    random = np.random.default_rng(seed)
    soft = random.random(3)
    kinds = [
        (1, [0, 1, 0]),
        ([0, 2], [1, 0, 1]),
        ({1, 2}, [0, 1, 1]),
        (slice(None, 1), [1, 1, 0]),
        (pd.Interval(0, 2), [0, 1, 1]),
        (dict(enumerate(soft)), soft),
        ({0: 2, 2: 6}, [1, 0, 3]),
    ]
    columns = [f"x{at}" for at in random.permutation(6)[: random.integers(5)]]
    picked = [kinds[at] for at in random.integers(len(kinds), size=len(columns))]
    return ({c: each[part] for c, each in zip(columns, picked, strict=True)} for part in (0, 1))


def conditioned(joint, likelihoods):
    weight = joint["p"].copy()
    for column, likelihood in likelihoods.items():
        weight *= np.take(likelihood, joint[column])
    return joint.assign(p=weight / weight.sum())


@pytest.mark.parametrize("seed", range(6))
def test_a_dict_of_any_evidence(seed):
    estimator, joint = fitted(seed)
    for trial in range(4):
        evidence, likelihoods = random_evidence(100 * seed + trial)
        given = conditioned(joint, likelihoods)
        for column in joint.columns[:-1]:
            np.testing.assert_allclose(
                estimator.query(column, evidence), given.groupby(column)["p"].sum(), atol=1e-12
            )
            assert estimator.expectation(column, evidence) == pytest.approx(
                given["p"] @ given[column]
            )
        several = [f"x{at}" for at in np.random.default_rng(trial).permutation(6)[: 1 + trial % 4]]
        found, expected = estimator.query(several, evidence), given.groupby(several)["p"].sum()
        np.testing.assert_allclose(found, expected, atol=1e-12)
        assert (found.index.names, found.index.nlevels) == (several, len(several))
        best = estimator.most_probable(evidence)
        assert given.loc[(given[best.index] == best).all(axis=1), "p"].item() == pytest.approx(
            given["p"].max()
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_frame_gives_what_its_rows_give(seed):
    estimator, joint = fitted(seed)
    rows = joint.drop(columns="p").sample(8, random_state=seed)
    rows = rows.mask(np.random.default_rng(seed).random(rows.shape) < 0.5).iloc[:, ::-1]
    pair, means = estimator.query(["x5", "x1"], rows), estimator.expectation("x2", rows)
    best = estimator.most_probable(rows)
    for name, row in rows.iterrows():
        np.testing.assert_allclose(
            pair.loc[name], estimator.query(["x5", "x1"], row.drop(["x5", "x1"]))
        )
        assert means[name] == pytest.approx(estimator.expectation("x2", row.drop("x2")))
        assert best.loc[name].tolist() == estimator.most_probable(row).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_pgmpy_agrees(seed):
    estimator, _ = fitted(seed)
    peer, soft = VariableElimination(estimator.to_pgmpy()), [0.2, 0.5, 0.9]
    virtual = TabularCPD("x3", 3, np.reshape(soft, (3, 1)), state_names={"x3": [0, 1, 2]})
    best = peer.map_query(["x0", "x1", "x2", "x3", "x5"], {"x4": 1}, show_progress=False)
    assert estimator.most_probable({"x4": 1}).to_dict() == {**best, "x4": 1}
    expected = peer.query(["x0", "x5"], {"x4": 1}, [virtual], show_progress=False)
    found = estimator.query(expected.variables, {"x4": 1, "x3": dict(enumerate(soft))})
    np.testing.assert_allclose(found, expected.values.ravel())


def test_samples_follow_sets_and_likelihoods():
    estimator, joint = fitted(0)
    sample = estimator.sample(40_000, {"x0": [0, 2], "x3": {0: 1, 1: 3}}, 0)
    given = conditioned(joint, {"x0": [1, 0, 1], "x3": [1, 3, 0]})
    np.testing.assert_allclose(sample.mean(), given["p"] @ given[sample.columns], atol=0.02)


@pytest.mark.parametrize("is_classifier", [False, True])
def test_questions_to_a_mixed_network(is_classifier):
    df, _ = make_polytree(300, 7, continuous=0.5, random_state=4)
    (name, other, third), numbers = df.select_dtypes(int), list(df.select_dtypes(float))
    estimator = PolytreeEstimator(continuous="auto", alpha=0).fit(df)
    parents = estimator.parents_
    if is_classifier:
        estimator = PolytreeClassifier(continuous="auto", alpha=0).fit(
            df.drop(columns=name), df[name]
        )
        parents = {name: (), **{child: (name, *own) for child, own in estimator.parents_.items()}}
    dense = DenseModel(df, parents, 0)
    frame = conditioned(dense.given({numbers[0]: 0.5})[1], {other: [1, 4]})
    evidence = {numbers[0]: 0.5, other: {0: 1, 1: 4}}
    np.testing.assert_allclose(
        estimator.query([third, name], evidence), frame.groupby([third, name])["p"].sum()
    )
    best = estimator.most_probable(evidence)
    assert best[name] == dense.posterior(name, frame).argmax()
    for column in numbers[1:]:
        expected = dense.posterior(column, frame)
        np.testing.assert_allclose(estimator.query(column, evidence), expected, atol=1e-7)
        assert [best[column], estimator.expectation(column, evidence)] == pytest.approx(
            [expected[0]] * 2
        )


@pytest.fixture
def people():
    random = np.random.default_rng(0)
    age = random.integers(18, 90, 3000)
    return pd.DataFrame(
        {
            "age": age,
            "income": random.lognormal(10, 0.5, 3000),
            "born": pd.Timestamp("2020-01-01") - pd.to_timedelta(365 * age, "D"),
            "retired": np.where(age > 64, "yes", "no"),
            "level": pd.Categorical.from_codes(age // 35, ["low", "mid", "high"], ordered=True),
            "band": pd.cut(age, [0, 40, 60, 100]),
            "town": np.minimum(random.geometric(0.3, 3000), 12).astype(str),
            "kids": pd.Series(age % 3).mask(age > 70),
        }
    )


@pytest.mark.parametrize(
    ("column", "value", "holds"),
    [
        ("age", slice(61, None), lambda age: age > 60),
        ("age", pd.Interval(30, 50, "neither"), lambda age: (age > 30) & (age < 50)),
        ("age", slice(29.5, 30.5), lambda age: age == 30),
        ("age", [20, 21, 70], lambda age: age.isin([20, 21, 70])),
        ("income", slice(15_000, 40_000), lambda income: income.between(15_000, 40_000)),
        ("born", slice("1990-01-01", None), lambda born: born >= "1990-01-01"),
        ("level", slice("mid", None), lambda level: level >= "mid"),
        ("band", slice(40, None), lambda band: band.cat.codes > 0),
        ("town", ["1", "9"], lambda town: town.isin(["1", "9"])),
        ("kids", [None, 2], lambda kids: kids.isna() | (kids == 2)),
        ("kids", slice(1, None), lambda kids: kids >= 1),
    ],
)
def test_a_cut_state_counts_by_its_rows_inside(people, column, value, holds):
    estimator = PolytreeEstimator(alpha=0, max_states=5).fit(people)
    inside, evidence = people[holds(people[column])], {column: value}
    shares = estimator.discretize(inside)[column].value_counts(normalize=True)
    expected = shares.reindex(estimator.states_[column], fill_value=0)
    np.testing.assert_allclose(estimator.query(column, evidence), expected, atol=0.003)
    for spread in (False, True):
        assert holds(estimator.sample(200, evidence, 0, spread=spread)[column]).all()
    if column in ("age", "income"):
        assert estimator.expectation(column, evidence) == pytest.approx(inside[column].mean(), 1e-3)


def test_a_range_may_end_in_the_names_of_bins(people):
    estimator = PolytreeEstimator().fit(people)
    by_range, by_list = ({"age": each} for each in (slice("bin_1", "bin_2"), ["bin_1", "bin_2"]))
    np.testing.assert_allclose(
        estimator.query("retired", by_range), estimator.query("retired", by_list)
    )


def test_a_label_wins_over_other_readings():
    df = pd.DataFrame({"x": [(1, 2), 1, 2, frozenset({1}), pd.Interval(0, 3)]})
    estimator = PolytreeEstimator().fit(df)
    assert all(estimator.query("x", {"x": label}).max() == 1 for label in df["x"])


def test_expectations_are_in_the_columns_own_unit(people):
    estimator = PolytreeEstimator(alpha=0).fit(people)
    for column in ("age", "income", "kids"):
        assert estimator.expectation(column) == pytest.approx(people[column].mean())
    assert abs(estimator.expectation("born") - people["born"].mean()) < pd.Timedelta(1, "s")
    assert estimator.expectation("age", {"age": 33}) == 33
    means = estimator.expectation("born", people[["age"]][5:8])
    assert (means.dtype.kind, means.name, means.index.tolist()) == ("M", "born", [5, 6, 7])


def test_a_missing_cell_may_be_unknown_and_not_a_state(people):
    estimator, blank = PolytreeEstimator().fit(people), pd.DataFrame({"kids": [np.nan]})
    assert estimator.query("retired", blank).loc[0, "yes"] > 0.7
    for evidence in ({"kids": None}, blank):
        found = estimator.query("retired", evidence, missing_as="unknown")
        np.testing.assert_allclose(np.ravel(found), estimator.query("retired"))
    assert estimator.expectation("age", blank, missing_as="unknown")[0] == pytest.approx(
        estimator.expectation("age")
    )
    assert estimator.most_probable(blank)["kids"].isna().all()


def test_the_likeliest_rows_keep_their_known_cells(people):
    for continuous in (None, "auto"):
        estimator, rows = (
            PolytreeEstimator(max_states=5, continuous=continuous).fit(people),
            people[40:70],
        )
        pd.testing.assert_frame_equal(estimator.most_probable(rows), rows)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda e: e.query("retired", {"town": []}), "'town' is empty.*Its states are"),
        (
            lambda e: e.query("retired", {"age": slice(50, 40)}),
            r"none of the.*'age'.*'bin_0' for \[18, 3",
        ),
        (lambda e: e.query("retired", {"age": slice(200, None)}), "none of the values.*'age'"),
        (lambda e: e.query("retired", {"age": slice(1, 50, 2)}), "'age' takes no step"),
        (lambda e: e.query("retired", {"age": slice("old", None)}), "'age' ends in a number"),
        (lambda e: e.query("retired", {"age": "old"}), r"'age' has no state 'old'.*'bin_4' for \["),
        (lambda e: e.query("retired", {"town": {"1": -1}}), "'town' gives '1' the number -1"),
        (lambda e: e.query("retired", {"town": {"1": np.nan}}), "'town'.*finite"),
        (lambda e: e.query("retired", {"town": {"1": 0}}), "'town' is zero for every value"),
        (lambda e: e.query("retired", {"town": ["Atlantis"]}), "'town' has no state 'Atlantis'"),
        (lambda e: e.query("age", {"retired": slice("no", "yes")}), "'retired' has no order.*list"),
        (
            lambda e: e.query("age", {"income": (0, 1)}),
            "'income' is continuous.*single number",
        ),
        (lambda e: e.query("age", {"income": [1, 2]}), "'income' is continuous.*single number"),
        (lambda e: e.query(["age", "town", "age"]), "'age' is named twice"),
        (lambda e: e.query(["age", "income"]), "'income' is continuous.*alone"),
        (lambda e: e.query([]), "empty"),
        (lambda e: e.query("retired", {"age": (20, 60)}), r"'age'.*range as slice\(low, high\)"),
        (lambda e: e.expectation(["age", "kids"]), "One column is needed"),
        (lambda e: e.query("age", missing_as="drop"), "missing_as must be one of"),
        (lambda e: e.expectation("retired"), "'retired' holds labels.*numbers or times"),
        (lambda e: e.expectation("kids", {"kids": None}), "'kids' is always missing"),
        (lambda e: e.query(["town", "kids"], {"age": 20, "level": ["high"]}), "probability zero"),
        (lambda e: e.most_probable({"age": 20, "level": "high"}), "probability zero"),
        (lambda e: e.discretize({"age": slice(3, 50)}), "single value for column 'age'"),
    ],
)
def test_bad_questions(people, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(PolytreeEstimator(alpha=0, continuous=["income"]).fit(people))


def test_a_joint_posterior_has_a_limit():
    df, _ = make_polytree(50, 21, random_state=0)
    with pytest.raises(ValueError, match=r"'x0', .*2,097,152 cells.*1,000,000.*fewer columns"):
        PolytreeEstimator().fit(df).query(list(df))
