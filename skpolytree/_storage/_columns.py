"""The stored form, or *record*, of each kind of column, and the checks of what a record holds.

``for_pickle`` says that the record goes into a pickle, which can hold more types than JSON.
"""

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
from .._encoding._columns import Habits, Heaps, Strays
from .._utils._typing import Floats
from ._values import pack, unpack

Record = dict[str, Any]


def read_table(entries: list[float], shape: tuple[int, ...], least: float = -np.inf) -> Floats:
    """Give a flat list its shape. Raise unless all entries are finite and at least ``least``."""
    table = np.array(entries, np.float64).reshape(shape)
    require(np.isfinite(table).all() and (table >= least).all(), "a table")
    return table


def require(condition: Any, what: str) -> None:
    """Unless the condition holds, raise a ValueError which says that ``what`` is not valid."""
    if not condition:
        raise ValueError(f"{what} is not valid")


# Storing a column.


@singledispatch
def record_of_column(column: Column, for_pickle: bool) -> Record:
    """Store a column by the function that is registered for its class.

    `column_from_record` tells the kinds apart by their keys.
    """
    raise NotImplementedError


@record_of_column.register
def _record_of_continuous_column(column: ContinuousColumn, for_pickle: bool) -> Record:
    """Store a continuous column. Its scale goes by name, so a new curve needs nothing here."""
    fields = {
        "line": [column.line.example, column.line.grain],
        "scale": asdict(column.scale),
        "numbers": [column.mean, column.std, column.unit, column.resolution],
        "limits": column.limits,
        "decimals": column.decimals,
        "bin_edges": column.bin_edges,
        "habits": _record_of_habits(column.habits),
        "dtype": column.dtype,
    }
    return {"continuous": pack(fields, for_pickle=for_pickle)}


@record_of_column.register
def _record_of_label_column(column: LabelColumn, for_pickle: bool) -> Record:
    """Store a column of labels, with each label's code and the pooled labels' weights."""
    weights = column.pooled_weights
    return _record_of_discrete_fields(column, for_pickle) | {
        "values": pack(list(column.labels), for_pickle=for_pickle),
        "value_states": list(column.labels.values()),
        "is_ordered": column.is_ordered,
        "pooled_weights": None if weights is None else weights.tolist(),
    }


@record_of_column.register
def _record_of_binned_column(column: BinnedColumn, for_pickle: bool) -> Record:
    """Store a binned column, with its edges and the values inside its bins."""
    inside = None if column.inside is None else _record_of_bin_values(column.inside)
    return _record_of_discrete_fields(column, for_pickle) | {
        "edges": pack(column.edges, for_pickle=for_pickle),
        "inside": pack(inside, for_pickle=for_pickle),
    }


def _record_of_discrete_fields(column: DiscreteColumn, for_pickle: bool) -> Record:
    """Store what label and binned columns share, with blanks for keys that only one kind fills."""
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


def _record_of_habits(habits: Habits) -> list[Any]:
    """List a continuous column's habits, in the order of their fields."""
    layers = [
        None if layer is None else [array.tolist() for array in layer]
        for layer in (habits.tall_heaps, habits.repeated_values)
    ]
    strays = list(habits.strays)
    return [habits.range, habits.step, layers, strays, habits.gap_share, *habits.usual_quantiles]


def _record_of_bin_values(pieces: BinValues) -> list[Any]:
    """List the pieces' number line and resolution, and then each of their five arrays."""
    arrays = (pieces.bin, pieces.low, pieces.mean, pieces.high, pieces.weight)
    lists = [array.tolist() for array in arrays]
    return [pieces.line.example, pieces.line.grain, pieces.resolution, *lists]


# Restoring a column.


def column_from_record(record: Record) -> Column:
    """Rebuild a column of the kind that the record's keys show."""
    if "scaling" in record:  # a continuous column of format 2
        return _continuous_column_from_fields(_fields_from_format_2(record["scaling"]))
    if "continuous" in record:
        return _continuous_column_from_fields(unpack(record["continuous"]))
    if record["edges"] is None:
        return _label_column_from_record(record)
    return _binned_column_from_record(record)


def _continuous_column_from_fields(fields: Record) -> ContinuousColumn:
    """Rebuild a continuous column from its unpacked fields, and check its scale."""
    mean, std, unit, resolution = map(float, fields["numbers"])
    scale_class = Scale if fields["scale"]["name"] == "linear" else CurvedScale
    scale = scale_class(**fields["scale"])
    require(scale.name in SCALES and math.isfinite(mean), "a scale")
    require(all(length > 0 for length in (std, unit, resolution, scale.width)), "a scale")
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
        habits=_habits_from_record(fields["habits"]) if "habits" in fields else Habits(),
        dtype=fields["dtype"],
    )


def _habits_from_record(record: list[Any]) -> Habits:
    """Rebuild a continuous column's habits, which formats 1 to 3 lack."""
    (lowest, highest), step, layers, strays, gap_share, *quantiles = record
    tall, repeated = (
        None if layer is None else Heaps(*np.array(layer, np.float64)) for layer in layers
    )
    habits = Habits(
        (lowest, highest), step, tall, repeated, Strays(*strays), gap_share, tuple(quantiles)
    )
    require(
        len(quantiles) in (0, 3) and list(quantiles) == sorted(quantiles), "a list of quantiles"
    )
    require(lowest <= highest and step >= 0 and 0 <= gap_share < 1, "a range")
    require(all(0 < layer.pull.min() <= layer.pull.max() < 1 for layer in habits.layers), "a heap")
    return habits


def _fields_from_format_2(record: Record) -> Record:
    """Convert a continuous column of format 2 to the fields of the present format.

    In format 2 every continuous column is a plain Gaussian, and the key "scale" holds its standard
    deviation.
    """
    bin_edges = None
    if record["bins"]:
        bin_edges = tuple(map(float, _binned_column_from_record(record["bins"]).edges))
    return {
        "line": [0.0, float(record["is_whole"])],  # the example and the grain
        "scale": {"name": "linear"},
        # The mean, std, unit and resolution. On a linear scale, the unit equals the std.
        "numbers": [record["mean"], record["scale"], record["scale"], record["resolution"]],
        "limits": (-math.inf, math.inf),
        "decimals": None,
        "bin_edges": bin_edges,
        "dtype": record["dtype"],
    }


def _label_column_from_record(record: Record) -> LabelColumn:
    """Rebuild a column of labels, and check its codes and the weights of its pooled labels.

    The key "values" lists the labels, and "value_states" the code of each label's state. The rarest
    labels may share one state, the *pool*; "pooled_weights" then has a weight for each of those
    labels. That key is None without a pool, and absent in format 1.
    """
    labels = dict(zip(unpack(record["values"]), record["value_states"], strict=True))
    column = LabelColumn(
        **_read_discrete_fields(record), labels=labels, is_ordered=record["is_ordered"]
    )
    require(set(labels.values()) <= set(range(column.n_states)), "a code")
    weights = record.get("pooled_weights")
    if weights is None:
        return column
    # The column derives its pool from the labels' codes, so it must exist before this check.
    pool = column.pool
    require(pool is not None and len(pool.members) == len(weights) and min(weights) >= 0, "a pool")
    return replace(column, pooled_weights=np.array(weights, np.float64))


def _binned_column_from_record(record: Record) -> BinnedColumn:
    """Rebuild a binned column, with the values inside its bins if those were stored."""
    column = BinnedColumn(**_read_discrete_fields(record), edges=unpack(record["edges"]))
    require(len(column.edges) <= column.n_states + 1, "a list of states")
    inside = unpack(record.get("inside"))
    if inside is None:
        return column
    return replace(column, inside=_bin_values_from_record(inside, column.n_values))


def _read_discrete_fields(record: Record) -> dict[str, Any]:
    """Read and check the arguments that `LabelColumn` and `BinnedColumn` share."""
    states = unpack(record["states"])
    typical = unpack(record["typical"])
    require(len(states) == len(typical), "a list of states")
    missing = record["missing_state"]
    require(missing in (MISSING, len(states) - 1), "a code")
    return {"states": states, "typical": typical, "missing": missing, "dtype": record.get("dtype")}


def _bin_values_from_record(record: list[Any], n_bins: int) -> BinValues:
    """Rebuild the pieces of the bins, and check that they are in order and fill every bin.

    ``record`` is the list that `_record_of_bin_values` makes.
    """
    example, grain, resolution, bins, *float_lists = record
    low, mean, high, weight = np.array(float_lists, np.float64).reshape(4, len(bins))
    has_bins_in_order = sorted(bins) == bins and set(bins) == set(range(n_bins))
    require(has_bins_in_order and resolution > 0 and (weight > 0).all(), "the content of a bin")
    line = NumberLine(example, grain)
    return BinValues(line, resolution, np.array(bins), low, mean, high, weight).with_decimals()
