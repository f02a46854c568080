"""Tables that would not fit in memory, from Parquet files."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import N_THREADS, in_new_process, megabytes, print_table, read_labels, timed

from skpolytree import PolytreeEstimator, warm_up

ROWS_PER_FILE = 250_000
SIZES = [5_000_000]


def _write(data, folder, n_rows):
    """Rows drawn from the polytree of alarm, as text, and a column of prices."""
    model = PolytreeEstimator().fit(read_labels(data / "samples" / "alarm.csv.gz"))
    for part in range(len(list(folder.iterdir())), n_rows // ROWS_PER_FILE):
        df = model.sample(ROWS_PER_FILE, random_state=part)
        df["price"] = np.random.default_rng(part).lognormal(3, 1, len(df)).round(2)
        df.to_parquet(folder / f"{part:04}.parquet", index=False, store_schema=False)


def _scan(library, folder):
    if library == "polars":
        import polars

        return polars.scan_parquet(folder)
    if library == "Dask":
        import dask.dataframe

        return dask.dataframe.read_parquet(folder)
    import duckdb

    return duckdb.read_parquet(str(folder / "*.parquet"))


def fit(library, folder):
    frame = _scan(library, folder)
    seconds, estimator = timed(lambda: PolytreeEstimator(n_jobs=N_THREADS).fit(frame))
    return library, seconds, megabytes(), f"{estimator.structure_score_:.1f}", estimator.optimal_


def _rows(data):
    with tempfile.TemporaryDirectory() as name:
        for n_rows in SIZES:
            in_new_process(_write, data, Path(name), n_rows)
            for library in ("polars", "Dask", "DuckDB"):
                yield n_rows, *in_new_process(fit, library, Path(name))


def run(data):
    in_new_process(warm_up)
    header = ["rows", "library", "fit, s", "peak MB", "score", "proved"]
    print_table("37 columns of text and one of numbers", header, _rows(data))
