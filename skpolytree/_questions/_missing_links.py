"""The pairs of columns that go together in a table, and much less in the model's own draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._fitting import entropy_of, in_strips, measure_pairs, sample_rows
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints
from ._fitted import Fitted
from ._model_draws import ModelDraws

# What the model must lack of a pair's information, for the pair to matter.
_LEAST_MISSING_SHARE = 1 / 3
_LEAST_MISSING_INFORMATION = 0.02  # that of a correlation of 0.2
_LEAST_MISSING_ENTROPY = 0.1  # suffices too: a share of a column's entropy, for rare events

# The work grows with the rows times the square of the columns.
_MOST_ROWS = 20_000
_ROWS_OF_WIDE_TABLE = 5000
_MOST_CELLS = 4_000_000


class _Links(NamedTuple):
    """Some pairs of variables with their information. Each array is (n_links,)."""

    first: Ints
    second: Ints
    observed: Floats
    modelled: Floats


def find_missing_links(fitted: Fitted, rows: Rows, n_links: int) -> pd.DataFrame:
    """Tabulate the pairs of which the model lacks the most information, the worst first."""
    n_variables = len(rows.codes)
    n_draws = min(max(_MOST_CELLS // n_variables, _ROWS_OF_WIDE_TABLE), _MOST_ROWS)
    rows = sample_rows(rows, weights=None, most_rows=n_draws)
    draws = ModelDraws(fitted.model, rows.n_rows, n_draws)
    groups = draws.grouping.of_rows(rows)
    drawn_groups = draws.groups_of(range(n_variables))
    strips = [
        _links_from(strip, groups, drawn_groups) for strip in in_strips(np.arange(n_variables))
    ]
    links = _Links(*map(np.concatenate, zip(*strips, strict=True)))
    worst = np.argsort(links.modelled - links.observed, kind="stable")[:n_links]
    labels = pd.Series(fitted.encoder.labels, dtype=object)
    return pd.DataFrame(
        {
            "first": labels.to_numpy()[links.first[worst]],
            "second": labels.to_numpy()[links.second[worst]],
            "observed": links.observed[worst],
            "modelled": links.modelled[worst],
        }
    )


def _links_from(strip: Ints, groups: Ints, drawn_groups: Ints) -> _Links:
    """Find the missing links from a run of neighbouring variables to any later variable.

    ``groups`` is ``[variable, row]``, and ``drawn_groups`` is ``[variable, draw]``.
    """
    n_variables, n_draws = drawn_groups.shape
    later = np.arange(strip[0], n_variables)
    pairs = measure_pairs(groups[strip], groups[later])
    observed = pairs.information
    modelled = measure_pairs(drawn_groups[strip], drawn_groups[later]).information
    entropies = np.array([entropy_of(cells) for cells in groups[later]])
    lower_entropy = np.minimum.outer(entropies[: len(strip)], entropies)
    least_missing = np.maximum(
        np.minimum(_LEAST_MISSING_INFORMATION, _LEAST_MISSING_ENTROPY * lower_entropy),
        _LEAST_MISSING_SHARE * observed,
    )
    matters = observed - modelled >= least_missing
    is_beyond_chance = modelled < pairs.assured(n_variables, n_draws)
    is_link = matters & is_beyond_chance & (strip[:, None] < later)
    first, second = np.nonzero(is_link)
    return _Links(strip[first], later[second], observed[is_link], modelled[is_link])
