"""Slow, plain versions of what the package computes. They share no code with it."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np


def is_polytree(edges):
    skeleton = nx.MultiGraph(list(edges))
    return len(skeleton) == 0 or nx.is_forest(skeleton)


def best_total(scores):
    """The best polytree's score for {child: {parents: score}}, by trying every one."""
    children = list(scores)

    def search(at, component):
        if at == len(children):
            return 0.0
        child, best = children[at], -math.inf
        for parents, score in {(): 0.0, **scores[child]}.items():
            joined = {component.get(member, member) for member in (child, *parents)}
            if score > -math.inf and len(joined) == len(parents) + 1:
                merged = {v: child if c in joined else c for v, c in component.items()}
                merged.update(dict.fromkeys((child, *parents), child))
                best = max(best, score + search(at + 1, merged))
        return best

    return search(0, {})


def local_score(df, child, parents, method="bic", *, ess=1.0, penalty=1.0, weights=None):
    """The textbook formula, over the states that occur. The table may be a dict of lists."""
    own, *others = (
        df[column] if isinstance(df, dict) else df[column].tolist() for column in (child, *parents)
    )
    cells, configurations = Counter(), Counter()
    if weights is None:
        cells.update(zip(own, *others, strict=True))
    else:
        for cell, weight in zip(
            zip(own, *others, strict=True), np.asarray(weights).tolist(), strict=True
        ):
            cells[cell] += weight
    for cell, weight in cells.items():
        configurations[cell[1:]] += weight
    r, q = len(set(own)), math.prod(len(set(states)) for states in others)
    if method == "bdeu":
        return sum(
            math.lgamma(ess / q) - math.lgamma(n + ess / q) for n in configurations.values()
        ) + sum(math.lgamma(n + ess / q / r) - math.lgamma(ess / q / r) for n in cells.values())
    likelihood = sum(n * math.log(n / configurations[cell[1:]]) for cell, n in cells.items())
    cost = math.log(sum(cells.values())) / 2 if method == "bic" else 1.0
    return likelihood - penalty * cost * q * (r - 1)


def all_local_scores(df, max_parents, method="bic", *, given=(), **options):
    columns, df = [column for column in df if column not in given], df.to_dict("list")
    return {
        child: {
            parents: local_score(df, child, (*parents, *given), method, **options)
            for size in range(max_parents + 1)
            for parents in itertools.combinations([c for c in columns if c != child], size)
        }
        for child in columns
    }


def undominated(sets):
    """The parent sets that clearly beat each of their listed subsets."""
    as_sets = [(frozenset(parents), score) for parents, score in sets.items()]
    return {
        parents: score
        for parents, (own, score) in zip(sets, as_sets, strict=True)
        if all(score > other + 1e-9 for subset, other in as_sets if subset < own)
    }


def joint_distribution(model):
    """{states in the order of model.nodes: probability} of a pgmpy network."""
    nodes, cpds = list(model.nodes), model.get_cpds()
    joint = {}
    for row in itertools.product(*(model.get_cpds(node).state_names[node] for node in nodes)):
        value = dict(zip(nodes, row, strict=True))
        joint[row] = math.prod(
            cpd.values[tuple(cpd.state_names[v].index(value[v]) for v in cpd.variables)]
            for cpd in cpds
        )
    return joint
