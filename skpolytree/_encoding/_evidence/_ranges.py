"""Ranges, and what one says of a continuous column.

A range is about values, and the network about the Gaussian number behind each. A value on a step
stands for the numbers that round to it, so "30 or more" on whole numbers starts at 29.5. The lowest
and the highest training value also stand for all that lies beyond them.
"""

from collections.abc import Callable, Hashable
from dataclasses import fields, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from ..._utils._truncated import StandardRange
from ..._utils._typing import Floats
from .._columns import ContinuousColumn, NumberLine, RangedColumn, Strays, as_objects
from .._input._factorize import plain_value
from .._input._quantities import read_as

_GRAIN_TOLERANCE = 1e-9  # in grains; the end of a range that is so near a multiple lies on it
_NARROWEST = 1e-9  # in standard units; a narrower range is widened, or its mass would round to 0
_FARTHEST = 1e5  # in standard units; farther out, floats cannot tell how the mass lies in a range


class Range(NamedTuple):
    """The values between two ends. An end of None is no limit."""

    low: Any
    high: Any
    includes_low: bool
    includes_high: bool

    @classmethod
    def read(cls, value: slice | pd.Interval, label: Hashable) -> "Range":
        """Read an interval, or a slice, which includes both of its ends."""
        if isinstance(value, pd.Interval):
            return cls(value.left, value.right, value.closed_left, value.closed_right)
        if value.step is not None:
            raise ValueError(f"A range on column {label!r} takes no step. Write slice(low, high).")
        return cls(value.start, value.stop, includes_low=True, includes_high=True)

    def converted(self, convert: Callable[[Any], Any]) -> "Range":
        """Apply a function to each end that is not None."""
        low = None if self.low is None else convert(self.low)
        high = None if self.high is None else convert(self.high)
        return self._replace(low=low, high=high)

    def in_quantity(self, quantity: str, label: Hashable) -> "Range":
        """Read the ends as numbers or times of this quantity, or raise."""

        def read_end(end: Any) -> Any:
            reading = read_as(quantity, plain_value(end))
            if reading is None or reading != reading:  # NaN and NaT differ from themselves
                raise ValueError(
                    f"A range on column {label!r} ends in a {quantity} or None, not in {end!r}."
                )
            return reading

        return self.converted(read_end)

    def in_positions(self, line: NumberLine, dtype: str | None, label: Hashable) -> "Range":
        """Convert the ends to positions on a column's line, and an end of None to an infinity."""
        allowed = self.in_quantity(line.quantity, label)
        allowed = allowed.converted(lambda end: float(line.positions(as_objects([end]))[0]))
        if _is_float32(dtype):  # round the ends as the values were rounded
            with np.errstate(over="ignore"):
                allowed = allowed.converted(lambda end: float(np.float32(end)))
        return allowed._replace(
            low=-np.inf if allowed.low is None else allowed.low,
            high=np.inf if allowed.high is None else allowed.high,
        )

    def outermost_multiples(
        self, grain: float, tolerance: float = _GRAIN_TOLERANCE
    ) -> tuple[float, float]:
        """Find the lowest and the highest multiple of ``grain`` in a range of positions."""
        if self.includes_low:
            lowest = np.ceil(self.low / grain - tolerance)
        else:
            lowest = np.floor(self.low / grain + tolerance) + 1
        if self.includes_high:
            highest = np.floor(self.high / grain + tolerance)
        else:
            highest = np.ceil(self.high / grain - tolerance) - 1
        return grain * lowest, grain * highest

    def holds(self, values: Any) -> Any:
        """Tell whether a value lies in the range, or which of an array of values do."""
        is_inside = np.ones(np.shape(values), dtype=bool)
        if self.low is not None:
            is_inside &= values >= self.low if self.includes_low else values > self.low
        if self.high is not None:
            is_inside &= values <= self.high if self.includes_high else values < self.high
        return is_inside


def _is_float32(dtype: str | None) -> bool:
    return "float32" in str(dtype).lower()


class Ends(NamedTuple):
    """The positions of the lowest and the highest value that a range allows. Infinite for none."""

    lowest: float
    highest: float

    def lie_outside(self, column: ContinuousColumn) -> bool:
        """Whether no allowed value lies in the column's training range."""
        tolerance = column.habits.step / 2
        low, high = column.habits.range
        return self.lowest > high + tolerance or self.highest < low - tolerance

    def placeholder(self, column: ContinuousColumn) -> Any:
        """Find the commonest placeholder in a range of nothing but strays. Otherwise give None."""
        _, placeholders, shares = column.habits.strays
        inside = [
            (share, placeholder)
            for placeholder, share in zip(placeholders, shares, strict=True)
            if self.lowest <= placeholder <= self.highest
        ]
        if not inside or not self.lie_outside(column):
            return None
        return column.values_at(np.array([max(inside)[1]]), is_drawn=False).tolist()[0]


def read_ends(column: ContinuousColumn, label: Hashable, value: slice | pd.Interval) -> Ends:
    """Find the outermost values that a continuous column can take in a range, or raise."""
    allowed = Range.read(value, label).in_positions(column.line, column.dtype, label)
    if allowed.low > allowed.high:
        _refuse(column, label, value, "starts above its end. Write slice(low, high)")
    lowest, highest = _outermost_values(column, allowed)
    if lowest > highest or lowest == np.inf or highest == -np.inf:
        _refuse(column, label, value, "holds no value that the column can take. Widen it")
    ends = Ends(lowest, highest)
    if ends.placeholder(column) is not None:
        return ends
    fence = column.habits.strays.fence
    low, high = column.standardise(np.array(ends))
    is_far = ends.lowest > fence[1] or ends.highest < fence[0] or max(low, -high) > _FARTHEST
    if is_far or lowest > column.limits[1] or highest < column.limits[0]:
        _refuse(column, label, value, "holds no probability. Check its unit")
    return ends


def _refuse(column: ContinuousColumn, label: Hashable, value: Any, fault: str) -> NoReturn:
    """Raise for a range, and say which values the column had, if that is known."""
    message = f"The range {value!r} on column {label!r} {fault}, or leave the column out."
    if np.isfinite(column.habits.range).all():
        low, high = column.values_at(np.array(column.habits.range), is_drawn=True).tolist()
        message += f" In fit, its values went from {low} to {high}."
    raise ValueError(message)


def _step_of(column: ContinuousColumn) -> float:
    """Find the distance between the values that a column can take, or 0 if it can take any."""
    last_decimal = 0.0 if column.decimals is None else 10.0**-column.decimals
    return column.habits.step or column.line.grain or last_decimal


def _outermost_values(column: ContinuousColumn, allowed: Range) -> tuple[float, float]:
    """Move the ends of a range of positions inwards, to the nearest values of the column's kind."""
    as_float = np.float32 if _is_float32(column.dtype) else np.float64
    ends = np.array([allowed.low, allowed.high])
    is_open = np.isfinite(ends) & [not allowed.includes_low, not allowed.includes_high]
    inner = np.nextafter(ends.astype(as_float), np.array([np.inf, -np.inf], as_float))
    ends = np.where(is_open, inner, ends)
    step = _step_of(column)
    if step:
        origin = column.habits.range[0] if column.habits.step else 0.0
        # An end beyond all steps that floats can count is as good as any value.
        is_countable = np.abs(ends - origin) < 2**52 * step
        largest = np.abs(ends[is_countable]).max(initial=abs(origin))
        error = 0.0 if column.line.grain >= 1 else 2 * float(np.finfo(as_float).eps) * largest
        tolerance = min(_GRAIN_TOLERANCE + error / step, 0.1)
        with np.errstate(over="ignore"):
            offsets = allowed.converted(lambda end: np.float64(end) - origin)
            on_steps = origin + np.array(offsets.outermost_multiples(step, tolerance))
        on_steps = np.where(is_countable, on_steps, ends)
        if on_steps[0] > on_steps[1]:
            return float(on_steps[0]), float(on_steps[1])
        if column.decimals is not None and column.line.quantity == "number":
            on_steps[is_countable] = on_steps[is_countable].round(column.decimals)
        ends = on_steps.clip(*ends)  # by no more than a rounding error
    return float(ends[0]), float(ends[1])


def narrow_column(column: ContinuousColumn, ends: Ends, is_extrapolated: bool) -> ContinuousColumn:
    """Copy a column for the values between two ends, among which are no gaps and no placeholders.

    The copy is a `RangedColumn`, unless the ends allow every value. Without any end, the column
    stays as it is. ``is_extrapolated`` tells whether any of the evidence lies outside its training
    range, so that answers may leave theirs.
    """
    if ends == (-np.inf, np.inf):
        return column
    ends = Ends(*np.clip(ends, *column.limits).tolist())
    habits = replace(column.habits, strays=Strays(), gap_share=0.0)
    half_step = _step_of(column) / 2
    floor, ceiling = column.limits if is_extrapolated else np.clip(habits.range, *column.limits)
    edges = np.array(
        [
            -np.inf if ends.lowest - half_step <= floor else ends.lowest - half_step,
            np.inf if ends.highest + half_step >= ceiling else ends.highest + half_step,
        ]
    )
    if np.isinf(edges).all():
        return replace(column, limits=ends, habits=habits)
    likelihood = np.ones(1)
    if habits.layers and not is_extrapolated:
        edges, likelihood = _spread_by_heaps(column, ends, edges)
    standard = column.standardise(edges).clip(-1e3 * _FARTHEST, 1e3 * _FARTHEST)
    is_possible = likelihood > 0
    if len(likelihood) == 1:
        standard[1] = max(standard[1], standard[0] + _NARROWEST * max(1, min(abs(standard))))
    else:
        is_possible &= np.diff(standard) > 0
    allowed = StandardRange(
        standard[:-1][is_possible],
        standard[1:][is_possible],
        likelihood[is_possible],
        is_extrapolated,
    )
    attributes = {field.name: getattr(column, field.name) for field in fields(column)}
    attributes.update(limits=ends, habits=habits)
    return RangedColumn(**attributes, allowed=allowed)


def _spread_by_heaps(column: ContinuousColumn, ends: Ends, edges: Floats) -> tuple[Floats, Floats]:
    """Compute the chance that a number becomes a value in the range, where heaps may move it.

    Without heaps, the numbers between the two ``edges`` do. Returns the positions at which the
    chance changes, with an infinity at either end, and the chance between each two of them.
    """
    layers = column.habits.layers
    basin_edges = [edge for layer in layers for edge in (layer.basin_low, layer.basin_high)]
    cuts = np.unique(np.concatenate([[-np.inf, np.inf], edges, *basin_edges]))
    tops = cuts[1:]  # a basin holds its upper edge, so that stands for all down to the next cut
    chance = ((edges[0] < tops) & (tops <= edges[1])).astype(np.float64)
    tolerance = column.resolution / 4 if _step_of(column) else 0.0
    for layer in layers:
        heap, pull = layer.basin_of(tops)
        is_inside = np.abs(layer.value - layer.value.clip(*ends)) <= tolerance
        chance += pull * (is_inside[heap] - chance)
    is_change = np.append(True, chance[1:] != chance[:-1])
    return np.append(cuts[:-1][is_change], np.inf), chance[is_change]
