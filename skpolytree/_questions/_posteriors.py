"""Posteriors of one or several columns, and their expectations."""

import math
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Coding, NumberLine, Scaling, common_quantity, first_finite, locate, shown
from .._utils._typing import Floats
from ._fitted import Asked, Fitted, check_possible

MOST_JOINT_STATES = 1_000_000
MOST_JOINT_CELLS = 100_000_000  # for all rows together
_CELLS_PER_STEP = 4_000_000


def query(fitted: Fitted, label: Any, evidence: Any, missing_as: str) -> pd.Series | pd.DataFrame:
    """The posterior of a column, or the joint posterior of a list of columns."""
    encoder, name = fitted.encoder, None
    if isinstance(label, list | pd.Index | np.ndarray):
        variables = _locate_all(fitted, list(label))
        asked = fitted.ask(evidence, missing_as, variables)
        posterior = _joint_posterior(fitted, asked, variables)
        names = pd.MultiIndex.from_product(
            [_index_of_states(encoder.discrete[each]) for each in variables], names=list(label)
        )
    else:
        variable, name = locate(encoder, label), label
        asked = fitted.ask(evidence, missing_as, [variable])
        (posterior,), coding = posteriors_of(fitted, asked, [variable]), encoder.codings[variable]
        names = (
            _index_of_states(coding) if isinstance(coding, Coding) else pd.Index(["mean", "std"])
        )
    if asked.index is None:
        return pd.Series(posterior[0], names, name=name)
    return pd.DataFrame(posterior, asked.index, names, copy=False)


def posteriors_of(fitted: Fitted, asked: Asked, variables: list[int]) -> list[Floats]:
    """Each variable's ``[row, state]``, or its mean and deviation in its own unit."""
    posteriors, log_evidence = fitted.inference.posteriors(asked.evidence, variables)
    check_possible(log_evidence, asked.index)
    for variable, posterior in zip(variables, posteriors, strict=True):
        if scaling := fitted.encoder.scalings.get(variable):
            posterior[:, 0] = asked.case.given.get(variable, scaling.in_own_unit(posterior[:, 0]))
            posterior[:, 1] = scaling.scale * np.sqrt(posterior[:, 1])
    return posteriors


def _index_of_states(coding: Coding) -> pd.Index:
    return pd.Index(coding.states, tupleize_cols=False)


def _locate_all(fitted: Fitted, labels: list[Hashable]) -> list[int]:
    variables = [locate(fitted.encoder, label) for label in labels]
    if not variables:
        raise ValueError("The list of columns is empty. Name at least one.")
    for variable, count in Counter(variables).items():
        label = fitted.encoder.labels[variable]
        if count > 1:
            raise ValueError(f"Column {label!r} is named twice. Name each column once.")
        if variable in fitted.encoder.scalings:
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
    step = 1 + _CELLS_PER_STEP // (len(rows.codes) + sizes[last])
    for first in range(0, len(joint), step):
        span = slice(first, min(first + step, len(joint)))
        row, *states = np.unravel_index(np.arange(span.start, span.stop), shape)
        some, is_ruled_out = rows.take(row), np.zeros(len(row), dtype=bool)
        for variable, own in zip(others, states, strict=True):
            is_ruled_out |= (some.codes[variable] >= 0) & (some.codes[variable] != own)
            some.codes[variable] = own
        evidence = asked.evidence._replace(rows=some)
        (joint[span],), log_evidence = fitted.inference.posteriors(evidence, [variables[last]])
        log_weight[span] = np.where(is_ruled_out, -np.inf, log_evidence)
    by_row = log_weight.reshape(rows.n_rows, -1)
    check_possible(by_row.max(axis=1), asked.index)
    weights = np.exp(by_row - by_row.max(axis=1, keepdims=True))
    joint *= (weights / weights.sum(axis=1, keepdims=True)).reshape(-1, 1)
    return np.moveaxis(joint.reshape(*shape, -1), -1, 1 + last).reshape(rows.n_rows, -1)


def expectation(fitted: Fitted, label: Hashable, evidence: Any, missing_as: str) -> Any:
    """The posterior mean of a column of numbers or times, given that it is not missing."""
    variable = locate(fitted.encoder, label)
    coding, asked = fitted.encoder.codings[variable], fitted.ask(evidence, missing_as, [variable])
    (posterior,) = posteriors_of(fitted, asked, [variable])
    if isinstance(coding, Scaling):
        means = pd.Series(posterior[:, 0])
    else:
        coding = (
            asked.case.conditions[variable].coding if variable in asked.case.conditions else coding
        )
        axis, of_states = _means_of_states(coding, label)
        posterior = posterior[:, : coding.n_values]
        if not (known := posterior.sum(axis=1, keepdims=True)).all():
            raise ValueError(
                f"Given this evidence, column {label!r} is always missing, and has no mean."
            )
        if variable in asked.case.given:
            positions = axis.positions(np.array([asked.case.given[variable]], object))
        else:
            with np.errstate(invalid="ignore"):  # an infinity counts only where it is possible
                positions = np.where(posterior > 0, posterior / known * of_states, 0.0).sum(axis=1)
        means = pd.Series(
            axis.values(positions), dtype=np.float64 if axis.quantity == "number" else None
        )
    return means.tolist()[0] if asked.index is None else means.set_axis(asked.index).rename(label)


def _means_of_states(coding: Coding, label: Hashable) -> tuple[NumberLine, Floats]:
    if coding.edges is not None:
        inside = coding.bin_values
        return inside.axis, np.bincount(inside.bin, inside.weight * inside.mean) / inside.totals
    values = np.fromiter(coding.labels, object, len(coding.labels))
    if common_quantity(values) is None:
        raise ValueError(
            f"Column {label!r} holds labels, which have no mean. expectation takes a column of "
            "numbers or times; for labels, use query or most_probable."
        )
    axis = NumberLine.of(first_finite(values.tolist()), values)
    positions, means = axis.positions(values), np.empty(coding.n_values)
    means[list(coding.labels.values())] = positions
    if pool := coding.pool:
        means[pool.state] = pool.shares[pool.shares > 0] @ positions[pool.members[pool.shares > 0]]
    return axis, means
