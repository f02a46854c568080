"""The stored form of one column's coding or scaling."""

import math
from typing import Any

from .._encoding import MISSING, Coding, Scaling
from ._values import pack, unpack


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not valid")


def state_of_column(coding: Coding | Scaling, *, for_pickle: bool) -> dict[str, Any]:
    if isinstance(coding, Scaling):
        bins = coding.bins and state_of_column(coding.bins, for_pickle=for_pickle)
        numbers = {name: getattr(coding, name) for name in ("mean", "scale", "resolution")}
        return {"scaling": {**numbers, "is_whole": bool(coding.is_whole), "bins": bins}}
    own = {
        "states": coding.states,
        "typical": coding.typical,
        "values": list(coding.labels),
        "edges": coding.edges,
    }
    return {key: pack(value, for_pickle=for_pickle) for key, value in own.items()} | {
        "value_states": list(coding.labels.values()),
        "missing_state": coding.missing,
        "is_ordered": coding.is_ordered,
    }


def column_from_state(column: dict[str, Any]) -> Coding | Scaling:
    if "scaling" not in column:
        return _coding(column)
    own = column["scaling"]
    mean, scale, resolution = (float(own[name]) for name in ("mean", "scale", "resolution"))
    require(math.isfinite(mean) and scale > 0 and resolution > 0, "a scale")
    return Scaling(mean, scale, resolution, own["is_whole"], own["bins"] and _coding(own["bins"]))


def _coding(column: dict[str, Any]) -> Coding:
    states, typical, values, edges = (
        unpack(column[key]) for key in ("states", "typical", "values", "edges")
    )
    codes, missing = column["value_states"], column["missing_state"]
    require(len(states) == len(typical) and len(edges or ()) <= len(states) + 1, "a list of states")
    require(
        set(codes) <= set(range(len(states))) and missing in (MISSING, len(states) - 1), "a code"
    )
    return Coding(
        states, typical, dict(zip(values, codes, strict=True)), edges, missing, column["is_ordered"]
    )
