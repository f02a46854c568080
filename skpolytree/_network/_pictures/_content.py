"""What a picture shows, without any lengths. A node's number is its place in `Picture.nodes`."""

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
    is_compelled: bool
    caption: str | None


class Picture(NamedTuple):
    """All that one picture shows."""

    nodes: list[Node]
    arcs: list[Arc]
    left_out: list[
        tuple[int, int, float]
    ]  # strong pairs of nodes without an arc, and their strengths
    class_node: Node | None  # a parent of all nodes
    class_gains: list[float]  # of its arc to each node
    caption_meaning: str | None = None  # for the legend, unless it is plain
