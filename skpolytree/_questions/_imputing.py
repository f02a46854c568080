"""The best guess for each missing cell: a number's posterior mean, a label's likeliest value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._encoding import MISSING, Coding, Fills, Scaling, Table, in_the_form_of, values_of_numbers
from .._network import Evidence
from .._utils._rows import Rows
from .._utils._typing import Floats
from ._fitted import Fitted, check_possible

_CELLS_PER_STEP = 4_000_000  # of the posteriors that are held at once


def find_fills(fitted: Fitted, table: Table, rows: Rows) -> Fills:
    """In a discrete network the labels of a row are jointly the most probable ones."""
    codings, is_missing = fitted.encoder.codings, rows.codes == MISSING
    incomplete = np.flatnonzero(is_missing.any(axis=0))
    variables = np.flatnonzero(is_missing.any(axis=1)).tolist()
    labelled = [v for v, own in fitted.encoder.discrete.items() if own.edges is None]
    jointly = [] if fitted.encoder.scalings else sorted(set(labelled) & set(variables))
    apart = sorted(set(variables) - set(jointly))
    pooled = {v: own for v, own in fitted.encoder.discrete.items() if own.pool}
    likelihoods = {variable: best_shares(coding) for variable, coding in pooled.items()}

    guesses: dict[int, list[NDArray[Any]]] = {variable: [] for variable in variables}
    step = max(1, _CELLS_PER_STEP // (len(codings) + int(fitted.encoder.n_states[apart].sum())))
    for first in range(0, len(incomplete), step):
        own = incomplete[first : first + step]
        some = rows.take(own)
        if jointly:
            best, log_evidence = fitted.inference.most_probable(Evidence(some, 0, likelihoods))
            check_possible(log_evidence, table.index[own])
            for variable in jointly:
                guesses[variable].append(best.codes[variable, is_missing[variable, own]])
        if apart:
            posteriors, log_evidence = fitted.inference.posteriors(Evidence(some), apart)
            check_possible(log_evidence, table.index[own])
            for variable, posterior in zip(apart, posteriors, strict=True):
                guesses[variable].append(
                    _guess(codings[variable], posterior[is_missing[variable, own]])
                )
    return {
        variable: (
            np.flatnonzero(is_missing[variable]),
            _values(codings[variable], np.concatenate(parts), table.columns[variable]),
        )
        for variable, parts in guesses.items()
    }


def best_shares(coding: Coding) -> Floats:
    """For each state, the share of its commonest value."""
    shares = np.ones(len(coding.states))
    if coding.pool:
        shares[coding.pool.state] = coding.pool.shares.max()
    return shares


def _guess(coding: Coding | Scaling, posterior: Floats) -> NDArray[Any]:
    """A standardised number, a position on the column's axis, or a code."""
    if isinstance(coding, Scaling):
        return posterior[:, 0]
    if coding.edges is not None:
        return coding.bin_values.means(posterior)
    return (posterior * best_shares(coding)).argmax(axis=1)


def _values(coding: Coding | Scaling, guesses: NDArray[Any], column: Any) -> NDArray[Any]:
    if isinstance(coding, Scaling):
        values = values_of_numbers(coding, guesses).tolist()
        is_exact = coding.is_whole and max(map(abs, values)) <= 2**53
        return in_the_form_of(column, list(map(int, values)) if is_exact else values)
    if coding.edges is None:
        return in_the_form_of(column, coding.typical)[guesses]
    axis = coding.bin_values.axis
    return in_the_form_of(column, axis.values(axis.rounded(guesses)).tolist())
