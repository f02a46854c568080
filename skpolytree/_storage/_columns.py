"""The stored form of one column's coding or scaling."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._encoding import MISSING, BinValues, Coding, NumberLine, Scaling
from ._values import pack, unpack


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not valid")


def state_of_column(coding: Coding | Scaling, *, for_pickle: bool) -> dict[str, Any]:
    if isinstance(coding, Scaling):
        bins = coding.bins and state_of_column(coding.bins, for_pickle=for_pickle)
        numbers = {name: getattr(coding, name) for name in ("mean", "scale", "resolution")}
        return {
            "scaling": {
                **numbers,
                "is_whole": bool(coding.is_whole),
                "dtype": coding.dtype,
                "bins": bins,
            }
        }
    own = {
        "states": coding.states,
        "typical": coding.typical,
        "values": list(coding.labels),
        "edges": coding.edges,
        "pooled_weights": None if coding.pooled_weights is None else coding.pooled_weights.tolist(),
        "inside": coding.inside and _state_of_bins(coding.inside),
    }
    return {key: pack(value, for_pickle=for_pickle) for key, value in own.items()} | {
        "value_states": list(coding.labels.values()),
        "missing_state": coding.missing,
        "is_ordered": coding.is_ordered,
        "dtype": coding.dtype,
    }


def _state_of_bins(inside: BinValues) -> list[Any]:
    pieces = (inside.bin, inside.low, inside.mean, inside.high, inside.weight)
    return [
        inside.axis.example,
        inside.axis.grain,
        inside.resolution,
        *(each.tolist() for each in pieces),
    ]


def _bins_from_state(state: list[Any], n_bins: int) -> BinValues:
    example, grain, resolution, bins, *parts = state
    low, mean, high, weight = np.array(parts, np.float64).reshape(4, len(bins))
    is_whole = sorted(bins) == bins and set(bins) == set(range(n_bins))
    require(is_whole and resolution > 0 and (weight > 0).all(), "the content of a bin")
    return BinValues(
        NumberLine(example, grain), resolution, np.array(bins), low, mean, high, weight
    )


def column_from_state(column: dict[str, Any]) -> Coding | Scaling:
    if "scaling" not in column:
        return _coding(column)
    own = column["scaling"]
    mean, scale, resolution = (float(own[name]) for name in ("mean", "scale", "resolution"))
    require(math.isfinite(mean) and scale > 0 and resolution > 0, "a scale")
    return Scaling(
        mean, scale, resolution, own["is_whole"], own["dtype"], own["bins"] and _coding(own["bins"])
    )


def _coding(column: dict[str, Any]) -> Coding:
    states, typical, values, edges = (
        unpack(column[key]) for key in ("states", "typical", "values", "edges")
    )
    codes, missing = column["value_states"], column["missing_state"]
    require(len(states) == len(typical) and len(edges or ()) <= len(states) + 1, "a list of states")
    require(
        set(codes) <= set(range(len(states))) and missing in (MISSING, len(states) - 1), "a code"
    )
    labels = dict(zip(values, codes, strict=True))
    coding = Coding(
        states, typical, labels, edges, missing, column["is_ordered"], column.get("dtype")
    )
    if (weights := column.get("pooled_weights")) is not None:
        require(
            coding.pool and len(coding.pool.members) == len(weights) and min(weights) >= 0, "a pool"
        )
        coding = replace(coding, pooled_weights=np.array(weights, np.float64))
    if (inside := unpack(column.get("inside"))) is not None:
        coding = replace(coding, inside=_bins_from_state(inside, coding.n_values))
    return coding
