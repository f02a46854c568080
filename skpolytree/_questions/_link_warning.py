"""The warning that an answer ignores evidence which the training rows show to matter.

A variable is *lost* on the asked one if the two are strongly related in the training rows, and
hardly at all in the model. Evidence on a lost variable misleads, unless the other evidence makes up
for it: by telling the same, or by opening the colliders between the two.
"""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._encoding import spell_labels
from .._fitting import N_DRAWS, Dependence, Mixture, Model, entropy_of, measure_pairs
from .._utils._typing import Bools, Floats, Ints
from .._utils._warn import warn
from ._fitted import Asked, Fitted
from ._model_draws import ModelDraws

_STRONG_INFORMATION = 0.04  # that of a correlation of 0.28
_STRONG_SHARE_OF_ENTROPY = 0.2  # of the asked variable; it suffices too, for rare events
_MOST_PASSED_SHARE = 0.2  # of a lost variable's information, by the model
_LEAST_UNTOLD_SHARE = 1 / 3  # of that information, by all the other evidence
_MOST_ROWS_JUDGED = 200  # of a table of evidence
_LEAST_MISLED_SHARE = 0.25  # of those rows
_MOST_ASKED = 20  # variables that are checked, where a question asks for all


class MissingLinkWarning(UserWarning):
    """An answer all but ignores evidence that matters in the training rows.

    A polytree has one path between two columns, and a collider on that path blocks it. The best
    polytree may therefore say "no effect" of a column that has a strong one. The warning is given
    by ``query``, ``expectation`` and ``quantile``, and by ``most_probable`` and ``sample`` for a
    dict. It comes once for each asked column and column of evidence, and not if the question's
    other evidence opens the path or tells the same.

    See Also
    --------
    missing_links : Lists the pairs whose dependence a model fails to reproduce.
    PolytreeRegressor, PolytreeClassifier : Let every column speak about one target.
    PolytreeMixture : Has several paths between two columns.

    References
    ----------
    J. Pearl. Probabilistic Reasoning in Intelligent Systems. Morgan Kaufmann, 1988. Section 3.3
    tells which paths are blocked.

    Examples
    --------
    To have such questions refused:

    >>> import warnings
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skpolytree import MissingLinkWarning, PolytreeEstimator
    >>> noise = np.random.default_rng(0).normal(size=(3, 1000))
    >>> df = pd.DataFrame({"wage": noise[0], "rent": 0.7 * noise[0] + noise[1]})
    >>> df["left"] = df["wage"] - df["rent"] + 0.1 * noise[2]
    >>> estimator = PolytreeEstimator(continuous="all", children=["left"]).fit(df)
    >>> with warnings.catch_warnings(action="error", category=MissingLinkWarning):
    ...     estimator.expectation("rent", {"wage": 2})
    Traceback (most recent call last):
    skpolytree.MissingLinkWarning: ...
    """

    __module__ = "skpolytree"


class _Lost(NamedTuple):
    """The variables that are lost on one asked variable, the strongest first."""

    variables: Ints  # [lost]
    observed: Floats  # [lost]
    modelled: Floats  # [lost]
    spare: Floats  # [lost]: the information that other evidence must tell, to make up for it
    tellers: Ints  # [teller]: the variables that the model may pass on to the asked one
    told: Floats  # [lost, teller]: the most that the teller passes on of the lost information


class _Link(NamedTuple):
    """A missing link that misleads one question."""

    observed: float
    modelled: float
    asked: int
    evidence: int


class _Watch:
    """Finds the missing links that mislead a model's questions, and knows which it has told of."""

    def __init__(self, model: Model | Mixture, dependence: Dependence) -> None:
        self.model = model
        self.dependence = dependence
        self.reported: set[tuple[int, int]] = set()  # each is (asked, evidence)
        self._lost: dict[int, _Lost] = {}

    @cached_property
    def _draws(self) -> ModelDraws:
        return ModelDraws(self.model, self.dependence.n_rows, N_DRAWS)

    def find_links(self, asked: int, is_known: Bools) -> list[_Link]:
        """List the unreported links that mislead, where ``is_known`` is ``[variable, row]``."""
        if asked not in self._lost:
            (partners,) = self.dependence.partners_of([asked])
            if not is_known[partners.variables[partners.assured > 0]].any():
                return []
            self._lost[asked] = self._find_lost(asked)
        lost = self._lost[asked]
        is_misled = is_known[lost.variables]  # [lost, row]
        if not is_misled.any():
            return []
        is_misled &= lost.told @ is_known[lost.tellers] <= lost.spare[:, None]
        links = []
        for position in np.flatnonzero(is_misled.any(axis=1)):
            evidence = int(lost.variables[position])
            if (asked, evidence) in self.reported:
                continue
            is_closed = ~self._is_opened(asked, evidence, is_known)
            if np.mean(is_misled[position] & is_closed) >= _LEAST_MISLED_SHARE:
                links.append(
                    _Link(lost.observed[position], lost.modelled[position], asked, evidence)
                )
        return links

    def _find_lost(self, asked: int) -> _Lost:
        """Hold the asked variable's partners in the training rows against the model's draws."""
        (partners,) = self.dependence.partners_of([asked])
        observed = partners.observed
        asked_groups = self._draws.groups_of([asked])
        partner_groups = self._draws.groups_of(partners.variables.tolist())
        modelled = measure_pairs(asked_groups, partner_groups).information[0]
        strong = min(_STRONG_INFORMATION, _STRONG_SHARE_OF_ENTROPY * entropy_of(asked_groups[0]))
        is_lost = (
            (observed >= strong)
            & (modelled <= _MOST_PASSED_SHARE * observed)
            & (modelled < partners.assured)
        )
        lost = partners.variables[is_lost]
        # Knowing a teller lowers a pair's information by no more than it shares with either member.
        shared = np.zeros((len(lost), len(self.model.encoder.labels)))
        for position, of_lost in enumerate(self.dependence.partners_of(lost.tolist())):
            shared[position, of_lost.variables] = of_lost.observed
        told = np.minimum(shared[:, partners.variables], modelled)
        least_untold = np.maximum((1 - _MOST_PASSED_SHARE) * strong, _LEAST_UNTOLD_SHARE * observed)
        spare = observed - modelled - least_untold
        return _Lost(
            lost, observed[is_lost], modelled[is_lost], spare[is_lost], partners.variables, told
        )

    def _is_opened(self, asked: int, evidence: int, is_known: Bools) -> Bools:
        """Tell in which rows the path has colliders, each of them known or above a known cell."""
        colliders = self.colliders_between(asked, evidence)
        is_opened = np.full(is_known.shape[1], bool(colliders))
        for collider in colliders:
            descendants = [collider]
            for variable in descendants:  # the list grows
                descendants.extend(self._children[variable])
            is_opened &= is_known[descendants].any(axis=0)
        return is_opened

    def colliders_between(self, start: int, end: int) -> list[int]:
        """List the variables at which two arcs of the path meet head to head.

        There are none without a path, and none in a mixture, whose component links all variables.
        """
        if len(self.model.networks) > 1:
            return []
        parents = self.model.networks[0].parents
        # Each entry is a variable, the one before it, and the colliders up to that one.
        to_visit: list[tuple[int, int, list[int]]] = [(start, -1, [])]
        while to_visit:
            variable, previous, colliders = to_visit.pop()
            if variable == end:
                return colliders
            upwards = [*colliders, variable] if previous in parents[variable] else colliders
            for neighbours, passed in (
                (parents[variable], upwards),
                (self._children[variable], colliders),
            ):
                to_visit += [(other, variable, passed) for other in neighbours if other != previous]
        return []

    @cached_property
    def _children(self) -> list[list[int]]:
        network = self.model.networks[0]
        children: list[list[int]] = [[] for _ in network.parents]
        for parent, child in network.arcs:
            children[parent].append(child)
        return children


_watches: WeakKeyDictionary[Fitted, _Watch] = WeakKeyDictionary()


def warn_of_missing_links(fitted: Fitted, asked: Asked, variables: Collection[int] | None) -> None:
    """Give one `MissingLinkWarning` if the answer about these variables ignores strong evidence.

    None stands for a dict that asks about all variables: the evidence's strongest partners are then
    checked. A model that knows nothing of its training rows stays quiet.
    """
    dependence = fitted.model.dependence
    if dependence is None:
        return
    is_known = _find_known(fitted, asked)
    if not is_known.any():
        return
    if fitted not in _watches:
        _watches[fitted] = _Watch(fitted.model, dependence)
    watch = _watches[fitted]
    if variables is None:
        variables = _strongest_partners(dependence, is_known[:, 0])
    links = []
    for variable in variables:
        if asked.case.rows.codes[variable, 0] < 0:  # or the evidence gives the answer itself
            links += watch.find_links(variable, is_known)
    if links:
        warn(_describe(watch, sorted(links, reverse=True)), MissingLinkWarning)
        # Only now, so that a filter that makes the warning an error refuses the question each time.
        watch.reported.update((link.asked, link.evidence) for link in links)


def _find_known(fitted: Fitted, asked: Asked) -> Bools:
    """Mark the cells with evidence, as ``[variable, row]``. Of many rows, a fixed sample serves."""
    codes = asked.case.rows.codes
    if codes.shape[1] > _MOST_ROWS_JUDGED:
        # Multiples of the golden ratio spread evenly, and fall into step with no period of a table.
        spots = np.arange(_MOST_ROWS_JUDGED) * (1 + 5**0.5) / 2 % 1
        codes = codes[:, (spots * codes.shape[1]).astype(np.int64)]
    is_known = codes >= 0
    for variable, likelihood in asked.case.likelihoods.items():
        is_known[variable] = np.ptp(likelihood) > 0  # a set of all the states says nothing
    is_known[list(asked.case.ranges)] = True
    return is_known


def _strongest_partners(dependence: Dependence, is_known: Bools) -> list[int]:
    """Choose the unknown variables of which some known one tells the most."""
    information = np.zeros(len(is_known))
    for partners in dependence.partners_of(np.flatnonzero(is_known).tolist()):
        np.maximum.at(information, partners.variables, partners.assured)
    information[is_known] = 0
    strongest = np.argsort(-information, kind="stable")[:_MOST_ASKED]
    return strongest[information[strongest] > 0].tolist()


def _describe(watch: _Watch, links: list[_Link]) -> str:
    """Write the warning about the first link, and name the other evidence that the answer lacks."""
    encoder = watch.model.encoder
    worst = links[0]
    asked = encoder.labels[worst.asked]
    evidence = encoder.labels[worst.evidence]
    message = (
        f"The answer about {asked!r} all but ignores {evidence!r}, though the two are strongly "
        f"related in the training rows: they share {worst.observed:.2f} nats there, and "
        f"{worst.modelled:.2f} in the model."
    )
    colliders = watch.colliders_between(worst.asked, worst.evidence)
    if colliders:
        message += f" The path between them is blocked at {encoder.labels[colliders[0]]!r}."
    others = [encoder.labels[link.evidence] for link in links[1:] if link.asked == worst.asked]
    if others:
        message += f" The answer also misses {spell_labels(others)}."
    is_number = encoder.columns[worst.asked].line is not None
    has_many_values = encoder.is_continuous[worst.asked] or encoder.n_states[worst.asked] > 2
    predictor = "PolytreeRegressor" if is_number and has_many_values else "PolytreeClassifier"
    message += f" To predict {asked!r}, fit a {predictor}. For many columns, fit a "
    if isinstance(watch.model, Mixture):
        message += "mixture with a higher n_components."
    elif colliders:
        message += "PolytreeMixture, or set max_parents=1, which blocks no path."
    else:
        message += "PolytreeMixture."
    return message + " missing_links lists such pairs."
