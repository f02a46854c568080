"""How often a classifier and its binned stand-in, the export to pgmpy, predict the same class."""

from typing import NamedTuple

import numpy as np

from .._encoding import MISSING, Encoder
from .._network import Evidence, FamilyTerms, Inference, InferenceWithClass, Network
from .._utils._rows import Rows
from .._utils._typing import Floats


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
            shared = np.log(prior) + _add_up_terms(network, list(encoder.discrete), rows)
        exact = shared + _add_up_terms(network, list(encoder.continuous), rows)
        coarse = shared + _add_up_terms(binned, list(encoder.continuous), binned_rows)
    n_different = np.count_nonzero(exact.argmax(axis=1) != coarse.argmax(axis=1))
    return Disagreement(int(n_different), rows.n_rows)


def _infer_log_joint(network: Network, prior: Floats, rows: Rows) -> Floats:
    """Compute the log-probability of each class and each row's known cells, as ``[row, class]``."""
    with_class = rows.with_variable(np.full(rows.n_rows, MISSING))
    return InferenceWithClass(Inference(network), prior).log_joint(Evidence(with_class))


def _add_up_terms(network: Network, children: list[int], rows: Rows) -> Floats:
    """Add up some children's log-probabilities given their parents, as ``[row, class]``."""
    families = FamilyTerms(network, is_robust=False)
    total = np.zeros((rows.n_rows, network.n_strata))
    for child in children:
        total += families.terms(child, rows)
    return total
