"""Which parent sets the user allows."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils._typing import Bools, Edge


@dataclass(frozen=True)
class Constraints:
    """Checked constraints on numbered variables; arcs are (parent, child)."""

    max_parents: int | None
    is_child: Bools  # may have parents beyond the required ones
    is_parent: Bools  # may be a parent beyond the required ones
    required: dict[int, tuple[int, ...]]  # the required parents of each child that has any
    forbidden: frozenset[tuple[int, int]]
    is_continuous: Bools  # and so no parent of a discrete variable

    def may_turn(self, parent: int, child: int) -> bool:
        """Whether the arc may be replaced by its opposite."""
        is_free = (
            parent not in self.required.get(child, ()) and (child, parent) not in self.forbidden
        )
        is_of_a_kind = self.is_continuous[parent] == self.is_continuous[child]
        return is_free and bool(is_of_a_kind and self.is_child[parent] and self.is_parent[child])

    def for_children(self, is_kept: Bools) -> "Constraints":
        """The constraints under which the other variables have no parents."""
        required = {child: own for child, own in self.required.items() if is_kept[child]}
        return replace(self, is_child=self.is_child & is_kept, required=required)


def read_constraints(
    labels: Sequence[Hashable],
    max_parents: int | None,
    children: Iterable[Hashable] | None = None,
    required_edges: Iterable[Edge] | None = None,
    forbidden_edges: Iterable[Edge] | None = None,
    excluded: Collection[int] = (),
    continuous: Collection[int] = (),
) -> Constraints:
    """Check the user's constraints against the columns and against each other.

    The columns at the ``excluded`` positions get no arcs but the required ones.
    """
    position = {label: index for index, label in enumerate(labels)}
    is_child = np.full(len(labels), children is None)
    for child in _items(children, "children", "column labels"):
        is_child[_locate(child, position, "children")] = True
    required = _read_edges(required_edges, position, "required_edges")
    forbidden = _read_edges(forbidden_edges, position, "forbidden_edges")

    def named(arcs: Iterable[tuple[int, int]]) -> str:
        return ", ".join(repr((labels[parent], labels[child])) for parent, child in arcs)

    if both := sorted(set(required) & set(forbidden)):
        raise ValueError(
            f"{named(both)}: in both required_edges and forbidden_edges. Remove it from one."
        )
    if orphans := [arc for arc in required if not is_child[arc[1]]]:
        raise ValueError(
            f"required_edges {named(orphans)}: the child is not in children. "
            "Add it to children, or drop the edge."
        )
    is_continuous = np.isin(np.arange(len(labels)), list(continuous))
    if backwards := [arc for arc in required if is_continuous[arc[0]] > is_continuous[arc[1]]]:
        raise ValueError(
            f"required_edges {named(backwards)}: a continuous column cannot be the parent of a "
            f"discrete one. Turn the edge round, or leave {labels[backwards[0][0]]!r} out of "
            "continuous, so that it is binned."
        )
    if cycle := _find_cycle(required):
        raise ValueError(
            f"required_edges {named(cycle)} close a cycle, and a polytree has none, "
            "whatever the directions. Drop one of them."
        )
    parents: dict[int, tuple[int, ...]] = {}
    for parent, child in sorted(required):
        parents[child] = (*parents.get(child, ()), parent)
    for child, own in parents.items():
        if max_parents is not None and len(own) > max_parents:
            raise ValueError(
                f"required_edges {named((parent, child) for parent in own)} exceed "
                f"max_parents={max_parents}. Raise max_parents, or drop an edge."
            )
    is_parent = np.ones(len(labels), dtype=bool)
    is_parent[list(excluded)] = False
    return Constraints(
        max_parents, is_child & is_parent, is_parent, parents, frozenset(forbidden), is_continuous
    )


def _items(values: Any, parameter: str, content: str) -> Iterable[Any]:
    if values is None:
        return ()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ValueError(f"{parameter} must be a list of {content}, not {values!r}.")
    if isinstance(values, Iterator):
        raise ValueError(
            f"{parameter} is an iterator, which only the first fit would see. Pass a list."
        )
    return values


def _locate(label: Any, position: dict[Hashable, int], context: str) -> int:
    try:
        return position[label]
    except (KeyError, TypeError):
        shown = ", ".join(map(repr, list(position)[:10])) + (", ..." if len(position) > 10 else "")
        raise ValueError(
            f"{context} names the unknown column {label!r}. The columns are {shown}."
        ) from None


def _read_edges(
    edges: Iterable[Edge] | None, position: dict[Hashable, int], parameter: str
) -> list[tuple[int, int]]:
    arcs: dict[tuple[int, int], None] = {}
    for edge in _items(edges, parameter, "(parent, child) pairs"):
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise ValueError(f"{parameter} must hold (parent, child) pairs, not {edge!r}.")
        parent, child = (_locate(label, position, f"{edge!r} in {parameter}") for label in edge)
        arcs[parent, child] = None
    return list(arcs)


def _find_cycle(arcs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The arcs of one cycle in the skeleton, loops and opposite arcs included."""
    if not arcs:
        return []
    import networkx as nx

    skeleton = nx.MultiGraph((*arc, arc, {}) for arc in arcs)
    try:
        return [arc for _, _, arc in nx.find_cycle(skeleton)]
    except nx.NetworkXNoCycle:
        return []
