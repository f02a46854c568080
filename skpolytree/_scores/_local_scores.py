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


class LocalScores:
    """The parent sets that each variable may have, with their local scores.

    This is the *non-zero representation*: a set is kept only if it scores higher than having
    no parents, and a set that is not kept is not allowed. Get an instance from
    :func:`local_scores`, :meth:`from_dict` or :meth:`read`.

    Examples
    --------
    >>> from skpolytree import LocalScores
    >>> scores = LocalScores.from_dict({"c": {("a", "b"): 7, ("a",): 3}, "b": {("a",): 2}})
    >>> scores
    <LocalScores: 3 variables, 2 dependent, 3 parent sets of at most 2 parents>
    """

    def __init__(self, variables: Sequence[Hashable], empty: Floats, scored: Families) -> None:
        # Whole scores are stored, not gains, so that a round trip changes no bit.
        self._variables = tuple(variables)
        self._empty = empty  # minus infinity where the empty set is forbidden
        self._scored = scored[scored.gain > empty[scored.child]].by_child(len(empty))[0]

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
        """
        if not isinstance(scores, Mapping):
            raise TypeError(
                f"Expected a dict like {{child: {{parents: score}}}}, not {type(scores).__name__}."
            )
        position = {child: index for index, child in enumerate(scores)}
        entries: dict[tuple[int, frozenset[int]], float] = {}
        for child, sets in scores.items():
            if not isinstance(sets, Mapping):
                raise TypeError(
                    f"The entry of {child!r} must be a dict from tuples of parents to scores, "
                    f"not {type(sets).__name__}."
                )
            for parents, score in sets.items():
                _check_entry(child, parents, score)
                # A frozenset of text iterates in another order in each process.
                names = parents if isinstance(parents, tuple) else sorted(parents, key=repr)
                numbers = frozenset(position.setdefault(name, len(position)) for name in names)
                if (position[child], numbers) in entries:
                    raise ValueError(f"{child!r} lists the parents {parents!r} twice. Keep one.")
                entries[position[child], numbers] = float(score)
        triples = ((child, parents, score) for (child, parents), score in entries.items())
        return cls._from_entries(list(position), triples, unlisted_empty=0.0)

    @classmethod
    def read(cls, path: FilePath) -> "LocalScores":
        """Read a ``.jkl`` score file of GOBNILP or BLIP, plain or gzipped.

        Every name is text, and a set that is not listed is not allowed, even the empty one.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        LocalScores
        """
        return cls._from_entries(*read_jkl(path), unlisted_empty=-math.inf)

    def write(self, path: FilePath) -> None:
        """Write a ``.jkl`` file, gzipped if the path ends in ``.gz``.

        A name that is not a single word is refused. A failed write leaves the old file.

        Parameters
        ----------
        path : str or path
        """
        write_jkl(path, self.to_dict())

    @classmethod
    def _from_entries(
        cls,
        variables: Sequence[Hashable],
        entries: Iterable[tuple[int, Collection[int], float]],
        unlisted_empty: float,
    ) -> "LocalScores":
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
        """The graph with an arc from each possible parent to its child."""
        import networkx as nx

        members, names = self._scored.members.astype(np.int64), self._variables
        keys = (members[:, 1:] * len(names) + members[:, :1])[members[:, 1:] >= 0]
        graph = nx.DiGraph()
        graph.add_nodes_from(names)
        arcs = (divmod(key, len(names)) for key in np.unique(keys).tolist())
        graph.add_edges_from((names[parent], names[child]) for parent, child in arcs)
        return graph

    def to_dict(self) -> dict[Hashable, dict[tuple[Hashable, ...], float]]:
        """The scores as :meth:`from_dict` takes them, with a ``()`` entry for every variable."""
        names = self._variables
        sets: list[dict[tuple[Hashable, ...], float]] = [{(): s} for s in self._empty.tolist()]
        rows = zip(self._scored.members.tolist(), self._scored.gain.tolist(), strict=True)
        for (child, *parents), score in rows:
            sets[child][tuple(names[parent] for parent in parents if parent >= 0)] = score
        return dict(zip(names, sets, strict=True))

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
        """The inverse of `_source`, for some of the families of any source."""
        scored = Families(families.members, families.gain + outline.base[families.child])
        return cls(variables, outline.base + outline.empty_gain, scored)

    def _restricted(self, outline: Outline, families: Families, variables: Ints) -> "LocalScores":
        """Some families of `_source` on some variables; the first takes the others' share."""
        base = outline.base.copy()
        share = math.fsum(np.delete(base, variables))
        if len(variables) == 0 and share != 0:
            return LocalScores(self._variables[:1], np.array([share]), families)
        base[variables[:1]] += share
        empty = np.where(np.isneginf(self._empty), -np.inf, base)
        number = np.zeros(len(base), np.int64)
        number[variables] = np.arange(len(variables))
        scored = Families(families.members, families.gain + base[families.child]).renamed(number)
        return LocalScores([self._variables[v] for v in variables], empty[variables], scored)

    def _best(self) -> Floats:
        """Each variable's highest score."""
        return np.maximum(self._scored.best_gain(len(self._empty)), self._empty)

    def _total(self, parents: Sequence[tuple[int, ...]]) -> float:
        """The score of one choice for each variable, summed without the detour through gains."""
        chosen = np.full((len(parents), self._scored.members.shape[1]), -1)
        for child, own in enumerate(parents):
            chosen[child, : len(own) + 1] = child, *own
        is_chosen = (self._scored.members == chosen[self._scored.child]).all(axis=1)
        return math.fsum([*self._scored.gain[is_chosen], *self._empty[chosen[:, 1] < 0]])

    def _reaching(self, total: float) -> "LocalScores":
        """Without the sets that are too poor for any polytree to score ``total`` with them."""
        best = self._best()
        lowest = best - 2 * (math.fsum(best) - total) - 1e-9 * np.abs(best).sum()
        scored = self._scored[self._scored.gain >= lowest[self._scored.child]]
        return LocalScores(
            self._variables, np.where(self._empty >= lowest, self._empty, -np.inf), scored
        )

    def _source(self) -> ListSource:
        """The problem as solvers take it: gains over the empty set, or else over the best set."""
        scored, needs_parents = self._scored, np.isneginf(self._empty)
        base = np.where(needs_parents, scored.best_gain(len(self._empty)), self._empty)
        if np.isneginf(base).any():
            raise ValueError(
                f"The scores allow no polytree: {self._variables[int(np.argmin(base))]!r} has no "
                "parent set at all, not even the empty one. Give it one."
            )
        gains = Families(scored.members, scored.gain - base[scored.child])
        return ListSource(base, needs_parents, gains)


def _check_entry(child: Hashable, parents: Any, score: Any) -> None:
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
