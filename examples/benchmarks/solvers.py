"""All solvers on the same whole tables, and the FPT solvers on the reference optima."""

import contextlib
import io
import itertools
import re
import warnings

import numpy as np
import pandas as pd
from measuring import N_THREADS, in_new_process, megabytes, print_table, read_labels, timed
from sklearn.exceptions import ConvergenceWarning

from skpolytree import LocalScores, PolytreeEstimator, solve
from skpolytree.datasets import make_polytree

SOLVERS = ["branch-and-cut", "dp", "fpt", "kernel+fpt", "brute-force"]
TIME_LIMIT = 10
# Whole tables, with the most parents that a column may have.
TABLES = [
    ("tables/tic_tac_toe.csv", 2), ("tables/house_votes.csv", 2), ("samples/child.csv.gz", 2),
    ("tables/mushroom.csv", 2), ("tables/soybean.csv", 2), ("samples/alarm.csv.gz", 2),
    ("samples/alarm.csv.gz", 4), ("samples/hailfinder.csv.gz", 2), ("tables/splice.csv", 2),
    ("samples/win95pts.csv.gz", 3), ("density/jester.train.csv.gz", 2),
    ("samples/andes.csv.gz", 2), ("density/book.train.csv.gz", 2), ("samples/link.csv.gz", 2),
]  # fmt: skip
# So many children, with every pair of so many hubs and other variables as a parent set.
RIVALS = [(4, 2, 60), (5, 3, 40), (5, 3, 80), (7, 4, 5)]
PARAMETERISED = ["fpt", "kernel+fpt"]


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


def _total(report, pattern):
    """Add up the numbers that a pattern finds in what verbose has printed."""
    return sum(int(number.replace(",", "")) for number in re.findall(pattern, report))


def _row(name, runs):
    """The seconds of each solver, and what the steps of "fpt" have removed."""
    report = runs["fpt"][1]
    sizes = re.findall(r"pair prices: .* ([\d,]+) parent sets before, ([\d,]+) after", report)
    return [
        name,
        *(seconds for seconds, _ in runs.values()),
        f"{sizes[0][0]} to {sizes[-1][1]}",
        _total(report, r"([\d,]+) merged"),
        _total(report, r"([\d,]+) represented"),
    ]


def _rows(data):
    for path, max_parents in TABLES:
        df = read_labels(data / path)
        runs = {solver: _fit(df, solver=solver, max_parents=max_parents) for solver in SOLVERS}
        name = re.split("[/.]", path)[1]
        yield _row(f"{name}, n={df.shape[1]}, p={max_parents}", runs)
    for shape in RIVALS:
        scores = _rivals(*shape)
        runs = {solver: _solve(scores, solver) for solver in SOLVERS}
        yield _row(f"rivals, n={sum(shape)}, d={shape[0]}, p=2", runs)


def _prove_references(data, rows, solver):
    """For each reference row, the seconds of a fit, or infinity if it has no proof."""
    _warm_up()
    times = []
    for row in rows.itertuples():
        df = read_labels(data / row.data)
        estimator = PolytreeEstimator(
            scoring_method=row.scoring_method,
            equivalent_sample_size=row.equivalent_sample_size,
            max_parents=None if pd.isna(row.max_parents) else int(row.max_parents),
            children=None if pd.isna(row.children) else row.children.split(),
            solver=solver,
            time_limit=60,
            n_jobs=N_THREADS,
        )
        seconds, _ = timed(lambda estimator=estimator, df=df: estimator.fit(df))
        agrees = abs(estimator.structure_score_ - row.optimum) <= 1e-4 + 1e-9 * abs(row.optimum)
        times.append(seconds if agrees and estimator.optimal_ else np.inf)
    return np.array(times), megabytes()


def _reference_rows(data, optima):
    rows = pd.read_csv(optima).query("columns <= 100")
    is_small = ((rows["columns"] <= 40) & (rows["max_parents"] == 2)).to_numpy()
    for solver in PARAMETERISED:
        times, peak = in_new_process(_prove_references, data, rows, solver)
        for name, chosen in [("up to 40 columns, p=2", is_small), ("the others", ~is_small)]:
            proved = f"{np.isfinite(times[chosen]).sum()} of {chosen.sum()}"
            yield [solver, name, proved, np.median(times[chosen]), times[chosen].max(), peak]


def run(data):
    _warm_up()
    header = ["instance", *SOLVERS, "parent sets", "merged", "represented"]
    print_table("Seconds, by solver", header, _rows(data))

    optima = data.parent / "reference" / "optima.csv"
    if optima.exists():
        header = ["solver", "settings", "proved", "median, s", "slowest, s", "peak MB"]
        print_table("Reference optima up to 100 columns", header, _reference_rows(data, optima))
