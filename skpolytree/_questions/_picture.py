"""What a picture of the network shows."""

from collections.abc import Hashable
from functools import singledispatch
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._encoding import Column, ContinuousColumn, DiscreteColumn, Encoder, is_single, locate
from .._network import Network
from .._network._pictures import Arc, Bar, Node, Picture
from .._utils._typing import Floats
from ._fitted import Asked, Fitted
from ._posteriors import posteriors_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 21  # twenty states and the missing one
_LEAST_STRENGTH = 0.3  # of a pair that is shown though the polytree left it out
_TIME_UNITS = {"years": 31_557_600e6, "days": 86_400e6, "h": 3600e6, "min": 60e6, "s": 1e6}


def plot(
    fitted: Fitted, ax: "Axes | None", evidence: Any, around: Hashable | None, confidence: Any
) -> "Axes":
    """Draw the columns, and a classifier's class before them."""
    from .._network._pictures._drawing import draw  # matplotlib is optional

    model, encoder = fitted.single("plot"), fitted.encoder
    network = model.network
    shown = _variables_around(encoder, network, around)
    classes = list(range(len(network.parents), len(encoder.labels)))
    nodes = _nodes(fitted, shown + classes, evidence)
    number, told = {v: at for at, v in enumerate(shown)}, _read_confidence(encoder, confidence)
    arcs = []
    for (parent, child), is_compelled in zip(network.arcs, model.compelled, strict=True):
        pair = min(parent, child), max(parent, child)
        told.strengths.pop(pair, None)
        if parent in number and child in number:
            gain, caption = (
                network.gain(child, parent, model.score),
                told.captions.get(pair, told.otherwise),
            )
            arcs.append(Arc(number[parent], number[child], gain, is_compelled, caption))
    left_out = [
        (number[one], number[other], strength)
        for (one, other), strength in told.strengths.items()
        if strength >= _LEAST_STRENGTH and one in number and other in number
    ]
    class_gains = [network.gain(variable, None, model.score) for variable in shown if classes]
    class_node = nodes.pop() if classes else None
    return draw(Picture(nodes, arcs, left_out, class_node, class_gains, told.meaning), ax)


def _variables_around(encoder: Encoder, network: Network, around: Hashable | None) -> list[int]:
    n_features = len(network.parents)
    centre = n_features if around is None else locate(encoder, around)
    if centre == n_features:  # every feature is next to the class
        return list(range(n_features))
    near = {centre}
    for _ in range(2):
        near |= {end for arc in network.arcs if not near.isdisjoint(arc) for end in arc}
    return sorted(near)


class _Confidence(NamedTuple):
    """What a picture tells of each pair, whose ends are in ascending order."""

    captions: dict[tuple[int, int], str]
    otherwise: str | None  # the caption of an arc that the frame does not name
    strengths: dict[tuple[int, int], float]
    meaning: str | None  # of the captions, for the legend


def _read_confidence(encoder: Encoder, frame: Any) -> _Confidence:
    if frame is None:
        return _Confidence({}, None, {}, None)
    columns = set(frame) if isinstance(frame, pd.DataFrame) else set()
    if not ({"parent", "child"} <= columns and columns & {"strength", "margin"}):
        raise TypeError(
            "confidence must be the frame that edge_confidence returns, or edge_margins."
        )
    ends = ([locate(encoder, label) for label in frame[end]] for end in ("parent", "child"))
    pairs = [(min(pair), max(pair)) for pair in zip(*ends, strict=True)]
    if "strength" in columns:
        strengths = dict(zip(pairs, map(float, frame["strength"]), strict=True))
        return _Confidence(
            {pair: f"{s:.0%}" for pair, s in strengths.items()}, "0%", strengths, None
        )
    captions = map(_spell_margin, frame["margin"], frame.get("proved", repeat(True)))
    return _Confidence(dict(zip(pairs, captions, strict=True)), None, {}, "numbers: margins")


def _spell_margin(margin: float, is_proved: bool) -> str:
    return "∞" if margin == np.inf else "≤ " * (not is_proved) + f"{margin:,.{int(margin < 9.95)}f}"


def _nodes(fitted: Fitted, variables: list[int], evidence: Any) -> list[Node]:
    if evidence is None:
        return [Node(str(fitted.encoder.labels[variable]), [], False) for variable in variables]
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    asked = fitted.ask(evidence, "state")
    posteriors = posteriors_of(fitted, asked, variables)
    return [_node(fitted, asked, v, each[0]) for v, each in zip(variables, posteriors, strict=True)]


def _node(fitted: Fitted, asked: Asked, variable: int, posterior: Floats) -> Node:
    column, name = fitted.encoder.columns[variable], str(fitted.encoder.labels[variable])
    is_known = asked.case.rows.codes[variable, 0] >= 0
    bars = _bars(column, posterior, is_known)
    return Node(name, bars, is_known or variable in asked.case.conditions)


@singledispatch
def _bars(column: Column, posterior: Floats, is_known: bool) -> list[Bar]:
    """The lines that show a posterior in a node."""
    raise NotImplementedError


@_bars.register
def _(column: ContinuousColumn, posterior: Floats, is_known: bool) -> list[Bar]:
    # The track spans three of the column's deviations to either side of its mean.
    mean, std = posterior
    ends = np.array([mean - std, mean + std]).clip(*column.limits)
    low, high = (0.5 + column.standardise(ends) / 6).clip(0.02, 0.98)
    describe = _describe_number if column.line.quantity == "number" else _describe_time
    return [Bar(describe(column, mean, std, is_known), low - 0.02, high + 0.02, "")]


def _describe_number(column: ContinuousColumn, mean: float, std: float, is_known: bool) -> str:
    decimals = max(0, 2 - int(np.floor(np.log10(std or column.unit))))
    text = f"= {mean:.10g}" if is_known else f"{mean:,.{decimals}f} ± {std:,.{decimals}f}"
    return text if len(text) <= 30 else f"{mean:.6g} ± {std:.3g}"


def _describe_time(column: ContinuousColumn, mean: float, std: float, is_known: bool) -> str:
    def spell(length: float) -> str:
        name = next((name for name, unit in _TIME_UNITS.items() if abs(length) >= 2 * unit), "s")
        return f"{length / _TIME_UNITS[name]:.3g} {name}"

    if column.line.quantity == "duration":
        text = spell(mean)
    else:
        time = pd.Timestamp(column.line.values(np.array([mean]))[0])
        is_date = max(std / 2, column.line.grain) >= _TIME_UNITS["days"]
        text = time.isoformat(" ", "seconds")[: 10 if is_date else 19]
    return f"= {text}" if is_known else f"{text} ± {spell(std)}"


@_bars.register
def _(column: DiscreteColumn, posterior: Floats, is_known: bool) -> list[Bar]:
    names = _names_of_bins(column) + [
        " ".join(str(state).split()) for state in column.states[len(column.intervals) :]
    ]
    shares = list(zip(names, posterior.tolist(), strict=True))
    if len(shares) > _MOST_BARS:
        order = np.argsort(-posterior, kind="stable")
        kept, rest = np.sort(order[: _MOST_BARS - 1]), order[_MOST_BARS - 1 :]
        shares = [*(shares[at] for at in kept), (f"{len(rest)} more", float(posterior[rest].sum()))]
    return [Bar(name, 0.0, share, f"{share:.0%}") for name, share in shares]


def _names_of_bins(column: DiscreteColumn) -> list[str]:
    """With the fewest digits that keep the edges apart."""
    edges = [each.left for each in column.intervals] + [
        each.right for each in column.intervals[-1:]
    ]
    for digits in range(4, 18):
        texts = [_short(edge, digits) for edge in edges]
        if len(set(texts)) == len(set(edges)):
            break
    closings = [")"] * (len(texts) - 2) + ["]"]
    return [
        f"[{low}, {high}{end}" for low, high, end in zip(texts, texts[1:], closings, strict=False)
    ]


def _short(edge: Any, digits: int) -> str:
    if isinstance(edge, pd.Timestamp) and digits == 4:
        return str(edge.date())
    return f"{float(f'{edge:.{digits}g}'):.15g}" if isinstance(edge, float) else str(edge)
