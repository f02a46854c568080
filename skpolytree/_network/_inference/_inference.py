"""Exact inference for many rows, on one network or on a weighted sum of networks.

`Inference` hands the rows to the compiled sweeps, a bounded batch at a time. The *parts* of a
weighted sum are a mixture's components, or a classifier's classes. Each part is asked alone, and
the answers are mixed by the parts' posteriors. `_all_parts` asks a mixture's parts at once.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..._utils._posteriors import Gaussians, Posterior, mix, normalise
from ..._utils._rows import Rows
from ..._utils._truncated import StandardRange
from ..._utils._typing import Bools, Floats, Ints
from ..._utils._warn import warn_once
from .._network import Network
from .._tables import Tables
from ._chain_rule import Blocks, Predictions, count_predictions, predict, sum_out
from ._potentials import MOST_COMPONENTS
from ._propagation import Answers, Batch, Question, propagate
from ._regression_messages import Numbers
from ._schedule import Schedule, Scheduler
from ._table_messages import Beliefs

_CELLS_PER_CALL = 4_000_000  # bounds both the time between two Ctrl-Cs and the scratch memory
CELLS_PER_MIXTURE = 500  # a guess at the work of a continuous family in a mixed network
_PREDICTIONS_PER_CALL = 1_000_000

Random = np.random.RandomState | np.random.Generator
#: Takes a continuous variable, and standard numbers with the mean and variance of a Gaussian for
#: each. Returns the log-probability of each number's value.
LogMass = Callable[[int, Floats, Floats, Floats], Floats]


class Evidence(NamedTuple):
    """What is known of some cases."""

    rows: Rows
    strata: Ints | int = 0  # the stratum of each row, or one stratum for all rows
    # For some variables, a weight for each state. The same weights hold in all rows.
    likelihoods: Mapping[int, Floats] = MappingProxyType({})
    # For some continuous variables, a range. Only the result of `within_ranges` heeds these.
    ranges: Mapping[int, StandardRange] = MappingProxyType({})

    def take(self, rows: Ints | slice) -> "Evidence":
        """Copy some rows."""
        strata = self.strata if isinstance(self.strata, int) else self.strata[rows]
        return Evidence(self.rows.take(rows), strata, self.likelihoods, self.ranges)


class Inference:
    """Answers questions about one network.

    Each answer comes with each row's log-probability, which is minus infinity for impossible
    evidence. The rest of the answer then means nothing. Numbers are in standard units.

    If ``tables`` are given, they hold the distributions, and the network gives only the structure.
    """

    def __init__(self, network: Network, tables: Tables | None = None) -> None:
        self.network = network
        self._given_tables = tables

    def log_evidence(self, evidence: Evidence) -> Floats:
        """Compute the log-probability, or log-density, of what is known of each row."""
        is_complete = evidence.rows.codes.min(axis=0) >= 0
        if evidence.likelihoods or not is_complete.any():
            return self._ask(evidence).log_evidence
        if is_complete.all():  # complete rows need no messages
            return self.tables.log_probabilities(evidence.rows, evidence.strata)
        log_evidence = np.empty(len(is_complete))
        for rows in (np.flatnonzero(is_complete), np.flatnonzero(~is_complete)):
            log_evidence[rows] = self.log_evidence(evidence.take(rows))
        return log_evidence

    def log_probability_of_codes(self, rows: Rows) -> Floats:
        """Compute the log-probability of the discrete cells of complete rows."""
        layout = self.tables.layout
        # Looked up like a discrete variable, a continuous one has one state of probability 1.
        all_discrete = layout._replace(number_index=np.full_like(layout.number_index, -1))
        return self.tables._replace(layout=all_discrete).log_probabilities(rows)

    def log_probability_of_cells(self, rows: Rows, log_mass: LogMass, log_floors: Floats) -> Floats:
        """Compute the log-probability of each row's known cells, with masses for its numbers.

        The network must have a continuous variable. ``log_floors`` is shaped like ``rows.numbers``,
        and holds the log-density below which a number says nothing about unknown numbers.

        A row gets NaN if its unknown numbers tie too many unknown discrete cells together.
        """
        schedule, regressions = self._scheduler.schedule(0)
        assert regressions is not None
        question = make_question(schedule, {})
        most_open = int((rows.codes[rows.continuous] < 0).sum(axis=0).max(initial=0))
        scratch = (
            Beliefs.for_schedule(schedule),
            Numbers.for_schedule(schedule, regressions),
            Blocks.for_schedule(schedule, most_open),
        )

        def count(span: slice) -> Ints:
            batch = make_batch(schedule, Evidence(rows), span, 0, None)
            counts = np.zeros(batch.values.shape, np.int64)
            count_predictions(schedule, question, batch, *scratch, counts)
            return counts

        def score(selected: Ints, counts: Ints) -> Floats:
            batch = make_batch(schedule, Evidence(rows.take(selected)), slice(None), 0, None)
            ends = counts.sum(axis=1).cumsum()
            starts = np.append(0, ends[:-1])
            predictions = Predictions(np.empty(ends[-1]), np.empty(ends[-1]))
            floors = log_floors.take(selected, axis=1)
            predict(schedule, question, batch, *scratch, floors, starts.copy(), predictions)
            log_masses = np.empty(ends[-1])
            for index, variable in enumerate(rows.continuous.tolist()):
                span = slice(starts[index], ends[index])
                standard = batch.values[index].repeat(counts[index])
                log_masses[span] = log_mass(
                    variable, standard, predictions.mean[span], predictions.variance[span]
                )
            scores = np.empty(len(selected))
            sum_out(schedule, question, batch, *scratch, log_masses, starts, scores)
            return scores

        log_probabilities = np.full(rows.n_rows, np.nan)
        rows_per_call = max(1, _CELLS_PER_CALL // (len(schedule.log_tables) + len(rows.codes)))
        for first_row in range(0, rows.n_rows, rows_per_call):
            counts = count(slice(first_row, first_row + rows_per_call))
            feasible = np.flatnonzero(counts.min(axis=0) >= 0)
            call = counts.sum(axis=0)[feasible].cumsum() // _PREDICTIONS_PER_CALL
            for number in np.unique(call):
                in_call = feasible[call == number]
                selected = first_row + in_call
                log_probabilities[selected] = score(selected, counts[:, in_call])
        return log_probabilities

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        """Compute each variable's posterior in each row.

        A discrete variable's posterior is an array ``[row, state]``. A continuous variable's
        posterior is summarised as one Gaussian for each row, with the exact mean and variance.
        """
        is_continuous = self.network.is_continuous[list(variables)]
        # A single discrete variable lies next to the root, so its belief holds all the evidence.
        belief_suffices = len(variables) == 1 and not is_continuous[0]
        log_evidence, slots, *_ = self._ask(evidence, variables, sweeps_back=not belief_suffices)
        slots[np.isneginf(log_evidence)] = 0.0  # keeps impossible rows from giving NaN
        if belief_suffices:  # the slots hold log-beliefs, which need normalising
            slots -= slots.max(axis=1, keepdims=True)
            np.exp(slots, out=slots)
            slots /= slots.sum(axis=1, keepdims=True)
            return [slots], log_evidence
        schedule, _ = self._scheduler.schedule(variables[0])
        n_slots = np.diff(schedule.first_slot)[list(variables)]
        blocks = np.split(slots, np.cumsum(n_slots)[:-1], axis=1)
        posteriors: list[Posterior] = [
            Gaussians.single(*block.T) if holds_moments else block
            for block, holds_moments in zip(blocks, is_continuous, strict=True)
        ]
        return posteriors, log_evidence

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        """Mark the rows in which `posteriors` may not give a continuous variable's exact shape."""
        switches = self.find_switches(variable)
        return (rows.codes[variable] < 0) & (rows.codes[switches] < 0).any(axis=0)

    def find_switches(self, variable: int) -> list[int]:
        """List the discrete variables given which a continuous variable is Gaussian."""
        return self._discrete_parents_of_cluster[self._cluster[variable]]

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        """Compute the whole posterior of a continuous variable that is unknown in all rows."""
        answers = self._ask(evidence, [variable], reports_components=True)
        row, log_mass, mean, variance = answers.components.T
        posterior = Gaussians.normalised(
            len(answers.log_evidence), row.astype(np.int64), log_mass, mean, variance
        )
        return posterior, answers.log_evidence

    def most_probable(self, evidence: Evidence) -> tuple[Rows, Floats]:
        """Fill each row's unknown cells with their jointly most probable states.

        The network must be discrete. Returns the completed rows and their log-probabilities.
        """
        answers = self._ask(evidence, n_draws=1)
        return evidence.rows._replace(codes=answers.codes[:, :, 0]), answers.log_evidence

    def draw(self, evidence: Evidence, n_draws: int, random: Random) -> tuple[Rows, Floats]:
        """Draw the unknown cells exactly. Each row gives ``n_draws`` consecutive rows."""
        answers = self._ask(evidence, n_draws=n_draws, random=random)
        n_drawn = evidence.rows.n_rows * n_draws
        codes = answers.codes.reshape(len(answers.codes), n_drawn)
        values = answers.values.reshape(len(answers.values), n_drawn)
        return Rows(codes, values, evidence.rows.continuous), answers.log_evidence

    def _ask(
        self,
        evidence: Evidence,
        variables: Sequence[int] = (),
        *,
        sweeps_back: bool = False,
        reports_components: bool = False,
        n_draws: int = 0,
        random: Random | None = None,
    ) -> Answers:
        """Run the sweeps, and report the slots of ``variables``. The first of them is the focus.

        Without ``variables``, the focus is variable 0. ``sweeps_back`` and ``reports_components``
        are as in `Question`. If ``random`` is None, a draw picks the most probable states. Warns if
        components had to be merged, which makes the answer approximate.
        """
        schedule, regressions = self._scheduler.schedule(variables[0] if variables else 0)
        first_slot = schedule.first_slot
        slots = (
            np.arange(first_slot[variable], first_slot[variable + 1]) for variable in variables
        )
        question = make_question(schedule, evidence.likelihoods)._replace(
            first_factor=self._scheduler.first_factor,
            maximise=random is None and n_draws > 0,
            wanted_slots=np.concatenate([np.empty(0, np.int64), *slots]),
            sweeps_back=sweeps_back,
            reports_components=reports_components,
        )
        numbers = None
        if regressions is not None:
            numbers = Numbers.for_schedule(schedule, regressions, question.first_factor[:-1])
        sweeps_per_call = max(1, _CELLS_PER_CALL // self.cells_per_sweep)
        answers = _propagate_in_batches(
            schedule, numbers, question, evidence, n_draws, random, sweeps_per_call
        )
        warn_if_merged(numbers)
        return answers

    @cached_property
    def _scheduler(self) -> Scheduler:
        return Scheduler(self.tables)

    @cached_property
    def tables(self) -> Tables:
        """The distributions, in the flat form that the sweeps read."""
        return self._given_tables or self.network.flat_tables()

    @cached_property
    def _cluster(self) -> Ints:
        """Each variable's *cluster*: a connected part of the arcs among continuous variables."""
        cluster = np.arange(len(self.network.parents))
        for child in self.network.moments:
            for parent in self.network.continuous_parents(child):
                cluster[cluster == cluster[parent]] = cluster[child]
        return cluster

    @cached_property
    def _discrete_parents_of_cluster(self) -> dict[int, list[int]]:
        """The discrete parents of each cluster. Given them, a cluster is jointly Gaussian."""
        network = self.network
        by_cluster: dict[int, list[int]] = defaultdict(list)
        for child in network.moments:
            discrete_parents = set(network.parents[child]).difference(network.moments)
            by_cluster[self._cluster[child]] += discrete_parents
        return by_cluster

    @cached_property
    def cells_per_sweep(self) -> int:
        """An estimate of the work of one sweep over one row, in cells of a table."""
        network = self.network
        n_cells = len(self.tables.log_tables) // network.n_strata + len(network.counts)
        has_mixtures = any(network.counts[child][0].size > 1 for child in network.moments)
        if has_mixtures:
            n_cells += CELLS_PER_MIXTURE * len(network.moments)
        return n_cells


def warn_if_merged(numbers: Numbers | None) -> None:
    """Warn if the sweeps that used this scratch space had to merge components."""
    if numbers is not None and numbers.was_merged[0]:
        warn_once(
            "The answer is approximate. Unknown continuous columns lie below so many unknown "
            f"discrete ones that a mixture had more than {MOST_COMPONENTS:,} components, and "
            "similar ones were merged. With more of those columns known, it is exact."
        )


def make_question(schedule: Schedule, likelihoods: Mapping[int, Floats]) -> Question:
    """Ask for no more than the probability of the evidence. ``likelihoods`` is as in `Evidence`."""
    first_slot = schedule.first_slot
    has_likelihood = np.zeros(len(first_slot) - 1, bool)
    log_likelihood = np.zeros(first_slot[-1])
    for variable, likelihood in likelihoods.items():
        has_likelihood[variable] = True
        first = first_slot[variable]
        with np.errstate(divide="ignore"):
            log_likelihood[first : first + len(likelihood)] = np.log(likelihood)
    return Question(
        first_factor=np.array([0, len(schedule.first_cell)]),
        has_likelihood=has_likelihood,
        log_likelihood=log_likelihood,
        maximise=False,
        wanted_slots=np.empty(0, np.int64),
        sweeps_back=False,
        reports_components=False,
    )


def make_batch(
    schedule: Schedule, evidence: Evidence, rows: slice, n_draws: int, random: Random | None
) -> Batch:
    """Copy some rows into the arrays that `propagate` reads, and add the draws' random numbers.

    If ``random`` is None, zeros take the place of the random numbers.
    """
    codes = np.array(evidence.rows.codes[:, rows], np.int16, order="C")
    values = np.array(evidence.rows.numbers[:, rows], np.float64, order="C")
    strata = np.empty(codes.shape[1], np.int64)
    strata[:] = (
        evidence.strata[rows] if isinstance(evidence.strata, np.ndarray) else evidence.strata
    )
    n_uniforms = len(schedule.first_cell)  # one for each factor
    if len(values):  # with continuous variables, any variable may stand alone and need its own
        n_uniforms += len(codes)
    uniforms_shape = (len(strata), n_draws, n_uniforms)
    normals_shape = (len(strata), n_draws, len(values))
    if random is None:
        return Batch(codes, values, strata, np.zeros(uniforms_shape), np.zeros(normals_shape))
    uniforms = random.random(uniforms_shape)
    return Batch(codes, values, strata, uniforms, random.normal(size=normals_shape))


def _propagate_in_batches(
    schedule: Schedule,
    numbers: Numbers | None,
    question: Question,
    evidence: Evidence,
    n_draws: int,
    random: Random | None,
    sweeps_per_call: int,
) -> Answers:
    """Call `propagate` on a few rows at a time, and join the answers.

    A row takes one sweep, and one more for each draw. If a row has more draws than
    ``sweeps_per_call``, its draws are split among several calls too. ``numbers`` is None for a
    discrete network.
    """
    n_variables, n_rows = evidence.rows.codes.shape
    n_continuous = len(evidence.rows.numbers)
    n_parts = len(question.first_factor) - 1
    log_evidence = np.empty(n_rows * n_parts)
    slots = np.empty((n_rows * n_parts, len(question.wanted_slots)))
    codes = np.empty((n_variables, n_rows, n_draws), np.int16)
    values = np.empty((n_continuous, n_rows, n_draws))
    components = [np.empty((0, 4))]  # the columns are as in `Answers.components`

    beliefs = Beliefs.for_schedule(schedule)
    rows_per_call = max(1, sweeps_per_call // (1 + n_draws))
    most_components = n_parts * MOST_COMPONENTS if question.reports_components else 0
    component_buffer = np.empty((min(rows_per_call, n_rows) * most_components, 4))  # seldom touched
    for first_row in range(0, n_rows, rows_per_call):
        rows = slice(first_row, first_row + rows_per_call)
        of_rows = slice(rows.start * n_parts, rows.stop * n_parts)
        for first_draw in range(0, max(n_draws, 1), sweeps_per_call):  # once, if there are no draws
            draws = slice(first_draw, first_draw + sweeps_per_call)
            n_batch_rows, n_batch_draws = codes[0, rows, draws].shape
            batch = make_batch(schedule, evidence, rows, n_batch_draws, random)
            answers = Answers(
                log_evidence=log_evidence[of_rows],
                slots=slots[of_rows],
                codes=np.empty((n_variables, n_batch_rows, n_batch_draws), np.int16),
                values=np.empty((n_continuous, n_batch_rows, n_batch_draws)),
                components=component_buffer,
            )
            n_components = propagate(schedule, question, batch, beliefs, numbers, answers)
            codes[:, rows, draws] = answers.codes
            values[:, rows, draws] = answers.values
            offset = np.array([of_rows.start, 0, 0, 0])  # the batch counts its answers from 0
            components.append(component_buffer[:n_components] + offset)
    return Answers(log_evidence, slots, codes, values, components=np.concatenate(components))


class Part(NamedTuple):
    """One part of a weighted sum, and the evidence to put to that part."""

    number: int
    inference: Inference
    evidence: Evidence
    log_weight: Floats | float  # [row], or one for all rows; -inf where a row rules the part out


class MixtureInference:
    """Answers questions about a weighted sum of networks, as `Inference` does about one.

    It lacks `most_probable`, which is NP-hard in a sum. One more variable, numbered after the
    networks' variables, is the *selector*: its state says which part a row comes from.
    """

    def __init__(self, parts: Sequence[Inference], weights: Floats) -> None:
        self._parts = parts
        self._weights = weights
        self._selector = len(parts[0].network.parents)

    def with_parts(self, replacements: Mapping[int, Inference]) -> "MixtureInference":
        """Copy the sum, with other inferences for some parts, which are given by their numbers."""
        mixture = copy(self)
        mixture._parts = [replacements.get(number, part) for number, part in enumerate(self._parts)]
        return mixture

    def find_possible_parts(self, evidence: Evidence) -> Iterator[Part]:
        """Yield the parts that are worth asking. In a mixture, every part is."""
        for number, inference in enumerate(self._parts):
            yield Part(number, inference, evidence, np.log(self._weights[number]))

    def log_joint(self, evidence: Evidence) -> Floats:
        """Compute the log-probability of the evidence and each part, as ``[row, part]``."""
        log_joint = np.full((evidence.rows.n_rows, len(self._parts)), -np.inf)
        for part in self.find_possible_parts(evidence):
            log_joint[:, part.number] = part.log_weight + part.inference.log_evidence(part.evidence)
        return log_joint

    def log_evidence(self, evidence: Evidence) -> Floats:
        """Compute the log-probability of what is known of each row, summed over the parts."""
        log_evidence = np.full(evidence.rows.n_rows, -np.inf)
        for part in self.find_possible_parts(evidence):
            log_joint = part.log_weight + part.inference.log_evidence(part.evidence)
            np.logaddexp(log_evidence, log_joint, out=log_evidence)
        return log_evidence

    def posteriors(
        self, evidence: Evidence, variables: Sequence[int]
    ) -> tuple[list[Posterior], Floats]:
        """Mix the parts' posteriors of some variables, among which the selector may be.

        The selector's posterior is ``[row, part]``. If every row is impossible, the list of
        posteriors may be empty.
        """
        features = [variable for variable in variables if variable != self._selector]
        if not features:
            responsibilities, log_evidence = normalise(self.log_joint(evidence))
            return [responsibilities], log_evidence
        log_joint = np.full((evidence.rows.n_rows, len(self._parts)), -np.inf)
        by_part: dict[int, list[Posterior]] = {}
        for part in self.find_possible_parts(evidence):
            by_part[part.number], log_in_part = part.inference.posteriors(part.evidence, features)
            log_joint[:, part.number] = part.log_weight + log_in_part
        responsibilities, log_evidence = normalise(log_joint)
        if np.isneginf(log_evidence).all():
            return [], log_evidence
        posterior_of: dict[int, Posterior] = {self._selector: responsibilities}
        for position, variable in enumerate(features):
            unmixed = [posteriors[position] for posteriors in by_part.values()]
            mixed = mix(unmixed, responsibilities[:, list(by_part)])
            # Rounding can lift a sure state above 1.
            posterior_of[variable] = mixed if isinstance(mixed, Gaussians) else mixed.clip(max=1.0)
        return [posterior_of[variable] for variable in variables], log_evidence

    def may_be_mixture(self, rows: Rows, variable: int) -> Bools:
        """Mark the rows in which a continuous variable may be a mixture within some part."""
        return np.any([part.may_be_mixture(rows, variable) for part in self._parts], axis=0)

    def components(self, evidence: Evidence, variable: int) -> tuple[Gaussians, Floats]:
        """Mix the parts' whole posteriors of a continuous variable that is unknown in all rows."""
        posteriors = []
        log_joint = []
        for part in self.find_possible_parts(evidence):
            posterior, log_in_part = part.inference.components(part.evidence, variable)
            posteriors.append(posterior)
            log_joint.append(part.log_weight + log_in_part)
        responsibilities, log_evidence = normalise(np.column_stack(log_joint))
        return Gaussians.mixed(posteriors, responsibilities), log_evidence

    def draw(self, evidence: Evidence, n_draws: int, random: Random) -> tuple[Rows, Floats]:
        """Draw a part, and then the unknown cells from it, ``n_draws`` times for each row."""
        responsibilities, log_evidence = normalise(self.log_joint(evidence))
        n_rows = len(responsibilities)
        uniforms = random.random((n_rows, n_draws))
        # The parts divide the range from 0 to 1. A draw's part is the number of borders that its
        # uniform number has reached.
        part_of_draw = np.zeros(uniforms.shape, np.int64)
        for border in responsibilities.cumsum(axis=1).T[:-1]:
            part_of_draw += uniforms >= border[:, None]
        row_of_draw = np.repeat(np.arange(n_rows), n_draws)
        drawn = evidence.rows.take(row_of_draw)
        for number in np.unique(part_of_draw).tolist():
            draws = np.flatnonzero(part_of_draw == number)
            completed, _ = self._parts[number].draw(evidence.take(row_of_draw[draws]), 1, random)
            drawn.codes[:, draws] = completed.codes
            drawn.numbers[:, draws] = completed.numbers
        return drawn, log_evidence


class InferenceWithClass(MixtureInference):
    """A weighted sum whose parts are the strata of one network.

    The selector is the class. It is the last variable of the evidence, and may be known.
    """

    def __init__(self, inference: Inference, prior: Floats) -> None:
        super().__init__([inference] * len(prior), prior)

    def find_possible_parts(self, evidence: Evidence) -> Iterator[Part]:
        """Yield a part for each stratum that has a positive weight and that some row allows.

        What is known of the class is taken out of the evidence, and goes into the part's weight.
        """
        likelihoods = dict(evidence.likelihoods)
        weights = self._weights * likelihoods.pop(self._selector, 1.0)
        class_codes = evidence.rows.codes[-1]
        features = evidence.rows._replace(codes=evidence.rows.codes[:-1])
        for stratum in np.flatnonzero(weights).tolist():
            is_possible = (class_codes < 0) | (class_codes == stratum)
            if is_possible.any():
                log_weight = np.where(is_possible, np.log(weights[stratum]), -np.inf)
                in_stratum = Evidence(features, stratum, likelihoods)
                yield Part(stratum, self._parts[stratum], in_stratum, log_weight)

    def most_probable(self, evidence: Evidence) -> tuple[Rows, Floats]:
        """Fill each row's unknown cells, the class included, with the jointly most probable states.

        Since the class is maximised over too, the parts compete and are not summed.
        """
        best_rows = evidence.rows.take(slice(None))  # a copy of all rows
        best_log_joint = np.full(evidence.rows.n_rows, -np.inf)
        for part in self.find_possible_parts(evidence):
            completed, log_in_part = part.inference.most_probable(part.evidence)
            log_joint = part.log_weight + log_in_part
            is_better = log_joint > best_log_joint
            best_rows.codes[:-1, is_better] = completed.codes[:, is_better]
            best_rows.codes[-1, is_better] = part.number
            best_log_joint[is_better] = log_joint[is_better]
        return best_rows, best_log_joint
