"""The binned network that stands in for one with continuous columns, and how far the two differ.

A fit counts the stand-in's tables on the training rows. For another number of bins, those rows are
gone: the edges then come from seeded draws of the model, and the tables from its regressions.
"""

import math
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr, xlogy

from .._encoding import ContinuousColumn, Encoder
from .._fitting import Model
from .._fitting._agreement import count_disagreement
from .._network import MOST_CELLS, Evidence, Network, count_cells
from .._utils._rows import Rows
from .._utils._statistics import count_family
from .._utils._typing import Floats, Ints
from .._utils._warn import warn_of_columns
from ._fitted import Fitted

_MOST_DRAWS = 20_000
_FEWEST_DRAWS = 2_000
_DRAWN_CELLS = 2_000_000
# Edges lie between those of equally probable bins, which blur the tails, and of equally wide ones.
_SHARE_BY_WIDTH = 0.5
_LEAST_PROBABILITY = 1e-30  # a Gaussian rules out no bin, and products of these must not vanish

_MOST_DIFFERENT_SHARE = 0.02  # of a classifier's predictions
_MOST_LOST_SHARE = 0.25  # of a column's variation; five bins lose up to 0.2 on common tables

_STAND_IN = "[is|are] cut into bins for pgmpy, so the export is a binned stand-in for this model: "
_WAY_OUT = (
    " Pass a higher n_bins to both to_pgmpy and discretize to bring it closer, or ask this "
    "estimator, which is exact."
)
_OTHER_CLASSES = _STAND_IN + "{n_different:,} of its predictions for {rows} differ from predict."
_WEAKER_ARCS = _STAND_IN + (
    "on {rows}, the parents of {worst!r} explain {kept:.0%} of its variation there, and "
    "{explained:.0%} here."
)


class _Binning(NamedTuple):
    """Bins of a chosen number, for all continuous columns of a model."""

    n_bins: int
    encoder: Encoder  # the model's, with other ``bin_edges``
    cuts: dict[int, Floats]  # by variable: the standard numbers at which its bins meet
    means: dict[int, Floats]  # by variable: [stratum, bin], of the standard numbers inside
    variances: dict[int, Floats]


# `discretize` is often called for one case after another.
_last_binning: WeakKeyDictionary[Fitted, _Binning] = WeakKeyDictionary()


def export_encoder(fitted: Fitted, n_bins: int | None) -> Encoder:
    """Get the encoder of the export, with a classifier's class. None means the bins of the fit."""
    if n_bins is None or not fitted.encoder.continuous:
        return fitted.encoder.binned
    return _binning(fitted, n_bins).encoder.binned


def stand_in(fitted: Fitted, model: Model, n_bins: int | None) -> Network:
    """Make the discrete network for `export_encoder`, and warn if its answers would mislead.

    Raises ValueError if its tables would be too large.
    """
    if not model.network.moments:
        return model.network
    if n_bins is None:
        encoder = fitted.encoder
        binned = model.binned_network()
    else:
        binning = _binning(fitted, n_bins)
        encoder = binning.encoder
        binned = _integrate(model.network, binning)
    if model.target:
        _warn_of_other_classes(fitted, model, binned, encoder, is_counted=n_bins is None)
    else:
        _warn_of_weaker_arcs(fitted, model, binned, encoder, is_counted=n_bins is None)
    return binned


def _draw_rows(fitted: Fitted) -> Rows:
    """Draw rows of all variables from the model: the same ones each time."""
    n_rows = min(max(_DRAWN_CELLS // len(fitted.encoder.labels), _FEWEST_DRAWS), _MOST_DRAWS)
    nothing = Evidence(fitted.encoder.unknown_rows(1))
    rows, _ = fitted.inference.draw(nothing, n_rows, np.random.RandomState(0))
    return rows


# Bins of a chosen number.


def _binning(fitted: Fitted, n_bins: int) -> _Binning:
    """Cut each continuous column into at most ``n_bins`` bins, narrow where it is dense."""
    binning = _last_binning.get(fitted)
    if binning is not None and binning.n_bins == n_bins:
        return binning
    rows = _draw_rows(fitted)
    n_strata = fitted.model.networks[0].n_strata
    strata = rows.codes[-1] if n_strata > 1 else np.zeros(rows.n_rows, np.int64)
    columns = list(fitted.encoder.columns)
    cuts = {}
    means = {}
    variances = {}
    for variable, column in fitted.encoder.continuous.items():
        numbers = rows.encoded(variable)
        edges = _find_edges(column, np.sort(numbers), n_bins)
        columns[variable] = replace(column, bin_edges=tuple(edges.tolist()))
        # A whole number or a date stands for all that is rounded to it.
        cuts[variable] = column.standardise(edges[1:-1] - column.line.grain / 2)
        bins = np.searchsorted(cuts[variable], numbers, side="right")
        shape = (n_strata, len(edges) - 1)
        means[variable] = _average_in_bins(numbers, strata, bins, shape)
        mean_squares = _average_in_bins(numbers**2, strata, bins, shape)
        variances[variable] = (mean_squares - means[variable] ** 2).clip(min=0.0)
    binning = _Binning(n_bins, Encoder(fitted.encoder.labels, columns), cuts, means, variances)
    _last_binning[fitted] = binning
    return binning


def _average_in_bins(values: Floats, strata: Ints, bins: Ints, shape: tuple[int, int]) -> Floats:
    """Average the draws' values by ``[stratum, bin]``. A bin's average is one more draw."""
    cells = np.ravel_multi_index((strata, bins), shape)
    sizes = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
    sums = np.bincount(cells, values, math.prod(shape)).reshape(shape)
    of_bin = sums.sum(axis=0) / sizes.sum(axis=0).clip(min=1)
    return (sums + of_bin) / (sizes + 1)


def _find_edges(column: ContinuousColumn, numbers: Floats, n_bins: int) -> Floats:
    """Find the position of each bin's lowest value, and then of the highest value of all.

    ``numbers`` are standard numbers in ascending order. Bins that would start alike become one.
    """
    by_rank = np.linspace(0, 1, len(numbers))
    by_width = (numbers - numbers[0]) / (np.ptp(numbers) or 1.0)
    levels = (1 - _SHARE_BY_WIDTH) * by_rank + _SHARE_BY_WIDTH * by_width
    standard = np.interp(np.linspace(0, 1, min(n_bins, len(numbers)) + 1), levels, numbers)
    positions = column.exported_cells(column.decode(standard), label=None)
    return np.append(np.unique(positions[:-1]), positions[-1])


def _integrate(network: Network, binning: _Binning) -> Network:
    """Make a discrete network whose counts are probabilities, without pseudo-counts."""
    n_states = binning.encoder.n_binned_states
    n_cells = sum(count_cells(network.parents, n_states))
    if n_cells > MOST_CELLS:
        raise ValueError(
            f"With n_bins={binning.n_bins}, the network's tables would have {n_cells:,} cells, and "
            f"the limit is {MOST_CELLS:,}. Pass a lower n_bins."
        )
    tables = [
        _integrate_regression(network, child, binning)
        if child in network.moments
        else network.probabilities(child)
        for child in range(len(network.parents))
    ]
    return Network(network.parents, tables, alpha=0.0)


def _integrate_regression(network: Network, child: int, binning: _Binning) -> Floats:
    """Compute the probability of each bin of a child, as ``[stratum, *parents' states, bin]``.

    A continuous parent counts as a Gaussian with the mean and the variance that it has in its bin.
    """
    mean, slopes, variance = network.regression(child)
    for position, parent in enumerate(network.continuous_parents(child)):
        along_parent = [network.n_strata] + [1] * (mean.ndim - 1)
        along_parent[1 + network.parents[child].index(parent)] = -1
        slope = slopes[..., position]
        mean = mean + slope * binning.means[parent].reshape(along_parent)
        variance = variance + slope**2 * binning.variances[parent].reshape(along_parent)
    ends = (np.r_[-np.inf, binning.cuts[child], np.inf] - mean) / np.sqrt(variance)
    low = ends[..., :-1]
    high = ends[..., 1:]
    # A bin above the mean is mirrored, since only the lower tail keeps its digits.
    masses = ndtr(np.minimum(high, -low)) - ndtr(np.minimum(low, -high))
    return np.maximum(masses, _LEAST_PROBABILITY)


# How far a stand-in differs. ``encoder`` has its bins as ``bin_edges``, and ``is_counted`` says
# that its tables are those of the fit.


def _warn_of_other_classes(
    fitted: Fitted, model: Model, binned: Network, encoder: Encoder, is_counted: bool
) -> None:
    """Warn if the stand-in of a classifier predicts another class for many rows."""
    disagreement = model.disagreement if is_counted else None
    source = "training rows"
    if disagreement is None:
        source = "rows drawn from the model"
        drawn = _draw_rows(fitted)
        n_rows = max(_FEWEST_DRAWS, _DRAWN_CELLS // len(drawn.codes) // len(model.prior))
        features = drawn._replace(codes=drawn.codes[:-1]).take(slice(n_rows))
        without_class = Encoder(encoder.labels[:-1], encoder.columns[:-1])
        disagreement = count_disagreement(
            model.network, binned, without_class, model.prior, features
        )
    if disagreement.n_different > _MOST_DIFFERENT_SHARE * disagreement.n_compared:
        warn_of_columns(
            _OTHER_CLASSES + _WAY_OUT,
            [encoder.labels[variable] for variable in encoder.continuous],
            n_different=disagreement.n_different,
            rows=f"{disagreement.n_compared:,} {source}",
        )


def _warn_of_weaker_arcs(
    fitted: Fitted, model: Model, binned: Network, encoder: Encoder, is_counted: bool
) -> None:
    """Warn of the columns of which their parents tell much less in the stand-in."""
    network = model.network
    children = [child for child in network.moments if network.parents[child]]
    counts = model.binned_counts
    if children and not is_counted:
        codes = encoder.in_bins(_draw_rows(fitted))
        counts = {}
        for child in children:
            shape = list(binned.counts[child].shape[1:])
            counts[child] = count_family(codes, [*network.parents[child], child], shape, None)[None]
    explained = {child: _explained_by_regression(network, child) for child in children}
    in_export = {
        child: _explained_by_table(counts[child], binned.probabilities(child)) for child in children
    }
    lost = {child: explained[child] - in_export[child] for child in children}
    weakened = [child for child in children if lost[child] > _MOST_LOST_SHARE]
    if weakened:
        worst = max(weakened, key=lambda child: lost[child])
        warn_of_columns(
            _WEAKER_ARCS + _WAY_OUT,
            [encoder.labels[child] for child in weakened],
            rows="the training rows" if is_counted else "rows drawn from the model",
            worst=encoder.labels[worst],
            kept=in_export[worst],
            explained=explained[worst],
        )


def _explained_by_regression(network: Network, child: int) -> float:
    """Compute the share of a continuous child's variance that its parents explain."""
    moments = network.moments[child]
    alone = moments.of_columns([-1]).pooled(tuple(range(moments.weight.ndim)))
    variance = alone.scatter.item() / alone.weight.item()
    residual = np.average(network.regression(child).variance, weights=moments.weight)
    return float(1 - residual / variance) if variance > residual else 0.0


def _explained_by_table(counts: Floats, probabilities: Floats) -> float:
    """Compute ``1 - exp(-2 I)``, where a table's parents tell ``I`` nats a row of its child.

    For a Gaussian, that is the explained share of the variance. The rows are given by ``counts``,
    and both arrays are ``[stratum, *parents' states, state]``.
    """
    shares = counts / counts.sum()
    child_shares = shares.reshape(-1, shares.shape[-1]).sum(axis=0)
    information = xlogy(shares, probabilities).sum() - xlogy(child_shares, child_shares).sum()
    return float(-np.expm1(-2 * max(information, 0.0)))
