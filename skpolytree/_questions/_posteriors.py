"""Posteriors of one or several columns, their expectations and their quantiles."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._encoding import Column, as_objects, locate, spell_labels
from .._utils._typing import Floats
from ._fitted import Asked, Fitted, check_possible
from ._link_warning import warn_of_missing_links

MOST_JOINT_STATES = 1_000_000
MOST_JOINT_CELLS = 100_000_000  # for all rows together


def query(fitted: Fitted, label: Any, evidence: Any, missing_as: str) -> pd.Series | pd.DataFrame:
    """Infer the posterior of a column, or the joint posterior of a list of columns.

    A dict of evidence gives a Series, and a table gives a frame with a row for each of its rows.
    """
    columns = fitted.encoder.columns
    if isinstance(label, list | pd.Index | np.ndarray):
        variables = _locate_discrete(fitted, list(label))
        asked = fitted.ask(evidence, missing_as, ignored=variables)
        posterior = _joint_posterior(fitted, asked, variables)
        levels = [columns[variable].headings() for variable in variables]
        headings = pd.MultiIndex.from_product(levels, names=list(label))
        name = None
    else:
        variable = locate(fitted.encoder, label)
        variables = [variable]
        asked = fitted.ask(evidence, missing_as, ignored=variables)
        posterior = columns[variable].readable(posteriors_of(fitted, asked, variables)[0])
        headings = columns[variable].headings()
        name = label
    warn_of_missing_links(fitted, asked, variables)
    if asked.index is None:
        return pd.Series(posterior[0], headings, name=name)
    frame = pd.DataFrame(posterior, asked.index, headings, copy=False)
    return frame.infer_objects() if posterior.dtype == object else frame


def posteriors_of(fitted: Fitted, asked: Asked, variables: list[int]) -> list[Floats]:
    """Infer each variable's posterior by itself, as ``[row, heading]``.

    The headings are a discrete column's states, or a continuous column's mean and deviation.
    """
    columns = asked.case.columns(fitted.encoder)
    summaries = {}
    for variable in variables:
        column = columns[variable]
        summaries[variable] = partial(column.summarise, given=asked.case.given.get(variable))
    return list(fitted.summarise(asked.evidence, asked.index, summaries).values())


def _locate_discrete(fitted: Fitted, labels: list[Hashable]) -> list[int]:
    """Find the variables of a joint posterior. Raises unless they are distinct and discrete."""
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


def _check_joint_size(fitted: Fitted, variables: list[int], n_rows: int) -> None:
    """Refuse a joint posterior that would not fit in memory."""
    n_cells = math.prod(fitted.encoder.n_states[variables].tolist())
    if n_cells > MOST_JOINT_STATES or n_cells * n_rows > MOST_JOINT_CELLS:
        labels = [fitted.encoder.labels[variable] for variable in variables]
        raise ValueError(
            f"The joint posterior of {spell_labels(labels)} has "
            f"{n_cells:,} cells for each row of evidence. The limits are {MOST_JOINT_STATES:,} for "
            f"one row and {MOST_JOINT_CELLS:,} for all. Name fewer columns, or pass fewer rows."
        )


def _joint_posterior(fitted: Fitted, asked: Asked, variables: list[int]) -> Floats:
    """Infer the joint posterior of discrete variables, as ``[row, joint state]``.

    Inference gives the posteriors of single variables. So the variable with the most states is left
    free, and the other variables are fixed to each of their joint states in turn:

        P(fixed, free | evidence) = P(fixed | evidence) * P(free | fixed, evidence)

    A *trial* is a row of evidence together with one such joint state.

    In the result, the state of the last variable changes fastest. Raises ValueError if the result
    would be too large, or if a row of evidence has probability zero.
    """
    rows = asked.case.rows
    _check_joint_size(fitted, variables, rows.n_rows)
    n_states = fitted.encoder.n_states[variables].tolist()
    free_axis = int(np.argmax(n_states))
    free_variable = variables[free_axis]
    fixed_variables = np.delete(variables, free_axis)
    trial_shape = [rows.n_rows, *n_states[:free_axis], *n_states[free_axis + 1 :]]
    n_trials = math.prod(trial_shape)

    inference = fitted.inference_for(asked.evidence)
    joint = np.empty((n_trials, n_states[free_axis]))
    log_trial_weights = np.empty(n_trials)
    for span in fitted.batches(n_trials, [free_variable]):
        row, *fixed_codes = np.unravel_index(np.arange(span.start, span.stop), trial_shape)
        trials = rows.take(row)
        contradicts_evidence = np.zeros(len(row), dtype=bool)
        for variable, codes in zip(fixed_variables, fixed_codes, strict=True):
            contradicts_evidence |= (trials.codes[variable] >= 0) & (
                trials.codes[variable] != codes
            )
            trials.codes[variable] = codes
        evidence = asked.evidence._replace(rows=trials)
        posteriors, log_evidence = inference.posteriors(evidence, [free_variable])
        # A mixture may return no posteriors if every trial of the batch is impossible.
        joint[span] = posteriors[0] if posteriors else 0.0
        log_trial_weights[span] = np.where(contradicts_evidence, -np.inf, log_evidence)

    # Normalising the weights of each row's trials gives P(fixed | evidence).
    by_row = log_trial_weights.reshape(rows.n_rows, -1)
    check_possible(by_row.max(axis=1), asked.index)
    weights = np.exp(by_row - by_row.max(axis=1, keepdims=True))
    joint *= (weights / weights.sum(axis=1, keepdims=True)).reshape(-1, 1)
    in_given_order = np.moveaxis(joint.reshape(*trial_shape, -1), -1, 1 + free_axis)
    return in_given_order.reshape(rows.n_rows, -1)


def expectation(fitted: Fitted, label: Hashable, evidence: Any, missing_as: str) -> Any:
    """Infer the mean of a column of numbers or times, given that it is not missing.

    A dict of evidence gives one value, and a table gives a Series.
    """

    def means(column: Column, posterior: Any) -> Floats:
        return column.means(posterior, label)[:, None]

    answers, index = _summarise_quantity(fitted, label, evidence, missing_as, means, "expectation")
    return _one_for_each_row(answers[0], index, label)


def quantile(fitted: Fitted, label: Hashable, q: Any, evidence: Any, missing_as: str) -> Any:
    """Infer quantiles of a column of numbers or times, given that it is not missing.

    For one level ``q``, a dict of evidence gives one value and a table a Series. For a list of
    levels, they give a Series and a frame.
    """
    levels = _read_levels(q)

    def quantiles(column: Column, posterior: Any) -> Floats:
        return column.quantiles(posterior, label, levels)

    answers, index = _summarise_quantity(fitted, label, evidence, missing_as, quantiles, "quantile")
    if not pd.api.types.is_list_like(q):
        return _one_for_each_row(answers[0], index, label)
    if index is None:
        return pd.concat(answers).set_axis(levels).rename(label)
    return pd.concat(answers, axis=1).set_axis(levels, axis=1).set_axis(index)


def _one_for_each_row(values: pd.Series, index: pd.Index | None, label: Hashable) -> Any:
    """Return a scalar for a dict (``index`` is None), and a Series with the index for a table."""
    return values.tolist()[0] if index is None else values.set_axis(index).rename(label)


def _read_levels(q: Any) -> Floats:
    """Check one quantile's level, or a list of them, and return them as an array."""
    levels = list(q) if pd.api.types.is_list_like(q) else [q]
    looks_like_evidence = isinstance(q, Mapping | pd.DataFrame)
    if looks_like_evidence or not levels or not all(map(_is_level, levels)):
        what = f"a {type(q).__name__}" if looks_like_evidence else repr(q)
        raise ValueError(
            f"q must be a number from 0 to 1, or a list of them, not {what}. The evidence comes "
            "third, as in quantile('fare', [0.05, 0.95], {'distance': 3})."
        )
    return np.array(levels, np.float64)


def _is_level(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1


def _summarise_quantity(
    fitted: Fitted,
    label: Hashable,
    evidence: Any,
    missing_as: str,
    summary: Callable[[Column, Any], Floats],
    question: str,
) -> tuple[list[pd.Series], pd.Index | None]:
    """Summarise the posterior of a column of numbers or times, in the column's own values.

    ``summary`` turns the column and its posteriors into positions on its number line, as
    ``[row, answer]``. ``question`` is the name of the public method. It appears in the ValueError
    for a column of labels, and "quantile" also asks for the posterior's whole shape.

    Returns a Series over the rows for each answer, and the evidence's index (None for a dict).
    """
    variable = locate(fitted.encoder, label)
    asked = fitted.ask(evidence, missing_as, ignored=[variable])
    column = asked.case.columns(fitted.encoder)[variable]
    number_line = column.line
    if number_line is None:
        raise ValueError(
            f"Column {label!r} holds labels, which have no mean or quantile. {question} takes a "
            "column of numbers or times; for labels, use query or most_probable."
        )
    summaries = {variable: partial(summary, column)}
    needs_shape = question == "quantile"
    summarised = fitted.summarise(asked.evidence, asked.index, summaries, needs_shape=needs_shape)
    warn_of_missing_links(fitted, asked, [variable])
    positions = summarised[variable]
    if variable in asked.case.given:
        # A value that the evidence gives exactly is its own mean and its every quantile.
        positions[:] = number_line.positions(as_objects([asked.case.given[variable]]))
    dtype = float if number_line.quantity == "number" else None
    answers = [pd.Series(number_line.values(answer), dtype=dtype) for answer in positions.T]
    return answers, asked.index
