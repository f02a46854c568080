"""Scores by counting, on tables shaped to reach each way of counting."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.structure_score import AIC, BIC, BDeu

from skpolytree import local_scores
from skpolytree._scores._counts import _larger_sets

from ..generators import dependent_table
from ..oracles import all_local_scores, undominated

TABLES = {
    "binary": lambda: dependent_table(0, 700, [2] * 7),
    "mixed": lambda: dependent_table(1, 500, [5, 2, 3, 1, 9, 2]),
    "many states": lambda: dependent_table(2, 400, [2, 70, 12, 30, 3], noise=0.02),
    "few rows": lambda: dependent_table(3, 12, [3, 4, 2, 5, 2]),
    "repeated rows": lambda: dependent_table(4, 20_000, [2, 2, 3, 2]),
    "long": lambda: dependent_table(5, 17_000, [14, 15, 16, 13]),
}


def assert_same_sets(found, expected):
    for child, sets in expected.items():
        assert found[child] == pytest.approx(undominated(sets), rel=1e-11, abs=1e-9)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("method", ["bic", "bdeu", "aic"])
def test_the_undominated_sets_of_the_naive_formula(table, method, monkeypatch):
    df = TABLES[table]()
    expected = all_local_scores(df, 3, method, ess=2.5, penalty=0.3)
    for max_parents, memory in [(0, 1e9), (1, 1e9), (2, 1e9), (3, 1e9), (3, 0)]:
        monkeypatch.setattr(
            _larger_sets, "_MOST_BYTES", memory
        )  # without it, sets grow child by child
        found = local_scores(
            df,
            scoring_method=method,
            equivalent_sample_size=2.5,
            penalty=0.3,
            max_parents=max_parents,
            n_bins=None,
        )
        allowed = {
            child: {parents: s for parents, s in sets.items() if len(parents) <= max_parents}
            for child, sets in expected.items()
        }
        assert_same_sets(found.to_dict(), allowed)


def test_a_table_with_more_states_than_one_strip_holds():
    df = dependent_table(6, 150, [2] * 9 + [3] * 6 + [5] * 5)
    assert_same_sets(local_scores(df).to_dict(), all_local_scores(df, 2))


@pytest.mark.parametrize(
    ("method", "peer"),
    [("bic-d", BIC), ("aic-d", AIC), ("bdeu", lambda df: BDeu(df, equivalent_sample_size=1))],
)
def test_pgmpy_gives_the_same_scores(method, peer):
    df = dependent_table(0, 2000).astype("category")
    scores = local_scores(df, scoring_method=method).to_dict()
    assert sum(len(parents) == 2 for sets in scores.values() for parents in sets) > 0
    for child, sets in scores.items():
        for parents, score in sets.items():
            assert score == pytest.approx(peer(df).local_score(child, parents), rel=1e-10)


def test_parents_without_any_pairwise_association_are_found():
    bits = np.array([[row >> bit & 1 for bit in range(3)] for row in range(80)])
    df = pd.DataFrame(bits, columns=list("abc")).assign(parity=bits.sum(axis=1) % 2)
    assert list(local_scores(df, max_parents=3).to_dict()["parity"]) == [(), ("a", "b", "c")]
