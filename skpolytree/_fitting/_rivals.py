"""The optimum of a table together with its rivals: the runners-up, and the best without an arc."""

import math
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._encoding import Encoded, shown
from .._solvers import Alternatives, Result, Stop, tolerance_of
from .._utils._runtime import Runtime, TimeUp
from .._utils._warn import warn
from ._model import Model, as_model, prior_of, rows_with_class
from ._parameters import Parameters
from ._structure_search import StructureSearch
from ._warnings import explain_gap


class Margin(NamedTuple):
    """What an arc of the optimum is worth. Without a proof, it is worth at most that."""

    arc: tuple[int, int]
    lost: float
    instead: list[tuple[int, int]]
    is_proved: bool


class Rivals:
    """Finds the optimum as `fit_model` does. All further searches share one list of scores."""

    def __init__(self, encoded: Encoded, parameters: Parameters, runtime: Runtime) -> None:
        _refuse_gaps(encoded)
        self.labels = encoded.encoder.labels
        self._encoded, self._runtime, self._prior = encoded, runtime, prior_of(encoded, parameters)
        self._search, self._rows = (
            StructureSearch(encoded, parameters, runtime),
            rows_with_class(encoded),
        )
        self._source = self._search.source(self._rows, encoded.weights)
        self._best = self._search.solve(self._source, runtime)

    def ranked(self, n_best: int) -> list[Model]:
        """The best classes of equivalent polytrees, best first."""
        found, is_whole = [self._best], n_best == 1
        with suppress(TimeUp):
            for result in (
                () if is_whole else islice(self._alternatives().after(self._best), n_best - 1)
            ):
                found.append(self._search.in_canonical_form(result))
                self._runtime.progress.say(f"rank {len(found)}: score {result.score:.4f}")
            is_whole = True
        if not self._best.optimal:  # then no rank is sure
            found = [each._replace(upper_bound=self._best.upper_bound) for each in found]
            found.sort(key=lambda result: -result.score)
        if (n_proved := sum(result.optimal for result in found)) < len(found) or not is_whole:
            self._warn(
                f"Of the {n_best} best polytrees, {len(found)} were found and {n_proved} proved."
            )
        return list(map(self._model, found))

    def margins(self) -> list[Margin]:
        """In the order of the optimum's arcs."""
        model, alternatives, margins = self._model(self._best), None, []
        arcs, links = model.network.arcs, set(map(frozenset, model.network.arcs))
        with suppress(TimeUp):
            alternatives = self._alternatives() if arcs else None
        for (parent, child), gain in zip(arcs, model.gains(), strict=True):
            if parent in self._search.constraints.required.get(child, ()):
                margins.append(Margin((parent, child), math.inf, [], True))
                continue
            rival = alternatives.without_link(parent, child) if alternatives else None
            margins.append(self._margin((parent, child), gain, rival, links))
            self._runtime.progress.say(
                f"arc {len(margins)} of {len(arcs)}: margin {margins[-1].lost:.4f}"
            )
        if (n_open := sum(not margin.is_proved for margin in margins)) or not self._best.optimal:
            self._warn(f"{n_open} of {len(arcs)} margins are not proved, and may be smaller.")
        return margins

    def _margin(
        self, arc: tuple[int, int], gain: float, rival: Result | None, links: set[frozenset[int]]
    ) -> Margin:
        """Merely dropping the arc loses its gain, and so is a rival at any time."""
        is_proved = rival is not None and rival.optimal and self._best.optimal
        if rival is None or (not rival.optimal and self._best.score - rival.score > gain):
            return Margin(arc, gain, [], is_proved)
        parents = self._search.in_canonical_form(rival).parents
        arcs = [(parent, child) for child, own in enumerate(parents) for parent in own]
        lost = self._best.score - rival.score
        is_tie = abs(lost) <= tolerance_of(rival.score) / 4
        return Margin(
            arc, 0.0 if is_tie else lost, [a for a in arcs if frozenset(a) not in links], is_proved
        )

    def _alternatives(self) -> Alternatives:
        self._runtime.clock.check()
        return Alternatives(self._source, self._search.parameters.solver, self._runtime)

    def _model(self, result: Result) -> Model:
        found = self._search.with_tables(self._rows, self._encoded.weights, result)
        return as_model(self._encoded, self._search, self._prior, found, 1)

    def _warn(self, fault: str) -> None:
        stop = Stop.ROUNDING if self._best.optimal else self._best.stop
        stop = Stop.TIME if self._runtime.clock.expired() else stop
        warn(f"{fault} {explain_gap(stop, self._search.parameters.time_limit)}", ConvergenceWarning)


def _refuse_gaps(encoded: Encoded) -> None:
    if len(with_gaps := np.flatnonzero(encoded.rows.codes.min(axis=1) < 0)):
        raise ValueError(
            f"The gaps in {shown([encoded.encoder.labels[at] for at in with_gaps])} would be drawn "
            "by EM, and the draws favour the network that they come from, so its lead would be "
            "overstated. Drop those rows with dropna(), or bin the columns, with missing='state'."
        )
