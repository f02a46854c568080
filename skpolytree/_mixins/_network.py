"""What describes one network: its arcs, its tables, its picture and its export."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .. import _questions
from .._network import to_networkx
from .._utils._warn import one_call

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from networkx import DiGraph
    from pgmpy.models import DiscreteBayesianNetwork, LinearGaussianBayesianNetwork


class NetworkMixin:
    """The methods of an estimator with one network.

    On an imputer that has fitted a mixture, they raise an error that points to its components.
    """

    _fitted: _questions.Fitted

    def to_pgmpy(
        self, n_bins: int | None = None
    ) -> "DiscreteBayesianNetwork | LinearGaussianBayesianNetwork":
        """Export the network and its distributions, with the table's own labels and states.

        A classifier's class is included, under the name of ``y`` or else as ``"class"``.

        The export of continuous columns can lose information. pgmpy has a continuous network only
        for the case in which every variable is a continuous number on the linear scale. In any
        other case, each continuous column is cut into bins, under the same arcs, and pgmpy's
        answers then differ from this estimator's. A warning says how far, if more than 2% of a
        classifier's predictions differ, or if the bins hide much of what a column's parents tell
        of it. :meth:`discretize` turns values into the exported states.

        Parameters
        ----------
        n_bins : int or None, default=None
            The most bins for each continuous column. Their edges and tables follow from the
            fitted model, so more of them bring the export closer to it.
            None gives the bins of the estimator's own ``n_bins``, counted on the training rows.
            Columns that ``fit`` has binned keep their bins.

        Returns
        -------
        pgmpy.models.DiscreteBayesianNetwork or pgmpy.models.LinearGaussianBayesianNetwork
            A linear Gaussian network if every variable is a continuous number on the linear scale
            and ``n_bins`` is None, and otherwise a discrete network.
        """
        check_is_fitted(self)
        return _questions.export(self._fitted, n_bins)

    def to_networkx(self) -> "DiGraph":
        """Export the graph of ``edges_``, with every column as a node.

        Returns
        -------
        networkx.DiGraph
        """
        check_is_fitted(self)
        model = self._fitted.single_model("to_networkx")
        return to_networkx(model.network, model.encoder.labels)

    def edge_table(self) -> pd.DataFrame:
        """List the arcs of ``edges_``, with each one's gain and whether its direction is forced.

        Returns
        -------
        DataFrame
            ``parent`` and ``child``; ``gain``, the score lost without the arc; and
            ``compelled``, whether every equivalent network that obeys the constraints directs
            the arc this way.
        """
        check_is_fitted(self)
        model = self._fitted.single_model("edge_table")
        labels = model.encoder.labels
        return _questions.table_of_arcs(
            [(labels[parent], labels[child]) for parent, child in model.network.arcs],
            gain=np.array(model.gains(), dtype=np.float64),
            compelled=np.array(model.compelled, dtype=bool),
        )

    def cpd(self, variable: Hashable) -> pd.DataFrame:
        """Tabulate the distribution of one column given its parents.

        Parameters
        ----------
        variable : column label
            The column.

        Returns
        -------
        DataFrame
            One row for each joint state of the discrete parents, and one column for each state.
            A continuous column has ``intercept``, a slope for each continuous parent, and ``std``
            instead: the regression on the scales, which the labels spell out. Bins show as
            intervals.
        """
        check_is_fitted(self)
        return _questions.cpd(self._fitted, variable)

    def discretize(self, X: Any, n_bins: int | None = None) -> Any:
        """Turn raw values into the states that :meth:`to_pgmpy` knows.

        Parameters
        ----------
        X : DataFrame, array or dict
            Any of the columns.
        n_bins : int or None, default=None
            The same as was passed to :meth:`to_pgmpy`.

        Returns
        -------
        DataFrame or dict
            A cell that has no state is NaN in a frame, and is left out of a dict. If the export
            is a linear Gaussian network, the numbers stay.
        """
        check_is_fitted(self)
        return _questions.discretize(self._fitted, X, n_bins)

    @one_call()
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        evidence: Any = None,
        around: Hashable | None = None,
        confidence: pd.DataFrame | None = None,
        missing_links: pd.DataFrame | None = None,
    ) -> "Axes":
        """Draw the network in layers. A thicker arc adds more to the score.

        A dashed arc is not compelled: some equivalent network directs it the other way.

        Parameters
        ----------
        ax : matplotlib Axes or None, default=None
            The drawing shrinks to fit it, but its text no further than to 7 points: then the
            figure grows. By default, a new figure takes the size it needs.
        evidence : dict or None, default=None
            As for :meth:`query`, and it may be empty. Each node then shows its posterior.
        around : column label or None, default=None
            Draw only what lies within two arcs of this column.
        confidence : DataFrame or None, default=None
            The result of :func:`edge_confidence`. Each arc then shows its strength, and dotted
            lines show the pairs of a strength of at least 0.3 that the polytree left out.
            With the result of :func:`edge_margins`, each arc shows its margin.
        missing_links : DataFrame or None, default=None
            The result of :func:`missing_links`. A red bow then joins each of its pairs, and shows
            the nats that the model lacks.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check_is_fitted(self)
        return _questions.plot(self._fitted, ax, evidence, around, confidence, missing_links)
