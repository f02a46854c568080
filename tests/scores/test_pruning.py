"""No parent set is dropped without a proof.

Each bound is tried where it is tight: on a child that its parents determine, at the penalty at
which they only just beat their subsets.
"""

import itertools
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

from skpolytree import local_scores
from skpolytree._fitting import (
    Parameters,
    constraints_for,
    encode_training_table,
    score_for,
    smoothing_for,
)
from skpolytree._scores import table_source
from skpolytree._scores._counts import _larger_sets, _two_parents
from skpolytree._scores._enumeration import _enumerator
from skpolytree._solvers._branch_and_cut._rows import Duals, ParityCuts, pack_bits
from skpolytree._utils._runtime import Runtime

from ..gaussian_oracles import gaussian_score, is_continuous, on_scales
from ..generators import dependent_table, mixed_table, parity_table
from ..oracles import all_local_scores, local_score, undominated


def determined():
    """Tables in which all other columns together are the best parents of "y"."""
    random = np.random.default_rng(0)

    def grid(*sizes):
        return pd.DataFrame(list(itertools.product(*map(range, sizes))) * 6).add_prefix("d")

    tables = {f"sum of {sizes}": grid(*sizes) for sizes in [(3, 3), (2, 2, 2), (3, 3, 3), (2,) * 5]}
    tables = {
        name: df.assign(y=df.sum(axis=1) % (df["d0"].max() + 1)) for name, df in tables.items()
    }
    tied = grid(3, 3).query("d0 != d1")
    tables["pair"] = tied.assign(y=3 * tied["d0"] + tied["d1"])
    noisy = pd.concat(
        [tables["pair"].assign(y=lambda df, at=at: df["y"] + 9 * at) for at in (0, 1)]
    )
    tables["pair and noise"] = noisy
    for n_labels in (2, 3):
        df = grid(*[2] * n_labels)
        tables[f"constant given {n_labels} labels"] = df.assign(y=df.sum(axis=1) % 2 * 1.0)
    df = grid(2).assign(c=random.normal(size=12))
    tables["a label and a number"] = df.assign(y=df["c"] * (2 * df["d0"] - 1))
    for n_numbers in (2, 3, 5):
        df = pd.DataFrame(random.normal(size=(40, n_numbers))).add_prefix("c")
        tables[f"sum of {n_numbers} numbers"] = df.assign(y=df.sum(axis=1))
        tables[f"noisy sum of {n_numbers}"] = df.assign(
            y=df.sum(axis=1) + random.normal(0, 0.5, 40)
        )
    return tables


DETERMINED = determined()


@pytest.mark.parametrize(
    ("name", "n_copies"),
    [
        (name, n_copies)
        for name, df in DETERMINED.items()
        for n_copies in ([None, 1, 4, 12] if is_continuous(df, "y") else [None])
    ],
)
def test_a_set_that_only_just_wins_is_listed(name, n_copies, monkeypatch):
    """With copies of the table, the columns have scales: the pseudo-row fades as groups grow."""
    df = pd.concat([DETERMINED[name]] * (n_copies or 1))
    df = df[["y", *df.columns[:-1]]]
    parents = tuple(df.columns[1:])
    continuous = list(df.select_dtypes(float))
    score = gaussian_score if is_continuous(df, "y") else local_score
    if n_copies:
        continuous = dict.fromkeys(continuous, "linear")
        score = partial(gaussian_score, rounding=on_scales(df, continuous)[1])

    def at_penalties_0_and_1(subset):
        return np.array([score(df, "y", subset, "aic", penalty=penalty) for penalty in (0, 1)])

    with_all = at_penalties_0_and_1(parents)
    penalty_of_tie = {}
    for size in range(len(parents)):
        for subset in itertools.combinations(parents, size):
            lead_at_0, lead_at_1 = with_all - at_penalties_0_and_1(subset)
            penalty_of_tie[subset] = lead_at_0 / (lead_at_0 - lead_at_1)

    for way in ["at once", "without limit", "one required", "grown"]:
        required = parents[-1:] if way == "one required" else ()
        critical = min(tie for s, tie in penalty_of_tie.items() if set(s) >= set(required))
        if way == "grown":
            monkeypatch.setattr(_larger_sets, "_MOST_BYTES", 0)
        for share, is_listed in [(0.999, True), (1.001, False)]:
            found = local_scores(
                df,
                scoring_method="aic",
                penalty=share * critical,
                max_parents=None if way == "without limit" else len(parents),
                required_edges=[(parent, "y") for parent in required],
                continuous=continuous,
            )
            assert (parents in found.to_dict()["y"]) == is_listed, way


def test_parents_whose_own_required_parents_leave_them_nothing_to_gain():
    coins = pd.DataFrame(list(itertools.product([0, 1], repeat=3)) * 20)
    df = pd.concat([coins.add_prefix("a"), coins.add_prefix("b")], axis=1)
    df.insert(0, "y", coins.sum(axis=1) % 2)
    required, penalty = [(f"a{at}", f"b{at}") for at in range(3)], 0.99 * 160 * math.log(2) / 7
    found = local_scores(
        df, scoring_method="aic", penalty=penalty, max_parents=3, required_edges=required
    )
    assert ("b0", "b1", "b2") in found.to_dict()["y"]


@pytest.mark.parametrize("required", [(), ("c1",), ("x1",)])
def test_a_single_parent_is_no_rival_where_another_is_required(required):
    df = mixed_table(3, 150, 0, 5).join(dependent_table(3, 150))
    df = df.assign(c0=df["c1"] + df["c2"] * df["c1"].std() / df["c2"].std() / 3)
    child = "c0" if required != ("x1",) else "x3"
    found = local_scores(
        df, continuous="auto", penalty=0.2, required_edges=[(each, child) for each in required]
    ).to_dict()[child]
    score = gaussian_score if child == "c0" else local_score
    others = [c for c in df if c != child and is_continuous(df, c) <= is_continuous(df, child)]
    sets = (
        s for n in range(3) for s in itertools.combinations(others, n) if set(s) >= set(required)
    )
    expected = undominated({own: score(df, child, own, penalty=0.2) for own in sets})
    assert {own for own, value in found.items() if value > -math.inf} == set(expected)


@pytest.mark.parametrize("weight", [0.01, 0.1, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("seed", range(4))
def test_bdeu_without_a_limit_on_parents(seed, weight):
    df = dependent_table(seed, 24, [2] * 6, noise=0.0)
    weights = weight * (
        np.random.default_rng(seed).uniform(0.5, 1.5, 24) if weight < 1 else np.ones(24)
    )
    weights *= max(1, 1.1 / weights.sum())
    found = local_scores(df, scoring_method="bdeu", max_parents=None, sample_weight=weights)
    for child, sets in all_local_scores(df, 5, "bdeu", weights=weights).items():
        assert found.to_dict()[child] == pytest.approx(undominated(sets))


@pytest.mark.parametrize(("seed", "method"), [(0, "aic"), (1, "aic"), (2, "aic"), (0, "bdeu")])
def test_many_states_of_which_most_triples_are_hopeless(seed, method):
    df = dependent_table(seed, 3000, [3, 3, 4, 4, 5, 5, 6, 7, 7, 9], noise=0.05)
    random = np.random.default_rng(seed)
    for column in df.columns[::3]:  # these say little, for all their states
        df[column] = df[column].where(random.random(3000) < 0.03, 0)
    options = {"penalty": 4.0} if method == "aic" else {}
    found = local_scores(df, scoring_method=method, **options).to_dict()
    for child, sets in all_local_scores(df, 2, method, **options).items():
        assert found[child] == pytest.approx(undominated(sets))


def source_of(df, max_parents, continuous="auto"):
    parameters = Parameters(
        scoring_method="aic", equivalent_sample_size=1, penalty=0.5, max_parents=max_parents,
        children=None, required_edges=None, forbidden_edges=None, continuous=continuous, n_bins=5,
        max_states=100, n_jobs=None, verbose=False,
    )  # fmt: skip
    encoded = encode_training_table(df, None, parameters)
    score, constraints = score_for(encoded, parameters), constraints_for(encoded, parameters)
    smoothing = smoothing_for(encoded, parameters)
    return table_source(encoded.rows, None, encoded.encoder.units, score, constraints, smoothing)


@pytest.mark.parametrize("max_parents", [2, 3, None])
@pytest.mark.parametrize(
    ("seed", "continuous"),
    [(0, "auto"), (1, "auto"), (3, "auto"), (2, "adaptive")],
)
def test_a_scan_bounds_all_that_it_leaves_out(seed, continuous, max_parents):
    df = parity_table(seed) if seed % 2 else mixed_table(seed, 150, 3, 5)
    if seed % 2 == 0:  # densities far above 1
        df = df.assign(copy=df["c0"] + df["c1"])
    source, runtime = source_of(df, max_parents, continuous), Runtime()
    random, n, everything = np.random.default_rng(seed), df.shape[1], source.everything(runtime)
    assert (everything.gain <= source.outline.most_gain[everything.child]).all()
    duals = Duals.of(
        random.uniform(0, 100, n), pack_bits(random.random((5, n)) < 0.7), random.uniform(0, 40, 5)
    )
    values = duals.reduced_gains(everything, -math.inf)
    floors = [-math.inf, *np.quantile(values, [0.5, 0.9]), values.max() - 1e-3]
    for capacity, floor, depth in itertools.product([1, 5, 10_000], floors, [2, 3, 9]):
        scan = source.scan(runtime, duals, capacity, floor, depth)
        is_left_out = ~np.isin(everything.fingerprints(), scan.families.fingerprints())
        assert (values[is_left_out] <= scan.floor + 1e-7).all()


@pytest.mark.parametrize("n_cuts", [0, 2])
@pytest.mark.parametrize("capacity", [1, 8])
def test_triples_that_cannot_pay_their_price(capacity, n_cuts, monkeypatch):
    """Every column is determined by any two others, so the entropies bound each gain exactly."""
    monkeypatch.setattr(_two_parents, "SETS_PER_BLOCK", 1)
    monkeypatch.setattr(_enumerator, "SETS_PER_BLOCK", 1)
    a, b = np.array(list(itertools.product(range(7), repeat=2)) * 30).T
    df = pd.DataFrame({f"x{slope}": (a + slope * b) % 7 for slope in range(7)}).astype("category")
    source, runtime, random = source_of(df, 2), Runtime(), np.random.default_rng(0)
    everything = source.everything(runtime)
    assert len(everything) == 105
    for _ in range(30):
        sets = pack_bits(random.random((6, 7)) < random.uniform(0.3, 0.9))
        cuts = ParityCuts(random.random((n_cuts, 7)) < 0.5, random.random((n_cuts, 6)) < 0.5)
        prices, rewards = random.uniform(0, 20, 6), random.uniform(0, 20, n_cuts)
        duals = Duals.of(random.uniform(0, 40, 7), sets, prices, cuts, rewards)
        best = np.sort(duals.reduced_gains(everything, -math.inf))[-capacity:]
        scan = source.scan(runtime, duals, capacity, -math.inf, 2)
        assert np.sort(duals.reduced_gains(scan.families, -math.inf)) == pytest.approx(best)
        assert scan.floor == pytest.approx(best[0])


@pytest.mark.parametrize("n_cuts", [0, 2])
@pytest.mark.parametrize("seed", range(4))
def test_a_later_scan_skips_only_what_the_earlier_ceilings_rule_out(seed, n_cuts, monkeypatch):
    """Prices rise and fall between scans, and each floor is the reduced gain of some family."""
    rule_out, n_ruled_out = _two_parents._rule_out_by_ceilings, []

    def counting(bounds, earlier, triples):
        before = np.isneginf(triples.scores[triples.origin[0] :]).sum()
        rule_out(bounds, earlier, triples)
        n_ruled_out.append(np.isneginf(triples.scores[triples.origin[0] :]).sum() - before)

    monkeypatch.setattr(_two_parents, "_rule_out_by_ceilings", counting)
    df = dependent_table(seed, 300, [2, 2, 3, 3, 3, 4, 4, 3, 3, 4])
    random, runtime, source = np.random.default_rng(seed), Runtime(), source_of(df, 2)
    everything = source_of(df, 2).everything(runtime)
    for _ in range(25):
        sets = pack_bits(random.random((6, 10)) < random.uniform(0.3, 0.9))
        cuts = ParityCuts(random.random((n_cuts, 10)) < 0.5, random.random((n_cuts, 6)) < 0.5)
        prices, rewards = random.uniform(0, 5, 6), random.uniform(0, 5, n_cuts)
        duals = Duals.of(random.uniform(0, 8, 10), sets, prices, cuts, rewards)
        values = duals.reduced_gains(everything, -math.inf)
        scan = source.scan(runtime, duals, 10, np.sort(values)[-random.integers(1, 30)], 2)
        is_left_out = ~np.isin(everything.fingerprints(), scan.families.fingerprints())
        assert (values[is_left_out] <= scan.floor + 1e-9).all()
    assert sum(n_ruled_out) > 100
