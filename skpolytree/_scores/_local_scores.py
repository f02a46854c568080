"""The problem without the data: each variable's candidate parent sets and their scores."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils._files import FilePath
from .._utils._typing import Floats, Ints
from ._families import Families
from ._jkl import LARGEST_SCORE, is_usable_score, read_jkl, write_jkl
from ._source import ListSource, Outline

if TYPE_CHECKING:
    import networkx as nx

_ROUNDING_MARGIN = 1e-9  # relative to the scores; rounding moves their sums by far less


class LocalScores:
    """The parent sets that each variable may have, with their local scores.

    This is the *non-zero representation*: a set is kept only if it scores higher than having
    no parents, and a set that is not kept is not allowed. Get an instance from
    :func:`local_scores`, :meth:`from_dict` or :meth:`read`. They check their input and call the
    constructor, whose arguments are in an internal form.

    Parameters
    ----------
    variables : sequence of hashable
        The names of the variables. The other arguments refer to them by position.
    empty : ndarray of shape (n_variables,)
        Each variable's score without parents, or ``-inf`` where it must have some.
    scored : Families
        The non-empty parent sets, each with its child and its local score.

    Attributes
    ----------
    variables : list
        The names of all variables.
    n_dependent : int
        The number of variables that have a non-empty parent set: *d* in the paper below.
    max_parents : int
        The size of the largest parent set: the paper's *p*.
    max_parent_sets : int
        The most parent sets of one variable, counting the empty set where it is allowed: the
        paper's *δ*.

    See Also
    --------
    local_scores : Score the parent sets of a table's columns.
    solve : Find the polytree with the highest total score.
    kernelize : Shrink the problem without changing its optimal score.
    PolytreeEstimator : Score, solve and fit a network in one step.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz, "On the Parameterized Complexity of Polytree
    Learning", IJCAI 2021.

    Examples
    --------
    >>> from skpolytree import LocalScores, solve
    >>> scores = LocalScores.from_dict({"c": {("a", "b"): 7, ("a",): 3}, "b": {("a",): 2}})
    >>> scores
    <LocalScores: 3 variables, 2 dependent, 3 parent sets of at most 2 parents>
    >>> scores.variables
    ['c', 'b', 'a']

    The best sets of "b" and "c" would close a cycle together, so "b" goes without parents:

    >>> solve(scores).score
    7.0
    """

    def __init__(self, variables: Sequence[Hashable], empty: Floats, scored: Families) -> None:
        self._variables = tuple(variables)
        self._empty = empty
        # Here `gain` holds whole local scores, not gains, so that a round trip changes no bit.
        beats_empty_set = scored.gain > empty[scored.child]
        self._scored, _ = scored[beats_empty_set].by_child(len(empty))

    @classmethod
    def from_dict(cls, scores: Mapping[Any, Mapping[Any, float]]) -> "LocalScores":
        """Build the problem from ``{child: {parents: local score}}``.

        Parameters
        ----------
        scores : dict
            Parent sets are tuples or frozensets. A child without a ``()`` entry scores 0 with
            no parents, and ``(): -inf`` forbids that. A variable that is named only as a
            parent needs no entry of its own.

        Returns
        -------
        LocalScores
            Its variables are the keys of ``scores``, and then those named only as parents.

        Raises
        ------
        TypeError
            If ``scores`` or one of its values is not a dict.
        ValueError
            If a parent set is no tuple or frozenset, holds its child, repeats a parent or is
            listed twice, or if a score is neither a number within ±1e150 nor ``-inf``.

        Examples
        --------
        >>> from skpolytree import LocalScores
        >>> LocalScores.from_dict({"wet": {(): -9.0, ("rain",): -4.0, ("day",): -9.5}}).to_dict()
        {'wet': {(): -9.0, ('rain',): -4.0}, 'rain': {(): 0.0}, 'day': {(): 0.0}}
        """
        if not isinstance(scores, Mapping):
            raise TypeError(
                f"Expected a dict like {{child: {{parents: score}}}}, not {type(scores).__name__}."
            )
        variable_of = {name: variable for variable, name in enumerate(scores)}
        score_of: dict[tuple[int, frozenset[int]], float] = {}
        for child, sets in scores.items():
            if not isinstance(sets, Mapping):
                raise TypeError(
                    f"The entry of {child!r} must be a dict from tuples of parents to scores, "
                    f"not {type(sets).__name__}."
                )
            for parents, score in sets.items():
                _check_entry(child, parents, score)
                family = (variable_of[child], _number_parents(parents, variable_of))
                if family in score_of:
                    raise ValueError(f"{child!r} lists the parents {parents!r} twice. Keep one.")
                score_of[family] = float(score)
        entries = ((child, parents, score) for (child, parents), score in score_of.items())
        return cls._from_entries(list(variable_of), entries, unlisted_empty=0.0)

    @classmethod
    def read(cls, path: FilePath) -> "LocalScores":
        """Read a ``.jkl`` score file of GOBNILP or BLIP, plain or gzipped.

        Every name is text, and a set that is not listed is not allowed, even the empty one.

        Parameters
        ----------
        path : str or path-like
            The file. Whether it is gzipped is told from its content.

        Returns
        -------
        LocalScores
            Its variables are in the order of the file's blocks.

        Raises
        ------
        ValueError
            If the file is malformed. The message names the line.
        """
        names, entries = read_jkl(path)
        return cls._from_entries(names, entries, unlisted_empty=-math.inf)

    def write(self, path: FilePath) -> None:
        """Write a ``.jkl`` score file, which :meth:`read`, GOBNILP and BLIP can read.

        Parameters
        ----------
        path : str or path-like
            The file, which is gzipped if its name ends in ``.gz``. An existing file is replaced,
            but a failed write leaves it as it was.

        Raises
        ------
        ValueError
            If a name is not a single word, starts with ``#``, or is written like another.
        """
        write_jkl(path, self.to_dict())

    @classmethod
    def _from_entries(
        cls,
        variables: Sequence[Hashable],
        entries: Iterable[tuple[int, Collection[int], float]],
        unlisted_empty: float,
    ) -> "LocalScores":
        """Build the problem from (child, parents, local score) triples, which index ``variables``.

        A variable without an entry for the empty set scores ``unlisted_empty`` with it.
        """
        families = Families.of(entries)
        is_empty = families.n_parents == 0
        empty = np.full(len(variables), unlisted_empty)
        empty[families.child[is_empty]] = families.gain[is_empty]
        return cls(variables, empty, families[~is_empty])

    @property
    def variables(self) -> list[Hashable]:
        """The names of all variables."""
        return list(self._variables)

    @property
    def n_dependent(self) -> int:
        """The number of variables that have a non-empty parent set: the paper's *d*."""
        return len(np.unique(self._scored.child))

    @property
    def max_parents(self) -> int:
        """The size of the largest parent set: the paper's *p*."""
        return int(self._scored.n_parents.max(initial=0))

    @property
    def max_parent_sets(self) -> int:
        """The most parent sets of one variable, the empty set included: the paper's *δ*."""
        n_sets = np.bincount(self._scored.child, minlength=len(self._empty))
        return int((n_sets + np.isfinite(self._empty)).max(initial=0))

    def superstructure(self) -> "nx.DiGraph":
        """Build the graph with an arc from each possible parent to its child.

        Returns
        -------
        networkx.DiGraph
            It has a node for every variable, and may have cycles. Every polytree that the scores
            allow is a subgraph of it.
        """
        import networkx as nx

        names = self._variables
        members = self._scored.members.astype(np.int64)
        children = members[:, :1]
        parents = members[:, 1:]
        # With one number for each arc, numpy can drop the many repeats.
        arc_keys = (parents * len(names) + children)[parents >= 0]
        arcs = (divmod(key, len(names)) for key in np.unique(arc_keys).tolist())
        graph = nx.DiGraph()
        graph.add_nodes_from(names)
        graph.add_edges_from((names[parent], names[child]) for parent, child in arcs)
        return graph

    def to_dict(self) -> dict[Hashable, dict[tuple[Hashable, ...], float]]:
        """List the scores in the form that :meth:`from_dict` takes.

        Returns
        -------
        dict
            ``{child: {parents: local score}}`` for every variable. The entry ``()`` comes first,
            with ``-inf`` if it is forbidden, and the other tuples follow from the best down.
        """
        names = self._variables
        sets_of: list[dict[tuple[Hashable, ...], float]] = [
            {(): score} for score in self._empty.tolist()
        ]
        rows = zip(self._scored.members.tolist(), self._scored.gain.tolist(), strict=True)
        for (child, *parents), score in rows:
            parent_names = tuple(names[parent] for parent in parents if parent >= 0)
            sets_of[child][parent_names] = score
        return dict(zip(names, sets_of, strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the public form, which later releases must keep reading anyway.
        return type(self).from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return (
            f"<LocalScores: {len(self._variables)} variables, {self.n_dependent} dependent, "
            f"{len(self._scored)} parent sets of at most {self.max_parents} parents>"
        )

    @classmethod
    def _from_gains(
        cls, variables: Sequence[Hashable], outline: Outline, families: Families
    ) -> "LocalScores":
        """Build the problem from families of a source, by adding the base scores to their gains."""
        scored = Families(families.members, families.gain + outline.base[families.child])
        return cls(variables, outline.base + outline.empty_gain, scored)

    def _restricted(self, outline: Outline, families: Families, variables: Ints) -> "LocalScores":
        """Make the smaller problem that has only ``variables``, and ``families`` among them.

        ``outline`` and ``families`` come from `_source`. The dropped variables have no parents.
        Their base scores are added to all scores of the first remaining variable, so that each
        polytree keeps its total. If no variable would remain to carry a non-zero sum, this
        problem's first variable is kept for that purpose.
        """
        base = outline.base.copy()
        dropped_score = math.fsum(np.delete(base, variables))
        if len(variables) == 0 and dropped_score != 0:  # one variable must stay to carry it
            return LocalScores(self._variables[:1], np.array([dropped_score]), families)
        base[variables[:1]] += dropped_score  # a slice, because `variables` may be empty
        empty = np.where(np.isneginf(self._empty), -np.inf, base)
        scored = Families(families.members, families.gain + base[families.child])
        position = np.zeros(len(base), np.int64)
        position[variables] = np.arange(len(variables))
        names = [self._variables[variable] for variable in variables]
        return LocalScores(names, empty[variables], scored.renamed(position))

    def _best(self) -> Floats:
        """Find each variable's highest local score, counting the score of the empty set too."""
        return np.maximum(self._scored.best_gain(len(self._empty)), self._empty)

    def _total(self, parents: Sequence[tuple[int, ...]]) -> float:
        """Sum the local scores of a choice of one parent set for each variable.

        ``parents[v]`` lists the parents of ``v`` in ascending order, and must be an allowed set.
        The stored scores are summed exactly. Going through gains would lose digits.
        """
        chosen_members = np.full((len(parents), self._scored.members.shape[1]), -1)
        for child, parent_set in enumerate(parents):
            chosen_members[child, : len(parent_set) + 1] = (child, *parent_set)
        is_chosen = (self._scored.members == chosen_members[self._scored.child]).all(axis=1)
        has_no_parents = chosen_members[:, 1] < 0
        return math.fsum([*self._scored.gain[is_chosen], *self._empty[has_no_parents]])

    def _reaching(self, total: float) -> "LocalScores":
        """Drop the sets that are too poor to be part of any polytree that scores ``total``."""
        best = self._best()
        # In such a polytree, the amounts by which the sets score below their children's best sets
        # add up to at most `shortfall`, so no single amount is larger. Allowing twice the
        # shortfall, and a margin, keeps clear of rounding.
        shortfall = math.fsum(best) - total
        lowest = best - 2 * shortfall - _ROUNDING_MARGIN * np.abs(best).sum()
        empty = np.where(self._empty >= lowest, self._empty, -np.inf)
        scored = self._scored[self._scored.gain >= lowest[self._scored.child]]
        return LocalScores(self._variables, empty, scored)

    def _source(self) -> ListSource:
        """Convert the problem to the form that solvers take, with gains instead of scores.

        A variable's base score is the score of the empty set. If the empty set is forbidden, it is
        the score of the variable's best set. A variable without any set raises a ValueError.
        """
        scored = self._scored
        needs_parents = np.isneginf(self._empty)
        base = np.where(needs_parents, scored.best_gain(len(self._empty)), self._empty)
        if np.isneginf(base).any():
            raise ValueError(
                f"The scores allow no polytree: {self._variables[int(np.argmin(base))]!r} has no "
                "parent set at all, not even the empty one. Give it one."
            )
        gains = Families(scored.members, scored.gain - base[scored.child])
        return ListSource(base, needs_parents, gains)


def _number_parents(parents: Collection[Any], variable_of: dict[Any, int]) -> frozenset[int]:
    """Look up the parents' variables. A new name enters ``variable_of`` with the next number."""
    # A frozenset of text iterates in another order in each process.
    names = parents if isinstance(parents, tuple) else sorted(parents, key=repr)
    return frozenset(variable_of.setdefault(name, len(variable_of)) for name in names)


def _check_entry(child: Hashable, parents: Any, score: Any) -> None:
    """Raise a ValueError unless ``parents`` is a valid parent set and ``score`` a usable number."""
    if not isinstance(parents, tuple | frozenset):
        raise ValueError(
            f"{child!r} has the parent set {parents!r}, which is not a tuple. "
            f"Write a single parent as ({parents!r},)."
        )
    if child in parents:
        raise ValueError(f"{child!r} is its own parent in {parents!r}. Remove that set.")
    if len(set(parents)) < len(parents):
        raise ValueError(f"{child!r} has a repeated parent in {parents!r}. Name each once.")
    if not isinstance(score, Real) or not is_usable_score(score):  # type: ignore[arg-type]
        raise ValueError(
            f"{child!r} has the score {score!r} for {parents!r}. A score is a number within "
            f"±{LARGEST_SCORE:g}, or -inf to forbid the set."
        )
