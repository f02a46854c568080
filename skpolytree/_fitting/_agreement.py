"""How often a classifier and its binned stand-in, the export to pgmpy, predict the same class."""

from typing import NamedTuple

import numpy as np

from .._encoding import MISSING, Encoder
from .._network import Evidence, Inference, InferenceWithClass, Network
from .._utils._rows import Rows
from .._utils._typing import Floats, Ints


class Disagreement(NamedTuple):
    """In how many of the compared rows the two predictions differ."""

    n_different: int
    n_compared: int


def count_disagreement(
    network: Network, binned: Network, encoder: Encoder, prior: Floats, rows: Rows
) -> Disagreement:
    """Classify rows by a network, and by its stand-in with the bins of ``encoder``.

    The rows may have gaps, and hold no class.
    """
    codes = np.where(rows.codes < 0, rows.codes, encoder.in_bins(rows))
    binned_rows = Rows(codes, rows.numbers[:0], rows.continuous[:0])
    if codes.min() < 0:
        exact = _infer_log_joint(network, prior, rows)
        coarse = _infer_log_joint(binned, prior, binned_rows)
    else:
        # Complete rows need only look-ups, which spares a fit the set-up of inference.
        with np.errstate(divide="ignore"):
            shared = np.log(prior)[:, None] + _log_tables(network, list(encoder.discrete), codes)
            exact = shared + _log_densities(network, rows)
            coarse = shared + _log_tables(binned, list(encoder.continuous), codes)
    n_different = np.count_nonzero(exact.argmax(axis=0) != coarse.argmax(axis=0))
    return Disagreement(int(n_different), rows.n_rows)


def _infer_log_joint(network: Network, prior: Floats, rows: Rows) -> Floats:
    """Compute the log-probability of each class and each row's known cells, as ``[class, row]``."""
    with_class = rows.with_variable(np.full(rows.n_rows, MISSING))
    return InferenceWithClass(Inference(network), prior).log_joint(Evidence(with_class)).T


def _find_cells(network: Network, child: int, codes: Ints) -> Ints:
    """Find each complete row's cell in one stratum of a child's flattened table."""
    family_codes = tuple(codes[member] for member in (*network.parents[child], child))
    return np.ravel_multi_index(family_codes, network.counts[child].shape[1:])


def _look_up(table: Floats, cells: Ints) -> Floats:
    """Take these cells from each stratum of a table, as ``[class, row]``."""
    return table.reshape(len(table), -1).take(cells, axis=1)


def _log_tables(network: Network, children: list[int], codes: Ints) -> Floats:
    """Add up the log-probabilities of discrete children given their parents: ``[class, row]``."""
    total = np.zeros((network.n_strata, codes.shape[1]))
    for child in children:
        total += np.log(_look_up(network.probabilities(child), _find_cells(network, child, codes)))
    return total


def _log_densities(network: Network, rows: Rows) -> Floats:
    """Add up the continuous variables' log-densities, but for a constant: ``[class, row]``."""
    total = np.zeros((network.n_strata, rows.n_rows))
    for child in network.moments:
        intercept, slopes, variance = network.regression(child)
        cells = _find_cells(network, child, rows.codes)
        residuals = rows.encoded(child) - _look_up(intercept, cells)
        for position, parent in enumerate(network.continuous_parents(child)):
            residuals -= _look_up(slopes[..., position], cells) * rows.encoded(parent)
        with np.errstate(over="ignore"):  # a row of almost no weight may lie infinitely far out
            total += residuals**2 / _look_up(variance, cells) + _look_up(np.log(variance), cells)
    return -total / 2
