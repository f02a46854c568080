"""How fitting grows with the rows, and how close counting comes to the machine's limit."""

import math

import numba
import numpy as np
from measuring import (
    N_THREADS,
    in_new_process,
    megabytes_added,
    print_table,
    read_labels,
    side_by_side,
)

from skpolytree import PolytreeEstimator, local_scores
from skpolytree._scores import SCORES, TableSource, pack_table, read_constraints, single_linkage
from skpolytree._scores._counts._triples import count_totals
from skpolytree._solvers._branch_and_cut import FIRST_CAPACITY
from skpolytree._solvers._branch_and_cut._rows import Duals
from skpolytree._utils._compile import popcount
from skpolytree._utils._runtime import Clock, Runtime
from skpolytree.datasets import make_polytree


@numba.njit
def _bare_loop(rows, n_repeats):
    """AND and popcount two bit rows again and again, as fast as this machine can."""
    total = 0
    for repeat in range(n_repeats):
        left = rows[repeat % 2]
        right = rows[2]
        for word in range(len(left)):
            total += popcount(left[word] & right[word])
    return total


def _fit_rows(n_rows):
    """Measure the seconds and the added megabytes of a warm fit on this many rows."""
    df, _ = make_polytree(n_rows, 50, n_states=3, random_state=0)
    estimator = PolytreeEstimator(n_jobs=N_THREADS)
    estimator.fit(df[:1000])
    _, megabytes = megabytes_added(lambda: estimator.fit(df))
    return side_by_side([lambda: estimator.fit(df)], n_rounds=3)[0], megabytes


def _speed_up(df):
    """Time the scoring of all two-parent sets on one thread and on two, and give their ratio."""
    table = pack_table(np.array([column.cat.codes for _, column in df.items()]))
    score = SCORES["bic"](len(df), 1.0, 1.0)
    constraints = read_constraints(list(df), 2)

    def scoring(n_jobs):
        source = TableSource(table, score, constraints)
        runtime = Runtime.start(None, n_jobs)
        forest = source.seed(runtime)
        n_columns = df.shape[1]
        duals = Duals.of(
            np.zeros(n_columns), *single_linkage(forest.members, forest.gain, n_columns)
        )
        source.scan(runtime, duals, FIRST_CAPACITY, -np.inf, 2)

    one, two = side_by_side([lambda: scoring(1), lambda: scoring(2)])
    return one, two, one / two


def run(data):
    """Print the three tables. ``data`` is the folder of the reference tables."""
    rows = ([n_rows, *in_new_process(_fit_rows, n_rows)] for n_rows in (100_000, 1_000_000))
    print_table("50 columns of three states", ["rows", "fit, s", "MB beyond the frame"], rows)

    random = np.random.default_rng(0)
    n_rows = 64_000
    n_columns = 400
    n_repeats = 500_000
    coins = random.integers(2, size=(n_rows, n_columns), dtype=np.int8)
    words = random.integers(2**63, size=(3, 1000), dtype=np.uint64)
    table = pack_table(coins.T)
    bare, kernel, scoring = side_by_side(
        [
            lambda: _bare_loop(words, n_repeats),
            lambda: count_totals(table, Clock()),
            lambda: local_scores(coins),
        ]
    )
    rates = {
        "a bare loop over two rows in the first-level cache": 1000 * n_repeats / bare,
        "the counting kernel": math.comb(n_columns, 2) * n_rows / 64 / kernel,
        # Each triple needs one pass over the half of the rows that its first column selects.
        "all of `local_scores`": math.comb(n_columns, 3) * n_rows / 128 / scoring,
    }
    print_table(
        f"One thread on {n_columns} columns of {n_rows:,} coin flips",
        ["", "billion words a second", "share"],
        (
            [name, rate / 1e9, f"{rate / (1000 * n_repeats / bare):.0%}"]
            for name, rate in rates.items()
        ),
    )

    rows = (
        [name, *_speed_up(read_labels(data / f"{name}.csv.gz"))]
        for name in ("samples/pigs", "density/book.train", "samples/link", "density/c20ng.train")
    )
    print_table("Scoring alone", ["table", "one thread, s", "two threads, s", "speed-up"], rows)
