"""Posteriors of one or several columns, their expectations and their quantiles."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Column, as_objects, locate, shown
from .._utils._typing import Floats
from ._fitted import Asked, Fitted, check_possible

MOST_JOINT_STATES = 1_000_000
MOST_JOINT_CELLS = 100_000_000  # for all rows together


def query(fitted: Fitted, label: Any, evidence: Any, missing_as: str) -> pd.Series | pd.DataFrame:
    """The posterior of a column, or the joint posterior of a list of columns."""
    columns, name = fitted.encoder.columns, None
    if isinstance(label, list | pd.Index | np.ndarray):
        variables = _locate_all(fitted, list(label))
        asked = fitted.ask(evidence, missing_as, variables)
        posterior = _joint_posterior(fitted, asked, variables)
        levels = [columns[variable].headings() for variable in variables]
        names = pd.MultiIndex.from_product(levels, names=list(label))
    else:
        variable, name = locate(fitted.encoder, label), label
        asked = fitted.ask(evidence, missing_as, [variable])
        (posterior,), names = posteriors_of(fitted, asked, [variable]), columns[variable].headings()
        posterior = columns[variable].readable(posterior)
    if asked.index is None:
        return pd.Series(posterior[0], names, name=name)
    frame = pd.DataFrame(posterior, asked.index, names, copy=False)
    return frame.infer_objects() if posterior.dtype == object else frame


def posteriors_of(fitted: Fitted, asked: Asked, variables: list[int]) -> list[Floats]:
    """Each variable's ``[row, heading]``."""
    columns, given = fitted.encoder.columns, asked.case.given
    summaries = {v: partial(columns[v].summarise, given=given.get(v)) for v in variables}
    return list(fitted.summarise(asked.evidence, asked.index, summaries).values())


def _locate_all(fitted: Fitted, labels: list[Hashable]) -> list[int]:
    variables = [locate(fitted.encoder, label) for label in labels]
    if not variables:
        raise ValueError("The list of columns is empty. Name at least one.")
    for variable, count in Counter(variables).items():
        label = fitted.encoder.labels[variable]
        if count > 1:
            raise ValueError(f"Column {label!r} is named twice. Name each column once.")
        if fitted.encoder.is_continuous[variable]:
            raise ValueError(
                f"Column {label!r} is continuous, and a joint posterior takes discrete columns "
                "only. Ask for it alone, or leave it out of continuous, so that it is binned."
            )
    return variables


def _joint_posterior(fitted: Fitted, asked: Asked, variables: list[int]) -> Floats:
    """Each joint state of all but the largest variable becomes a row of evidence."""
    rows, sizes = asked.case.rows, fitted.encoder.n_states[variables].tolist()
    n_cells = math.prod(sizes)
    if n_cells > MOST_JOINT_STATES or n_cells * rows.n_rows > MOST_JOINT_CELLS:
        raise ValueError(
            f"The joint posterior of {shown([fitted.encoder.labels[v] for v in variables])} has "
            f"{n_cells:,} cells for each row of evidence. The limits are {MOST_JOINT_STATES:,} for "
            f"one row and {MOST_JOINT_CELLS:,} for all. Name fewer columns, or pass fewer rows."
        )
    last = int(np.argmax(sizes))
    others, shape = np.delete(variables, last), [rows.n_rows, *sizes[:last], *sizes[last + 1 :]]
    joint, log_weight = np.empty((math.prod(shape), sizes[last])), np.empty(math.prod(shape))
    for span in fitted.batches(len(joint), [variables[last]]):
        row, *states = np.unravel_index(np.arange(span.start, span.stop), shape)
        some, is_ruled_out = rows.take(row), np.zeros(len(row), dtype=bool)
        for variable, own in zip(others, states, strict=True):
            is_ruled_out |= (some.codes[variable] >= 0) & (some.codes[variable] != own)
            some.codes[variable] = own
        evidence = asked.evidence._replace(rows=some)
        posteriors, log_evidence = fitted.inference.posteriors(evidence, [variables[last]])
        joint[span] = posteriors[0] if posteriors else 0.0
        log_weight[span] = np.where(is_ruled_out, -np.inf, log_evidence)
    by_row = log_weight.reshape(rows.n_rows, -1)
    check_possible(by_row.max(axis=1), asked.index)
    weights = np.exp(by_row - by_row.max(axis=1, keepdims=True))
    joint *= (weights / weights.sum(axis=1, keepdims=True)).reshape(-1, 1)
    return np.moveaxis(joint.reshape(*shape, -1), -1, 1 + last).reshape(rows.n_rows, -1)


def expectation(fitted: Fitted, label: Hashable, evidence: Any, missing_as: str) -> Any:
    """The posterior mean of a column of numbers or times, given that it is not missing."""

    def means(column: Column, posterior: Any) -> Floats:
        return column.means(posterior, label)[:, None]

    (found,), index = _on_the_line(fitted, label, evidence, missing_as, means, "expectation")
    return found.tolist()[0] if index is None else found.set_axis(index).rename(label)


def quantile(fitted: Fitted, label: Hashable, q: Any, evidence: Any, missing_as: str) -> Any:
    """Likewise, one quantile or several."""
    levels = _read_levels(q)

    def quantiles(column: Column, posterior: Any) -> Floats:
        return column.quantiles(posterior, label, levels)

    found, index = _on_the_line(fitted, label, evidence, missing_as, quantiles, "quantile")
    if not pd.api.types.is_list_like(q):
        return found[0].tolist()[0] if index is None else found[0].set_axis(index).rename(label)
    if index is None:
        return pd.concat(found).set_axis(levels).rename(label)
    return pd.concat(found, axis=1).set_axis(levels, axis=1).set_axis(index)


def _read_levels(q: Any) -> Floats:
    levels = list(q) if pd.api.types.is_list_like(q) else [q]
    if (
        isinstance(q, Mapping | pd.DataFrame)
        or not levels
        or not all(
            isinstance(each, Real) and not isinstance(each, bool) and 0 <= float(each) <= 1
            for each in levels
        )
    ):
        what = f"a {type(q).__name__}" if isinstance(q, Mapping | pd.DataFrame) else repr(q)
        raise ValueError(
            f"q must be a number from 0 to 1, or a list of them, not {what}. The evidence comes "
            "third, as in quantile('fare', [0.05, 0.95], {'distance': 3})."
        )
    return np.array(levels, np.float64)


def _on_the_line(
    fitted: Fitted,
    label: Hashable,
    evidence: Any,
    missing_as: str,
    summary: Callable[[Column, Any], Floats],
    question: str,
) -> tuple[list[pd.Series], pd.Index | None]:
    """The values at the positions ``[row, answer]`` of a summary, and the evidence's index."""
    variable = locate(fitted.encoder, label)
    asked = fitted.ask(evidence, missing_as, [variable])
    column = asked.case.columns(fitted.encoder)[variable]
    if (line := column.line) is None:
        raise ValueError(
            f"Column {label!r} holds labels, which have no mean or quantile. {question} takes a "
            "column of numbers or times; for labels, use query or most_probable."
        )
    summaries, needs_shape = {variable: partial(summary, column)}, question == "quantile"
    positions = fitted.summarise(asked.evidence, asked.index, summaries, needs_shape=needs_shape)[
        variable
    ]
    if variable in asked.case.given:
        positions[:] = line.positions(as_objects([asked.case.given[variable]]))
    dtype = float if line.quantity == "number" else None
    return [pd.Series(line.values(own), dtype=dtype) for own in positions.T], asked.index
