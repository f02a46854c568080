"""The solvers on the same instances."""

from measuring import print_table, read_labels, side_by_side

from skpolytree import PolytreeEstimator


def run(data):
    df = read_labels(data / "samples" / "child.csv.gz")
    (seconds,) = side_by_side([lambda: PolytreeEstimator(solver="dp").fit(df)], n_rounds=1)
    print_table("The dynamic program", ["table", "columns", "fit, s"], [["child", 20, seconds]])
