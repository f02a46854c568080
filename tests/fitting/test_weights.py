import numpy as np
import pytest

from skpolytree import PolytreeEstimator, local_scores

from ..generators import dependent_table
from ..oracles import all_local_scores, undominated


@pytest.mark.parametrize("missing", ["state", "em"])
@pytest.mark.parametrize("seed", range(5))
def test_a_weight_is_a_number_of_repeats(seed, missing):
    random = np.random.default_rng(seed)
    df = dependent_table(seed, 200, [2, 3, 2, 4, 2, 3])
    df["number"] = df["x3"] + random.random(200)
    df["pooled"] = random.geometric(0.4, 200)
    df = df.mask(random.random(df.shape) < 0.05)
    weights = random.integers(4, size=200)
    repeated = df.loc[df.index.repeat(weights)].sample(frac=1, random_state=seed)
    options = {"max_states": 5, "missing": missing}
    weighted = PolytreeEstimator(**options).fit(df, sample_weight=weights)
    plain = PolytreeEstimator(**options).fit(repeated)
    assert (weighted.states_, weighted.edges_) == (plain.states_, plain.edges_)
    assert weighted.bin_edges_["number"].tolist() == plain.bin_edges_["number"].tolist()
    assert weighted.structure_score_ == pytest.approx(plain.structure_score_)
    assert weighted.score(df, sample_weight=weights) == pytest.approx(plain.score(repeated))


@pytest.mark.parametrize("method", ["bic", "bdeu"])
@pytest.mark.parametrize(
    "choices", [np.linspace(0.013, 2.7, 50), [0.25, 0.5, 3], [1, 10**6], [0.1]]
)
def test_weighted_scores_follow_the_naive_formula(method, choices):
    df = dependent_table(1)
    weights = np.random.default_rng(0).choice(choices, len(df))
    scores = local_scores(df, scoring_method=method, max_parents=3, sample_weight=weights).to_dict()
    for child, sets in all_local_scores(df, 3, method, weights=weights).items():
        assert scores[child] == pytest.approx(undominated(sets))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "-1.0 at position 1"),
        ([1, 1, np.nan], "nan at position 2"),
        ([np.inf, 1, 1], "inf at position 0"),
        ([0, 0, 0], "Every sample_weight is zero"),
        ([1, 1], "has 3 rows"),
        (["a", "b", "c"], "must hold numbers"),
        ([1 / 4] * 3, "rescale"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        PolytreeEstimator().fit(dependent_table(0, 3), sample_weight=weights)


@pytest.mark.parametrize("method", ["aic", "bic", "bdeu"])
def test_weights_that_sum_to_one_are_shares(method):
    df, counts = dependent_table(0), np.tile([0.5, 1.5], 150)
    shares, rows = (
        PolytreeEstimator(scoring_method=method).fit(df, sample_weight=w)
        for w in (counts / 300, counts)
    )
    assert (shares.edges_, shares.structure_score_) == (
        rows.edges_,
        pytest.approx(rows.structure_score_),
    )


@pytest.mark.parametrize("method", ["aic", "bdeu"])
def test_a_smaller_sum_warns(method):
    with pytest.warns(UserWarning, match="sums to 0.3 over 300 rows.*rescale"):
        PolytreeEstimator(scoring_method=method).fit(dependent_table(0), sample_weight=0.001)
