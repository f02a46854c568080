"""Held-out log-likelihood, beside the Chow-Liu forest and a greedy general network."""

import numpy as np
import pandas as pd
from heuristics import SAMPLES, greedy_learner
from measuring import N_THREADS, print_table, read_labels

from skpolytree import PolytreeEstimator


def _held_out(train, test, max_parents):
    return PolytreeEstimator(max_parents=max_parents, n_jobs=N_THREADS).fit(train).score(test)


def held_out_greedy(train, test):
    """pyAgrum's graph, with the same pseudo-count of 1 in its tables."""
    learner = greedy_learner(train)
    graph, total = learner.learnDAG(), 0.0
    for child in graph.nodes():
        family = [learner.nameFromId(node) for node in (*graph.parents(child), child)]
        counts = np.ones([len(train[name].cat.categories) for name in family])
        np.add.at(counts, tuple(train[name].cat.codes for name in family), 1)
        table = counts / counts.sum(axis=-1, keepdims=True)
        total += np.log(table[tuple(test[name].cat.codes for name in family)]).mean()
    return float(total)


def _density_row(path):
    binary = pd.CategoricalDtype([0, 1])
    train = pd.read_csv(path).astype(binary)
    test = pd.read_csv(str(path).replace(".train.", ".test.")).astype(binary)
    tree, polytree = (_held_out(train, test, max_parents) for max_parents in (1, 2))
    return [path.name.split(".")[0], f"{tree:.3f}", f"{polytree:.3f}", f"{polytree - tree:+.3f}"]


def _sample_row(path):
    df = read_labels(path)
    train, test = df[:4000], df[4000:]
    scores = [_held_out(train, test, 1), _held_out(train, test, 2), held_out_greedy(train, test)]
    return [path.name.split(".")[0], *(f"{score:.3f}" for score in scores)]


def run(data):
    print_table(
        "Mean log-likelihood of the test split",
        ["table", "Chow-Liu", "polytree", "difference"],
        map(_density_row, sorted((data / "density").glob("*.train.csv.gz"))),
    )
    print_table(
        "Mean log-likelihood of the last 1,000 rows, fitted on the first 4,000",
        ["table", "Chow-Liu", "polytree", "pyAgrum"],
        (_sample_row(data / "samples" / f"{name}.csv.gz") for name in SAMPLES),
    )
