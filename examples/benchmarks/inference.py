"""`query` on a frame, beside the row-by-row engines of pgmpy and pyAgrum."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import in_new_process, megabytes_added, print_table, read_labels, side_by_side

from skpolytree import PolytreeEstimator

VARIABLE = "HYPOVOLEMIA"
N_PEER_ROWS = 200


def _evidence(df, n_rows, share_known):
    rows = df.drop(columns=VARIABLE).sample(n_rows, replace=True, random_state=0, ignore_index=True)
    random = np.random.default_rng(0)
    return rows.apply(lambda column: column.where(random.random(n_rows) < share_known))


def _compare(df, share_known):
    import pyagrum
    from pgmpy.inference import VariableElimination

    estimator = PolytreeEstimator().fit(df)
    model, frame = estimator.to_pgmpy(), _evidence(df, 20_000, share_known)
    records = frame[:N_PEER_ROWS].astype(object).to_dict("records")
    cases = [{name: cell for name, cell in row.items() if pd.notna(cell)} for row in records]
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := str(Path(folder) / "model.bif"))
        network = pyagrum.loadBN(path)
    elimination, lazy = VariableElimination(model), pyagrum.LazyPropagation(network)
    lazy.addTarget(VARIABLE)

    def with_pgmpy():
        return [elimination.query([VARIABLE], case, show_progress=False).values for case in cases]

    def with_pyagrum():
        posteriors = []
        for case in cases:
            lazy.setEvidence({name: str(cell) for name, cell in case.items()})
            posteriors.append(lazy.posterior(VARIABLE).tolist())
        return posteriors

    for peer in (with_pgmpy, with_pyagrum):
        np.testing.assert_allclose(
            estimator.query(VARIABLE, frame[:N_PEER_ROWS]), peer(), atol=1e-5
        )
    seconds = side_by_side([lambda: estimator.query(VARIABLE, frame), with_pgmpy, with_pyagrum])
    ours, pgmpy, agrum = (1e6 * np.array(seconds) / [len(frame), len(cases), len(cases)]).tolist()
    return [f"{share_known:.0%}", ours, pgmpy, pgmpy / ours, agrum, agrum / ours]


def _a_million(path):
    df = read_labels(path)
    estimator, frame = PolytreeEstimator().fit(df), _evidence(df, 1_000_000, 0.5)
    estimator.query(VARIABLE, frame[:10])
    return megabytes_added(lambda: estimator.query(VARIABLE, frame))


def run(data):
    path = data / "samples" / "alarm.csv.gz"
    print_table(
        "Microseconds for one row's posterior on alarm",
        ["cells known", "`query`", "pgmpy", "ratio", "pyAgrum", "ratio"],
        (_compare(read_labels(path), share) for share in (0.1, 0.5, 1.0)),
    )
    seconds, megabytes = in_new_process(_a_million, path)
    print(f"\nA million rows take {seconds:.2g} s and {megabytes:.0f} MB beyond the frame.")
