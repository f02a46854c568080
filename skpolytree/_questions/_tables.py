"""The network's own terms: one variable's table, rows as states, and the export to pgmpy."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Coding, Scaling, locate, read_numbers
from .._network import to_linear_gaussian, to_pgmpy
from ._fitted import Fitted


def readable_states(coding: Coding) -> list[Any]:
    """The states, with intervals for the bins."""
    return [*coding.intervals, *coding.states[len(coding.intervals) :]]


def cpd(fitted: Fitted, label: Hashable) -> pd.DataFrame:
    """A row for each joint state of the discrete parents, of which a class is the first."""
    encoder, network = fitted.encoder, fitted.network
    child, n_features = locate(encoder, label), len(network.parents)
    coding, parents = encoder.codings[child], []
    if child < n_features:
        parents = [*range(n_features, len(encoder.labels)), *network.parents[child]]
    if isinstance(coding, Coding):
        table = network.probabilities(child) if child < n_features else fitted.model.prior.copy()
        columns = _index(readable_states(coding), label)
    else:
        causes = network.continuous_parents(child)
        scalings = [encoder.scalings[each] for each in (*causes, child)]
        means, scales = np.array([(each.mean, each.scale) for each in scalings]).T
        intercept, slopes, std = network.regression(child).in_units(means, scales)
        table = np.concatenate([intercept[..., None], slopes, std[..., None]], axis=-1)
        columns = _index(["intercept", *(encoder.labels[each] for each in causes), "std"], label)
    levels = [
        _index(readable_states(encoder.discrete[each]), encoder.labels[each])
        for each in parents
        if each in encoder.discrete
    ]
    index = levels[0] if len(levels) == 1 else None
    if len(levels) > 1:  # from_product would try to sort intervals among text
        codes = np.indices(list(map(len, levels))).reshape(len(levels), -1)
        index = pd.MultiIndex(levels, codes, names=[level.name for level in levels])
    return pd.DataFrame(table.reshape(-1, len(columns)), index, columns)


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
    if fitted.encoder.scalings:
        rows = encoder.encode(columns, rows.n_rows)
    arrays = {}
    for variable, column in columns.items():
        coding = encoder.codings[variable]
        if isinstance(coding, Scaling):
            arrays[variable] = read_numbers(column, encoder.labels[variable])[1].copy()
        else:
            states = np.fromiter([*coding.states, np.nan, np.nan], object)  # for the two unknowns
            arrays[variable] = states[rows.codes[variable]]
    if asked.index is not None:
        return encoder.frame_of(arrays, asked.index)
    known = (variable for variable in arrays if rows.codes[variable, 0] >= 0)
    return {encoder.labels[variable]: arrays[variable].tolist()[0] for variable in known}


def export(fitted: Fitted) -> Any:
    """The network as pgmpy's, with bins if it is mixed."""
    encoder, model = fitted.encoder.binned, fitted.model
    if encoder.scalings:
        means = np.array([scaling.mean for scaling in encoder.scalings.values()])
        return to_linear_gaussian(model.network, encoder.labels, means, encoder.scales)
    states = [coding.states for coding in encoder.discrete.values()]
    return to_pgmpy(model.binned_network(), encoder.labels, states, model.prior)
