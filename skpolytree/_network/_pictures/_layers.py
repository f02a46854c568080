"""Where each node of a polytree goes in a drawing. Lengths are in points.

In a polytree every arc can lead from one layer to the very next, so no arc passes a label.

     layer 0    layer 1
    +-------+             -+-
    |   a   |--+           | span: a box's extent within its layer, with some spacing
    +-------+  | +-----+  -+-
               +>|  c  |  <-- position: the middle of that span
    +-------+  | +-----+
    |   b   |--+
    +-------+
    |-depth-|----| gutter

The layers may also run down the page, with all of this turned.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ..._utils._typing import Floats, Ints

_SPACING = 6.0  # between the boxes of a layer
_LOOSE_SPACING = 24.0
_N_STARTS = 6  # the number of nodes from which a walk over a tree is tried
_LARGE_TREE = 300  # a tree with at least this many nodes gets only one walk
_N_ORDERING_SWEEPS = 4  # in each direction
_N_STRAIGHTENING_SWEEPS = 20
_INERTIA = 1e-3  # the pull of a node's present position, so that without neighbours it stays put
_SLANT_PER_GUTTER = (150, 300)  # the slant that doubles a gutter, for layers across and down
_MOST_EXTRA_GUTTERS = 3.5

#: For each node, its (neighbour, step): 1 layer on to a child, or -1 back to a parent.
Neighbours = list[list[tuple[int, int]]]


class Boxes(NamedTuple):
    """A box for each node, measured from the top left corner."""

    centre: Floats  # [node, (x, y)]
    size: Floats  # [node, (width, height)]
    axis: int  # along which the arcs run: 0 across, 1 down

    @property
    def extent(self) -> Floats:
        """The (x, y) of the bottom right corner of all boxes."""
        return (self.centre + self.size / 2).max(axis=0)


def place(
    arcs: list[tuple[int, int]],
    sizes: Floats,
    page: Floats,
    gutter: float,
    *,
    is_loose: bool,
    may_run_down: bool,
) -> Boxes:
    """Place the boxes in layers that run across or down, whichever fits at the larger scale.

    ``sizes`` has each node's least (width, height), and ``page`` is the (width, height) to fit.
    ``gutter`` is the least room between layers. A loose drawing also leaves room between the
    boxes of a layer, for lines and captions.
    """
    spacing = _LOOSE_SPACING if is_loose else _SPACING
    axes = (0, 1) if may_run_down else (0,)
    options = [_place_along(axis, arcs, sizes, page, gutter, spacing) for axis in axes]
    return min(options, key=lambda boxes: float(np.max(boxes.extent / page)))


def _place_along(
    axis: int,
    arcs: list[tuple[int, int]],
    sizes: Floats,
    page: Floats,
    gutter: float,
    spacing: float,
) -> Boxes:
    """Place the boxes with the arcs running along one axis: 0 across, or 1 down.

    All boxes of a layer become equally deep, so that no arc can touch a neighbouring box.
    ``spacing`` is the room between the boxes of a layer. The other arguments are as in `place`.
    """
    cross_axis = 1 - axis
    spans = sizes[:, cross_axis] + spacing
    # With this many layers, the nodes without arcs form a block in the shape of the page.
    is_isolated = ~np.isin(np.arange(len(sizes)), arcs)
    usual_depth = sizes[:, axis].mean() + gutter
    n_layers = math.sqrt(spans[is_isolated].sum() / usual_depth * page[axis] / page[cross_axis])
    layer, position = _arrange(arcs, spans, int(n_layers))

    depths = np.zeros(layer.max() + 1)
    np.maximum.at(depths, layer, sizes[:, axis])
    # The gutter after a layer widens with the farthest that an arc in it goes sideways.
    parents, children = np.array(arcs, np.int64).reshape(-1, 2).T
    slants = np.zeros(len(depths))
    np.maximum.at(slants, layer[parents], np.abs(position[parents] - position[children]))
    widening = np.minimum(slants * gutter / _SLANT_PER_GUTTER[axis], _MOST_EXTRA_GUTTERS * gutter)
    gutters = gutter + widening
    layer_middles = np.cumsum(depths + gutters) - depths / 2 - gutters

    centre = np.empty_like(sizes)
    centre[:, axis] = layer_middles[layer]
    centre[:, cross_axis] = position
    size = sizes.copy()
    size[:, axis] = depths[layer]
    return Boxes(centre, size, axis)


def _arrange(arcs: list[tuple[int, int]], spans: Floats, n_layers: int) -> tuple[Ints, Floats]:
    """Find each node's layer, and a position there at which its span overlaps no other.

    The trees follow each other, the largest first. The nodes without arcs come last, spread over
    ``n_layers`` layers, or over the trees' layers if those are more. ``spans`` and both results are
    ``[node]``.
    """
    n_nodes = len(spans)
    neighbours: Neighbours = [[] for _ in range(n_nodes)]
    for parent, child in arcs:
        neighbours[parent].append((child, 1))
        neighbours[child].append((parent, -1))

    layer = np.zeros(n_nodes, np.int64)
    position = np.zeros(n_nodes)
    next_free = 0.0
    for nodes in sorted(_find_trees(neighbours), key=len, reverse=True):
        tree = _find_tidiest_layout(nodes, neighbours, spans)
        layer[tree.nodes] = tree.layer
        position[tree.nodes] = next_free + tree.position
        next_free += (tree.position + tree.spans / 2).max() + 2 * _SPACING

    layer_ends = np.full(max(int(layer.max()) + 1, n_layers), next_free)
    for node in range(n_nodes):
        if not neighbours[node]:
            shortest = layer_ends.argmin()
            layer[node] = shortest
            position[node] = layer_ends[shortest] + spans[node] / 2
            layer_ends[shortest] += spans[node]
    return layer, position


def _find_trees(neighbours: Neighbours) -> list[list[int]]:
    """List the nodes of each connected part that has an arc."""
    trees = []
    visited: set[int] = set()
    for node in range(len(neighbours)):
        if neighbours[node] and node not in visited:
            trees.append(list(_walk(neighbours, node)))
            visited.update(trees[-1])
    return trees


def _walk(neighbours: Neighbours, start: int) -> dict[int, int]:
    """Walk a tree depth first, and map its nodes to their layers, in the order of the visits.

    The node ``start`` is in layer 0, so other layers may be negative.
    """
    layer_of: dict[int, int] = {}
    stack = [(start, 0)]
    while stack:
        node, layer = stack.pop()
        layer_of[node] = layer
        for neighbour, step in neighbours[node]:
            if neighbour not in layer_of:
                stack.append((neighbour, layer + step))
    return layer_of


def _find_tidiest_layout(nodes: list[int], neighbours: Neighbours, spans: Floats) -> "_TreeLayout":
    """Lay out one tree with the fewest crossings found, and then as narrowly as found.

    The order of a walk decides which crossings remain, so this tries walks from a few nodes.
    """
    n_starts = _N_STARTS if len(nodes) < _LARGE_TREE else 1
    stride = max(1, len(nodes) // _N_STARTS)
    options = []
    for start in nodes[::stride][:n_starts]:
        tree = _TreeLayout(neighbours, start, spans)
        n_crossings = tree.untangle()
        breadth = tree.straighten()
        options.append(((n_crossings, breadth), tree))
    _, tidiest = min(options, key=lambda option: option[0])
    return tidiest


class _TreeLayout:
    """The layers and positions of one tree's nodes, at first in the order of a walk from ``start``.

    Attributes
    ----------
    nodes : list of int
        The tree's nodes. Everywhere else in this class, a node is its place in this list.
    layer, position, spans : arrays of shape (n_nodes,)
        Each node's layer, counted from 0, and its position and span as drawn at the module's top.
    """

    def __init__(self, neighbours: Neighbours, start: int, spans: Floats) -> None:
        layer_of = _walk(neighbours, start)
        self.nodes = list(layer_of)
        self.layer = np.array(list(layer_of.values())) - min(layer_of.values())
        self.spans = spans[self.nodes]
        self.position = np.cumsum(self.spans)
        place_of = {node: place for place, node in enumerate(self.nodes)}
        arcs = [
            (place_of[node], place_of[neighbour])
            for node in self.nodes
            for neighbour, step in neighbours[node]
            if step > 0
        ]
        self._parents, self._children = np.array(arcs).T
        self._layers = [np.flatnonzero(self.layer == n) for n in range(self.layer.max() + 1)]

    def untangle(self) -> int:
        """Reorder the nodes within their layers, and return how many crossings remain.

        In turn, children move towards their parents, and parents move towards their children. The
        order with the fewest crossings is kept.
        """
        attempts = [(self._count_crossings(), self.position.copy())]
        for _ in range(_N_ORDERING_SWEEPS):
            self._sweep(self._children, self._parents, self._layers, may_reorder=True)
            attempts.append((self._count_crossings(), self.position.copy()))
            self._sweep(self._parents, self._children, self._layers[::-1], may_reorder=True)
            attempts.append((self._count_crossings(), self.position.copy()))
        n_crossings, self.position = min(attempts, key=lambda attempt: attempt[0])
        return n_crossings

    def straighten(self) -> float:
        """Move the nodes towards their neighbours, keeping their order. The tree then starts at 0.

        Returns the distance between the outermost positions.
        """
        for members in self._layers:  # start from centred layers without holes
            ordered = members[np.argsort(self.position[members], kind="stable")]
            self.position[ordered] = self._pack(ordered) - self.spans[members].sum() / 2
        # Each arc is listed in both directions, so that each of its ends pulls on the other.
        either_end = np.append(self._children, self._parents)
        other_end = np.append(self._parents, self._children)
        for sweep in range(_N_STRAIGHTENING_SWEEPS):
            layers = self._layers if sweep % 2 else self._layers[::-1]
            self._sweep(either_end, other_end, layers, may_reorder=False)
        breadth = float(np.ptp(self.position))
        self.position -= (self.position - self.spans / 2).min()
        return breadth

    def _sweep(self, movers: Ints, anchors: Ints, layers: list[Ints], *, may_reorder: bool) -> None:
        """Move each node towards the mean position of its anchors, a layer at a time.

        ``anchors[i]`` pulls on ``movers[i]``. ``layers`` has the nodes of each layer in turn.
        """
        n_nodes = len(self.nodes)
        pull = np.bincount(movers, minlength=n_nodes) + _INERTIA
        for members in layers:
            anchor_sums = np.bincount(movers, weights=self.position[anchors], minlength=n_nodes)
            wanted = (anchor_sums + _INERTIA * self.position) / pull
            sort_keys = wanted if may_reorder else self.position
            ordered = members[np.argsort(sort_keys[members], kind="stable")]
            # Spans do not overlap if the shifts from a tight packing never decrease along the
            # layer. Isotonic regression finds the nearest such shifts to the wanted ones.
            packed = self._pack(ordered)
            shifts = isotonic_regression(wanted[ordered] - packed, weights=pull[ordered]).x
            self.position[ordered] = shifts + packed

    def _pack(self, ordered: Ints) -> Floats:
        """Compute the positions of some nodes if their spans follow each other from 0."""
        return np.cumsum(self.spans[ordered]) - self.spans[ordered] / 2

    def _count_crossings(self) -> int:
        """Count the pairs of arcs whose parents and children are in opposite orders."""
        n_crossings = 0
        for layer in range(len(self._layers)):
            leaves_layer = self.layer[self._parents] == layer
            tails = self.position[self._parents[leaves_layer]]
            tips = self.position[self._children[leaves_layer]]
            n_crossings += int(((tails[:, None] < tails) & (tips[:, None] > tips)).sum())
        return n_crossings
