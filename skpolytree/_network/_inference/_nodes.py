"""Nodes at which to integrate over the ranges of continuous variables.

A *node* gives a number to each variable with a range, and stands for a *volume* around it. So the
probability of some evidence and the ranges is the sum, over the nodes, of the volume times the
density of the evidence and the node's numbers.

One range gets a Gauss-Legendre quadrature on *panels* that suit each of its Gaussian components.
Several get the sequential quasi-Monte Carlo of Genz (1992): each variable in turn is drawn from its
posterior given the earlier ones, cut to its range, and the node is weighted by the masses of the
cuts. The points come from scrambled Sobol sequences with fixed seeds.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from ..._utils._posteriors import Gaussians
from ..._utils._truncated import StandardRange, Truncated
from ..._utils._typing import Floats, Ints
from ._inference import Evidence, Inference, Part

_ROWS_PER_CALL = 1024  # leaves room for the largest mixture of Gaussians in each row

_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(12)  # from -1 to 1
_LEAST_PANELS = 6  # across a component
_NEGLIGIBLE_WEIGHT = 1e-13

#: With several ranges, the error of a probability. That of a mean, in deviations, is twice as much.
STATED_ERROR = 0.005
_ERRORS_PER_STANDARD_ERROR = 3
_WANTED_ERROR = 0.7 * STATED_ERROR
_N_REPLICATES = 8  # independent sequences, whose disagreement measures the error
_FEWEST_NODES = 4096  # in all parts together
_MOST_NODES = 262_144
_FEWEST_NODES_IN_PART = 128
_MOST_WORK = 2.5e9  # in cells of a table
_CELLS_PER_COMPONENT = 40
_N_PILOT_NODES = 512
_MOST_PILOTS = 12
_FEWEST_EFFECTIVE_NODES = 24  # from which a pilot takes its next shifts
# A rare component may be the only one that suits the later ranges, so it must not go unseen.
_EVEN_SHARE = 0.05
_NEGLIGIBLE_SHARE = 1e-6  # of a part


class Nodes(NamedTuple):
    """Numbers for the variables with ranges, and the volumes that they stand for."""

    variables: list[int]
    numbers: Floats  # (n_variables, n_nodes)
    log_volume: Floats  # (n_nodes,); it includes the likelihood of the ranges

    def take(self, nodes: Ints | slice) -> "Nodes":
        """Select some nodes."""
        return Nodes(self.variables, self.numbers[:, nodes], self.log_volume[nodes])

    def batches(self, case: Evidence) -> Iterator[tuple[slice, Evidence]]:
        """Yield a few nodes at a time, and the one row of ``case`` with the numbers of each."""
        for first in range(0, len(self.log_volume), _ROWS_PER_CALL):
            span = slice(first, first + _ROWS_PER_CALL)
            yield span, with_numbers(case, self.variables, self.numbers[:, span])


def with_numbers(case: Evidence, variables: Sequence[int], numbers: Floats) -> Evidence:
    """Repeat one row of evidence, and give some variables the ``numbers``: [variable, row]."""
    evidence = case.take(np.zeros(numbers.shape[1], np.int64))
    for variable, cells in zip(variables, numbers, strict=True):
        evidence.rows.codes[variable] = 0
        evidence.rows.encoded(variable)[:] = cells
    return evidence


def draw_within(
    inference: Inference,
    case: Evidence,
    known: Nodes,
    variable: int,
    allowed: StandardRange,
    uniforms: Floats,
    normals: Floats,
    even_share: float = 0.0,
) -> tuple[Floats, Floats]:
    """Draw a variable within its range, given one row of evidence and each of the ``known`` nodes.

    ``uniforms`` and ``even_share`` are as in `Truncated.pick`, and ``normals`` give quantiles.
    Returns the numbers, and their log-weights, which without an even share are the log-probability
    of the range given each node. All four arrays have shape (n_nodes,).
    """
    if not known.variables:  # all nodes share one posterior
        cut = Truncated.cut(inference.components(case, variable)[0], allowed)
        rows = np.zeros(len(uniforms), np.int64)
        picked, log_ratios = cut.pick(rows, uniforms, even_share)
        return cut.numbers_at(picked, normals), cut.log_mass + log_ratios
    numbers, log_weights = np.empty((2, len(uniforms)))
    for span, evidence in known.batches(case):
        cut = Truncated.cut(inference.components(evidence, variable)[0], allowed)
        picked, log_ratios = cut.pick(np.arange(evidence.rows.n_rows), uniforms[span], even_share)
        numbers[span] = cut.numbers_at(picked, normals[span])
        log_weights[span] = cut.log_mass + log_ratios
    return numbers, log_weights


# One range


class Panels(NamedTuple):
    """Intervals that cover one variable's range, and on each of which its posterior is smooth."""

    variable: int
    low: Floats  # (n_panels,)
    high: Floats
    likelihood: Floats

    @classmethod
    def covering(cls, variable: int, allowed: StandardRange, cut: Truncated) -> "Panels":
        """Cover the components of one row, each with panels that are narrow enough for it.

        The edges are multiples of powers of two, so similar components share theirs.
        """
        is_relevant = cut.weight > _NEGLIGIBLE_WEIGHT
        low, high = (ends[is_relevant, None] for ends in cut.supports())
        width = 2.0 ** np.floor(np.log2((high - low) / _LEAST_PANELS))
        edges = width * (np.floor(low / width) + np.arange(2 * _LEAST_PANELS + 2))
        edges = np.unique(edges.clip(cut.low[is_relevant, None], cut.high[is_relevant, None]))
        span = allowed.low.searchsorted(edges[:-1], side="right") - 1
        is_inside = edges[1:] <= allowed.high[span]
        likelihood = allowed.likelihood[span]
        return cls(variable, edges[:-1][is_inside], edges[1:][is_inside], likelihood[is_inside])

    def nodes(self) -> Nodes:
        """Place the nodes of a quadrature on each panel, in ascending order."""
        half_width = (self.high - self.low)[:, None] / 2
        numbers = self.low[:, None] + half_width * (1 + _PANEL_NODES)
        with np.errstate(divide="ignore"):  # splitting may round a panel's width to 0
            log_volume = np.log(half_width * _PANEL_WEIGHTS * self.likelihood[:, None])
        return Nodes([self.variable], numbers.reshape(1, -1), log_volume.ravel())

    def split(self, node_weights: Floats, n_nodes: float) -> "Panels":
        """Split the panels so that they have about ``n_nodes`` nodes, the heavier ones more finely.

        ``node_weights`` holds the posterior probability of each of the present `nodes`.
        """
        claims = node_weights.reshape(len(self.low), -1).sum(axis=1) ** (1 / 3)
        n_slices = np.ceil(claims / claims.sum() * n_nodes / len(_PANEL_NODES)).astype(np.int64)
        panel = np.repeat(np.arange(len(n_slices)), n_slices)
        rank = np.arange(len(panel)) - (n_slices.cumsum() - n_slices)[panel]
        width = (self.high - self.low)[panel] / n_slices[panel]
        low = self.low[panel] + rank * width
        return Panels(self.variable, low, low + width, self.likelihood[panel])


# Several ranges


class _Proposal:
    """Draws the nodes of one part, the least probable range first.

    A node has two normal *scores* for each range, which pick a component and a quantile in it. The
    scores of the quantiles matter more, and so take the first dimensions of a Sobol sequence. If
    later ranges favour some scores, as they do far in a tail, the scores are shifted there.

    Attributes
    ----------
    log_bound : float
        An upper bound on the log-probability of the part, the evidence and all ranges.
    log_mass : float
        The latest estimate of that log-probability.
    work : float
        An estimate of what one node costs, in cells of a table.
    """

    def __init__(self, part: Part, ranges: Mapping[int, StandardRange]) -> None:
        self.part = part
        self._ranges = ranges
        log_masses = {}
        self.work = float(part.inference.cells_per_sweep * (len(ranges) + 2))
        for variable, allowed in ranges.items():
            whole, log_evidence = part.inference.components(part.evidence, variable)
            cut = Truncated.cut(whole, allowed)
            log_masses[variable] = cut.log_mass[0]
            self.work += _CELLS_PER_COMPONENT * len(cut.row)
        self._order = sorted(ranges, key=lambda variable: (log_masses[variable], variable))
        self._log_start = float((part.log_weight + log_evidence)[0])
        self.log_bound = self._log_start + min(log_masses.values())
        self.log_mass = -np.inf
        self._shifts = np.zeros((2 * len(ranges), 1))

    def draw(self, n_nodes: int) -> tuple[Floats, Floats, Floats]:
        """Draw nodes, a power of two of them, one replicate after another.

        Returns their scores as [score, node], their numbers as [range, node] in the order of the
        ranges, and the logarithm of each node's part of the mass.
        """
        scores = _normal_points(len(self._shifts), n_nodes, self.part.number) + self._shifts
        log_weights = (self._shifts * (self._shifts / 2 - scores)).sum(axis=0)
        log_weights += self._log_start - np.log(n_nodes)
        numbers = np.empty((len(self._order), n_nodes))
        for step, variable in enumerate(self._order):
            numbers[step], log_factors = draw_within(
                self.part.inference,
                self.part.evidence,
                Nodes(self._order[:step], numbers[:step], log_weights),
                variable,
                self._ranges[variable],
                uniforms=ndtr(scores[len(self._order) + step]),
                normals=scores[step],
                even_share=0.0 if variable == self._order[-1] else _EVEN_SHARE,
            )
            log_weights += log_factors
        self.log_mass = float(logsumexp(log_weights))
        steps = [self._order.index(variable) for variable in self._ranges]
        return scores, numbers[steps], log_weights

    def adapt(self) -> None:
        """Shift the scores to their weighted means, in pilot runs, until the weights are even."""
        for _ in range(_MOST_PILOTS):
            scores, _, log_weights = self.draw(_N_PILOT_NODES)
            n_effective = _count_effective(log_weights)
            if n_effective > 0.7 * _N_PILOT_NODES:
                return
            # Flatter weights give a shorter step, but one that does not rest on a single node.
            while _count_effective(log_weights) < _FEWEST_EFFECTIVE_NODES:
                log_weights = log_weights / 2
            means = scores @ softmax(log_weights)
            noise = _count_effective(log_weights) ** -0.5
            is_off = np.abs(means - self._shifts[:, 0]) > 2 * noise
            is_off.reshape(2, -1)[:, -1] = False  # no weight depends on the last range's scores
            if not is_off.any():
                return
            self._shifts[is_off, 0] = means[is_off]


def _count_effective(log_weights: Floats) -> float:
    """Count the equally weighted nodes that would be as good as nodes with these weights."""
    return float(1 / (softmax(log_weights) ** 2).sum())


def _normal_points(n_dimensions: int, n_points: int, seed: int) -> Floats:
    """Spread standard normal points evenly, as [dimension, point], one replicate after another."""
    integers = _sobol_integers(n_dimensions, n_points // _N_REPLICATES)
    # Flipping the same bits in all points keeps them even, and makes each uniform.
    flips = np.random.default_rng(seed).integers(2**30, size=(n_dimensions, _N_REPLICATES, 1))
    return ndtri(((integers ^ flips) + 0.5) / 2**30).reshape(n_dimensions, n_points)


@lru_cache(maxsize=4)
def _sobol_integers(n_dimensions: int, n_points: int) -> Ints:
    """Make scrambled Sobol sequences of 30 bits, as [dimension, replicate, point]."""
    from scipy.stats import qmc

    sequences = [
        qmc.Sobol(n_dimensions, bits=30, seed=replicate).random(n_points).T
        for replicate in range(_N_REPLICATES)
    ]
    return (np.stack(sequences, axis=1) * 2**30).astype(np.int32)


def place_nodes(
    parts: Sequence[Part], ranges: Mapping[int, StandardRange]
) -> tuple[dict[int, Nodes], float]:
    """Place nodes for several ranges, more of them until the error is small or the work too much.

    Each part has one row of evidence, which must be possible. Returns the nodes by the number of
    the part, and the likely largest error in any variable's posterior, as in `STATED_ERROR`. So the
    nodes do not depend on the question, and the answers to different questions agree.
    """
    proposals = [_Proposal(part, ranges) for part in parts]
    log_total = -np.inf
    for proposal in sorted(proposals, key=lambda proposal: -proposal.log_bound):
        if proposal.log_bound > log_total + np.log(_NEGLIGIBLE_SHARE):
            proposal.adapt()
        log_total = np.logaddexp(log_total, proposal.log_mass)

    n_nodes = float(_FEWEST_NODES)
    while True:
        shares = softmax([proposal.log_mass for proposal in proposals])
        # The error falls faster than the root of the number of nodes, which favours small parts.
        claims = shares**0.75 / (shares**0.75).sum()
        counts = 2 ** np.rint(np.log2(np.maximum(claims * n_nodes, _FEWEST_NODES_IN_PART)))
        runs = [
            _run(proposal, list(ranges), int(count))
            for proposal, count in zip(proposals, counts, strict=True)
        ]
        error = _estimate_error(runs, parts[0].inference)
        work = counts @ [proposal.work for proposal in proposals]
        room = min(_MOST_WORK / work, _MOST_NODES / n_nodes)
        if error <= _WANTED_ERROR or room < 2:
            break
        n_nodes *= min(room, max(2, (error / _WANTED_ERROR) ** 1.5))
    return {part.number: run.nodes for part, run in zip(parts, runs, strict=True)}, error


class _Run(NamedTuple):
    """One part's nodes, and what each replicate among them says of all variables."""

    nodes: Nodes
    log_mass: Floats  # (n_replicates,)
    # (n_replicates, n_averages): the probability of every state, then each continuous variable's
    # mean, and then its mean square.
    averages: Floats


def _run(proposal: _Proposal, variables: list[int], n_nodes: int) -> _Run:
    """Draw the nodes of a part, and average the posteriors at them within each replicate."""
    part = proposal.part
    _, numbers, log_weights = proposal.draw(n_nodes)
    nodes = Nodes(variables, numbers, log_weights.copy())
    by_replicate = log_weights.reshape(_N_REPLICATES, -1)
    weights = softmax(by_replicate, axis=1).ravel()
    replicate = np.arange(n_nodes) // by_replicate.shape[1]
    all_variables = range(len(part.inference.network.parents))
    sums = []
    for span, evidence in nodes.batches(part.evidence):
        posteriors, log_evidence = part.inference.posteriors(evidence, all_variables)
        nodes.log_volume[span] -= part.log_weight + log_evidence
        tables = [posterior for posterior in posteriors if not isinstance(posterior, Gaussians)]
        moments = [posterior for posterior in posteriors if isinstance(posterior, Gaussians)]
        means = [posterior.mean for posterior in moments]
        squares = [posterior.mean**2 + posterior.variance for posterior in moments]
        is_member = replicate[span] == np.arange(_N_REPLICATES)[:, None]
        sums.append((is_member * weights[span]) @ np.column_stack([*tables, *means, *squares]))
    return _Run(nodes, logsumexp(by_replicate, axis=1), np.sum(sums, axis=0))


def _estimate_error(runs: Sequence[_Run], inference: Inference) -> float:
    """Estimate the largest error of a probability or of half a mean, from the replicates."""
    shares = softmax([run.log_mass for run in runs], axis=0)  # [part, replicate]
    averages = np.einsum("pr,pra->ra", shares, np.array([run.averages for run in runs]))
    n_continuous = len(inference.network.moments)
    probabilities, means, squares = np.split(averages, [-2 * n_continuous, -n_continuous], axis=1)
    variance = squares.mean(axis=0) - means.mean(axis=0) ** 2
    # The floor keeps the rounding errors of a known number from counting.
    std = np.sqrt(np.maximum(variance, 1e-12 * (1 + squares.mean(axis=0))))
    answers = np.hstack([shares.T, probabilities, means / (2 * std)])
    standard_error = answers.std(axis=0, ddof=1).max() / np.sqrt(_N_REPLICATES)
    return float(_ERRORS_PER_STANDARD_ERROR * standard_error)
