"""What a picture shows, without any lengths. A node's number is its place in `Picture.nodes`."""

from collections.abc import Sequence
from typing import NamedTuple


class Bar(NamedTuple):
    """One line of a posterior: a label, a coloured stretch of a track, and a caption."""

    label: str
    start: float  # on the track, which runs from 0 to 1
    end: float
    caption: str  # such as "75%"; may be empty


class Node(NamedTuple):
    """The box of one variable."""

    name: str
    bars: list[Bar]  # empty if no posterior is shown
    is_evidence: bool


class Arc(NamedTuple):
    """The arrow between two nodes."""

    parent: int
    child: int
    gain: float  # sets the thickness
    is_compelled: bool  # whether all allowed equivalent polytrees give the arc this direction
    caption: str | None  # None for an arrow without text


class Picture(NamedTuple):
    """All that one picture shows."""

    nodes: list[Node]
    arcs: list[Arc]
    # Strongly related pairs of nodes that have no arc, each as (node, other node, strength).
    left_out: list[tuple[int, int, float]]
    class_node: Node | None  # a classifier's class, which is a parent of all nodes; otherwise None
    class_gains: list[float]  # the gain of the arc from the class to each node
    caption_meaning: str | None = None  # the legend's entry for the captions; None for no entry
    # Pairs whose dependence the model lacks, each as (node, other node, the nats that it lacks).
    missing_links: Sequence[tuple[int, int, float]] = ()
