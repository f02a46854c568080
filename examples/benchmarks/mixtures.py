"""Mixtures of polytrees on the twenty density tables, and how their time grows."""

import pandas as pd
from measuring import N_THREADS, in_new_process, megabytes, print_table, timed

from skpolytree import PolytreeEstimator, PolytreeMixture

# Mean test log-likelihoods of mixtures of trees and of ID-SPN, from Rooshenas and Lowd (2014).
PUBLISHED = {
    "nltcs": (-6.01, -6.02), "msnbc": (-6.07, -6.04), "kdd": (-2.13, -2.13),
    "plants": (-12.95, -12.54), "baudio": (-40.08, -39.79), "jester": (-53.08, -52.86),
    "bnetflix": (-56.74, -56.36), "accidents": (-29.63, -26.98), "tretail": (-10.83, -10.85),
    "pumsb_star": (-23.71, -22.40), "dna": (-85.14, -81.21), "kosarek": (-10.62, -10.60),
    "msweb": (-9.85, -9.73), "book": (-34.63, -34.14), "tmovie": (-54.60, -51.51),
    "cwebkb": (-156.86, -151.84), "cr52": (-85.90, -83.35), "c20ng": (-154.24, -151.47),
    "bbc": (-261.84, -248.93), "ad": (-16.02, -19.00),
}  # fmt: skip


def read_split(data, name, split):
    df = pd.read_csv(data / "density" / f"{name}.{split}.csv.gz", dtype="int8")
    return df.astype(pd.CategoricalDtype([0, 1]))


def _density_row(data, name):
    train, test = read_split(data, name, "train"), read_split(data, name, "test")
    PolytreeMixture(2, max_iter=1).fit(train.iloc[:200, :5])  # loads the machine code
    mixture = PolytreeMixture(n_runs=4, n_jobs=N_THREADS)
    seconds, _ = timed(lambda: mixture.fit(train))
    scores = PolytreeEstimator(n_jobs=N_THREADS).fit(train).score(test), mixture.score(test)
    is_proved = all(component.optimal_ for component in mixture.components_)
    figures = (f"{score:.2f}" for score in (*PUBLISHED[name], *scores))
    return name, train.shape[1], *figures, mixture.n_components_, seconds, megabytes(), is_proved


def _growth_rows(data):
    model = PolytreeMixture(8).fit(read_split(data, "plants", "train"))
    for n_rows in (10_000, 100_000):
        df = model.sample(n_rows, random_state=0)
        mixtures = [PolytreeMixture(size, n_jobs=N_THREADS) for size in (8, "auto")]
        seconds = [timed(lambda each=each, df=df: each.fit(df))[0] for each in mixtures]
        yield n_rows, *seconds, mixtures[1].n_components_


def run(data):
    print_table(
        "Mean log-likelihood of the test split; the mixture has four runs",
        [
            "table", "columns", "MT", "ID-SPN", "one polytree", "mixture", "components", "fit, s",
            "peak MB", "all proved",
        ],
        (in_new_process(_density_row, data, name) for name in PUBLISHED),
    )  # fmt: skip
    print_table(
        "One run on rows drawn from eight components of plants",
        ["rows", "8 components, s", '`"auto"`, s', "its components"],
        _growth_rows(data),
    )
