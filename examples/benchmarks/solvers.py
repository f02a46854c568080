"""All solvers on the same instances, as n, d and p grow."""

import contextlib
import io
import itertools
import re
import warnings

import numpy as np
from measuring import N_THREADS, in_new_process, megabytes, print_table, read_labels, timed
from sklearn.exceptions import ConvergenceWarning

from skpolytree import LocalScores, PolytreeEstimator, solve
from skpolytree.datasets import make_polytree

SOLVERS = ["branch-and-cut", "dp", "fpt", "kernel+fpt", "brute-force"]
TIME_LIMIT = 10
# The first n columns of a table, of which the first d may have up to p parents.
SHAPES = [
    ("nltcs", 7, 7, 2), ("nltcs", 8, 8, 2), ("nltcs", 16, 6, 2), ("nltcs", 16, 7, 2),
    ("accidents", 12, 12, 2), ("accidents", 20, 20, 2), ("accidents", 16, 16, 4),
    ("accidents", 111, 5, 2), ("accidents", 111, 5, 3), ("accidents", 111, 111, 2),
]  # fmt: skip
# So many children, with every pair of so many hubs and other variables as a parent set.
RIVALS = [(4, 2, 60), (5, 3, 40), (5, 3, 80), (7, 4, 5)]
SIX_PLANTS = ["x10", "x17", "x24", "x31", "x38", "x45"]


def _warm_up():
    df, _ = make_polytree(500, 12, random_state=0)
    for solver in SOLVERS:
        PolytreeEstimator(solver=solver, children=list(df)[:3], max_parents=3).fit(df)
        _solve(_rivals(3, 2, 15), solver)
    _fit(df)


def _rivals(n_children, n_hubs, n_others):
    """All children prefer the same few pairs, and only few can have them. So bounds say little."""
    random, pairs = (
        np.random.default_rng(0),
        list(itertools.combinations(range(n_hubs + n_others), 2)),
    )
    return LocalScores.from_dict(
        {
            f"c{at}": {p: random.random() + 2 * (p[1] < n_hubs) for p in pairs}
            for at in range(n_children)
        }
    )


def _run(function):
    """The seconds of a call that says if it has a proof, and what it has reported."""
    try:
        with (
            warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
            contextlib.redirect_stderr(io.StringIO()) as report,
        ):
            seconds, is_optimal = timed(function)
    except ValueError:
        return "refused", ""
    return seconds if is_optimal else f"over {TIME_LIMIT}", report.getvalue()


def _fit(df, **parameters):
    estimator = PolytreeEstimator(
        time_limit=TIME_LIMIT, n_jobs=N_THREADS, verbose=True, **parameters
    )
    return _run(lambda: estimator.fit(df).optimal_)


def _solve(scores, solver):
    return _run(lambda: solve(scores, solver=solver, time_limit=TIME_LIMIT, verbose=True).optimal)


def _shrinking(report, start):
    """The sets before and after, summed over the lines of one kind."""
    lines = re.findall(
        rf"{start}: .*?([\d,]+) par.* before,.* ([\d,]+) (?:parent sets )?after", report
    )
    before, after = (sum(int(line[at].replace(",", "")) for line in lines) for at in (0, 1))
    return f"{before:,} to {after:,}" if after < before else "none"


def _row(name, runs):
    shrinking = _shrinking(runs["fpt"][1], "fpt"), _shrinking(runs["kernel+fpt"][1], "kernel")
    return [name, *(seconds for seconds, _ in runs.values()), *shrinking]


def _rows(data):
    for name, n, d, p in SHAPES:
        df = read_labels(data / "density" / f"{name}.train.csv.gz").iloc[:, :n]
        runs = {
            each: _fit(df, solver=each, children=list(df)[:d], max_parents=p) for each in SOLVERS
        }
        yield _row(f"{name}, n={n}, d={d}, p={p}", runs)
    for shape in RIVALS:
        scores = _rivals(*shape)
        yield _row(
            f"rivals, n={sum(shape)}, d={shape[0]}, p=2",
            {each: _solve(scores, each) for each in SOLVERS},
        )


def _alone(path, parameters):
    _warm_up()
    return _fit(read_labels(path), **parameters)[0], megabytes()


def run(data):
    _warm_up()
    header = ["instance", *SOLVERS, "fpt reduces", "the kernel reduces"]
    print_table("Seconds, by solver", header, _rows(data))

    cases = [
        ("samples/child", {"solver": "dp"}),
        ("samples/child", {"max_parents": None}),
        ("density/plants.train", {"solver": "kernel+fpt", "children": SIX_PLANTS}),
        ("density/plants.train", {"solver": "fpt", "children": SIX_PLANTS}),
        ("density/ad.train", {"solver": "kernel+fpt", "children": SIX_PLANTS[:4]}),
        ("density/ad.train", {"children": SIX_PLANTS[:4]}),
    ]
    rows = (
        [
            name,
            ", ".join(f"{k}={len(v) if k == 'children' else v}" for k, v in parameters.items()),
            *in_new_process(_alone, data / f"{name}.csv.gz", parameters),
        ]
        for name, parameters in cases
    )
    print_table("Single cases", ["table", "setting", "fit, s", "peak MB"], rows)
