"""What a picture shows, without any lengths."""

from typing import NamedTuple


class Bar(NamedTuple):
    """One line of a posterior: a label, a stretch of a track from 0 to 1, and a figure."""

    label: str
    start: float
    end: float
    figure: str


class Node(NamedTuple):
    name: str
    bars: list[Bar]
    is_evidence: bool


class Arc(NamedTuple):
    parent: int
    child: int
    gain: float
    is_compelled: bool
    caption: str | None


class Picture(NamedTuple):
    nodes: list[Node]
    arcs: list[Arc]
    left_out: list[tuple[int, int, float]]  # strong pairs without an arc, and their strengths
    class_node: Node | None  # a parent of all nodes
    class_gains: list[float]
    of_captions: str | None = None  # what they mean, unless that is plain
