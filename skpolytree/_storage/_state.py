"""The stored form of a model.

Released forms must stay readable. To change this one, raise `VERSION`, convert older states in
`model_from_state`, and add fixtures of the new version beside the old ones.
"""

from typing import Any

import numpy as np

from .._encoding import MISSING, Coding, Encoder, Target, plain_label
from .._fitting import Model
from .._network import Network
from .._scores import Score
from .._solvers import Result
from ._values import pack, unpack

VERSION = 1


def check_version(version: Any, source: str) -> None:
    """Refuse a state that this release cannot know."""
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} is damaged: {version!r} is no format version. Save it again.")
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this skpolytree's "
            f"{VERSION}. Upgrade skpolytree to open it."
        )


def state_of_model(model: Model, *, for_pickle: bool) -> dict[str, Any]:
    """The model as dicts, lists, numbers and text."""
    compelled, columns = iter(model.compelled), []
    for label, coding, parents, counts in zip(
        model.encoder.labels,
        model.encoder.codings,
        model.network.parents,
        model.network.counts,
        strict=True,
    ):
        own = {
            "label": label,
            "states": coding.states,
            "typical": coding.typical,
            "values": list(coding.labels),
            "edges": coding.edges,
        }
        try:
            own = {key: pack(value, for_pickle=for_pickle) for key, value in own.items()}
        except TypeError as error:
            raise TypeError(f"Column {label!r} cannot be saved. {error}") from None
        columns.append(
            own
            | {
                "value_states": list(coding.labels.values()),
                "missing_state": coding.missing,
                "is_ordered": coding.is_ordered,
                "parents": list(parents),
                "compelled": [next(compelled) for _ in parents],
                "counts": counts.ravel().tolist(),
            }
        )
    return {
        "columns": columns,
        "has_labels": model.has_labels,
        "target": pack(None if model.target is None else list(model.target), for_pickle=for_pickle),
        "alpha": model.network.alpha,
        "prior": float(model.score.prior),
        "cell_cost": float(model.score.cell_cost),
        "score": float(model.result.score),
        "upper_bound": float(model.result.upper_bound),
        "solver": model.result.solver,
        "n_iter": model.n_iter,
    }


def model_from_state(state: dict[str, Any]) -> Model:
    """The inverse. It checks whatever compiled code would trust."""
    columns = state["columns"]
    target = None if state["target"] is None else Target(*unpack(state["target"]))
    codings = [_coding(column) for column in columns]
    parents = [tuple(column["parents"]) for column in columns]
    _check_polytree(parents)
    counts = []
    for child, column in enumerate(columns):
        sizes = [len(codings[member].states) for member in (*parents[child], child)]
        shape = (1 if target is None else len(target.classes), *sizes)
        counts.append(np.array(column["counts"], np.float64).reshape(shape))
        _require(counts[-1].min() >= 0 and len(column["compelled"]) == len(sizes) - 1, "a table")
    return Model(
        encoder=Encoder([plain_label(unpack(column["label"])) for column in columns], codings),
        has_labels=state["has_labels"],
        target=target,
        network=Network(parents, counts, float(state["alpha"])),
        score=Score(float(state["prior"]), float(state["cell_cost"])),
        result=Result(parents, float(state["score"]), float(state["upper_bound"]), state["solver"]),
        n_iter=state["n_iter"],
        compelled=[flag for column in columns for flag in column["compelled"]],
    )


def _coding(column: dict[str, Any]) -> Coding:
    states, typical, values, edges = (
        unpack(column[key]) for key in ("states", "typical", "values", "edges")
    )
    codes, missing = column["value_states"], column["missing_state"]
    _require(
        len(states) == len(typical) and len(edges or ()) <= len(states) + 1, "a list of states"
    )
    _require(
        set(codes) <= set(range(len(states))) and missing in (MISSING, len(states) - 1), "a code"
    )
    return Coding(
        states, typical, dict(zip(values, codes, strict=True)), edges, missing, column["is_ordered"]
    )


def _check_polytree(parents: list[tuple[int, ...]]) -> None:
    _require(len(parents) > 0, "the list of columns")
    component = np.arange(len(parents))
    for child, own in enumerate(parents):
        for parent in own:
            _require(
                parent in range(len(parents)) and component[parent] != component[child], "an arc"
            )
            component[component == component[parent]] = component[child]


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not valid")
