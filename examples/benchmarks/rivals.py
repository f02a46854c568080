"""The ten best polytrees and all margins, beside a fresh fit for each arc."""

from measuring import print_table, read_labels, side_by_side, timed

from skpolytree import PolytreeEstimator, best_polytrees, edge_margins


def _row(path):
    df, estimator = read_labels(path), PolytreeEstimator()
    best = PolytreeEstimator().fit(df)
    calls = [lambda: best_polytrees(estimator, df, n_best=10), lambda: edge_margins(estimator, df)]
    ranking, margins = side_by_side(calls, n_rounds=2)
    fresh, rivals = timed(
        lambda: [PolytreeEstimator(forbidden_edges=[arc, arc[::-1]]).fit(df) for arc in best.edges_]
    )
    lost = [best.structure_score_ - rival.structure_score_ for rival in rivals]
    error = float((edge_margins(estimator, df)["margin"] - lost).abs().max())
    return (
        path.name.split(".")[0],
        len(lost),
        ranking,
        margins,
        fresh,
        margins / fresh,
        error < 1e-4,
    )


def run(data):
    print_table(
        "On one thread",
        [
            "table",
            "arcs",
            "ten best, s",
            "all margins, s",
            "fresh fits, s",
            "ratio",
            "same margins",
        ],
        (_row(data / "samples" / f"{name}.csv.gz") for name in ("alarm", "andes")),
    )
