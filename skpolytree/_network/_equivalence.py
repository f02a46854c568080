"""Which arcs of a polytree may turn round without changing what it can express.

Equivalent networks share their skeleton and their colliders. In a polytree that leaves one
freedom: a *source*, which is a variable without parents, may hand its role down a chain of
single-parent variables, turning the chain.

Throughout, ``may_turn(parent, child)`` says whether the constraints let that arc turn.
"""

from collections.abc import Callable

#: For each variable, its parent set.
Parents = list[tuple[int, ...]]


def _find_sources_above(parents: Parents, may_turn: Callable[[int, int], bool]) -> dict[int, int]:
    """Map each variable that could be a source to the source whose place it would take.

    A variable that already is a source maps to itself.
    """
    turnable_children: list[list[int]] = [[] for _ in parents]
    for child, parent_set in enumerate(parents):
        if len(parent_set) == 1 and may_turn(parent_set[0], child):
            turnable_children[parent_set[0]].append(child)
    source_of = {variable: variable for variable in range(len(parents)) if not parents[variable]}
    to_visit = list(source_of)
    while to_visit:
        variable = to_visit.pop()
        for child in turnable_children[variable]:
            source_of[child] = source_of[variable]
            to_visit.append(child)
    return source_of


def canonical(parents: Parents, may_turn: Callable[[int, int], bool]) -> Parents:
    """Find the equivalent polytree whose sources are the earliest variables.

    Equivalent polytrees tie, so without this, rounding would decide the directions.
    """
    earliest_below: dict[int, int] = {}
    for variable, source in sorted(_find_sources_above(parents, may_turn).items()):
        earliest_below.setdefault(source, variable)
    turned = list(parents)
    for variable in earliest_below.values():
        # Make the variable a source, and turn each arc on the chain up to the old source.
        turned[variable] = ()
        while parents[variable]:
            (parent,) = parents[variable]
            turned[parent] = (variable,)
            variable = parent
    return turned


def find_compelled(parents: Parents, may_turn: Callable[[int, int], bool]) -> list[bool]:
    """Tell for each arc, ordered by child, whether the arc is compelled.

    An arc is *compelled* if it has the same direction in every equivalent polytree that the
    constraints allow.
    """
    could_be_source = _find_sources_above(parents, may_turn)
    return [
        child not in could_be_source for child, parent_set in enumerate(parents) for _ in parent_set
    ]
