"""The stored form of one column."""

import math
from dataclasses import asdict, replace
from functools import singledispatch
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
    LabelColumn,
    NumberLine,
    Scale,
)
from ._values import pack, unpack


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is not valid")


@singledispatch
def state_of_column(column: Column, for_pickle: bool) -> dict[str, Any]:
    """The column as plain data. `column_from_state` tells the kinds apart by their keys."""
    raise NotImplementedError


@state_of_column.register
def _(column: ContinuousColumn, for_pickle: bool) -> dict[str, Any]:
    own = {
        "line": [column.line.example, column.line.grain],
        "scale": asdict(column.scale),
        "numbers": [column.mean, column.std, column.unit, column.resolution],
        "limits": column.limits,
        "decimals": column.decimals,
        "bin_edges": column.bin_edges,
        "dtype": column.dtype,
    }
    return {"continuous": pack(own, for_pickle=for_pickle)}


@state_of_column.register
def _(column: LabelColumn, for_pickle: bool) -> dict[str, Any]:
    weights = column.pooled_weights
    return _shared_state(column, for_pickle) | {
        "values": pack(list(column.labels), for_pickle=for_pickle),
        "value_states": list(column.labels.values()),
        "is_ordered": column.is_ordered,
        "pooled_weights": None if weights is None else weights.tolist(),
    }


@state_of_column.register
def _(column: BinnedColumn, for_pickle: bool) -> dict[str, Any]:
    return _shared_state(column, for_pickle) | {
        "edges": pack(column.edges, for_pickle=for_pickle),
        "inside": pack(column.inside and _state_of_bins(column.inside), for_pickle=for_pickle),
    }


def _shared_state(column: DiscreteColumn, for_pickle: bool) -> dict[str, Any]:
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


def _state_of_bins(inside: BinValues) -> list[Any]:
    pieces = (inside.bin, inside.low, inside.mean, inside.high, inside.weight)
    return [
        inside.line.example,
        inside.line.grain,
        inside.resolution,
        *(each.tolist() for each in pieces),
    ]


def _bins_from_state(state: list[Any], n_bins: int) -> BinValues:
    example, grain, resolution, bins, *parts = state
    low, mean, high, weight = np.array(parts, np.float64).reshape(4, len(bins))
    is_whole = sorted(bins) == bins and set(bins) == set(range(n_bins))
    require(is_whole and resolution > 0 and (weight > 0).all(), "the content of a bin")
    line = NumberLine(example, grain)
    return BinValues(line, resolution, np.array(bins), low, mean, high, weight).with_decimals()


def column_from_state(state: dict[str, Any]) -> Column:
    if "scaling" in state:
        return _continuous_column(_from_version_2(state["scaling"]))
    if "continuous" in state:
        return _continuous_column(unpack(state["continuous"]))
    return _label_column(state) if state["edges"] is None else _binned_column(state)


def _continuous_column(state: dict[str, Any]) -> ContinuousColumn:
    mean, std, unit, resolution = map(float, state["numbers"])
    scale = (Scale if state["scale"]["name"] == "linear" else CurvedScale)(**state["scale"])
    require(scale.name in SCALES and math.isfinite(mean), "a scale")
    require(all(each > 0 for each in (std, unit, resolution, scale.width)), "a scale")
    return ContinuousColumn(
        number_line=NumberLine(*state["line"]),
        scale=scale,
        mean=mean,
        std=std,
        unit=unit,
        resolution=resolution,
        **{name: state[name] for name in ("limits", "decimals", "bin_edges", "dtype")},
    )


def _from_version_2(state: dict[str, Any]) -> dict[str, Any]:
    """There every continuous column is a plain Gaussian, and its ``scale`` is its deviation."""
    return {
        "line": [0.0, float(state["is_whole"])],
        "scale": {"name": "linear"},
        "numbers": [state["mean"], state["scale"], state["scale"], state["resolution"]],
        "limits": (-math.inf, math.inf),
        "decimals": None,
        "bin_edges": state["bins"] and tuple(map(float, _binned_column(state["bins"]).edges)),
        "dtype": state["dtype"],
    }


def _label_column(state: dict[str, Any]) -> LabelColumn:
    labels = dict(zip(unpack(state["values"]), state["value_states"], strict=True))
    column = LabelColumn(**_shared_fields(state), labels=labels, is_ordered=state["is_ordered"])
    require(set(labels.values()) <= set(range(column.n_states)), "a code")
    if (weights := state.get("pooled_weights")) is None:
        return column
    pool = column.pool
    require(pool and len(pool.members) == len(weights) and min(weights) >= 0, "a pool")
    return replace(column, pooled_weights=np.array(weights, np.float64))


def _binned_column(state: dict[str, Any]) -> BinnedColumn:
    column = BinnedColumn(**_shared_fields(state), edges=unpack(state["edges"]))
    require(len(column.edges) <= column.n_states + 1, "a list of states")
    if (inside := unpack(state.get("inside"))) is None:
        return column
    return replace(column, inside=_bins_from_state(inside, column.n_values))


def _shared_fields(state: dict[str, Any]) -> dict[str, Any]:
    states, typical = unpack(state["states"]), unpack(state["typical"])
    require(len(states) == len(typical), "a list of states")
    require((missing := state["missing_state"]) in (MISSING, len(states) - 1), "a code")
    return {"states": states, "typical": typical, "missing": missing, "dtype": state.get("dtype")}
