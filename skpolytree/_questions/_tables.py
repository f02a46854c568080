"""The network's own terms: a variable's table, the arcs, rows as states, and the export."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Encoder, locate
from .._fitting import Mixture
from .._network import Network, to_linear_gaussian, to_pgmpy
from .._utils._typing import Edge, Floats
from .._utils._warn import warn_of_columns
from ._fitted import Fitted

_LEAST_EXPORTED_STD = 0.003  # a variance of a thousand units in the eighth decimal
_ROUNDED = (
    "[varies|vary] too little for pgmpy, which rounds covariances to eight decimals: its "
    "predictions may be wrong, or raise. Standardise the table before fit, as with "
    "(X - X.mean()) / X.std(), and drop columns that others determine; or use query, which is "
    "exact."
)


def cpd(fitted: Fitted, label: Hashable) -> pd.DataFrame:
    """A row for each joint state of the discrete parents, of which a class is the first."""
    encoder, network = fitted.encoder, fitted.single("cpd").network
    child, n_features = locate(encoder, label), len(network.parents)
    discrete, parents = encoder.discrete, []
    if child < n_features:
        parents = [*range(n_features, len(encoder.labels)), *network.parents[child]]
    if encoder.is_continuous[child]:
        table, columns = _regression_table(encoder, network, child)
        label = encoder.continuous[child].spell(label)
    else:
        table = network.probabilities(child) if child < n_features else fitted.model.prior.copy()
        columns = discrete[child].readable_states
    levels = [
        _index(column.readable_states, encoder.labels[parent])
        for parent in parents
        if (column := discrete.get(parent))
    ]
    index = levels[0] if len(levels) == 1 else None
    if len(levels) > 1:  # from_product would try to sort intervals among text
        codes = np.indices(list(map(len, levels))).reshape(len(levels), -1)
        index = pd.MultiIndex(levels, codes, names=[level.name for level in levels])
    return pd.DataFrame(table.reshape(-1, len(columns)), index, _index(columns, label))


def _regression_table(encoder: Encoder, network: Network, child: int) -> tuple[Floats, list[Any]]:
    causes = network.continuous_parents(child)
    family = [encoder.continuous[each] for each in (*causes, child)]
    means, stds = np.array([(each.mean, each.std) for each in family]).T
    intercept, slopes, std = network.regression(child).in_units(means, stds)
    table = np.concatenate([intercept[..., None], slopes, std[..., None]], axis=-1)
    return table, [
        "intercept",
        *(encoder.continuous[v].spell(encoder.labels[v]) for v in causes),
        "std",
    ]


def _index(values: list[Any], name: Hashable) -> pd.Index:
    return pd.Index(values, name=name, tupleize_cols=False)


def discretize(fitted: Fitted, X: Any) -> Any:
    """A cell without a state is left out of a dict, and is NaN in a frame."""
    encoder, asked = fitted.encoder.binned, fitted.ask(X, "state")
    columns, rows = asked.columns, asked.case.rows
    if asked.index is None:
        for variable in asked.case.conditions:
            raise ValueError(
                f"discretize takes a single value for column {encoder.labels[variable]!r}, since "
                "pgmpy's evidence is a state. Pass sets, ranges and likelihoods to query."
            )
        items = () if X is None else X.items()
        columns = {
            locate(encoder, label): np.fromiter([value], object, 1) for label, value in items
        }
    arrays = {
        variable: encoder.columns[variable].exported_cells(array, encoder.labels[variable])
        for variable, array in columns.items()
    }
    if asked.index is not None:
        return encoder.frame_of(arrays, asked.index)
    known = (variable for variable in arrays if rows.codes[variable, 0] >= 0)
    return {encoder.labels[variable]: arrays[variable].tolist()[0] for variable in known}


def export(fitted: Fitted) -> Any:
    """The network as pgmpy's, with bins unless it is linear and Gaussian."""
    encoder, model = fitted.encoder.binned, fitted.single("to_pgmpy")
    if encoder.is_continuous.any():
        means = np.array([column.mean for column in encoder.continuous.values()])
        _warn_of_rounding(encoder, model.network)
        return to_linear_gaussian(model.network, encoder.labels, means, encoder.units)
    states = [column.states for column in encoder.discrete.values()]
    return to_pgmpy(model.binned_network(), encoder.labels, states, model.prior)


def _warn_of_rounding(encoder: Encoder, network: Network) -> None:
    """pgmpy's rounding matters where a column hardly varies once all the others are known."""
    precision = np.zeros(len(encoder.labels))
    for child, parents in enumerate(network.parents):
        _, slopes, variance = network.regression(child)
        precision[[*parents, child]] += np.append(slopes, 1.0) ** 2 / variance.item()
    is_tight = encoder.units / np.sqrt(precision) < _LEAST_EXPORTED_STD
    warn_of_columns(_ROUNDED, [encoder.labels[each] for each in np.flatnonzero(is_tight)])


def weigh_links(mixture: Mixture) -> pd.DataFrame:
    """Each pair that some component joins, in the direction that has more of its weight."""
    arcs: defaultdict[tuple[int, int], float] = defaultdict(float)
    for network, weight in zip(mixture.networks, mixture.prior.tolist(), strict=True):
        for arc in network.arcs:
            arcs[arc] += weight
    links = {
        (parent, child): min(weight + back, 1.0)
        for (parent, child), weight in sorted(arcs.items())
        if (weight, child) > (back := arcs.get((child, parent), 0.0), parent)
    }
    labels, order = mixture.encoder.labels, sorted(links, key=lambda link: -links[link])
    return table_of_arcs(
        [(labels[parent], labels[child]) for parent, child in order],
        weight=np.array([links[link] for link in order], np.float64),
    )


def table_of_arcs(arcs: list[Edge], **columns: Any) -> pd.DataFrame:
    ends = {name: [arc[at] for arc in arcs] for at, name in enumerate(("parent", "child"))}
    return pd.DataFrame(
        {name: pd.Series(own, dtype=object) for name, own in ends.items()} | columns
    )
