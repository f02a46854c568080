"""The optimum of a table together with its rivals: the runners-up, and the best without an arc."""

import math
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._encoding import Encoded, spell_labels
from .._solvers import Alternatives, Result, Stop, tolerance_of
from .._utils._runtime import Runtime, TimeUp
from .._utils._warn import warn
from ._model import Model, as_model, prior_of, rows_with_class
from ._parameters import Parameters
from ._structure_search import StructureSearch
from ._warnings import explain_gap


class Margin(NamedTuple):
    """What an arc of the optimum is worth. Without a proof, ``lost`` is only an upper bound."""

    arc: tuple[int, int]  # (parent, child)
    lost: float  # the optimum's score, minus the score of the best polytree without this link
    # The arcs of that rival polytree which join pairs that the optimum does not join.
    instead: list[tuple[int, int]]
    is_proved: bool


class Rivals:
    """Find a table's optimum as `fit_model` does, and then, on request, its rivals.

    All searches share one list of local scores.

    The constructor already searches for the optimum. It raises ValueError if the table has gaps
    that would need EM.
    """

    def __init__(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> None:
        _refuse_gaps(encoded)
        self.labels = encoded.encoder.labels
        self._encoded = encoded
        self._runtime = runtime
        self._prior = prior_of(encoded, parameters)
        self._search = StructureSearch(encoded, parameters, runtime)
        self._rows = rows_with_class(encoded)
        self._source = self._search.source(self._rows, encoded.weights)
        self._best = self._search.solve(self._source, runtime)

    def ranked(self, n_best: int) -> list[Model]:
        """Fit a model for each of the best classes of equivalent polytrees, best first.

        There are fewer than ``n_best`` models if there are no more such classes, or if the time
        runs out. Warns if the time ran out or a rank is not proved.
        """
        results = [self._best]
        was_cut_short = False
        if n_best > 1:
            try:
                for result in islice(self._alternatives().after(self._best), n_best - 1):
                    results.append(self._search.in_canonical_form(result))
                    self._runtime.progress.say(f"rank {len(results)}: score {result.score:.4f}")
            except TimeUp:
                was_cut_short = True
        if not self._best.optimal:  # then no rank is sure
            results = [result._replace(upper_bound=self._best.upper_bound) for result in results]
            results.sort(key=lambda result: -result.score)
        n_proved = sum(result.optimal for result in results)
        if was_cut_short or n_proved < len(results):
            self._warn(
                f"Of the {n_best} best polytrees, {len(results)} were found and {n_proved} proved."
            )
        return [self._model(result) for result in results]

    def margins(self) -> list[Margin]:
        """Find the margin of each arc of the optimum, in the order of its arcs.

        A required arc has an infinite margin. Warns if the optimum or any margin is not proved.
        """
        model = self._model(self._best)
        arcs = model.network.arcs
        links = {frozenset(arc) for arc in arcs}
        alternatives = None
        if arcs:
            with suppress(TimeUp):
                alternatives = self._alternatives()
        margins = []
        for (parent, child), gain in zip(arcs, model.gains(), strict=True):
            if parent in self._search.constraints.required.get(child, ()):
                margins.append(Margin((parent, child), math.inf, instead=[], is_proved=True))
                continue
            rival = alternatives.without_link(parent, child) if alternatives else None
            margins.append(self._margin((parent, child), gain, rival, links))
            self._runtime.progress.say(
                f"arc {len(margins)} of {len(arcs)}: margin {margins[-1].lost:.4f}"
            )
        n_unproved = sum(not margin.is_proved for margin in margins)
        if n_unproved or not self._best.optimal:
            self._warn(f"{n_unproved} of {len(arcs)} margins are not proved, and may be smaller.")
        return margins

    def _margin(
        self, arc: tuple[int, int], gain: float, rival: Result | None, links: set[frozenset[int]]
    ) -> Margin:
        """Compare the optimum with the best rival that lacks one of the optimum's arcs.

        ``links`` holds the pairs that the optimum joins. ``rival`` is None if the search found
        none. Merely dropping the arc gives a polytree that loses the arc's ``gain``. So that gain
        is the unproved margin where the search found nothing better.
        """
        if rival is None:
            return Margin(arc, gain, instead=[], is_proved=False)
        lost = self._best.score - rival.score
        if not rival.optimal and lost > gain:
            return Margin(arc, gain, instead=[], is_proved=False)
        if abs(lost) <= tolerance_of(rival.score) / 4:  # a tie, but for rounding
            lost = 0.0
        added_arcs = [
            (parent, child)
            for child, parents in enumerate(self._search.in_canonical_form(rival).parents)
            for parent in parents
            if frozenset((parent, child)) not in links
        ]
        return Margin(arc, lost, added_arcs, is_proved=rival.optimal and self._best.optimal)

    def _alternatives(self) -> Alternatives:
        """Prepare the searches for rivals. Raises `TimeUp` if no time is left."""
        self._runtime.clock.check()
        return Alternatives(self._source, self._search.parameters.solver, self._runtime)

    def _model(self, result: Result) -> Model:
        fitted_round = self._search.with_tables(self._rows, self._encoded.weights, result)
        return as_model(self._encoded, self._search, self._prior, fitted_round, n_iter=1)

    def _warn(self, fault: str) -> None:
        """Warn of a missing proof, and add its likeliest cause."""
        if self._runtime.clock.expired():
            stop = Stop.TIME
        elif self._best.optimal:
            stop = Stop.ROUNDING
        else:
            stop = self._best.stop
        warn(f"{fault} {explain_gap(stop, self._search.parameters.time_limit)}", ConvergenceWarning)


def _refuse_gaps(encoded: Encoded) -> None:
    """Raise ValueError if the table has cells that EM would have to draw."""
    with_gaps = np.flatnonzero(encoded.rows.codes.min(axis=1) < 0)
    if len(with_gaps):
        labels = [encoded.encoder.labels[variable] for variable in with_gaps]
        raise ValueError(
            f"The gaps in {spell_labels(labels)} would be drawn "
            "by EM, and the draws favour the network that they come from, so its lead would be "
            "overstated. Drop those rows with dropna(), or bin the columns, with missing='state'."
        )
