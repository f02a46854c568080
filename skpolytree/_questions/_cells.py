"""Single cells: how well each fits its row, and a list of those likeliest to be errors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._encoding import MISSING, Table, as_objects
from .._network import Evidence
from .._utils._rows import Rows
from .._utils._typing import Ints
from ._blame import ErrorFinder
from ._fitted import Fitted


def score_cells(fitted: Fitted, table: Table, rows: Rows) -> pd.DataFrame:
    """Compute log P(cell | the rest of its row) - log P(cell) for each cell of a table.

    ``rows`` is the encoded table, and loses its placeholders on the way. A gap gets NaN. A
    placeholder and a value that `fit` never saw get 0, as the model relates them to no other cell.
    """
    is_given = fitted.encoder.are_given(rows)
    fitted.encoder.set_placeholders_aside(rows)
    scores = np.empty(rows.codes.shape)
    cells = fitted.cells
    for span in cells.batches(rows):
        batch = rows.take(span)
        scores[:, span] = cells.log_ratios(batch, cells.log_marginals(batch))
    scores[rows.codes < 0] = 0.0
    scores[~is_given] = np.nan
    labels = fitted.encoder.frame_of(dict(enumerate(scores[:, :1]))).columns
    return pd.DataFrame(scores.T, table.index, labels, copy=False)


def odd_cells(fitted: Fitted, table: Table, rows: Rows, n: int) -> pd.DataFrame:
    """List the ``n`` cells of a table that are likeliest to be errors, with the expected values.

    ``rows`` is the encoded table, and loses its blamed cells on the way. Gaps are never listed.
    """
    is_given = fitted.encoder.are_given(rows)
    scores = ErrorFinder(fitted).score(table, rows)

    # Ties go to the earlier row, and then to the earlier column.
    given_rows, given_variables = np.nonzero(is_given.T)
    oddest = np.argsort(scores[given_variables, given_rows], kind="stable")[:n]
    odd_rows = given_rows[oddest]
    odd_variables = given_variables[oddest]
    values, expected = np.empty((2, len(oddest)), object)
    for variable in np.unique(odd_variables).tolist():
        in_column = odd_variables == variable
        row_numbers = odd_rows[in_column]
        values[in_column] = as_objects(pd.Series(table.columns[variable][row_numbers]).tolist())
        expected[in_column] = _expect(fitted, variable, rows, row_numbers, table.index)
    columns = {
        "row": table.index[odd_rows].to_flat_index(),
        "column": pd.Series(as_objects(fitted.encoder.labels)[odd_variables], dtype=object),
        "value": pd.Series(values, dtype=object),
        "expected": pd.Series(expected, dtype=object),
        "score": scores[odd_variables, odd_rows],
    }
    return pd.DataFrame(columns)


def _expect(
    fitted: Fitted, variable: int, rows: Rows, row_numbers: Ints, index: pd.Index
) -> NDArray[Any]:
    """Guess a column's value in some rows from their other known cells, as an array of objects."""
    others = rows.take(row_numbers)
    others.codes[variable] = MISSING
    column = fitted.encoder.columns[variable]
    guess = partial(column.robust_guesses, label=fitted.encoder.labels[variable])
    guesses = fitted.summarise(
        Evidence(others), index[row_numbers], {variable: guess}, needs_shape=True
    )
    return guesses[variable]
