"""All solvers on the same instances, as n, d and p grow."""

import warnings

from measuring import N_THREADS, in_new_process, megabytes, print_table, read_labels, timed
from sklearn.exceptions import ConvergenceWarning

from skpolytree import PolytreeEstimator
from skpolytree.datasets import make_polytree

SOLVERS = ["branch-and-cut", "dp", "fpt", "kernel+fpt", "brute-force"]
TIME_LIMIT = 20
# The first n columns of density/accidents, of which the first d may have up to p parents.
SHAPES = [
    (8, 8, 2), (12, 12, 2), (16, 16, 2), (20, 20, 2), (16, 16, 3), (16, 16, 4),
    (111, 3, 2), (111, 5, 2), (111, 7, 2), (111, 3, 3), (111, 5, 3), (111, 111, 2),
]  # fmt: skip
SIX_PLANTS = ["x10", "x17", "x24", "x31", "x38", "x45"]


def _warm_up():
    df, _ = make_polytree(500, 12, random_state=0)
    for solver in SOLVERS:
        PolytreeEstimator(solver=solver, children=list(df)[:3], max_parents=3).fit(df)


def _seconds(df, **parameters):
    estimator = PolytreeEstimator(time_limit=TIME_LIMIT, n_jobs=N_THREADS, **parameters)
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            seconds, _ = timed(lambda: estimator.fit(df))
    except ValueError:
        return "refused"
    return seconds if estimator.optimal_ else f"over {TIME_LIMIT}"


def _alone(path, parameters):
    _warm_up()
    return _seconds(read_labels(path), **parameters), megabytes()


def run(data):
    _warm_up()
    df = read_labels(data / "density" / "accidents.train.csv.gz")
    rows = (
        [n, d, p]
        + [
            _seconds(df.iloc[:, :n], solver=solver, children=list(df)[:d], max_parents=p)
            for solver in SOLVERS
        ]
        for n, d, p in SHAPES
    )
    print_table("Seconds for a whole fit, by solver", ["n", "d", "p", *SOLVERS], rows)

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
