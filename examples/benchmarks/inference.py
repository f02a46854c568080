"""`query` on a frame, beside the row-by-row engines of pgmpy and pyAgrum; a mixture's answers."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import in_new_process, megabytes_added, print_table, read_labels, side_by_side

from skpolytree import PolytreeEstimator, PolytreeMixture

VARIABLE = "HYPOVOLEMIA"
N_PEER_ROWS = 200
N_TRAINING_ROWS = 3000
N_ASKED_ROWS = 1000
N_DICTS = 20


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


def _ask_each(question, cases):
    return [question(target, evidence) for target, evidence in cases]


def _time_mixture(name, mixture, rows, question, target):
    """Milliseconds for each kind of evidence. No two dicts are the same."""
    ask = getattr(mixture, question)
    frame = rows.drop(columns=target)
    records = frame[:N_DICTS].to_dict("records")
    targets = rows.columns if question == "query" else rows.select_dtypes("number").columns
    in_turn = zip(np.resize(targets, N_DICTS), rows[:N_DICTS].to_dict("records"), strict=True)
    kinds = [
        [(target, dict(list(record.items())[:2])) for record in records],
        [(target, record) for record in records],
        [(asked, {key: row[key] for key in row if key != asked}) for asked, row in in_turn],
        [(target, frame)],
        [(target, frame.mask(np.random.default_rng(0).random(frame.shape) < 0.003))],
    ]
    seconds = side_by_side([partial(_ask_each, ask, cases) for cases in kinds])
    milliseconds = (1e3 * np.array(seconds) / list(map(len, kinds))).tolist()
    return [name, f"`{question}` of {target}", *milliseconds]


def _time_mixtures(data):
    n_rows = N_TRAINING_ROWS + N_ASKED_ROWS
    diamonds = pd.read_csv(data / "tables" / "diamonds.csv").sample(n_rows, random_state=0)
    alarm = read_labels(data / "samples" / "alarm.csv.gz").iloc[:n_rows, :10]
    of_price = [("expectation", "price"), ("query", "price")]
    for name, df, continuous, questions in [
        ("diamonds", diamonds, "adaptive", [*of_price, ("query", "cut")]),
        ("diamonds in bins", diamonds, None, of_price),
        ("alarm", alarm, None, [("query", VARIABLE)]),
    ]:
        mixture = PolytreeMixture(48, continuous=continuous, max_iter=3, random_state=0)
        mixture.fit(df[:N_TRAINING_ROWS])
        for question, target in questions:
            yield _time_mixture(name, mixture, df[N_TRAINING_ROWS:], question, target)


def run_mixtures(data):
    header = ["table", "question", "dict of two", "dict of nine", "columns in turn"]
    with warnings.catch_warnings(action="ignore"):  # of so few iterations, and of missing links
        print_table(
            "Milliseconds for an answer from 48 components on ten columns",
            [*header, f"{N_ASKED_ROWS:,} rows", "3% of them with gaps"],
            _time_mixtures(data),
        )


def run(data):
    path = data / "samples" / "alarm.csv.gz"
    print_table(
        "Microseconds for one row's posterior on alarm",
        ["cells known", "`query`", "pgmpy", "ratio", "pyAgrum", "ratio"],
        (_compare(read_labels(path), share) for share in (0.1, 0.5, 1.0)),
    )
    seconds, megabytes = in_new_process(_a_million, path)
    print(f"\nA million rows take {seconds:.2g} s and {megabytes:.0f} MB beyond the frame.")
    run_mixtures(data)
