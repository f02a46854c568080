"""A table in the library that scikit-learn's ``set_output`` asks for.

scikit-learn converts by way of one array, in which the columns lose their types. A frame that is
already of the right library it only renames.
"""

from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_dataframe

from .._input._frames import as_pandas_or_numpy
from .._input._table import arrays_of


def in_container(table: Any, library: str) -> Any:
    """Convert the table to a frame of "pandas" or "polars". Any other name leaves it as it is."""
    if library == "pandas":
        return _as_pandas(table)
    if library == "polars" and not is_polars_dataframe(table):
        import polars as pl

        from ._polars_columns import from_pandas

        columns = map(from_pandas, arrays_of(_as_pandas(table)))
        # Labels need not be text, and scikit-learn names the columns anyway.
        return pl.DataFrame({str(position): column for position, column in enumerate(columns)})
    return table


def _as_pandas(table: Any) -> pd.DataFrame:
    """Convert any table to pandas. Each column of an object array gets the dtype that suits it."""
    table = as_pandas_or_numpy(table)
    return pd.DataFrame(table).infer_objects() if isinstance(table, np.ndarray) else table
