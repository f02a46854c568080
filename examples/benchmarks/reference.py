"""Every row of a table of reference optima, each in a process of its own."""

import warnings

import pandas as pd
from measuring import N_THREADS, in_new_process, megabytes, print_table, read_labels, timed

from skpolytree import PolytreeEstimator

SHOWN_FROM_COLUMNS = 400


def _fit_rows(path, rows):
    df = read_labels(path)
    PolytreeEstimator(max_parents=3).fit(df.iloc[:500, :12])
    results = []
    for row in rows:
        estimator = PolytreeEstimator(
            scoring_method=row["scoring_method"],
            equivalent_sample_size=row["equivalent_sample_size"],
            max_parents=None if pd.isna(row["max_parents"]) else int(row["max_parents"]),
            children=None if pd.isna(row["children"]) else row["children"].split(),
            n_jobs=N_THREADS,
        )
        if pd.isna(row["optimum"]):
            estimator.set_params(time_limit=60)
        with warnings.catch_warnings(action="ignore"):
            seconds, _ = timed(lambda estimator=estimator: estimator.fit(df))
        score, bound = estimator.structure_score_, estimator.upper_bound_
        agrees = abs(score - row["optimum"]) <= 1e-4 + 1e-9 * abs(row["optimum"])
        results.append(
            {**row, "seconds": seconds, "megabytes": megabytes(), "score": score, "bound": bound}
            | {"proved": estimator.optimal_, "agrees": agrees}
        )
    return results


def _plot(results, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    shown = results[(results["max_parents"] == 2) & results["children"].isna()]
    shown = shown[shown["scoring_method"] == "bic"]
    ax.loglog(shown["columns"], shown["seconds"], "o", markersize=5)
    for row in shown.itertuples():
        if row.name in ("asia", "alarm", "andes", "msnbc", "pigs", "diabetes", "link", "ad"):
            ax.annotate(
                row.name,
                (row.columns, row.seconds),
                (-6, 3),
                textcoords="offset points",
                ha="right",
            )
    ax.set(xlabel="columns", ylabel="seconds for a whole fit")
    ax.set_title("Time to a proved optimum (BIC, at most two parents)")
    ax.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def run(data):
    optima = data.parent / "reference" / "optima.csv"
    if not optima.exists():
        print(f"\nNo reference optima at {optima}.")
        return
    results = pd.DataFrame(
        result
        for name, rows in pd.read_csv(optima).groupby("data", sort=False)
        for result in in_new_process(_fit_rows, data / name, rows.to_dict("records"))
    )
    results["name"] = results["data"].str.extract(r"/([^.]+)")
    known, wide = results["optimum"].notna(), results["columns"] >= SHOWN_FROM_COLUMNS
    print_table(
        "Wide tables",
        ["table", "rows", "columns", "fit, s", "peak MB", "proved"],
        results.loc[
            wide, ["name", "rows", "columns", "seconds", "megabytes", "proved"]
        ].values.tolist(),
    )
    slowest = results[~wide].nlargest(1, "seconds").iloc[0]
    n_proved, median = (
        (results["proved"] & results["agrees"]).sum(),
        results["seconds"][~wide].median(),
    )
    print(
        f"\n{n_proved} of {known.sum()} known optima are proved. Below {SHOWN_FROM_COLUMNS} "
        f"columns the median fit takes {median:.2g} s, and the slowest {slowest['seconds']:.2g} s "
        f"({slowest['name']}, max_parents={slowest['max_parents']:g})."
    )
    for row in results[~known].itertuples():
        proof = "proved" if row.proved else f"no proof, with a gap of {row.bound - row.score:.4g}"
        print(f"{row.name}, time_limit=60: score {row.score:.3f}, {proof}.")
    _plot(results, "scaling.png")
