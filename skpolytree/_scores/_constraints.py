"""Which parent sets the user allows."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils._typing import Bools, Edge

_Arc = tuple[int, int]  # the variables (parent, child)

_MOST_LABELS_SHOWN = 10


@dataclass(frozen=True)
class Constraints:
    """Checked constraints on numbered variables. Each array has shape (n_variables,)."""

    max_parents: int | None  # None for no limit
    is_child: Bools  # may have parents beyond the required ones
    is_parent: Bools  # may be a parent beyond the required ones
    required: dict[int, tuple[int, ...]]  # the required parents of each child that has any
    forbidden: frozenset[_Arc]
    is_continuous: Bools  # a continuous variable may not be a parent of a discrete variable

    def may_turn(self, parent: int, child: int) -> bool:
        """Whether the arc from ``parent`` to ``child`` may be replaced by its opposite."""
        if parent in self.required.get(child, ()) or (child, parent) in self.forbidden:
            return False
        is_same_kind = self.is_continuous[parent] == self.is_continuous[child]
        return bool(is_same_kind and self.is_child[parent] and self.is_parent[child])

    def for_children(self, is_selected: Bools) -> "Constraints":
        """Narrow the constraints so that only the selected variables have parents."""
        required = {
            child: parents for child, parents in self.required.items() if is_selected[child]
        }
        return replace(self, is_child=self.is_child & is_selected, required=required)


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

    ``children`` and the edges name columns by their ``labels``, and None means no constraint.
    ``excluded`` and ``continuous`` hold the numbers of variables. An excluded variable takes part
    in no arcs except required arcs. A malformed or contradictory constraint raises a ValueError.
    """
    variable_of = {label: variable for variable, label in enumerate(labels)}
    is_child = np.full(len(labels), children is None)
    for child in _check_list(children, "children", "column labels"):
        is_child[_find_variable(child, variable_of, "children")] = True
    required = _read_edges(required_edges, variable_of, "required_edges")
    forbidden = _read_edges(forbidden_edges, variable_of, "forbidden_edges")
    is_continuous = np.isin(np.arange(len(labels)), list(continuous))
    _check_required_arcs(required, forbidden, is_child, is_continuous, labels)
    is_parent = np.ones(len(labels), dtype=bool)
    is_parent[list(excluded)] = False
    return Constraints(
        max_parents=max_parents,
        is_child=is_child & is_parent,
        is_parent=is_parent,
        required=_collect_required_parents(required, max_parents, labels),
        forbidden=frozenset(forbidden),
        is_continuous=is_continuous,
    )


def _check_required_arcs(
    required: list[_Arc],
    forbidden: list[_Arc],
    is_child: Bools,
    is_continuous: Bools,
    labels: Sequence[Hashable],
) -> None:
    """Raise a ValueError if the required arcs break another constraint or close a cycle."""
    also_forbidden = sorted(set(required) & set(forbidden))
    if also_forbidden:
        raise ValueError(
            f"{_name_arcs(also_forbidden, labels)}: in both required_edges and forbidden_edges. "
            "Remove it from one."
        )
    into_non_children = [(parent, child) for parent, child in required if not is_child[child]]
    if into_non_children:
        raise ValueError(
            f"required_edges {_name_arcs(into_non_children, labels)}: the child is not in "
            "children. Add it to children, or drop the edge."
        )
    continuous_to_discrete = [
        (parent, child)
        for parent, child in required
        if is_continuous[parent] and not is_continuous[child]
    ]
    if continuous_to_discrete:
        parent, _ = continuous_to_discrete[0]
        raise ValueError(
            f"required_edges {_name_arcs(continuous_to_discrete, labels)}: a continuous column "
            "cannot be the parent of a discrete one. Turn the edge round, or leave "
            f"{labels[parent]!r} out of continuous, so that it is binned."
        )
    cycle = _find_cycle(required)
    if cycle:
        raise ValueError(
            f"required_edges {_name_arcs(cycle, labels)} close a cycle, and a polytree has none, "
            "whatever the directions. Drop one of them."
        )


def _collect_required_parents(
    required: list[_Arc], max_parents: int | None, labels: Sequence[Hashable]
) -> dict[int, tuple[int, ...]]:
    """Collect each child's required parents in ascending order.

    Raises a ValueError if a child has more than ``max_parents``, where None means no limit.
    ``labels`` is used only for that error's message.
    """
    parents_of: dict[int, tuple[int, ...]] = {}
    for parent, child in sorted(required):
        parents_of[child] = (*parents_of.get(child, ()), parent)
    for child, parents in parents_of.items():
        if max_parents is not None and len(parents) > max_parents:
            arcs = [(parent, child) for parent in parents]
            raise ValueError(
                f"required_edges {_name_arcs(arcs, labels)} exceed "
                f"max_parents={max_parents}. Raise max_parents, or drop an edge."
            )
    return parents_of


def _name_arcs(arcs: list[_Arc], labels: Sequence[Hashable]) -> str:
    """Write arcs as pairs of labels, for an error message."""
    return ", ".join(repr((labels[parent], labels[child])) for parent, child in arcs)


def _check_list(values: Any, parameter: str, content: str) -> Iterable[Any]:
    """Check that a parameter's value is a collection that can be read repeatedly, and return it.

    None counts as empty. Text, an iterator or a single value raises a ValueError. The other two
    arguments are only for its message: the parameter's name, and what the items should be.
    """
    if values is None:
        return ()
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ValueError(f"{parameter} must be a list of {content}, not {values!r}.")
    if isinstance(values, Iterator):
        raise ValueError(
            f"{parameter} is an iterator, which only the first fit would see. Pass a list."
        )
    return values


def _find_variable(label: Any, variable_of: dict[Hashable, int], context: str) -> int:
    """Look up a column's variable by its label.

    An unknown label raises a ValueError, which says that ``context`` named the label.
    """
    try:
        return variable_of[label]
    except (KeyError, TypeError):  # a TypeError comes from a label that cannot be hashed
        shown = ", ".join(map(repr, list(variable_of)[:_MOST_LABELS_SHOWN]))
        if len(variable_of) > _MOST_LABELS_SHOWN:
            shown += ", ..."
        raise ValueError(
            f"{context} names the unknown column {label!r}. The columns are {shown}."
        ) from None


def _read_edges(
    edges: Iterable[Edge] | None, variable_of: dict[Hashable, int], parameter: str
) -> list[_Arc]:
    """Turn a parameter's pairs of labels into arcs, in the user's order and without repeats.

    None gives no arcs. A malformed pair or an unknown label raises a ValueError, which names the
    ``parameter``.
    """
    arcs = []
    for edge in _check_list(edges, parameter, "(parent, child) pairs"):
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise ValueError(f"{parameter} must hold (parent, child) pairs, not {edge!r}.")
        context = f"{edge!r} in {parameter}"
        parent, child = (_find_variable(label, variable_of, context) for label in edge)
        arcs.append((parent, child))
    return list(dict.fromkeys(arcs))


def _find_cycle(arcs: list[_Arc]) -> list[_Arc]:
    """Find the arcs of one cycle, whatever their directions; the list is empty if there is none.

    An arc from a variable to itself is a cycle too, and so are two opposite arcs.
    """
    if not arcs:
        return []
    import networkx as nx  # slow to import, and most fits require no arcs

    # Each link has its arc as its key, from which the direction is read back.
    skeleton = nx.MultiGraph((*arc, arc, {}) for arc in arcs)
    try:
        return [arc for _, _, arc in nx.find_cycle(skeleton)]
    except nx.NetworkXNoCycle:
        return []
