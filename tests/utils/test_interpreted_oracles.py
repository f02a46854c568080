"""Some tests against oracles once more, with every kernel run as plain Python.

That is how a user's small work runs, whereas all other tests run the machine code.
"""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from skpolytree._solvers import SOLVERS
from skpolytree._utils._compile import _interpreter

ROOT = Path(__file__).parents[2]

#: For each file, some tests and how many of their first cases to run.
SELECTION = {
    "tests/scores/test_counts.py": {
        "test_the_undominated_sets_of_the_naive_formula": 2,
        "test_parents_without_any_pairwise_association_are_found": 1,
    },
    "tests/scores/test_moments.py": {
        "test_exactly_the_undominated_sets_are_listed": 2,
        "test_the_undominated_sets_on_scales": 2,
    },
    "tests/solvers/test_every_solver.py": {
        "test_fractional_relaxation": len(SOLVERS),
        "test_empty_sets_with_scores_of_their_own": 2,
    },
    "tests/network/test_inference.py": {
        "test_likelihoods_and_posteriors_equal_enumeration": 1,
        "test_completions_are_the_most_probable": 1,
    },
    "tests/network/test_mixed_inference.py": {
        "test_densities_and_posteriors": 3,
        "test_the_imputer_gives_each_cell_its_mean_or_mode": 2,
    },
}


class InterpretedSelection:
    """A plugin for pytest, which keeps only the selection and lets nothing be compiled."""

    def pytest_collection_modifyitems(self, items):
        wanted = {name: n_cases for tests in SELECTION.values() for name, n_cases in tests.items()}
        n_seen = Counter()
        selected = []
        for item in items:
            n_seen[item.originalname] += 1
            if n_seen[item.originalname] <= wanted.get(item.originalname, 0):
                selected.append(item)
        assert wanted.keys() <= n_seen.keys(), "a selected test has been renamed"
        items[:] = selected

    def pytest_runtest_setup(self):
        _interpreter.allowance.most_seconds = _interpreter.allowance._balance = 1e9


def test_the_oracles_agree_with_the_kernels_as_plain_python(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    result = subprocess.run(
        [sys.executable, "-m", __name__],
        cwd=ROOT,
        env={**environment, "NUMBA_CACHE_DIR": str(tmp_path)},  # empty, or its code would be used
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert list(tmp_path.rglob("*.code")) == []  # so nothing fell back on the compiler


if __name__ == "__main__":
    options = ["-q", "-p", "no:cacheprovider", *sys.argv[1:]]
    sys.exit(pytest.main([*options, *SELECTION], plugins=[InterpretedSelection()]))
