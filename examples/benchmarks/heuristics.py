"""A whole fit, beside the heuristics that it replaces."""

import statistics

from measuring import (
    N_THREADS,
    in_new_process,
    megabytes,
    print_table,
    read_labels,
    side_by_side,
    timed,
)

from skpolytree import PolytreeEstimator

SAMPLES = ["alarm", "hepar2", "win95pts", "andes"]


def greedy_learner(df):
    """pyAgrum's greedy hill climbing with BIC and at most two parents."""
    import pyagrum

    learner = pyagrum.BNLearner(df)
    learner.useGreedyHillClimbing()
    learner.useScoreBIC()
    learner.setMaxIndegree(2)
    learner.setNumberOfThreads(N_THREADS)
    return learner


def _peak_of_fit(path):
    PolytreeEstimator(n_jobs=N_THREADS).fit(read_labels(path))
    return megabytes()


def _compare(path, with_tree_search):
    from pgmpy.estimators import TreeSearch

    df = read_labels(path)
    ours, greedy = side_by_side(
        [lambda: PolytreeEstimator(n_jobs=N_THREADS).fit(df), lambda: greedy_learner(df).learnDAG()]
    )
    tree = ["", ""]
    if with_tree_search:
        seconds, _ = timed(lambda: TreeSearch(df, n_jobs=N_THREADS).estimate(show_progress=False))
        tree = [seconds, seconds / ours]
    return [df.shape[1], ours, in_new_process(_peak_of_fit, path), greedy, greedy / ours, *tree]


def run(data):
    rows = [
        [name, *_compare(data / "samples" / f"{name}.csv.gz", name in ("alarm", "win95pts"))]
        for name in SAMPLES
    ]
    mean = statistics.geometric_mean(row[5] for row in rows)
    print_table(
        "Against the heuristics",
        ["table", "columns", "fit, s", "peak MB", "pyAgrum, s", "ratio", "TreeSearch, s", "ratio"],
        [*rows, ["geometric mean", "", "", "", "", mean, "", ""]],
    )
