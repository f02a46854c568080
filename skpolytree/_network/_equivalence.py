"""Which arcs of a polytree may turn round without changing what it can express.

Equivalent networks share their skeleton and their colliders. In a polytree that leaves one
freedom: a source may hand its role down a chain of single-parent variables, turning the chain.
"""

from collections.abc import Callable

Parents = list[tuple[int, ...]]


def _sources_above(parents: Parents, may_turn: Callable[[int, int], bool]) -> dict[int, int]:
    """Each variable that could be a source, and the source whose place it would take."""
    below: list[list[int]] = [[] for _ in parents]
    for child, own in enumerate(parents):
        if len(own) == 1 and may_turn(own[0], child):
            below[own[0]].append(child)
    source_of = {variable: variable for variable, own in enumerate(parents) if not own}
    waiting = list(source_of)
    while waiting:
        variable = waiting.pop()
        source_of.update(dict.fromkeys(below[variable], source_of[variable]))
        waiting += below[variable]
    return source_of


def canonical(parents: Parents, may_turn: Callable[[int, int], bool]) -> Parents:
    """The equivalent polytree whose sources are the earliest variables.

    Equivalent polytrees tie, so without this, rounding would decide the directions.
    """
    earliest: dict[int, int] = {}
    for variable, source in sorted(_sources_above(parents, may_turn).items()):
        earliest.setdefault(source, variable)
    turned = list(parents)
    for variable in earliest.values():
        turned[variable] = ()
        while parents[variable]:
            turned[parents[variable][0]] = (variable,)
            variable = parents[variable][0]
    return turned


def find_compelled(parents: Parents, may_turn: Callable[[int, int], bool]) -> list[bool]:
    """For each arc, by child, whether all allowed equivalent polytrees direct it this way."""
    could_be_source = _sources_above(parents, may_turn)
    return [child not in could_be_source for child, own in enumerate(parents) for _ in own]
