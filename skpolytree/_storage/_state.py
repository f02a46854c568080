"""The stored form of a model.

Version 2 only adds keys to version 1: for continuous columns, and for the values inside a state.
Version 3 has a new form for a continuous column, and adds the smoothing, and mixtures.

Released forms must stay readable. To change this one, raise `VERSION`, convert older states in
`model_from_state`, and add fixtures of the new version beside the old ones.
"""

from typing import Any

import numpy as np

from .._encoding import Encoder, Target, plain_label
from .._fitting import Mixture, Model
from .._network import Network
from .._scores import FIXED, Score, Smoothing
from .._solvers import Result
from .._utils._scatter import Moments
from .._utils._typing import Floats
from ._columns import column_from_state, require, state_of_column
from ._values import pack, unpack

VERSION = 3


def check_version(version: Any, source: str) -> None:
    """Refuse a state that this release cannot know."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} is damaged: {version!r} is no format version. Save it again.")
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this skpolytree's "
            f"{VERSION}. Upgrade skpolytree to open it."
        )


def state_of_model(model: Model | Mixture, *, for_pickle: bool) -> dict[str, Any]:
    """The model as dicts, lists, numbers and text."""
    columns = _state_of_encoder(model.encoder, for_pickle)
    if isinstance(model, Mixture):
        return {
            "columns": columns,
            "components": [_state_of_network(each, for_pickle) for each in model.components],
            "weights": model.prior.tolist(),
            "total_weight": model.total_weight,
            "n_iter": model.n_iter,
            "has_converged": model.has_converged,
        }
    state = _state_of_network(model, for_pickle)
    return state | {"columns": [a | b for a, b in zip(columns, state["columns"], strict=True)]}


def _state_of_encoder(encoder: Encoder, for_pickle: bool) -> list[dict[str, Any]]:
    columns = []
    for label, fitted in zip(encoder.labels, encoder.columns, strict=True):
        try:
            column = state_of_column(fitted, for_pickle)
            columns.append(column | {"label": pack(label, for_pickle=for_pickle)})
        except TypeError as error:
            raise TypeError(f"Column {label!r} cannot be saved. {error}") from None
    return columns


def _state_of_network(model: Model, for_pickle: bool) -> dict[str, Any]:
    """All but the encoder."""
    network, compelled, columns = model.network, iter(model.compelled), []
    for variable, parents in enumerate(network.parents):
        column = {"parents": list(parents), "compelled": [next(compelled) for _ in parents]}
        arrays = {"counts": network.counts[variable]}
        if moments := network.moments.get(variable):
            arrays |= {"means": moments.mean, "scatter": moments.scatter}
        if network.leanings:
            arrays["leaning"] = network.leanings[variable]
        if variable in model.binned_counts:
            arrays["binned_counts"] = model.binned_counts[variable]
        columns.append(column | {name: array.ravel().tolist() for name, array in arrays.items()})
    return {
        "columns": columns,
        "has_labels": model.has_labels,
        "target": pack(None if model.target is None else list(model.target), for_pickle=for_pickle),
        "class_prior": model.prior.tolist(),
        "alpha": model.network.alpha,
        "smoothing": pack(list(network.smoothing)),
        "prior": float(model.score.prior),
        "cell_cost": float(model.score.cell_cost),
        "score": float(model.result.score),
        "upper_bound": float(model.result.upper_bound),
        "solver": model.result.solver,
        "n_iter": model.n_iter,
    }


def model_from_state(state: dict[str, Any]) -> Model | Mixture:
    """The inverse. It checks whatever compiled code would trust."""
    labels = [plain_label(unpack(column["label"])) for column in state["columns"]]
    encoder = Encoder(labels, [column_from_state(column) for column in state["columns"]])
    if "components" not in state:
        return _network_from_state(state, encoder)
    components = [_network_from_state(each, encoder) for each in state["components"]]
    require(all(each.target is None for each in components), "a component")
    weights = _read_array(state["weights"], (len(components),), least=1e-300)
    return Mixture(
        components, weights, float(state["total_weight"]), state["n_iter"], state["has_converged"]
    )


def _network_from_state(state: dict[str, Any], encoder: Encoder) -> Model:
    columns = state["columns"]
    require(len(columns) == len(encoder.labels), "the list of columns")
    target = None if state["target"] is None else Target(*unpack(state["target"]))
    parents = [tuple(column["parents"]) for column in columns]
    _check_polytree(parents)
    n_strata = 1 if target is None else len(target.classes)
    n_states, n_binned = encoder.n_states, encoder.n_binned_states
    counts, moments, binned_counts = [], {}, {}
    for child, column in enumerate(columns):
        family = [*parents[child], child]
        shape, width = (n_strata, *n_states[family]), encoder.is_continuous[family].sum()
        counts.append(_read_array(column["counts"], shape, least=0))
        require(len(column["compelled"]) == len(parents[child]), "a list of arcs")
        if width:
            require(encoder.is_continuous[child], "a continuous parent")
            mean = _read_array(column["means"], (*shape, width))
            scatter = _read_array(column["scatter"], (*shape, width, width))
            moments[child] = Moments(counts[child], mean, scatter)
        if "binned_counts" in column:
            shape = (n_strata, *n_binned[family])
            binned_counts[child] = _read_array(column["binned_counts"], shape, least=0)
    smoothing = Smoothing(*unpack(state["smoothing"])) if "smoothing" in state else FIXED
    require(len(smoothing.rounding) in (0, len(columns)), "the smoothing")
    leanings = None
    if "leaning" in columns[0]:
        leanings = [
            _read_array(c["leaning"], (n,), 0) for c, n in zip(columns, n_states, strict=True)
        ]
    shares = counts[0].reshape(n_strata, -1).sum(axis=1)
    return Model(
        encoder=encoder,
        has_labels=state["has_labels"],
        target=target,
        network=Network(parents, counts, float(state["alpha"]), moments, smoothing, leanings),
        score=Score(float(state["prior"]), float(state["cell_cost"])),
        result=Result(parents, float(state["score"]), float(state["upper_bound"]), state["solver"]),
        n_iter=state["n_iter"],
        compelled=[flag for column in columns for flag in column["compelled"]],
        binned_counts=binned_counts,
        prior=_read_array(state.get("class_prior", shares / shares.sum()), (n_strata,), least=0),
    )


def _read_array(cells: list[float], shape: tuple[int, ...], least: float = -np.inf) -> Floats:
    array = np.array(cells, np.float64).reshape(shape)
    require(np.isfinite(array).all() and array.min() >= least, "a table")
    return array


def _check_polytree(parents: list[tuple[int, ...]]) -> None:
    require(len(parents) > 0, "the list of columns")
    component = np.arange(len(parents))
    for child, own in enumerate(parents):
        for parent in own:
            require(
                parent in range(len(parents)) and component[parent] != component[child], "an arc"
            )
            component[component == component[parent]] = component[child]
