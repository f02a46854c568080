"""Where each variable of a polytree goes in a drawing.

In a polytree every arc can lead from one layer to the very next, so no arc passes a label.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ..._utils._typing import Floats, Ints

_N_ORDERINGS, _N_SWEEPS = 4, 20
_SPACING = 6.0


def arrange(arcs: list[tuple[int, int]], spans: Floats, n_layers: int) -> tuple[Ints, Floats]:
    """Each variable's layer and its row: the middle of its span, which overlaps no other there.

    The variables without arcs come last, in ``n_layers`` or as many as the others need.
    """
    n_variables = len(spans)
    steps: list[list[tuple[int, int]]] = [[] for _ in range(n_variables)]
    for parent, child in arcs:
        steps[parent].append((child, 1))
        steps[child].append((parent, -1))
    layer, row = np.zeros(n_variables, np.int64), np.zeros(n_variables)
    components, seen = [], set[int]()
    for first in range(n_variables):
        if first not in seen and steps[first]:
            components.append(list(_walk(steps, first)))
            seen.update(components[-1])
    top = 0.0
    for component in sorted(components, key=len, reverse=True):
        # The order of a walk decides which crossings remain, so try a few.
        starts = component[:: max(1, len(component) // 6)][: 6 if len(component) < 300 else 1]
        options = [_straighten(steps, _walk(steps, start), spans) for start in starts]
        _, variables, own_layer, own_row = min(options, key=lambda option: option[0])
        layer[variables], row[variables] = own_layer, top + own_row
        top += (own_row + spans[variables] / 2).max() + 2 * _SPACING
    ends = np.full(max(int(layer.max()) + 1, n_layers), top)
    for variable in sorted(set(range(n_variables)) - seen):
        layer[variable] = shortest = ends.argmin()
        row[variable] = ends[shortest] + spans[variable] / 2
        ends[shortest] += spans[variable]
    return layer, row


def _walk(steps: list[list[tuple[int, int]]], first: int) -> dict[int, int]:
    """The layer of each variable of a component, in depth-first order."""
    layers: dict[int, int] = {}
    waiting = [(first, 0)]
    while waiting:
        variable, layer = waiting.pop()
        layers[variable] = layer
        waiting += [(near, layer + step) for near, step in steps[variable] if near not in layers]
    return layers


def _straighten(
    steps: list[list[tuple[int, int]]], layers: dict[int, int], spans: Floats
) -> tuple[tuple[int, float], list[int], Ints, Floats]:
    """Move each variable towards its neighbours. Returns the untidiness, and the positions."""
    variables = list(layers)
    number = {variable: at for at, variable in enumerate(variables)}
    layer = np.array(list(layers.values())) - min(layers.values())
    arcs = [(number[v], number[near]) for v in variables for near, step in steps[v] if step > 0]
    tail, head = np.array(arcs).T
    groups = [np.flatnonzero(layer == each) for each in range(layer.max() + 1)]
    spans = spans[variables]
    row = np.cumsum(spans)

    def sweep(own: Ints, other: Ints, layers: list[Ints], *, may_reorder: bool) -> None:
        degree = np.bincount(own, minlength=len(row)) + 1e-3  # without neighbours, stay put
        for group in layers:
            wanted = ((np.bincount(own, row[other], len(row)) + 1e-3 * row) / degree)[group]
            order = np.argsort(wanted if may_reorder else row[group], kind="stable")
            # The nearest rows to the wanted ones that keep their distance.
            gaps = np.cumsum(spans[group[order]]) - spans[group[order]] / 2
            fitted = isotonic_regression(wanted[order] - gaps, weights=degree[group[order]]).x
            row[group[order]] = fitted + gaps

    def n_crossings() -> int:
        sides = (
            (row[tail[at]], row[head[at]]) for at in (layer[tail] == n for n in range(len(groups)))
        )
        return sum(int(((one[:, None] < one) & (two[:, None] > two)).sum()) for one, two in sides)

    tried = [(n_crossings(), row.copy())]
    for _ in range(_N_ORDERINGS):
        for own, other, way in ((head, tail, 1), (tail, head, -1)):
            sweep(own, other, groups[::way], may_reorder=True)
            tried.append((n_crossings(), row.copy()))
    fewest, row[:] = min(tried, key=lambda option: option[0])
    for group in groups:  # keep the order, and start again from layers without holes
        ordered = group[np.argsort(row[group], kind="stable")]
        row[ordered] = np.cumsum(spans[ordered]) - spans[ordered] / 2 - spans[group].sum() / 2
    for number_of_sweep in range(_N_SWEEPS):
        way = 1 if number_of_sweep % 2 else -1
        sweep(np.append(head, tail), np.append(tail, head), groups[::way], may_reorder=False)
    return (fewest, float(np.ptp(row))), variables, layer, row - (row - spans / 2).min()


class Boxes(NamedTuple):
    """A box for each variable, in points from the top left corner."""

    centre: Floats  # [variable, (x, y)]
    size: Floats
    axis: int  # along which the arcs run

    @property
    def extent(self) -> Floats:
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
    """Run the layers across or down, whichever fits the page at the larger scale.

    All boxes of a layer are equally deep, so that no arc can touch a neighbour. A loose drawing
    leaves room between them for lines and figures.
    """
    tail, head = np.array(arcs, np.int64).reshape(-1, 2).T
    options, is_alone = [], ~np.isin(np.arange(len(sizes)), arcs)
    for axis in range(1 + may_run_down):
        spans, usual_depth = (
            sizes[:, 1 - axis] + _SPACING * (4 if is_loose else 1),
            sizes[:, axis].mean() + gutter,
        )
        n_layers = math.sqrt(spans[is_alone].sum() / usual_depth * page[axis] / page[1 - axis])
        layer, row = arrange(arcs, spans, int(n_layers))
        depth, slant = np.zeros((2, layer.max() + 1))
        np.maximum.at(depth, layer, sizes[:, axis])
        np.maximum.at(slant, layer[tail], np.abs(row[tail] - row[head]))
        gutters = gutter + np.minimum(
            slant * gutter / (150, 300)[axis], 3.5 * gutter
        )  # for far slants
        centre, size = np.empty_like(sizes), sizes.copy()
        centre[:, axis] = (np.cumsum(depth + gutters) - depth / 2 - gutters)[layer]
        centre[:, 1 - axis], size[:, axis] = row, depth[layer]
        options.append(Boxes(centre, size, axis))
    return min(options, key=lambda boxes: float(np.max(boxes.extent / page)))
