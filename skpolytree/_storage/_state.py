"""The stored form, or *record*, of a model: dicts, lists, numbers and text.

In the exported names, such as `write_state`, "state" means a record, as in ``__getstate__``.
Elsewhere a *state* is one of the states of a discrete variable.

The module goes from the outside in: the file, and then the model. ``for_pickle`` says
that the record goes into a pickle, which can also hold labels of types that JSON cannot.

Format 2 only adds keys to format 1: for continuous columns, and for the values inside a bin or
a *pool*, the state that a column's rarest labels share. Format 3 has a new form for a continuous
column, and adds the smoothing and mixtures. Format 4 only adds keys: a continuous column's habits,
the sums among columns, a predictor's slices, weights and summary, how far a classifier's export
disagrees with it, a checksum of the table that an imputer has resampled, and the mutual information
of the columns that go together in the training rows.

Released formats must stay readable. To change the format, raise `VERSION`, convert older records in
`model_from_state`, and add fixtures of the new format beside the old fixtures.
"""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._encoding import (
    Encoder,
    Slices,
    Target,
    plain_label,
)
from .._encoding._encoder import Sum
from .._fitting import Calibration, Dependence, Mixture, Model, Partners, TrainingSummary
from .._fitting._agreement import Disagreement
from .._fitting._resampling import Origin
from .._network import Network
from .._scores import FIXED_SMOOTHING, Score, Smoothing
from .._solvers import Result
from .._utils._files import FilePath, replacing
from .._utils._statistics import Moments
from ._columns import Record, column_from_record, read_table, record_of_column, require
from ._values import pack, unpack

VERSION = 4
_FORMAT = "skpolytree model"
_PICKLE_START = b"\x80"
_LEAST_COMPONENT_WEIGHT = 1e-300  # so that its logarithm is finite


# The file: one JSON object, with a format name, a version and a checksum.


def write_state(path: FilePath, record: Record) -> None:
    """Write a record as a JSON file. If that fails, any file at the path stays as it was."""
    document = {"format": _FORMAT, **record, "sha256": _checksum(record)}
    text = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    with replacing(path) as file:
        file.write(text.encode())


def read_state(path: FilePath) -> Record:
    """Read the record in a file, without the keys "format" and "sha256".

    Raise a ValueError if the file is damaged, is not a model's file, or has too new a format.
    """
    name = os.fspath(path)
    content = Path(path).expanduser().read_bytes()
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        is_pickle = content.startswith(_PICKLE_START)
        remedy = "Open a pickle with pickle.load." if is_pickle else "Copy or save it again."
        raise ValueError(f"{name} is damaged, or no JSON file: {error}. {remedy}") from None
    if not isinstance(record, dict) or record.pop("format", None) != _FORMAT:
        raise ValueError(f"{name} is no skpolytree model. load opens the files that save writes.")
    check_version(record.get("version"), name)
    stored_checksum = record.pop("sha256", None)
    if stored_checksum != _checksum(record):
        raise ValueError(f"{name} is damaged: its checksum does not match. Copy or save it again.")
    return record


def check_version(version: Any, source: str) -> None:
    """Refuse a version that this release cannot know. ``source`` names the file or the pickle."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} is damaged: {version!r} is no format version. Save it again.")
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this skpolytree's "
            f"{VERSION}. Upgrade skpolytree to open it."
        )


def _checksum(record: Record) -> str:
    """Hash the content, so that spacing, line ends and the order of keys do not matter."""
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


# Storing a model.


def state_of_model(model: Model | Mixture, *, for_pickle: bool) -> Record:
    """Convert a model to plain data.

    A mixture stores its columns once, and a network for each component. A single model stores
    each variable's column and family together, as one entry of "columns".
    """
    columns = _record_of_encoder(model.encoder, for_pickle)
    sums = [list(variables) for variables in model.encoder.sums]
    if isinstance(model, Mixture):
        components = [_record_of_network(component, for_pickle) for component in model.components]
        return {
            "columns": columns,
            "sums": sums,
            "dependence": _record_of_dependence(model),
            "components": components,
            "weights": model.prior.tolist(),
            "total_weight": model.total_weight,
            "n_iter": model.n_iter,
            "has_converged": model.has_converged,
        }
    record = _record_of_network(model, for_pickle)
    record["sums"] = sums
    record["dependence"] = _record_of_dependence(model)
    families = record["columns"]
    record["columns"] = [column | family for column, family in zip(columns, families, strict=True)]
    return record


def _record_of_encoder(encoder: Encoder, for_pickle: bool) -> list[Record]:
    """Store each column with its label. A TypeError names the column that JSON cannot hold."""
    records = []
    for label, column in zip(encoder.labels, encoder.columns, strict=True):
        try:
            record = record_of_column(column, for_pickle)
            records.append(record | {"label": pack(label, for_pickle=for_pickle)})
        except TypeError as error:
            raise TypeError(f"Column {label!r} cannot be saved. {error}") from None
    return records


def _record_of_network(model: Model, for_pickle: bool) -> Record:
    """Store all of a model but its encoder.

    The key "columns" holds each variable's *family*: its parents and its flattened tables. An arc
    is *compelled* if all equivalent networks give it the same direction. The key "leaning" holds
    ``alpha_factors``.
    """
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
        "target": pack(
            None if model.target is None else list(model.target[:3]), for_pickle=for_pickle
        ),
        "slices": _record_of_arrays(model.target and model.target.slices),
        "calibration": _record_of_arrays(model.calibration),
        "summary": _record_of_arrays(model.summary),
        "class_prior": model.prior.tolist(),
        "alpha": network.alpha,
        "smoothing": pack(list(network.smoothing)),
        "prior": float(model.score.prior),
        "cell_cost": float(model.score.cell_cost),
        "score": float(model.result.score),
        "upper_bound": float(model.result.upper_bound),
        "solver": model.result.solver,
        "n_iter": model.n_iter,
        "disagreement": None if model.disagreement is None else list(model.disagreement),
        "origin": None if model.origin is None else list(model.origin),
    }


def _record_of_dependence(model: Model | Mixture) -> Record | None:
    """Store each variable's partners in the training rows, but none of those rows."""
    if model.dependence is None:
        return None
    partners = model.dependence.partners_of(range(len(model.encoder.labels)))
    return {"n_rows": model.dependence.n_rows, "partners": list(map(_record_of_arrays, partners))}


def _record_of_arrays(arrays: Any) -> list[list[float]] | None:
    """Store a tuple of arrays as flat lists. None stays None."""
    return None if arrays is None else [array.ravel().tolist() for array in arrays]


# Restoring a model.


def model_from_state(record: Record) -> Model | Mixture:
    """Rebuild a model from a record of any format. Each helper below fills in what older ones lack.

    Compiled code trusts its inputs, so the arcs, codes and tables are checked here, and an invalid
    one raises a ValueError. A missing key or a wrong type raises Python's own error.
    """
    labels = [plain_label(unpack(column["label"])) for column in record["columns"]]
    columns = [column_from_record(column) for column in record["columns"]]
    sums = tuple(Sum(*variables) for variables in record.get("sums", ()))
    require(all(member in range(len(columns)) for members in sums for member in members), "a sum")
    encoder = Encoder(labels, columns, sums)
    dependence = _dependence_from_record(record.get("dependence"), len(columns))
    if "components" not in record:
        model = _single_model_from_record(record, encoder)
        require(dependence is None or model.target is None, "the dependence")
        return replace(model, dependence=dependence)
    components = [
        _single_model_from_record(component, encoder) for component in record["components"]
    ]
    # A component is never a classifier.
    require(all(component.target is None for component in components), "a component")
    weights = read_table(record["weights"], (len(components),), least=_LEAST_COMPONENT_WEIGHT)
    return Mixture(
        components,
        prior=weights,
        total_weight=float(record["total_weight"]),
        n_iter=record["n_iter"],
        has_converged=record["has_converged"],
        dependence=dependence,
    )


def _single_model_from_record(record: Record, encoder: Encoder) -> Model:
    """Rebuild a model that is not a mixture, or one component of a mixture."""
    families = record["columns"]
    require(len(families) == len(encoder.labels), "the list of columns")
    target = None if record["target"] is None else Target(*unpack(record["target"]))
    n_strata = 1 if target is None else len(target.classes)
    network = _network_from_record(record, encoder, n_strata)
    n_features = len(families)
    if target is not None:
        slices = _arrays_from_record(Slices, record.get("slices"), (n_strata,), (n_strata, -1))
        target = target._replace(slices=slices)
    calibration = _arrays_from_record(
        Calibration, record.get("calibration"), (2, n_features), (n_features, n_strata)
    )
    summary = _arrays_from_record(
        TrainingSummary, record.get("summary"), (n_features, n_strata), (n_features,)
    )
    n_binned_states = encoder.n_binned_states
    binned_counts = {}
    for child, family in enumerate(families):
        require(len(family["compelled"]) == len(network.parents[child]), "a list of arcs")
        if "binned_counts" in family:
            # One axis for the strata, one for each parent, and one for the child.
            shape = (n_strata, *n_binned_states[[*network.parents[child], child]])
            binned_counts[child] = read_table(family["binned_counts"], shape, least=0)
    # Where no prior of the classes is stored, each class has its share of the training rows.
    stratum_weights = network.counts[0].reshape(n_strata, -1).sum(axis=1)
    class_prior = record.get("class_prior", stratum_weights / stratum_weights.sum())
    return Model(
        encoder=encoder,
        has_labels=record["has_labels"],
        target=target,
        network=network,
        score=Score(prior=float(record["prior"]), cell_cost=float(record["cell_cost"])),
        result=Result(
            network.parents,
            score=float(record["score"]),
            upper_bound=float(record["upper_bound"]),
            solver=record["solver"],
        ),
        n_iter=record["n_iter"],
        compelled=[flag for family in families for flag in family["compelled"]],
        binned_counts=binned_counts,
        prior=read_table(class_prior, (n_strata,), least=0),
        stored_disagreement=_disagreement_from_record(record.get("disagreement")),
        origin=_origin_from_record(record.get("origin")),
        calibration=calibration,
        stored_summary=summary,
    )


def _arrays_from_record(
    kind: Any, lists: list[list[float]] | None, *shapes: tuple[int, ...]
) -> Any:
    """Rebuild a named tuple of arrays with these shapes. None, as in formats 1 to 3, stays None."""
    if lists is None:
        return None
    return kind(*(read_table(flat, shape) for flat, shape in zip(lists, shapes, strict=True)))


def _dependence_from_record(record: Record | None, n_variables: int) -> Dependence | None:
    """Rebuild what the model knows of its training rows' pairs, which formats before 4 lack."""
    if record is None:
        return None
    require(len(record["partners"]) == n_variables and record["n_rows"] >= 0, "the dependence")
    partners = {}
    for variable, (others, observed, assured) in enumerate(record["partners"]):
        require(all(other in range(n_variables) for other in others), "the dependence")
        partners[variable] = Partners(
            np.array(others, np.int64),
            read_table(observed, (len(others),), least=0),
            read_table(assured, (len(others),), least=0),
        )
    return Dependence(int(record["n_rows"]), partners)


def _disagreement_from_record(counts: list[float] | None) -> Disagreement | None:
    """Rebuild the comparison of a classifier with its export, which formats before 4 lack."""
    if counts is None:
        return None
    n_different, n_compared = read_table(counts, (2,), least=0)
    return Disagreement(int(n_different), int(n_compared))


def _origin_from_record(fields: list[Any] | None) -> Origin | None:
    """Rebuild what an imputer knows its training table by, which formats before 4 lack."""
    if fields is None:
        return None
    checksum, magnitude, seed = fields
    return Origin(int(checksum), float(magnitude), None if seed is None else int(seed))


def _network_from_record(record: Record, encoder: Encoder, n_strata: int) -> Network:
    """Rebuild and check the arcs and the tables.

    The tables are stored flat, and the encoder gives their shapes. ``n_strata`` is the number of a
    classifier's classes, and 1 for any other model.
    """
    families = record["columns"]
    parents = [tuple(family["parents"]) for family in families]
    _check_polytree(parents)
    counts = []
    moments = {}
    for child, family in enumerate(families):
        members = [*parents[child], child]
        shape = (n_strata, *encoder.n_states[members])
        counts.append(read_table(family["counts"], shape, least=0))
        n_continuous = encoder.is_continuous[members].sum()
        if n_continuous:
            require(encoder.is_continuous[child], "a continuous parent")
            mean = read_table(family["means"], (*shape, n_continuous))
            scatter = read_table(family["scatter"], (*shape, n_continuous, n_continuous))
            moments[child] = Moments(counts[child], mean, scatter)
    smoothing = (
        Smoothing(*unpack(record["smoothing"])) if "smoothing" in record else FIXED_SMOOTHING
    )
    require(len(smoothing.rounding) in (0, len(families)), "the smoothing")
    alpha_factors = None  # for each variable, how many times alpha each state gets
    if "leaning" in families[0]:
        alpha_factors = [
            read_table(family["leaning"], (n_states,), least=0)
            for family, n_states in zip(families, encoder.n_states, strict=True)
        ]
    return Network(parents, counts, float(record["alpha"]), moments, smoothing, alpha_factors)


def _check_polytree(parents: list[tuple[int, ...]]) -> None:
    """Raise unless there is at least one variable, and the arcs form a polytree.

    Each arc must join two existing variables that no earlier arcs connect.
    """
    n_variables = len(parents)
    require(n_variables > 0, "the list of columns")
    tree_of = np.arange(n_variables)  # equal for variables that the arcs so far connect
    for child, parent_set in enumerate(parents):
        for parent in parent_set:
            require(parent in range(n_variables) and tree_of[parent] != tree_of[child], "an arc")
            tree_of[tree_of == tree_of[parent]] = tree_of[child]
