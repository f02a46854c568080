"""The filter of continuous triples may let too much through, and never too little."""

import math

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeClassifier, PolytreeEstimator
from skpolytree._fitting import (
    Parameters,
    constraints_for,
    encode_training_table,
    score_for,
    smoothing_for,
)
from skpolytree._scores import ZeroPricer, table_source
from skpolytree._scores._moments import _source, _triple_filter, _two_parents
from skpolytree._solvers import _branch_and_cut
from skpolytree._solvers._branch_and_cut._rows import Duals, pack_bits
from skpolytree._utils._runtime import Runtime

N_ROWS = 60
WEIGHTS = {
    "none": None,
    "uneven": np.random.default_rng(0).lognormal(0, 2, N_ROWS),
    "huge": np.full(N_ROWS, 1e11),
    "tiny": np.full(N_ROWS, 1e-3),
    "extreme": 10.0 ** np.linspace(-30, 9, N_ROWS),
}


def awkward_table(seed):
    """Related numbers with a copy, near-copies of several grades, a sum and a constant."""
    random = np.random.default_rng(seed)
    numbers = random.normal(size=(N_ROWS, 3)) @ random.normal(size=(3, 9))
    df = pd.DataFrame(numbers + random.normal(size=(N_ROWS, 9))).add_prefix("x")
    df["copy"] = -3 * df["x0"]
    for digits in (1, 2, 3, 4, 7):
        df[f"near{digits}"] = df[f"x{digits}"] + random.normal(0, 10.0**-digits, N_ROWS)
    df["sum"] = df["x5"] + df["x6"]
    df["nearly_sum"] = df["x5"] - df["x8"] + random.normal(0, 0.01, N_ROWS)
    return df.assign(constant=1.5)


def source_of(df, weights=None, continuous="all", n_strata=1, **constraints):
    parameters = Parameters(
        **{"children": None, "required_edges": None, "forbidden_edges": None, **constraints},
        scoring_method="aic", equivalent_sample_size=1, penalty=1e-4, max_parents=2,
        continuous=continuous, n_bins=5, max_states=100, n_jobs=None, verbose=False,
    )  # fmt: skip
    encoded = encode_training_table(df, None, parameters)
    rows = encoded.rows
    if n_strata > 1:
        rows = rows.with_variable(np.minimum(np.arange(N_ROWS) // 2, n_strata - 1) ** 2 % n_strata)
    allowed = constraints_for(encoded, parameters)
    score, smoothing = score_for(encoded, parameters), smoothing_for(encoded, parameters)
    return table_source(rows, weights, encoded.encoder.units, score, allowed, smoothing)


@pytest.fixture
def filtering(monkeypatch):
    """Make narrow tables take the filter, and count its calls."""
    calls, filter_triples = [], _two_parents.filter_triples
    monkeypatch.setattr(
        _two_parents, "filter_triples", lambda *given: calls.append(1) or filter_triples(*given)
    )

    def start():
        monkeypatch.setattr(_source, "_FEWEST_DIMS_FILTERED", 3)
        monkeypatch.setattr(_source.MomentSource, "_first_floor", lambda self, floor, depth: floor)
        return calls

    return start


def count_lost(source, seed):
    """Count the families that a scan loses though they lie on or above its floor.

    Each floor is the exact reduced gain of some family, less a few doubles' rounding in its price.
    """
    random, runtime, n = np.random.default_rng(seed), Runtime(), source.outline.n_variables
    with pytest.MonkeyPatch.context() as patch:  # the exact scores of all triples
        patch.setattr(_triple_filter, "ROUNDOFF", 1.0)
        everything = source_of(*source.arguments).everything(runtime)
    everything = everything[everything.n_parents == 2]
    scale = np.median(everything.gain)
    sets = pack_bits(random.random((5, n)) < 0.8)
    duals = Duals.of(scale * random.uniform(-1, 1, n), sets, scale * random.uniform(0, 0.3, 5))
    n_lost = 0
    for pricer in (ZeroPricer(n), duals):
        values = pricer.reduced_gains(everything, -math.inf)
        for floor in random.choice(values, 12):
            listed = source.scan(runtime, pricer, 10**6, floor - 1e-13 * scale, 2).families
            n_lost += np.isin(
                everything.fingerprints()[values >= floor], listed.fingerprints(), invert=True
            ).sum()
    return n_lost


def awkward_source(weights, continuous, n_strata):
    df = awkward_table(n_strata)
    if continuous != "all":
        continuous = dict.fromkeys(df, continuous)
    arguments = (df, WEIGHTS[weights], continuous, n_strata)
    source = source_of(*arguments)
    source.arguments = arguments
    return source


CASES = [(weights, "all", 1) for weights in WEIGHTS]
CASES += [
    ("none", "linear", 1),
    ("huge", "linear", 1),
    ("none", "all", 3),
    ("extreme", "linear", 3),
]


@pytest.mark.parametrize(("weights", "continuous", "n_strata"), CASES)
def test_the_filter_lists_what_growing_the_sets_does(filtering, weights, continuous, n_strata):
    def gains():
        families = awkward_source(weights, continuous, n_strata).everything(Runtime())
        return pd.Series(families.gain, families.fingerprints())

    grown = gains()
    calls = filtering()
    filtered = gains()
    assert calls
    assert filtered.index.is_unique
    # A copy adds only rounding to its original, so either way may list that set or not.
    total_weight = N_ROWS if WEIGHTS[weights] is None else WEIGHTS[weights].sum()
    common = grown.index.intersection(filtered.index)
    assert len(common) > 0.98 * max(len(grown), len(filtered)) > 500
    np.testing.assert_allclose(filtered[common], grown[common], atol=1e-6 * total_weight)


@pytest.mark.parametrize(("weights", "continuous", "n_strata"), CASES)
def test_no_family_on_the_floor_is_lost(filtering, weights, continuous, n_strata):
    filtering()
    assert count_lost(awkward_source(weights, continuous, n_strata), seed=0) == 0


@pytest.mark.parametrize("weights", ["none", "huge"])
def test_without_the_margin_families_are_lost(filtering, monkeypatch, weights):
    filtering()
    monkeypatch.setattr(_triple_filter, "ROUNDOFF", 0.0)
    assert count_lost(awkward_source(weights, "all", n_strata=1), seed=0) > 0


def test_labels_and_constraints_give_the_same_sets(filtering):
    df = awkward_table(0).iloc[:, :9]
    df.insert(3, "side", np.where(df["x0"] > 0, "left", "right"))
    df.insert(0, "third", pd.qcut(df["x4"], 3, labels=list("abc")))
    constraints = {
        "children": [label for label in df if label != "x7"],
        "required_edges": [("x1", "x2")],
        "forbidden_edges": [("x3", "x0"), ("side", "x5"), ("x8", "x6")],
    }

    def listed():
        families = source_of(df, continuous="auto", **constraints).everything(Runtime())
        return dict(zip(families.fingerprints().tolist(), families.gain, strict=True))

    grown = listed()
    calls = filtering()
    assert listed() == pytest.approx(grown, abs=1e-9)
    assert calls


@pytest.mark.parametrize("estimator", [PolytreeEstimator, PolytreeClassifier])
def test_a_wide_table_has_the_optimum_of_the_exact_scan(monkeypatch, estimator):
    random = np.random.default_rng(0)
    X = random.normal(size=(80, 6)) @ random.normal(size=(6, 70)) + random.normal(size=(80, 70))
    y = np.arange(80) % 2
    monkeypatch.setattr(_branch_and_cut, "FIRST_CAPACITY", 400)  # so there are several scans
    monkeypatch.setattr(_two_parents, "_TILES_PER_SAMPLED", 3)
    fits = [estimator(continuous="adaptive", n_jobs=n_jobs).fit(X, y) for n_jobs in (1, 2)]
    monkeypatch.setattr(_source, "_FEWEST_DIMS_FILTERED", 1000)
    exact = estimator(continuous="adaptive").fit(X, y)
    assert fits[0].edges_ == fits[1].edges_
    assert fits[0].optimal_
    assert fits[0].structure_score_ == pytest.approx(exact.structure_score_, abs=1e-7)
