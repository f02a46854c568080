"""Inference where the evidence gives ranges of continuous variables.

The sweeps take a number as known or as unknown. So a case with ranges becomes many rows with known
numbers, one for each of the `_nodes`, and their answers are mixed. Each part of a weighted sum has
nodes of its own.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from ..._utils._posteriors import Gaussians, Posterior, normalise
from ..._utils._rows import Rows
from ..._utils._truncated import StandardRange, Truncated
from ..._utils._typing import Bools, Floats
from ._inference import Evidence, Inference, MixtureInference, Part, Random
from ._nodes import Nodes, Panels, draw_within, place_nodes, with_numbers
from ._potentials import MOST_COMPONENTS

_MOST_FINE_NODES = 32_768  # for one range, in a part that has all the probability
_NODES_PER_DEVIATION = 100  # of a posterior, if that is counted in deviations of its components
_MOST_COMPONENTS_IN_ALL = 500_000  # at all nodes together
_FEWEST_THINNED_NODES = 256
_NEGLIGIBLE_WEIGHT = 1e-7
# Components are merged if their variances share one of so many levels between a number and its
# double, and their means one of so many cells in a deviation.
_LEVELS_PER_DOUBLING = 32
_CELLS_PER_DEVIATION = 16


def within_ranges(
    inference: Inference | MixtureInference, case: Evidence
) -> tuple[Inference | MixtureInference, float]:
    """Make an inference for one row of evidence with ranges, and estimate the error of its answers.

    The result is to be asked about that row, to which discrete cells may be added. The error is as
    in `STATED_ERROR`, and is 0 for one range.
    """
    mixture = inference
    if not isinstance(mixture, MixtureInference):
        mixture = MixtureInference([mixture], np.ones(1))
    parts = [
        part
        for part in mixture.find_possible_parts(case._replace(ranges={}))
        if part.inference.log_evidence(part.evidence)[0] > -np.inf
    ]
    if not parts:  # the case is impossible whatever its ranges, and the answers will say so
        return inference, 0.0
    if len(case.ranges) == 1:
        return mixture.with_parts(_cover_one_range(parts, case.ranges)), 0.0
    nodes, error = place_nodes(parts, case.ranges)
    in_ranges = {part.number: _InRanges(part, case.ranges, nodes[part.number]) for part in parts}
    return mixture.with_parts(in_ranges), error


def _cover_one_range(
    parts: Sequence[Part], ranges: Mapping[int, StandardRange]
) -> dict[int, "_InOneRange"]:
    """Give each part a quadrature for the only range. The result is keyed by the part's number."""
    [(variable, allowed)] = ranges.items()
    panels = []
    log_masses = []
    for part in parts:
        whole, log_evidence = part.inference.components(part.evidence, variable)
        cut = Truncated.cut(whole, allowed)
        panels.append(Panels.covering(variable, allowed, cut))
        log_masses.append((part.log_weight + log_evidence + cut.log_mass)[0])
    return {
        part.number: _InOneRange(part, ranges, panels_of_part, share)
        for part, panels_of_part, share in zip(parts, panels, softmax(log_masses), strict=True)
    }


class _InRanges(Inference):
    """Answers for one part as `Inference` does, but given the ranges too."""

    def __init__(self, part: Part, ranges: Mapping[int, StandardRange], nodes: Nodes) -> None:
        super().__init__(part.inference.network)
        self._plain = part.inference
        self._case = part.evidence
        self._ranges = ranges
        self._nodes = nodes

    def log_evidence(self, evidence: Evidence) -> Floats:
        """Compute the log-probability of each row's known cells and the ranges."""
        log_masses = [self._log_masses(case, self._nodes) for case in _each_row(evidence)]
        return np.array([logsumexp(at_nodes) for at_nodes in log_masses])

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        """Average the posteriors at the nodes. A continuous one keeps its mean and variance."""
        by_row = [self._average_posteriors(case, variables) for case in _each_row(evidence)]
        posteriors: list[Posterior] = []
        for position, variable in enumerate(variables):
            averages = np.array([in_row[position] for in_row, _ in by_row])
            is_continuous = self.network.is_continuous[variable]
            posteriors.append(Gaussians.single(*averages.T) if is_continuous else averages)
        return posteriors, np.array([log_evidence for _, log_evidence in by_row])

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        """Mark the rows in which a continuous variable is unknown, and so need not be Gaussian."""
        return rows.codes[variable] < 0

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        """Compute the whole posterior of a continuous variable, for one row of evidence.

        That of a variable with a range consists of points: components of variance 0.
        """
        return self._mix_components(evidence, variable, self._thin_nodes(evidence, variable))

    def draw(self, evidence: Evidence, n_draws: int, random: Random) -> tuple[Rows, Floats]:
        """Draw the unknown cells. Every row of ``evidence`` must be the case itself.

        A draw starts at a node. Each number with a range is then drawn afresh given the others,
        which keeps the distribution, parts the draws that share a node, and is exact for one range.
        """
        n_drawn = evidence.rows.n_rows * n_draws
        log_masses = self._log_masses(self._case, self._nodes)
        picks = random.choice(len(log_masses), n_drawn, p=softmax(log_masses))
        variables, numbers, log_volume = self._nodes.take(picks)
        for position, variable in enumerate(variables):
            others = [other for other in variables if other != variable]
            numbers[position], _ = draw_within(
                self._plain,
                self._case,
                Nodes(others, np.delete(numbers, position, axis=0), log_volume),
                variable,
                self._ranges[variable],
                uniforms=random.random(n_drawn),
                normals=random.normal(size=n_drawn),
            )
        drawn, _ = self._plain.draw(with_numbers(self._case, variables, numbers), 1, random)
        return drawn, np.full(evidence.rows.n_rows, logsumexp(log_masses))

    def _log_masses(self, case: Evidence, nodes: Nodes) -> Floats:
        """Compute each node's part of the probability of one row and the ranges, as a logarithm."""
        log_densities = [self._plain.log_evidence(batch) for _, batch in nodes.batches(case)]
        return nodes.log_volume + np.concatenate(log_densities)

    def _average_posteriors(
        self, case: Evidence, variables: Sequence[int]
    ) -> tuple[list[Floats], float]:
        """Compute each variable's probabilities, or its mean and variance, for one row."""
        log_masses = []
        by_batch = []
        for span, batch in self._nodes.batches(case):
            posteriors, log_evidence = self._plain.posteriors(batch, variables)
            weights, log_mass = normalise(self._nodes.log_volume[span] + log_evidence, axis=0)
            log_masses.append(log_mass)
            by_batch.append([_average(posterior, weights) for posterior in posteriors])
        weights, log_total = normalise(np.array(log_masses), axis=0)
        averages = []
        for position, variable in enumerate(variables):
            unmixed = np.array([in_batch[position] for in_batch in by_batch])
            is_continuous = self.network.is_continuous[variable]
            posterior = Gaussians.single(*unmixed.T) if is_continuous else unmixed
            averages.append(_average(posterior, weights))
        return averages, float(log_total)

    def _mix_components(
        self, case: Evidence, variable: int, nodes: Nodes
    ) -> tuple[Gaussians, Floats]:
        """Mix a variable's components at these nodes into the posterior of one row."""
        if variable in self._ranges:
            log_mass = self._log_masses(case, nodes)
            mean = nodes.numbers[nodes.variables.index(variable)]
            variance = np.zeros(len(mean))
        else:
            by_batch = []
            for span, batch in nodes.batches(case):
                whole, log_evidence = self._plain.components(batch, variable)
                log_node_mass = nodes.log_volume[span] + log_evidence
                with np.errstate(divide="ignore"):
                    log_mass = np.log(whole.weight) + log_node_mass[whole.row]
                by_batch.append([log_mass, whole.mean, whole.variance])
            log_mass, mean, variance = np.hstack(by_batch)
        weight, log_total = normalise(log_mass, axis=0)
        posterior = Gaussians(1, np.zeros(len(mean), np.int64), weight, mean, variance)
        if variable not in self._ranges and len(mean) > MOST_COMPONENTS:
            posterior = _merge_alike(posterior)
        return posterior, log_total.reshape(1)

    def _count_affordable_nodes(self, case: Evidence, variable: int) -> float:
        """Count the nodes at which all of a variable's components can be held at once."""
        if variable in self._ranges:
            return np.inf
        _, at_one_node = next(self._nodes.take(slice(1)).batches(case))
        whole, _ = self._plain.components(at_one_node, variable)
        return _MOST_COMPONENTS_IN_ALL / len(whole.row)

    def _thin_nodes(self, case: Evidence, variable: int) -> Nodes:
        """Keep as many nodes as are affordable, spread evenly over the variable's means at them."""
        nodes = self._nodes
        n_wanted = max(self._count_affordable_nodes(case, variable), _FEWEST_THINNED_NODES)
        if len(nodes.log_volume) <= n_wanted:
            return nodes
        means, log_masses = np.empty((2, len(nodes.log_volume)))
        for span, batch in nodes.batches(case):
            [posterior], log_evidence = self._plain.posteriors(batch, [variable])
            assert isinstance(posterior, Gaussians)
            means[span] = posterior.mean
            log_masses[span] = nodes.log_volume[span] + log_evidence
        order = means.argsort(kind="stable")
        levels = (np.arange(int(n_wanted)) + 0.5) / int(n_wanted)
        picks = order[softmax(log_masses)[order].cumsum().searchsorted(levels)]
        log_even_mass = logsumexp(log_masses) - np.log(len(picks))
        log_volume = nodes.log_volume[picks] + log_even_mass - log_masses[picks]
        return nodes.take(picks)._replace(log_volume=log_volume)


class _InOneRange(_InRanges):
    """Answers for one part given one range. ``share`` is the part's posterior probability."""

    def __init__(
        self, part: Part, ranges: Mapping[int, StandardRange], panels: Panels, share: float
    ) -> None:
        super().__init__(part, ranges, panels.nodes())
        self._panels = panels
        self._share = share

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        """Compute the whole posterior of a continuous variable, for one row of evidence.

        A variable that the ranged one nearly decides has narrow components. It gets more nodes, so
        that its posterior has no holes between them.
        """
        posterior, log_evidence = self._mix_components(evidence, variable, self._nodes)
        narrowest = posterior.variance[posterior.weight > _NEGLIGIBLE_WEIGHT].min(initial=np.inf)
        _, [variance] = posterior.moments()
        n_useful = _NODES_PER_DEVIATION * np.sqrt(variance / narrowest) if narrowest else np.inf
        n_affordable = min(_MOST_FINE_NODES, self._count_affordable_nodes(evidence, variable))
        n_nodes = min(n_useful, n_affordable * np.sqrt(self._share))
        if n_nodes <= len(self._nodes.log_volume):
            return posterior, log_evidence
        weights = softmax(self._log_masses(evidence, self._nodes))
        return self._mix_components(
            evidence, variable, self._panels.split(weights, n_nodes).nodes()
        )


def _each_row(evidence: Evidence) -> Iterator[Evidence]:
    """Yield the evidence of one row after another."""
    for row in range(evidence.rows.n_rows):
        yield evidence.take(slice(row, row + 1))


def _average(posterior: Posterior, weights: Floats) -> Floats:
    """Mix the rows of a posterior into one: its probabilities, or its mean and variance."""
    if not isinstance(posterior, Gaussians):
        return weights @ posterior
    mean = weights @ posterior.mean
    return np.array([mean, weights @ (posterior.variance + (posterior.mean - mean) ** 2)])


def _merge_alike(posterior: Gaussians) -> Gaussians:
    """Merge the nearly equal components of one row's mixture, which keeps its mean and variance."""
    is_possible = posterior.weight > 1e-300
    weight = posterior.weight[is_possible]
    mean = posterior.mean[is_possible]
    variance = posterior.variance[is_possible]
    level = np.rint(np.log2(variance) * _LEVELS_PER_DOUBLING)
    cell = np.rint(mean * _CELLS_PER_DEVIATION / 2 ** (level / _LEVELS_PER_DOUBLING / 2))
    order = np.lexsort((cell, level))
    starts_group = (np.diff(level[order]) != 0) | (np.diff(cell[order]) != 0)
    group = np.empty(len(order), np.int64)
    group[order] = np.append(0, starts_group.cumsum())
    totals = np.bincount(group, weight).astype(np.float64)
    groups = Gaussians(len(totals), group, weight / totals[group], mean, variance)
    return Gaussians(1, np.zeros(len(totals), np.int64), totals, *groups.moments())
