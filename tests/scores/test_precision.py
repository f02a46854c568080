"""Under any weights there is a right proof, or a warning and none."""

import itertools
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skpolytree import PolytreeClassifier, PolytreeEstimator, local_scores
from skpolytree._scores._counts import _source as counts_source
from skpolytree._scores._moments import _problem
from skpolytree._scores._moments import _source as moments_source
from skpolytree._utils._runtime import Clock, TimeUp

from ..gaussian_oracles import is_continuous, precise_score
from ..generators import dependent_table, mixed_table
from .test_moments import optimum_of

N_ROWS = 20
KINDS = ["discrete", "continuous", "mixed"]


def precise_scores(df, weights, max_parents, given=()):
    """Every parent set under AIC."""
    columns = [column for column in df if column not in given]
    return {
        child: {
            parents: precise_score(df, child, (*parents, *given), weights, 1.0)
            for size in range(max_parents + 1)
            for parents in itertools.combinations([c for c in columns if c != child], size)
            if is_continuous(df, child) or not any(is_continuous(df, c) for c in parents)
        }
        for child in columns
    }


def check_fit(df, weights, max_parents=2, target=None, required=()):
    """Compare a fit with exhaustive search, and return whether it claims a proof."""
    X = df.drop(columns=target or [])
    model = (PolytreeClassifier if target else PolytreeEstimator)(
        scoring_method="aic",
        continuous=[column for column in X if is_continuous(df, column)],
        max_parents=max_parents,
        required_edges=list(required),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model.fit(X, df[target] if target else None, sample_weight=weights)
    assert model.optimal_ != any(each.category is ConvergenceWarning for each in caught)
    counts = weights > 1e-100 * weights.max()  # the others may lie beyond any density
    assert np.isfinite((model.predict_proba if target else model.score_samples)(X[counts])).all()

    scores = precise_scores(df, weights, max_parents or df.shape[1], [target] if target else [])
    for parent, child in required:
        scores[child] = {own: score for own, score in scores[child].items() if parent in own}
    of_target = precise_score(df, target, (), weights, 1.0) if target else 0.0
    optimum = optimum_of(scores) + of_target
    own = sum(scores[child][parents] for child, parents in model.parents_.items()) + of_target
    tolerance = 1e-6 + 1e-7 * weights.sum() * len(scores)
    assert model.upper_bound_ >= optimum - tolerance
    if model.optimal_:
        found = [model.structure_score_, model.upper_bound_, own]
        assert found == pytest.approx([optimum] * 3, rel=0, abs=tolerance)
    return model.optimal_


def lines_within_groups(seed=0):
    d, u = np.arange(N_ROWS) % 2, np.random.default_rng(seed).normal(size=N_ROWS)
    return pd.DataFrame({"d": d, "u": u, "v": u * (1 + d) + d})


def hard_table(random, kind):
    """Copies, sums and constants, overall or within groups. The first row may stand apart."""
    d, e = random.permutation(N_ROWS) % 2, random.permutation(N_ROWS) % 3
    u, v = random.normal(size=(2, N_ROWS))
    labels = [e, d, (d + e) % 2, np.where(random.random(N_ROWS) < 0.2, e, d)]
    numbers = [v, u, u + v, u * (1 + d) + d, np.where(d, u, v), d * 1.0, np.where(d, u, 3), u - e]
    numbers += [u + v / 100, u + (2 * d - 1) * v]
    n_labels = {"discrete": 3, "continuous": 0, "mixed": random.integers(2)}[kind]
    df = pd.DataFrame({"d": np.append(random.choice([d[0], 2]), d[1:])})
    for at in random.permutation(len(labels))[:n_labels]:
        df[f"label{at}"] = labels[at]
    if kind != "discrete":
        df["u"] = np.append(u[0] * random.choice([1, 1e3, 1e8]), u[1:])
        for at in random.permutation(len(numbers))[: 3 - n_labels]:
            df[f"number{at}"] = numbers[at]
    return df


def hard_weights(random):
    tiny, heavy = random.choice([1e-320, 1e-310, 1e-200, 1e-20]), 10.0 ** random.integers(7, 13)
    alike = np.full(N_ROWS, random.choice([tiny, 5, heavy, heavy]))
    return [
        alike,
        np.append(tiny, alike[1:]),
        np.append(2.0, alike[1:]),  # weights that sum to 1 would be shares
        heavy * random.uniform(0.1, 1, N_ROWS),
        random.permutation(np.resize([tiny, 1, heavy, heavy], N_ROWS)),
    ][random.integers(5)]


def check_hard_case(seed):
    random = np.random.default_rng(seed)
    kind, target = KINDS[seed % 3], [None, "d"][seed // 3 % 2]
    df, weights = hard_table(random, kind), hard_weights(random)
    if kind == "continuous" and not target:
        df = df.drop(columns="d")
    required = [tuple(df.columns[-2:])] if random.random() < 0.25 else []
    is_proved = check_fit(df, weights, random.choice([1, 2, 3, None]), target, required)
    assert is_proved or weights.max() >= 1e9


@pytest.mark.parametrize("seed", range(90))
def test_a_proof_is_right_under_any_weights(seed):
    check_hard_case(seed)


@pytest.mark.parametrize("tiny", [1e-300, 1e-310, 5e-324])
def test_a_group_of_next_to_no_weight_hides_no_arc(tiny):
    df = pd.DataFrame({"d": list("aaaabbbbc"), "x": [0, 1, 0, 1, 10, 11, 10, 11, 5.3]})
    estimator = PolytreeEstimator(continuous=["x"]).fit(df, sample_weight=[5] * 8 + [tiny])
    assert estimator.edges_ == [("d", "x")]
    assert estimator.optimal_
    assert estimator.query("x", {"d": "c"})["mean"] == pytest.approx(5.3)


@pytest.mark.parametrize("required", [[], [("u", "v")], [("d", "v")], [("d", "v"), ("u", "v")]])
@pytest.mark.parametrize("weight", [1e8, 1e10, 5e11])
def test_exact_lines_within_heavy_groups_are_proved(weight, required):
    assert check_fit(lines_within_groups(), np.full(N_ROWS, weight), required=required)


@pytest.mark.parametrize("weight", [1e10, 5e11])
def test_exact_lines_within_heavy_classes_are_proved(weight):
    assert check_fit(lines_within_groups(), np.full(N_ROWS, weight), target="d")


@pytest.mark.parametrize("target", [None, "d"])
@pytest.mark.parametrize("weight", [1e14, 1e30, 1e100])
def test_groups_too_heavy_for_the_digits_of_the_numbers_have_no_proof(weight, target):
    assert not check_fit(lines_within_groups(), np.full(N_ROWS, weight), None, target)


def test_without_groups_the_ridge_keeps_a_proof_under_any_weight():
    df = lines_within_groups()[["u", "v"]]
    assert check_fit(df.assign(copy=df["u"]), np.full(N_ROWS, 1e30))


@pytest.mark.parametrize("weight", [1e10, 5e11])
@pytest.mark.parametrize("seed", range(6))
def test_a_ceiling_covers_the_rounding_of_a_heavy_group(seed, weight):
    """All other columns determine "y", at a penalty at which they only just beat their subsets."""
    random, weights = np.random.default_rng(seed), np.full(N_ROWS, weight)
    df = pd.DataFrame(random.normal(size=(N_ROWS, 4))).add_prefix("c")
    df = df.assign(y=df.sum(axis=1) * (-1) ** np.arange(N_ROWS), d=np.arange(N_ROWS) % 2)
    parents = tuple(df.columns.drop("y"))

    def lead(subset, cost):
        return precise_score(df, "y", parents, weights, cost) - precise_score(
            df, "y", subset, weights, cost
        )

    critical = lead((), 0) / 10  # the set has twelve parameters, and the empty one two
    found = local_scores(
        df,
        scoring_method="aic",
        penalty=critical * (1 - 1e-7),
        max_parents=None,
        continuous=list(df.columns[:-1]),
        sample_weight=weights,
    )
    assert parents in found.to_dict()["y"]


@pytest.mark.parametrize("max_parents", [1, 2, 3, None])
def test_a_count_that_is_lost_stops_the_search(max_parents, monkeypatch):
    """Only the tables of the largest sets have a NaN, so it must pass every filter before."""
    tabulate, n_cells = counts_source.tabulate, 2 ** (1 + (max_parents or 5))

    def spoilt(*arguments):
        formula = tabulate(*arguments)
        formula.terms[formula.sizes == n_cells] = math.nan
        return formula

    monkeypatch.setattr(counts_source, "tabulate", spoilt)
    with pytest.raises(ValueError, match="beyond the range of floating point"):
        local_scores(
            dependent_table(0, 300, [2] * 6), scoring_method="bdeu", max_parents=max_parents
        )


@pytest.mark.parametrize("n_discrete", [0, 2])
def test_a_covariance_that_is_lost_never_drops_a_set(n_discrete, monkeypatch):
    """The sets are scored from the rows if the scan has those. Otherwise the search stops."""
    df = mixed_table(0, 100, n_discrete, 4)
    expected = local_scores(df, continuous="auto", max_parents=None).to_dict()
    add_continuous_parent = moments_source.add_continuous_parent

    def spoilt(covariances, members, *others):
        if members.shape[1] > 1:
            covariances = covariances._replace(with_selected=covariances.with_selected * math.nan)
        return add_continuous_parent(covariances, members, *others)

    monkeypatch.setattr(moments_source, "add_continuous_parent", spoilt)
    if n_discrete:
        for child, sets in local_scores(df, continuous="auto", max_parents=None).to_dict().items():
            assert sets == pytest.approx(expected[child])
    else:
        with pytest.raises(ValueError, match="beyond the range of floating point"):
            local_scores(df, continuous="auto")


def test_the_time_limit_is_seen_between_two_fragile_sets(monkeypatch):
    score_from_rows, scored = _problem.score_from_rows, []

    def counted(*arguments):
        scored.append(arguments)
        return score_from_rows(*arguments)

    monkeypatch.setattr(_problem, "score_from_rows", counted)
    monkeypatch.setattr(Clock, "expired", lambda clock: bool(scored))
    df = lines_within_groups()
    X = pd.DataFrame({f"copy{at}": df["u"] for at in range(5)})
    with pytest.warns(ConvergenceWarning, match="The time was up"):
        PolytreeClassifier(continuous="all").fit(X, df["d"], sample_weight=np.full(N_ROWS, 1e10))
    assert len(scored) == 1


def test_a_deadline_stays_in_its_process():
    clock = _problem.LocalClock(Clock(0))
    pickle.loads(pickle.dumps(clock)).check()
    with pytest.raises(TimeUp):
        clock.check()
