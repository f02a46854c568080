"""The network's own terms: a variable's table, the arcs, rows as states, and the export."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Encoder, as_objects, locate
from .._fitting import Mixture
from .._fitting._parameters import check_export_bins
from .._network import Network, to_linear_gaussian, to_pgmpy
from .._utils._typing import Edge, Floats
from .._utils._warn import warn_of_columns
from ._fitted import Fitted
from ._stand_in import export_encoder, stand_in

_LEAST_EXPORTED_STD = 0.003  # a variance of a thousand units in the eighth decimal
_ROUNDED = (
    "[varies|vary] too little for pgmpy, which rounds covariances to eight decimals: its "
    "predictions may be wrong, or raise. Standardise the table before fit, as with "
    "(X - X.mean()) / X.std(), and drop columns that others determine; or use query, which is "
    "exact."
)


def cpd(fitted: Fitted, label: Hashable) -> pd.DataFrame:
    """Tabulate a column's distribution given its parents.

    There is a row for each joint state of the discrete parents, with a classifier's class first.
    The row holds the probability of each state, or a continuous column's regression.
    """
    encoder = fitted.encoder
    network = fitted.single_model("cpd").network
    child = locate(encoder, label)
    n_features = len(network.parents)
    is_class = child >= n_features
    if encoder.is_continuous[child]:
        table, headings = _regression_table(encoder, network, child)
        label = encoder.continuous[child].spell(label)
    else:
        table = fitted.model.prior.copy() if is_class else network.probabilities(child)
        headings = encoder.discrete[child].readable_states
    class_variables = range(n_features, len(encoder.labels))  # one, or none
    parents = [] if is_class else [*class_variables, *network.parents[child]]
    index = _joint_states(encoder, parents)
    return pd.DataFrame(table.reshape(-1, len(headings)), index, _flat_index(headings, label))


def _regression_table(encoder: Encoder, network: Network, child: int) -> tuple[Floats, list[Any]]:
    """Tabulate a continuous child's intercept, slopes and deviation, no longer standardised.

    Returns the table and its headings. The table has the axes of the child's counts (see
    `Network`), followed by an axis for the headings.
    """
    parents = network.continuous_parents(child)
    family = [encoder.continuous[member] for member in (*parents, child)]
    means, stds = np.array([(column.mean, column.std) for column in family]).T
    intercept, slopes, std = network.regression(child).in_units(means, stds)
    table = np.concatenate([intercept[..., None], slopes, std[..., None]], axis=-1)
    slope_names = [encoder.continuous[parent].spell(encoder.labels[parent]) for parent in parents]
    return table, ["intercept", *slope_names, "std"]


def _joint_states(encoder: Encoder, variables: list[int]) -> pd.Index | None:
    """List the joint states of those variables that are discrete, or return None if none is."""
    discrete = encoder.discrete
    levels = [
        _flat_index(discrete[variable].readable_states, encoder.labels[variable])
        for variable in variables
        if variable in discrete
    ]
    if not levels:
        return None
    if len(levels) == 1:
        return levels[0]
    # MultiIndex.from_product would try to sort intervals among text.
    codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    return pd.MultiIndex(levels, codes, names=[level.name for level in levels])


def _flat_index(values: list[Any], name: Hashable) -> pd.Index:
    """Make an index in which a tuple is one value, and does not open several levels."""
    return pd.Index(values, name=name, tupleize_cols=False)


def discretize(fitted: Fitted, X: Any, n_bins: int | None = None) -> Any:
    """Turn the values of a dict or a table into the states of the export to pgmpy.

    A value without a state is left out of a dict, and is NaN in a frame. A dict that holds a set,
    a range or a likelihood raises ValueError.
    """
    check_export_bins(n_bins)
    encoder = export_encoder(fitted, n_bins)
    asked = fitted.ask(X, missing_as="state")

    def export_cells(variable: int, array: Any) -> Any:
        return encoder.columns[variable].exported_cells(array, encoder.labels[variable])

    if asked.index is not None:
        arrays = {
            variable: export_cells(variable, array) for variable, array in asked.columns.items()
        }
        return encoder.frame_of(arrays, asked.index)
    if asked.case.conditions:
        label = encoder.labels[next(iter(asked.case.conditions))]
        raise ValueError(
            f"discretize takes a single value for column {label!r}, since "
            "pgmpy's evidence is a state. Pass sets, ranges and likelihoods to query."
        )
    if X is None:
        return {}
    values = {locate(encoder, label): value for label, value in X.items()}
    states = {}
    for variable, value in values.items():
        state = export_cells(variable, as_objects([value])).tolist()[0]
        if asked.case.rows.codes[variable, 0] >= 0:
            states[encoder.labels[variable]] = state
    return states


def export(fitted: Fitted, n_bins: int | None = None) -> Any:
    """Convert the network to pgmpy's, with bins unless it is linear and Gaussian and needs none.

    Raises for a mixture, and if the binned tables would be too large. Warns if pgmpy's rounding
    would spoil a linear Gaussian network, or if the bins would mislead.
    """
    check_export_bins(n_bins)
    model = fitted.single_model("to_pgmpy")
    encoder = export_encoder(fitted, n_bins)
    if encoder.is_continuous.any():
        means = np.array([column.mean for column in encoder.continuous.values()])
        _warn_of_rounding(encoder, model.network)
        return to_linear_gaussian(model.network, encoder.labels, means, encoder.units)
    states = [column.states for column in encoder.discrete.values()]
    return to_pgmpy(stand_in(fitted, model, n_bins), encoder.labels, states, model.prior)


def _warn_of_rounding(encoder: Encoder, network: Network) -> None:
    """Warn of the columns of a linear Gaussian network that pgmpy's rounding would spoil.

    Such a column hardly varies once all other columns are known. Its remaining variance is 1 over
    the column's entry on the diagonal of the joint precision matrix, to which each family adds a
    term.
    """
    precision = np.zeros(len(encoder.labels))
    for child, parents in enumerate(network.parents):
        _, slopes, variance = network.regression(child)
        # Each parent adds its squared slope over the variance, and the child 1 over the variance.
        precision[[*parents, child]] += np.append(slopes, 1.0) ** 2 / variance.item()
    std_given_others = encoder.units / np.sqrt(precision)
    spoilt = np.flatnonzero(std_given_others < _LEAST_EXPORTED_STD)
    warn_of_columns(_ROUNDED, [encoder.labels[variable] for variable in spoilt])


def weigh_links(mixture: Mixture) -> pd.DataFrame:
    """Tabulate each link of a mixture with the weight of the components that have it.

    The heaviest comes first. A link is shown in the direction that has more of its weight, or in
    a tie from the earlier column to the later.
    """
    arc_weights: defaultdict[tuple[int, int], float] = defaultdict(float)
    for network, weight in zip(mixture.networks, mixture.prior.tolist(), strict=True):
        for arc in network.arcs:
            arc_weights[arc] += weight
    link_weights = {}
    for (parent, child), weight in sorted(arc_weights.items()):
        reverse_weight = arc_weights.get((child, parent), 0.0)
        if weight > reverse_weight or (weight == reverse_weight and parent < child):
            link_weights[parent, child] = min(weight + reverse_weight, 1.0)
    links = sorted(link_weights, key=lambda link: -link_weights[link])
    labels = mixture.encoder.labels
    return table_of_arcs(
        [(labels[parent], labels[child]) for parent, child in links],
        weight=np.array([link_weights[link] for link in links], np.float64),
    )


def table_of_arcs(arcs: list[Edge], **columns: Any) -> pd.DataFrame:
    """Make a frame with each arc's ``parent`` and ``child``, followed by the given columns."""
    parents = pd.Series([parent for parent, _ in arcs], dtype=object)
    children = pd.Series([child for _, child in arcs], dtype=object)
    return pd.DataFrame({"parent": parents, "child": children, **columns})
