"""Finding damaged cells, beside one random forest for each column; and the cost of cell scores."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from measuring import N_THREADS, print_table, side_by_side, timed, with_mean
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import average_precision_score

from skpolytree import PolytreeEstimator, PolytreeMixture
from skpolytree.datasets import make_polytree

TUNED_ON = [
    "tables/adult.csv",
    "mixed/telco.csv.gz",
    "tables/diamonds.csv",
    "tables/penguins.csv",
    "tables/mushroom.csv",
    "numeric/vehicle.csv.gz",
    "numeric/abalone.csv.gz",
    "samples/alarm.csv.gz",
]
OTHERS = [
    "numeric/auto_mpg.csv.gz",
    "numeric/pendigits.csv.gz",
    "numeric/vertebral.csv.gz",
    "tables/soybean.csv",
    "samples/insurance.csv.gz",
]
N_ROWS = 2000
N_SEEDS = {"the tables that settings were tried on": 3, "others": 1}
FOUR_RUNS = {"n_components": 8, "n_runs": 4, "max_iter": 6}
FINDERS = ["default mixture", "four runs", "forests"]
LISTED_SHARE = 0.1  # of the cells; the others tie for the last place
SWAPPED_SHARE = 0.02
WRONG_UNIT_SHARE = 0.005
MOST_LABELS = 10  # a column of numbers with more values holds quantities


def read_rows(path, random):
    """Some rows of a table, without its identifier, and with numbers where it has them."""
    table = pd.read_csv(path, na_values=" ").drop(columns="customerID", errors="ignore")
    return table.sample(min(N_ROWS, len(table)), random_state=random).reset_index(drop=True)


def quantities(table):
    return [name for name in table.select_dtypes("number") if table[name].nunique() > MOST_LABELS]


def swap_cells(table, random):
    """Shuffle some cells of each column among their rows."""
    damaged = table.copy()
    for name in table:
        rows = random.choice(len(table), round(SWAPPED_SHARE * len(table)), replace=False)
        damaged.loc[rows, name] = table[name].to_numpy()[random.permutation(rows)]
    return damaged


def change_units(table, random):
    """Multiply some cells of each column of quantities by 100 or 1,000."""
    damaged = table.astype(dict.fromkeys(quantities(table), float))
    for name in quantities(table):
        rows = random.choice(len(table), round(WRONG_UNIT_SHARE * len(table)), replace=False)
        damaged.loc[rows, name] *= random.choice([100, 1000])
    return damaged


def oddness_by_model(model, table):
    """How odd each cell is by ``odd_cells``, as [row, column], after a fit to the table itself."""
    with warnings.catch_warnings(action="ignore"):  # of the stray cells
        odd = model.fit(table).odd_cells(table, n=round(LISTED_SHARE * table.size))
    oddness = np.zeros(table.shape)
    oddness[odd["row"], table.columns.get_indexer(odd["column"])] = np.arange(len(odd), 0, -1)
    return oddness


def oddness_by_forests(table):
    """log P(cell) - log P(cell | the rest), out of bag, with Gaussian errors for numbers."""
    numbers = quantities(table)
    coded = np.column_stack(
        [table[name] if name in numbers else pd.factorize(table[name])[0] for name in table]
    )
    options = {"oob_score": True, "n_jobs": N_THREADS, "random_state": 0}
    oddness = np.full(table.shape, -1e9)
    for column, name in enumerate(table):
        known = table[name].notna().to_numpy()
        features = np.delete(coded, column, axis=1)[known]
        cells = coded[known, column]
        if name in numbers:
            errors = cells - RandomForestRegressor(**options).fit(features, cells).oob_prediction_
            given_rest = -((errors / errors.std()) ** 2) / 2 - np.log(errors.std())
            alone = -(((cells - cells.mean()) / cells.std()) ** 2) / 2 - np.log(cells.std())
        else:
            _, labels, counts = np.unique(cells, return_inverse=True, return_counts=True)
            votes = RandomForestClassifier(**options).fit(features, labels).oob_decision_function_
            shares = counts[labels] / len(labels)
            given_rest = np.log(0.99 * votes[np.arange(len(labels)), labels] + 0.01 * shares)
            alone = np.log(shares)
        oddness[known, column] = alone - given_rest
    return oddness


def precision(oddness, clean, damaged):
    """The average precision with which the changed cells come first."""
    is_changed = (damaged != clean) & damaged.notna()
    return average_precision_score(is_changed.to_numpy().ravel(), oddness.ravel())


def swapped_figures(path, seed):
    random = np.random.RandomState(seed)
    clean = read_rows(path, random)
    damaged = swap_cells(clean, random)
    polytree = oddness_by_model(PolytreeEstimator(continuous="adaptive"), damaged)
    finders = [
        partial(oddness_by_model, PolytreeMixture()),
        partial(oddness_by_model, PolytreeMixture(**FOUR_RUNS)),
        oddness_by_forests,
    ]
    seconds, oddnesses = zip(*(timed(partial(find, damaged)) for find in finders), strict=True)
    return [*(precision(oddness, clean, damaged) for oddness in (polytree, *oddnesses)), *seconds]


def wrong_unit_figures(clean, random):
    damaged = change_units(clean, random)
    for model in (
        PolytreeEstimator(),
        PolytreeEstimator(continuous="adaptive"),
        PolytreeMixture(**FOUR_RUNS),
    ):
        yield precision(oddness_by_model(model, damaged), clean, damaged)


def impossible_diamonds(data):
    """How many impossible rows there are, and how many have a cell among the first 50."""
    diamonds = pd.read_csv(data / "tables/diamonds.csv")
    sizes = diamonds[["x", "y", "z"]]
    is_impossible = (sizes.min(axis=1) == 0) | (sizes.max(axis=1) > 4 * sizes.min(axis=1))
    models = [
        PolytreeEstimator(continuous="adaptive"),
        PolytreeMixture(),
        PolytreeMixture(**FOUR_RUNS),
    ]
    for name, model in zip(["one polytree", *FINDERS[:2]], models, strict=True):
        with warnings.catch_warnings(action="ignore"):
            rows = model.fit(diamonds).odd_cells(diamonds, n=50)["row"].unique()
        yield name, int(is_impossible.sum()), int(is_impossible[rows].sum())


def costs():
    """The seconds for 10,000 rows of 100 columns, with one gap in each row."""
    for continuous, n_states in ((0.0, 3), (0.0, 10), (0.5, 3), (1.0, 3)):
        table, _ = make_polytree(
            10_000, 100, continuous=continuous, n_states=n_states, random_state=0
        )
        model = PolytreeEstimator(continuous="auto").fit(table)
        gap_columns = np.random.default_rng(0).integers(100, size=(len(table), 1))
        gaps = table.mask(np.arange(100) == gap_columns)
        seconds = side_by_side(
            [partial(method, gaps) for method in (model.score_samples, model.score_cells)]
        )
        yield f"{continuous:.0%}", n_states, *seconds, seconds[1] / seconds[0]


def run(data):
    for title, names in (("the tables that settings were tried on", TUNED_ON), ("others", OTHERS)):
        swapped = {}
        wrong_unit = {}
        for name in names:
            by_seed = [swapped_figures(data / name, seed) for seed in range(N_SEEDS[title])]
            swapped[name] = np.mean(by_seed, axis=0)
            random = np.random.RandomState(0)
            clean = read_rows(data / name, random)
            if quantities(clean):
                wrong_unit[name] = list(wrong_unit_figures(clean, random))
        print_table(
            f"Average precision for swapped cells: {title}",
            ["table", "one polytree", *FINDERS, *(f"{name}, s" for name in FINDERS)],
            with_mean(swapped, ".3f"),
        )
        print_table(
            f"Average precision for cells in the wrong unit: {title}",
            ["table", "one polytree with bins", "one polytree", "four runs"],
            with_mean(wrong_unit, ".3f"),
        )
    print_table("Impossible diamonds", ["model", "rows", "found"], impossible_diamonds(data))
    header = ["continuous", "states", "score_samples, s", "score_cells, s", "ratio"]
    print_table("The cost of cell scores", header, costs())
