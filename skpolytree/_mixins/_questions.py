"""The questions that all estimators answer. A classifier's class counts as a column."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .. import _questions
from .._docstrings import inherits_docs
from .._utils._warn import one_call


class QuestionsMixin:
    """The public methods behind which the folder `_questions` does the work."""

    _fitted: _questions.Fitted

    @one_call()
    def query(
        self, variable: Any, evidence: Any = None, *, missing_as: str = "state"
    ) -> pd.Series | pd.DataFrame:
        """Compute the exact posterior of one column, or the joint posterior of several.

        Parameters
        ----------
        variable : column label, or list of labels of discrete columns
            A classifier's class goes by the name of ``y``, or else by ``"class"``. A joint
            posterior may have up to a million cells.
        evidence : dict, DataFrame or None, default=None
            Values of any of the columns. In a frame, a value that ``fit`` never saw is summed out,
            and so are the columns that are asked for. In a dict such a value raises, and a
            column also takes:

            - ``slice(low, high)``, with both ends included and None for no end, or a
              ``pd.Interval``: a range. Given ranges on several continuous columns, a probability
              is right to within 0.005 and a mean to within 0.01 deviations, or a warning says so;
            - if it is discrete, a list or set: any of these values;
            - if it is discrete, a dict of values to numbers: a likelihood, which is 0 for the
              others.
        missing_as : {"state", "unknown"}, default="state"
            With ``"unknown"``, a missing cell is summed out even if its column has a state for it.

        Returns
        -------
        Series or DataFrame
            For a dict, a Series over the states. For a frame, a frame with its index and one
            column for each state. A continuous column has ``mean`` and ``std`` instead, in its own
            unit, and a list of columns a MultiIndex.

        Examples
        --------
        >>> import pandas as pd
        >>> from skpolytree import PolytreeEstimator
        >>> df = pd.DataFrame({"rain": [0, 0, 1, 1] * 50, "sprinkler": [0, 1, 0, 1] * 50})
        >>> df["wet"] = df["rain"] | df["sprinkler"]
        >>> PolytreeEstimator(alpha=0).fit(df).query("rain", {"wet": 1}).round(2).to_dict()
        {0: 0.33, 1: 0.67}
        """
        check_is_fitted(self)
        return _questions.query(self._fitted, variable, evidence, missing_as)

    @inherits_docs(query)
    @one_call()
    def expectation(
        self, variable: Hashable, evidence: Any = None, *, missing_as: str = "state"
    ) -> Any:
        """Compute a column's posterior mean, given that the cell is not missing.

        Parameters
        ----------
        variable : column label
            A column of numbers or times.

        Returns
        -------
        scalar or Series
            In the column's own unit: one value for a dict, and one for each row of a frame.
        """
        check_is_fitted(self)
        return _questions.expectation(self._fitted, variable, evidence, missing_as)

    @inherits_docs(query)
    @one_call()
    def quantile(
        self, variable: Hashable, q: Any = 0.5, evidence: Any = None, *, missing_as: str = "state"
    ) -> Any:
        """Compute a column's posterior quantiles, given that the cell is not missing.

        Parameters
        ----------
        variable : column label
            A column of numbers or times.
        q : float or list of floats, default=0.5
            The shares of the probability that lie below the quantiles, from 0 to 1.

        Returns
        -------
        scalar, Series or DataFrame
            In the column's own unit. One ``q`` gives a scalar for a dict and a Series for a frame.
            A list gives a Series and a frame, with ``q`` as the index and as the columns.

        Examples
        --------
        >>> import pandas as pd
        >>> from skpolytree import PolytreeEstimator
        >>> df = pd.DataFrame({"size": ["S", "L"] * 60, "price": [2, 8, 3, 9, 4, 12] * 20})
        >>> PolytreeEstimator().fit(df).quantile("price", [0.1, 0.9], {"size": "L"}).to_dict()
        {0.1: 8.0, 0.9: 12.0}
        """
        check_is_fitted(self)
        return _questions.quantile(self._fitted, variable, q, evidence, missing_as)

    @inherits_docs(query)
    @one_call()
    def most_probable(
        self, evidence: Any = None, *, missing_as: str = "state"
    ) -> pd.Series | pd.DataFrame:
        """Find the jointly most probable states of all columns: the likeliest explanation.

        With continuous columns or in a mixture, each unknown cell gets its own mode or mean
        instead.

        Returns
        -------
        Series or DataFrame
            A Series for a dict, and a frame for a frame. Known values come back as they were. A
            bin shows as its median, and the state that pools the rarest labels as the commonest
            of those labels.
        """
        check_is_fitted(self)
        return _questions.most_probable(self._fitted, evidence, missing_as)
