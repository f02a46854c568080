"""The stored form, or *state*, of a model: dicts, lists, numbers and text.

The module goes from the outside in: the file, the model, and a single column. ``for_pickle`` says
that the state goes into a pickle, which can also hold labels of types that JSON cannot.

Version 2 only adds keys to version 1: for continuous columns, and for the values inside a bin or
a pool. Version 3 has a new form for a continuous column, and adds the smoothing, and mixtures.

Released forms must stay readable. To change this one, raise `VERSION`, convert older states in
`model_from_state`, and add fixtures of the new version beside the old ones.
"""

import hashlib
import json
import math
import os
from dataclasses import asdict, replace
from functools import singledispatch
from pathlib import Path
from typing import Any

import numpy as np

from .._encoding import (
    MISSING,
    SCALES,
    BinnedColumn,
    BinValues,
    Column,
    ContinuousColumn,
    CurvedScale,
    DiscreteColumn,
    Encoder,
    LabelColumn,
    NumberLine,
    Scale,
    Target,
    plain_label,
)
from .._fitting import Mixture, Model
from .._network import Network
from .._scores import FIXED_SMOOTHING, Score, Smoothing
from .._solvers import Result
from .._utils._files import FilePath, replacing
from .._utils._statistics import Moments
from .._utils._typing import Floats
from ._values import pack, unpack

VERSION = 3
_FORMAT = "skpolytree model"
_PICKLE_START = b"\x80"
_LEAST_COMPONENT_WEIGHT = 1e-300  # so that its logarithm is finite

State = dict[str, Any]


# The file: one JSON object, with a format name, a version and a checksum.


def write_state(path: FilePath, state: State) -> None:
    """Write a state as a JSON file. If that fails, any file at the path stays as it was."""
    document = {"format": _FORMAT, **state, "sha256": _checksum(state)}
    text = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    with replacing(path) as file:
        file.write(text.encode())


def read_state(path: FilePath) -> State:
    """Read the state in a file. Raise a ValueError unless it is whole and of a known version."""
    name = os.fspath(path)
    content = Path(path).expanduser().read_bytes()
    try:
        state = json.loads(content)
    except (ValueError, RecursionError) as error:
        is_pickle = content.startswith(_PICKLE_START)
        remedy = "Open a pickle with pickle.load." if is_pickle else "Copy or save it again."
        raise ValueError(f"{name} is damaged, or no JSON file: {error}. {remedy}") from None
    if not isinstance(state, dict) or state.pop("format", None) != _FORMAT:
        raise ValueError(f"{name} is no skpolytree model. load opens the files that save writes.")
    check_version(state.get("version"), name)
    stored_checksum = state.pop("sha256", None)
    if stored_checksum != _checksum(state):
        raise ValueError(f"{name} is damaged: its checksum does not match. Copy or save it again.")
    return state


def check_version(version: Any, source: str) -> None:
    """Refuse a version that this release cannot know. ``source`` names the file or the pickle."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} is damaged: {version!r} is no format version. Save it again.")
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this skpolytree's "
            f"{VERSION}. Upgrade skpolytree to open it."
        )


def _checksum(state: State) -> str:
    """Hash the content, so that spacing, line ends and the order of keys do not matter."""
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


# Storing a model.


def state_of_model(model: Model | Mixture, *, for_pickle: bool) -> State:
    """Convert a model to plain data.

    A mixture stores its columns once, and a network for each component. A single model stores
    each variable's column and family together, as one entry of "columns".
    """
    columns = _state_of_encoder(model.encoder, for_pickle)
    if isinstance(model, Mixture):
        components = [_state_of_network(component, for_pickle) for component in model.components]
        return {
            "columns": columns,
            "components": components,
            "weights": model.prior.tolist(),
            "total_weight": model.total_weight,
            "n_iter": model.n_iter,
            "has_converged": model.has_converged,
        }
    state = _state_of_network(model, for_pickle)
    families = state["columns"]
    state["columns"] = [column | family for column, family in zip(columns, families, strict=True)]
    return state


def _state_of_encoder(encoder: Encoder, for_pickle: bool) -> list[State]:
    """Store each column with its label. A TypeError names the column that JSON cannot hold."""
    states = []
    for label, column in zip(encoder.labels, encoder.columns, strict=True):
        try:
            state = _state_of_column(column, for_pickle)
            states.append(state | {"label": pack(label, for_pickle=for_pickle)})
        except TypeError as error:
            raise TypeError(f"Column {label!r} cannot be saved. {error}") from None
    return states


def _state_of_network(model: Model, for_pickle: bool) -> State:
    """Store all of a model but its encoder. "columns" has each variable's family."""
    network = model.network
    compelled_flags = iter(model.compelled)  # one for each arc, in the order of the children
    families = []
    for child, parents in enumerate(network.parents):
        family = {"parents": list(parents), "compelled": [next(compelled_flags) for _ in parents]}
        tables = {"counts": network.counts[child]}
        if child in network.moments:
            tables["means"] = network.moments[child].mean
            tables["scatter"] = network.moments[child].scatter
        if network.alpha_factors:
            tables["leaning"] = network.alpha_factors[child]
        if child in model.binned_counts:
            tables["binned_counts"] = model.binned_counts[child]
        families.append(family | {name: table.ravel().tolist() for name, table in tables.items()})
    return {
        "columns": families,
        "has_labels": model.has_labels,
        "target": pack(None if model.target is None else list(model.target), for_pickle=for_pickle),
        "class_prior": model.prior.tolist(),
        "alpha": network.alpha,
        "smoothing": pack(list(network.smoothing)),
        "prior": float(model.score.prior),
        "cell_cost": float(model.score.cell_cost),
        "score": float(model.result.score),
        "upper_bound": float(model.result.upper_bound),
        "solver": model.result.solver,
        "n_iter": model.n_iter,
    }


# Restoring a model.


def model_from_state(state: State) -> Model | Mixture:
    """Rebuild a model from a state of any version, and check whatever compiled code would trust."""
    labels = [plain_label(unpack(column["label"])) for column in state["columns"]]
    encoder = Encoder(labels, [_column_from_state(column) for column in state["columns"]])
    if "components" not in state:
        return _single_model_from_state(state, encoder)
    components = [_single_model_from_state(component, encoder) for component in state["components"]]
    _require(all(component.target is None for component in components), "a component")
    weights = _read_table(state["weights"], (len(components),), least=_LEAST_COMPONENT_WEIGHT)
    return Mixture(
        components, weights, float(state["total_weight"]), state["n_iter"], state["has_converged"]
    )


def _single_model_from_state(state: State, encoder: Encoder) -> Model:
    """Rebuild a model that is no mixture, or one component of a mixture."""
    families = state["columns"]
    _require(len(families) == len(encoder.labels), "the list of columns")
    target = None if state["target"] is None else Target(*unpack(state["target"]))
    n_strata = 1 if target is None else len(target.classes)
    network = _network_from_state(state, encoder, n_strata)
    n_binned_states = encoder.n_binned_states
    binned_counts = {}
    for child, family in enumerate(families):
        _require(len(family["compelled"]) == len(network.parents[child]), "a list of arcs")
        if "binned_counts" in family:
            shape = (n_strata, *n_binned_states[[*network.parents[child], child]])
            binned_counts[child] = _read_table(family["binned_counts"], shape, least=0)
    # Where no prior of the classes is stored, it is their share of the training rows.
    stratum_weights = network.counts[0].reshape(n_strata, -1).sum(axis=1)
    class_prior = state.get("class_prior", stratum_weights / stratum_weights.sum())
    return Model(
        encoder=encoder,
        has_labels=state["has_labels"],
        target=target,
        network=network,
        score=Score(float(state["prior"]), float(state["cell_cost"])),
        result=Result(
            network.parents, float(state["score"]), float(state["upper_bound"]), state["solver"]
        ),
        n_iter=state["n_iter"],
        compelled=[flag for family in families for flag in family["compelled"]],
        binned_counts=binned_counts,
        prior=_read_table(class_prior, (n_strata,), least=0),
    )


def _network_from_state(state: State, encoder: Encoder, n_strata: int) -> Network:
    """Rebuild the arcs and the tables. Those are stored flat, and the encoder gives the shapes."""
    families = state["columns"]
    parents = [tuple(family["parents"]) for family in families]
    _check_polytree(parents)
    counts = []
    moments = {}
    for child, family in enumerate(families):
        members = [*parents[child], child]
        shape = (n_strata, *encoder.n_states[members])
        counts.append(_read_table(family["counts"], shape, least=0))
        n_continuous = encoder.is_continuous[members].sum()
        if n_continuous:
            _require(encoder.is_continuous[child], "a continuous parent")
            mean = _read_table(family["means"], (*shape, n_continuous))
            scatter = _read_table(family["scatter"], (*shape, n_continuous, n_continuous))
            moments[child] = Moments(counts[child], mean, scatter)
    smoothing = Smoothing(*unpack(state["smoothing"])) if "smoothing" in state else FIXED_SMOOTHING
    _require(len(smoothing.rounding) in (0, len(families)), "the smoothing")
    alpha_factors = None  # for each variable, how many times alpha each state gets
    if "leaning" in families[0]:
        alpha_factors = [
            _read_table(family["leaning"], (n_states,), least=0)
            for family, n_states in zip(families, encoder.n_states, strict=True)
        ]
    return Network(parents, counts, float(state["alpha"]), moments, smoothing, alpha_factors)


def _read_table(cells: list[float], shape: tuple[int, ...], least: float = -np.inf) -> Floats:
    """Give a flat list its shape. Raise unless all cells are finite and at least ``least``."""
    table = np.array(cells, np.float64).reshape(shape)
    _require(np.isfinite(table).all() and table.min() >= least, "a table")
    return table


def _check_polytree(parents: list[tuple[int, ...]]) -> None:
    """Raise unless there are variables, and each arc joins two that no earlier arcs connect."""
    n_variables = len(parents)
    _require(n_variables > 0, "the list of columns")
    tree_of = np.arange(n_variables)  # equal for variables that the arcs so far connect
    for child, parent_set in enumerate(parents):
        for parent in parent_set:
            _require(parent in range(n_variables) and tree_of[parent] != tree_of[child], "an arc")
            tree_of[tree_of == tree_of[parent]] = tree_of[child]


def _require(condition: Any, what: str) -> None:
    """Raise a ValueError that names ``what`` is damaged, unless the condition holds."""
    if not condition:
        raise ValueError(f"{what} is not valid")


# Storing a column.


@singledispatch
def _state_of_column(column: Column, for_pickle: bool) -> State:
    """Store a column by the function that is registered for its class.

    `_column_from_state` tells the kinds apart by their keys.
    """
    raise NotImplementedError


@_state_of_column.register
def _state_of_continuous_column(column: ContinuousColumn, for_pickle: bool) -> State:
    """Store a continuous column. Its scale goes by name, so a new curve needs nothing here."""
    fields = {
        "line": [column.line.example, column.line.grain],
        "scale": asdict(column.scale),
        "numbers": [column.mean, column.std, column.unit, column.resolution],
        "limits": column.limits,
        "decimals": column.decimals,
        "bin_edges": column.bin_edges,
        "dtype": column.dtype,
    }
    return {"continuous": pack(fields, for_pickle=for_pickle)}


@_state_of_column.register
def _state_of_label_column(column: LabelColumn, for_pickle: bool) -> State:
    """Store a column of labels, with the code of each and the weights of the pooled ones."""
    weights = column.pooled_weights
    return _state_of_discrete_fields(column, for_pickle) | {
        "values": pack(list(column.labels), for_pickle=for_pickle),
        "value_states": list(column.labels.values()),
        "is_ordered": column.is_ordered,
        "pooled_weights": None if weights is None else weights.tolist(),
    }


@_state_of_column.register
def _state_of_binned_column(column: BinnedColumn, for_pickle: bool) -> State:
    """Store a binned column, with its edges and the values inside its bins."""
    inside = None if column.inside is None else _state_of_bin_values(column.inside)
    return _state_of_discrete_fields(column, for_pickle) | {
        "edges": pack(column.edges, for_pickle=for_pickle),
        "inside": pack(inside, for_pickle=for_pickle),
    }


def _state_of_discrete_fields(column: DiscreteColumn, for_pickle: bool) -> State:
    """Store what labels and bins share, with blanks for the keys that only one of them fills."""
    return {
        "states": pack(column.states, for_pickle=for_pickle),
        "typical": pack(column.typical, for_pickle=for_pickle),
        "missing_state": column.missing,
        "dtype": column.dtype,
        "edges": None,
        "values": [],
        "value_states": [],
        "is_ordered": None,
    }


def _state_of_bin_values(pieces: BinValues) -> list[Any]:
    """List the pieces' number line and resolution, and then each of their five arrays."""
    arrays = (pieces.bin, pieces.low, pieces.mean, pieces.high, pieces.weight)
    lists = [array.tolist() for array in arrays]
    return [pieces.line.example, pieces.line.grain, pieces.resolution, *lists]


# Restoring a column.


def _column_from_state(state: State) -> Column:
    """Rebuild a column of the kind that the state's keys show."""
    if "scaling" in state:
        return _continuous_column_from_fields(_fields_from_version_2(state["scaling"]))
    if "continuous" in state:
        return _continuous_column_from_fields(unpack(state["continuous"]))
    if state["edges"] is None:
        return _label_column_from_state(state)
    return _binned_column_from_state(state)


def _continuous_column_from_fields(fields: State) -> ContinuousColumn:
    """Rebuild a continuous column from its unpacked fields, and check its scale."""
    mean, std, unit, resolution = map(float, fields["numbers"])
    scale_class = Scale if fields["scale"]["name"] == "linear" else CurvedScale
    scale = scale_class(**fields["scale"])
    _require(scale.name in SCALES and math.isfinite(mean), "a scale")
    _require(all(length > 0 for length in (std, unit, resolution, scale.width)), "a scale")
    return ContinuousColumn(
        number_line=NumberLine(*fields["line"]),
        scale=scale,
        mean=mean,
        std=std,
        unit=unit,
        resolution=resolution,
        limits=fields["limits"],
        decimals=fields["decimals"],
        bin_edges=fields["bin_edges"],
        dtype=fields["dtype"],
    )


def _fields_from_version_2(state: State) -> State:
    """Convert a continuous column of version 2 to the fields of the present version.

    There every continuous column is a plain Gaussian, and its "scale" is its standard deviation.
    """
    bin_edges = None
    if state["bins"]:
        bin_edges = tuple(map(float, _binned_column_from_state(state["bins"]).edges))
    return {
        "line": [0.0, float(state["is_whole"])],
        "scale": {"name": "linear"},
        "numbers": [state["mean"], state["scale"], state["scale"], state["resolution"]],
        "limits": (-math.inf, math.inf),
        "decimals": None,
        "bin_edges": bin_edges,
        "dtype": state["dtype"],
    }


def _label_column_from_state(state: State) -> LabelColumn:
    """Rebuild a column of labels, and check its codes and its pool."""
    labels = dict(zip(unpack(state["values"]), state["value_states"], strict=True))
    column = LabelColumn(**_discrete_fields(state), labels=labels, is_ordered=state["is_ordered"])
    _require(set(labels.values()) <= set(range(column.n_states)), "a code")
    weights = state.get("pooled_weights")
    if weights is None:
        return column
    pool = column.pool
    _require(pool and len(pool.members) == len(weights) and min(weights) >= 0, "a pool")
    return replace(column, pooled_weights=np.array(weights, np.float64))


def _binned_column_from_state(state: State) -> BinnedColumn:
    """Rebuild a binned column, with the values inside its bins if those were stored."""
    column = BinnedColumn(**_discrete_fields(state), edges=unpack(state["edges"]))
    _require(len(column.edges) <= column.n_states + 1, "a list of states")
    inside = unpack(state.get("inside"))
    if inside is None:
        return column
    return replace(column, inside=_bin_values_from_state(inside, column.n_values))


def _discrete_fields(state: State) -> dict[str, Any]:
    """Read and check the arguments that the constructors of labels and of bins share."""
    states = unpack(state["states"])
    typical = unpack(state["typical"])
    _require(len(states) == len(typical), "a list of states")
    missing = state["missing_state"]
    _require(missing in (MISSING, len(states) - 1), "a code")
    return {"states": states, "typical": typical, "missing": missing, "dtype": state.get("dtype")}


def _bin_values_from_state(state: list[Any], n_bins: int) -> BinValues:
    """Rebuild the pieces of the bins, and check that they are in order and fill every bin."""
    example, grain, resolution, bins, *float_lists = state
    low, mean, high, weight = np.array(float_lists, np.float64).reshape(4, len(bins))
    has_bins_in_order = sorted(bins) == bins and set(bins) == set(range(n_bins))
    _require(has_bins_in_order and resolution > 0 and (weight > 0).all(), "the content of a bin")
    line = NumberLine(example, grain)
    return BinValues(line, resolution, np.array(bins), low, mean, high, weight).with_decimals()
