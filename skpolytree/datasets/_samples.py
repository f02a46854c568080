"""Rows drawn from a random polytree."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._fitting import check_parameters
from .._utils._typing import Edge

_EFFECT = 2.5  # in log-odds, of a parent on the state that it favours


def make_polytree(
    n_samples: int,
    n_variables: int,
    *,
    max_parents: int | None = 2,
    n_states: int = 2,
    continuous: float = 0.0,
    random_state: Any = None,
) -> tuple[pd.DataFrame, list[Edge]]:
    """Draw a table from a random, connected polytree.

    Every arc shows in the data. Each state of a parent raises the odds of one state of a discrete
    child. A Gaussian child is standard noise, plus each parent in standard units times a slope
    between 0.5 and 1.5 of either sign.

    Parameters
    ----------
    n_samples : int
    n_variables : int
    max_parents : int or None, default=2
        With 0, the columns are independent.
    n_states : int, default=2
    continuous : float, default=0.0
        The share of the columns that are Gaussian. Their children are Gaussian too.
    random_state : int, RandomState or None, default=None

    Returns
    -------
    frame : DataFrame
        The columns are ``"x0"``, ``"x1"``, ..., and the discrete cells are state numbers.
    edges : list of (parent, child)

    Examples
    --------
    >>> from skpolytree.datasets import make_polytree
    >>> df, edges = make_polytree(1000, 8, random_state=0)
    >>> df.shape, len(edges)
    ((1000, 8), 7)
    """
    check_parameters(
        n_samples=n_samples, n_variables=n_variables, max_parents=max_parents, n_states=n_states
    )
    if not isinstance(continuous, Real) or not 0 <= continuous <= 1:
        raise ValueError(f"continuous must be a share from 0 to 1, not {continuous!r}.")
    random = check_random_state(random_state)
    parents, order = _random_polytree(n_variables, max_parents, random)
    columns: dict[int, Any] = {}
    n_discrete = n_variables - round(continuous * n_variables)
    for child in order[:n_discrete]:
        # The largest of the log-odds plus Gumbel noise is a draw from their softmax.
        log_odds = random.gumbel(size=(n_samples, n_states)) + random.normal(0, 0.3, n_states)
        for parent in parents[child]:
            favoured = random.permutation(n_states)[columns[parent]]
            log_odds[np.arange(n_samples), favoured] += _EFFECT
        columns[child] = log_odds.argmax(axis=1)
    for child in order[n_discrete:]:
        columns[child] = random.normal(size=n_samples)
        for parent in parents[child]:
            cause = columns[parent]
            if cause.dtype.kind == "i":
                cause = random.permutation(n_states)[cause]
            slope = random.uniform(0.5, 1.5) * random.choice([-1, 1])
            columns[child] += slope * (cause - cause.mean()) / (cause.std() or 1.0)
    frame = pd.DataFrame({f"x{variable}": columns[variable] for variable in range(n_variables)})
    edges: list[Edge] = [
        (f"x{parent}", f"x{child}") for child, own in enumerate(parents) for parent in sorted(own)
    ]
    return frame, edges


def _random_polytree(
    n_variables: int, max_parents: int | None, random: np.random.RandomState
) -> tuple[list[list[int]], list[int]]:
    """Each variable's parents, and an order in which parents come first."""
    parents: list[list[int]] = [[] for _ in range(n_variables)]
    arrivals = random.permutation(n_variables).tolist()
    sources, others = [], arrivals[:1]
    for n_present, new in enumerate(arrivals[1:], 1):
        old = arrivals[random.randint(n_present)]
        if random.random() < 0.5 and (max_parents is None or len(parents[old]) < max_parents):
            parents[old].append(new)
            sources.append(new)
        else:
            parents[new] = [old] if max_parents != 0 else []
            others.append(new)
    return parents, sources[::-1] + others
