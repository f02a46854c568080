"""Missing links: whether those reported are real, how often a right model gets any, and the time.

The true networks are read from networks/ in the data folder.
"""

import gzip
import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
from measuring import print_table, read_labels, timed

from skpolytree import MissingLinkWarning, PolytreeEstimator, missing_links
from skpolytree.datasets import make_polytree

ALL_PAIRS = 10**7


def _read_ames(data):
    return pd.read_csv(data / "mixed/ames.csv.gz").drop(columns=["Unnamed: 0", "Order", "PID"])


def _warns(estimator, label, evidence):
    with warnings.catch_warnings(action="error", category=MissingLinkWarning):
        try:
            estimator.query(label, evidence)
        except MissingLinkWarning:
            return True
    return False


def _pairs(links):
    return list(zip(links["first"], links["second"], strict=True))


def _ames_rows(data):
    df = _read_ames(data)
    training = df.sample(frac=0.5, random_state=0)
    estimator = PolytreeEstimator(continuous="adaptive").fit(training)
    held_out = set(_pairs(missing_links(estimator, df.drop(training.index), n=ALL_PAIRS)))
    for n_links in (10, 100, ALL_PAIRS):
        pairs = _pairs(missing_links(estimator, training, n=n_links))
        yield len(pairs), len(held_out.intersection(pairs))


def _question_rows(data):
    telco = pd.read_csv(data / "mixed/telco.csv.gz")
    for df, label, evidence in (
        (_read_ames(data), "SalePrice", {"Gr Liv Area": 900}),
        (telco, "Churn", {"InternetService": "DSL"}),
    ):
        estimator = PolytreeEstimator(continuous="adaptive").fit(df)
        given_all = sum(_warns(estimator, column, df[:50]) for column in df)
        yield label, *evidence, _warns(estimator, label, evidence), f"{given_all} of {df.shape[1]}"


def _false_alarm_rows():
    for continuous in ("adaptive", None):
        n_with_links = 0
        n_with_warnings = 0
        for seed, n_rows in enumerate(np.geomspace(200, 20_000, 50).round().astype(int)):
            df, _ = make_polytree(
                n_rows,
                (8, 15, 30)[seed % 3],
                n_states=(2, 3, 4, 2)[seed % 4],
                continuous=(0, 0.4, 0, 1, 0)[seed % 5],
                random_state=seed,
            )
            estimator = PolytreeEstimator(continuous=continuous).fit(df)
            n_with_links += not missing_links(estimator, df).empty
            n_with_warnings += any(
                _warns(estimator, label, {other: value})
                for label in df
                for other, value in df[:1].drop(columns=label).to_dict("records")[0].items()
            )
        yield f"`{continuous!r}`", n_with_links, n_with_warnings


def _true_ancestors(path):
    """Each variable of a BIF file with its ancestors."""
    graph = nx.DiGraph()
    text = gzip.decompress(path.read_bytes()).decode()
    for family in re.findall(r"probability \((.*?)\)", text):
        child, *parents = re.findall(r"[^\s|,]+", family)
        graph.add_node(child)
        graph.add_edges_from((parent, child) for parent in parents)
    return {variable: {variable, *nx.ancestors(graph, variable)} for variable in graph}


def _network_row(data, name):
    df = read_labels(data / "samples" / f"{name}.csv.gz")
    ancestors = _true_ancestors(data / "networks" / f"{name}.bif.gz")
    pairs = _pairs(missing_links(PolytreeEstimator().fit(df), df, n=ALL_PAIRS))
    # Without evidence, two variables are d-connected exactly if they have an ancestor in common.
    n_dependent = sum(bool(ancestors[first] & ancestors[second]) for first, second in pairs)
    return name, len(pairs), n_dependent


def _time_row(name, df):
    estimator = PolytreeEstimator().fit(df)
    links = missing_links(estimator, df)
    label = links["first"][0]
    evidence = df[[links["second"][0]]].iloc[0].to_dict()
    estimator.query(label)  # loads the machine code
    calls = (
        lambda: estimator.fit(df),
        lambda: estimator.query(label, evidence),
        lambda: estimator.query(label, evidence),
        lambda: pickle.dumps(estimator),
        lambda: missing_links(estimator, df),
    )
    return name, df.shape[1], *(1000 * timed(call)[0] for call in calls)


def run(data):
    warnings.simplefilter("ignore", UserWarning)
    print_table("Links of half of Ames", ["reported", "also in the other half"], _ames_rows(data))
    print_table(
        "Questions on real tables",
        ["asked", "evidence", "warns", "columns that warn given all others"],
        _question_rows(data),
    )
    print_table(
        "Of 50 tables drawn from polytrees",
        ["`continuous`", "report a link", "warn for some pair"],
        _false_alarm_rows(),
    )
    print_table(
        "Samples of known networks",
        ["network", "reported", "dependent in the true network"],
        (_network_row(data, name) for name in ("alarm", "insurance")),
    )
    tables = {"alarm": "samples/alarm.csv.gz", "ad": "density/ad.train.csv.gz"}
    print_table(
        "Milliseconds",
        ["table", "columns", "fit", "first question", "second", "first pickle", "`missing_links`"],
        (_time_row(name, read_labels(data / path)) for name, path in tables.items()),
    )
