"""The network from which EM makes its first draws.

It is a forest in which each family is fitted to the rows that know all of its variables. Draws
from a network without arcs would dilute the dependence of a column that is mostly missing, until
no later round could find it.
"""

import numpy as np

from .._network import MOST_CELLS, Network
from .._scores import family_moments, family_score, gaussian_score
from .._utils._contingency import count_family
from .._utils._rows import Rows
from .._utils._scatter import Moments
from .._utils._typing import Floats, Ints
from ._structure_search import StructureSearch

_FEWEST_ROWS = 10  # of a regression; a perfect fit to fewer would never be left again


def first_guess(rows: Rows, weights: Floats, search: StructureSearch) -> Network:
    """Rows that end in their class give one stratum for each."""
    n_states, n_variables, score = search.n_states, search.n_variables, search.score
    strata, is_continuous = list(range(n_variables, len(n_states))), rows.is_continuous
    shifted = rows.codes + np.int16(1)  # a missing cell is 0
    shifted[rows.continuous] = 0

    def count(*family: int) -> Floats:
        columns = [*strata, *family]
        counts = count_family(shifted, columns, (n_states[columns] + 1).tolist(), weights)
        counts = counts[(slice(1, None),) * len(columns)]
        return counts if strata else counts[None]

    def sum_up(*family: int) -> Moments:
        columns = [*strata, *family]
        own = np.flatnonzero((rows.codes[columns] >= 0).all(axis=0))
        some = rows.of_variables(columns).take(own)
        moments = family_moments(
            some, weights[own], range(len(columns)), n_states[columns].tolist()
        )
        return moments if strata else Moments(*(part[None] for part in moments))

    parents = search.find_forest(_without_gaps(rows, shifted), weights)
    tables, moments = [], {}
    for child, own in enumerate(parents):
        if n_states[[*strata, *own, child]].prod() * n_variables > MOST_CELLS:
            parents[child] = own = ()
        # An arc may only have joined two columns that are missing together.
        if is_continuous[child]:
            found = moments[child] = sum_up(*own, child)
            alone = found.of_columns([-1]).pooled(tuple(range(1, found.weight.ndim)))
            is_thin = found.weight.sum() < _FEWEST_ROWS
            smoothing = search.smoothing.of([each for each in (*own, child) if is_continuous[each]])
            if own and (
                is_thin
                or gaussian_score(found, score, smoothing)
                <= gaussian_score(alone, score, smoothing.of([-1]))
            ):
                parents[child], moments[child] = (), sum_up(child)
            tables.append(moments[child].weight)
        else:
            tables.append(counts := count(*own, child))
            if own and family_score(counts, score) <= family_score(counts.sum(1), score):
                parents[child], tables[child] = (), count(child)
    return Network(parents, tables, 0.0, moments, search.smoothing)


def _without_gaps(rows: Rows, shifted: Ints) -> Rows:
    """Rows on which to search for the forest. An unknown number counts as the mean.

    A missing label counts as a state. But beside numbers it is drawn from its column, or those
    that are missing with it would look constant in that state.
    """
    if len(rows.continuous) == 0:
        return rows._replace(codes=shifted)
    codes, random = rows.codes.copy(), np.random.default_rng(0)
    codes[rows.continuous] = 0
    for own in codes:
        own[own < 0] = random.choice(own[own >= 0], np.count_nonzero(own < 0))
    return rows._replace(codes=codes)
