"""What a picture of the network shows: its nodes with their posteriors, and its captioned arcs."""

from collections.abc import Hashable
from functools import singledispatch
from itertools import pairwise, repeat
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._encoding import Column, ContinuousColumn, DiscreteColumn, Encoder, is_single, locate
from .._network import Network
from .._network._pictures import Arc, Bar, Node, Picture
from .._utils._typing import Floats
from ._fitted import Fitted
from ._posteriors import posteriors_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 21  # twenty states and the missing one
_LEAST_STRENGTH = 0.3  # of a pair that is shown though the polytree left it out
_MOST_CHARACTERS = 30  # of a mean with its deviation
_MICROSECONDS = {"years": 31_557_600e6, "days": 86_400e6, "h": 3600e6, "min": 60e6, "s": 1e6}
_TRACK_WIDTH = 6  # in deviations of a continuous column, with its mean in the middle
_BAR_OVERHANG = 0.02  # of the track, at both ends of a bar, so that a known number shows
_FEWEST_DIGITS = 4  # of a bin's edge
_MOST_DIGITS = 17


def plot(
    fitted: Fitted,
    ax: "Axes | None",
    evidence: Any,
    around: Hashable | None,
    confidence: Any,
    missing_links: Any,
) -> "Axes":
    """Draw the columns, and a classifier's class before them. See `NetworkMixin.plot`."""
    from .._network._pictures._drawing import draw  # matplotlib is optional

    model = fitted.single_model("plot")
    network = model.network
    shown = _variables_around(fitted.encoder, network, around)
    node_of = {variable: node for node, variable in enumerate(shown)}
    if model.target:
        class_variable = len(network.parents)
        nodes = _make_nodes(fitted, [*shown, class_variable], evidence)
        class_node = nodes.pop()
        class_gains = [network.gain(variable, None, model.score) for variable in shown]
    else:
        nodes = _make_nodes(fitted, shown, evidence)
        class_node = None
        class_gains = []

    link_notes = _read_confidence(fitted.encoder, confidence)
    arcs = []
    for (parent, child), is_compelled in zip(network.arcs, model.compelled, strict=True):
        if parent in node_of and child in node_of:
            gain = network.gain(child, parent, model.score)
            caption = link_notes.captions.get(_link(parent, child), link_notes.default_caption)
            arcs.append(Arc(node_of[parent], node_of[child], gain, is_compelled, caption))

    links = {_link(parent, child) for parent, child in network.arcs}
    left_out = []
    for (first, second), strength in link_notes.strengths.items():
        is_shown = first in node_of and second in node_of
        if is_shown and strength >= _LEAST_STRENGTH and (first, second) not in links:
            left_out.append((node_of[first], node_of[second], strength))
    shown_links = [
        (node_of[first], node_of[second], lacking)
        for first, second, lacking in _read_missing_links(fitted.encoder, missing_links)
        if first in node_of and second in node_of
    ]
    return draw(
        Picture(nodes, arcs, left_out, class_node, class_gains, link_notes.meaning, shown_links), ax
    )


def _read_missing_links(encoder: Encoder, frame: Any) -> list[tuple[int, int, float]]:
    """Read the frame of `missing_links` as two variables and the nats that the model lacks.

    None gives no links, and anything else raises TypeError.
    """
    if frame is None:
        return []
    headings = set(frame) if isinstance(frame, pd.DataFrame) else set()
    if not {"first", "second", "observed", "modelled"} <= headings:
        raise TypeError(
            "missing_links must be the frame that the function of that name returns, as in "
            "plot(missing_links=missing_links(estimator, X))."
        )
    firsts = [locate(encoder, label) for label in frame["first"]]
    seconds = [locate(encoder, label) for label in frame["second"]]
    return list(zip(firsts, seconds, frame["observed"] - frame["modelled"], strict=True))


def _link(first: int, second: int) -> tuple[int, int]:
    """Name a pair of variables regardless of direction: the lower number comes first."""
    return min(first, second), max(first, second)


def _variables_around(encoder: Encoder, network: Network, around: Hashable | None) -> list[int]:
    """List the variables within two arcs of a column, or all for None. The class is never one.

    If ``around`` is a classifier's class, all the features are listed.
    """
    n_features = len(network.parents)
    centre = None if around is None else locate(encoder, around)
    if centre is None or centre == n_features:  # every feature is next to the class
        return list(range(n_features))
    near = {centre}
    for _ in range(2):
        touching_arcs = [arc for arc in network.arcs if not near.isdisjoint(arc)]
        near.update(*touching_arcs)
    return sorted(near)


class _LinkNotes(NamedTuple):
    """What a picture tells of its links. The keys come from `_link`."""

    captions: dict[tuple[int, int], str]
    default_caption: str | None  # of an arc that has none in `captions`
    strengths: dict[tuple[int, int], float]  # the share of the resampled fits that had the link
    meaning: str | None  # of the captions, for the legend


def _read_confidence(encoder: Encoder, frame: Any) -> _LinkNotes:
    """Read the frame of `edge_confidence` or of `edge_margins`. None gives no notes.

    Raises TypeError for anything else.
    """
    if frame is None:
        return _LinkNotes(captions={}, default_caption=None, strengths={}, meaning=None)
    headings = set(frame) if isinstance(frame, pd.DataFrame) else set()
    if not ({"parent", "child"} <= headings and headings & {"strength", "margin"}):
        raise TypeError(
            "confidence must be the frame that edge_confidence returns, or edge_margins."
        )
    parents = [locate(encoder, label) for label in frame["parent"]]
    children = [locate(encoder, label) for label in frame["child"]]
    links = list(map(_link, parents, children))
    if "strength" in headings:
        strengths = dict(zip(links, map(float, frame["strength"]), strict=True))
        captions = {link: f"{strength:.0%}" for link, strength in strengths.items()}
        return _LinkNotes(captions, default_caption="0%", strengths=strengths, meaning=None)
    margins = map(_spell_margin, frame["margin"], frame.get("proved", repeat(True)))
    captions = dict(zip(links, margins, strict=True))
    return _LinkNotes(captions, default_caption=None, strengths={}, meaning="numbers: margins")


def _spell_margin(margin: float, is_proved: bool) -> str:
    """Write a margin, with one decimal if it rounds to less than 10."""
    if margin == np.inf:
        return "∞"
    text = f"{margin:,.1f}" if margin < 9.95 else f"{margin:,.0f}"
    return text if is_proved else f"≤ {text}"


def _make_nodes(fitted: Fitted, variables: list[int], evidence: Any) -> list[Node]:
    """Make a node for each variable. With a dict of evidence, each shows its posterior."""
    names = [str(fitted.encoder.labels[variable]) for variable in variables]
    if evidence is None:
        return [Node(name, bars=[], is_evidence=False) for name in names]
    if not is_single(evidence):
        raise TypeError(
            f"evidence must be a dict of columns to values, not {type(evidence).__name__}."
        )
    asked = fitted.ask(evidence, missing_as="state")
    posteriors = posteriors_of(fitted, asked, variables)
    nodes = []
    for variable, name, posterior in zip(variables, names, posteriors, strict=True):
        is_known = asked.case.rows.codes[variable, 0] >= 0
        bars = _make_bars(fitted.encoder.columns[variable], posterior[0], is_known)
        nodes.append(Node(name, bars, is_evidence=is_known or variable in asked.case.conditions))
    return nodes


@singledispatch
def _make_bars(column: Column, posterior: Floats, is_known: bool) -> list[Bar]:
    """Make the bars that show a posterior in a node. Each kind of column registers its own.

    ``posterior`` is one-dimensional: the probability of each state of a discrete column, or the
    mean and the deviation of a continuous one. ``is_known`` says whether the evidence fixes the
    value.
    """
    raise NotImplementedError


@_make_bars.register
def _continuous_bars(column: ContinuousColumn, posterior: Floats, is_known: bool) -> list[Bar]:
    """Make one bar, which reaches a deviation to either side of the posterior's mean."""
    mean, std = posterior
    ends = np.array([mean - std, mean + std]).clip(*column.limits)
    # The track is the room for a bar, from 0 to 1, with the column's mean at 0.5.
    on_track = 0.5 + column.standardise(ends) / _TRACK_WIDTH
    start, end = on_track.clip(_BAR_OVERHANG, 1 - _BAR_OVERHANG)
    spell = _spell_number if column.line.quantity == "number" else _spell_time
    return [Bar(spell(column, mean, std, is_known), start - _BAR_OVERHANG, end + _BAR_OVERHANG, "")]


@_make_bars.register
def _discrete_bars(column: DiscreteColumn, posterior: Floats, is_known: bool) -> list[Bar]:
    """Make a bar for each state. If there are too many, the least probable share the last bar."""
    # The bins, if there are any, come first among the states.
    other_states = column.states[len(column.intervals) :]
    one_line_names = [" ".join(str(state).split()) for state in other_states]
    shares = list(zip(_name_bins(column) + one_line_names, posterior.tolist(), strict=True))
    if len(shares) > _MOST_BARS:
        likeliest_first = np.argsort(-posterior, kind="stable")
        likely, unlikely = np.split(likeliest_first, [_MOST_BARS - 1])
        shares = [shares[code] for code in np.sort(likely)]
        shares.append((f"{len(unlikely)} more", float(posterior[unlikely].sum())))
    # Each bar reaches from 0 to the state's probability.
    return [Bar(name, 0.0, share, f"{share:.0%}") for name, share in shares]


def _spell_number(column: ContinuousColumn, mean: float, std: float, is_known: bool) -> str:
    """Write a known number, or else "mean ± deviation" to three digits of the deviation."""
    decimals = max(0, 2 - int(np.floor(np.log10(std or column.unit))))
    text = f"= {mean:.10g}" if is_known else f"{mean:,.{decimals}f} ± {std:,.{decimals}f}"
    return text if len(text) <= _MOST_CHARACTERS else f"{mean:.6g} ± {std:.3g}"


def _spell_time(column: ContinuousColumn, mean: float, std: float, is_known: bool) -> str:
    """Write a known time or duration, or else "mean ± deviation". Both come in microseconds."""
    if column.line.quantity == "duration":
        text = _spell_duration(mean)
    else:
        time = pd.Timestamp(column.line.values(np.array([mean]))[0])
        is_date_enough = max(std / 2, column.line.grain) >= _MICROSECONDS["days"]
        pattern = "YYYY-MM-DD" if is_date_enough else "YYYY-MM-DD hh:mm:ss"
        text = time.isoformat(" ", "seconds")[: len(pattern)]
    return f"= {text}" if is_known else f"{text} ± {_spell_duration(std)}"


def _spell_duration(microseconds: float) -> str:
    """Write a duration in the largest unit of which it has at least two, or else in seconds."""
    units = (unit for unit, length in _MICROSECONDS.items() if abs(microseconds) >= 2 * length)
    unit = next(units, "s")
    return f"{microseconds / _MICROSECONDS[unit]:.3g} {unit}"


def _name_bins(column: DiscreteColumn) -> list[str]:
    """Write each bin as an interval, with the fewest digits that keep the edges apart."""
    intervals = column.intervals
    if not intervals:
        return []
    edges = [interval.left for interval in intervals] + [intervals[-1].right]
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        texts = [_spell_edge(edge, digits) for edge in edges]
        if len(set(texts)) == len(set(edges)):
            break
    half_open = [f"[{low}, {high})" for low, high in pairwise(texts[:-1])]
    # Only the last bin includes its upper edge.
    return [*half_open, f"[{texts[-2]}, {texts[-1]}]"]


def _spell_edge(edge: Any, digits: int) -> str:
    """Write a bin's edge to so many significant digits. At `_FEWEST_DIGITS`, a time is its date."""
    if isinstance(edge, pd.Timestamp) and digits == _FEWEST_DIGITS:
        return str(edge.date())
    if isinstance(edge, float):
        rounded = float(f"{edge:.{digits}g}")
        return f"{rounded:.15g}"  # 12340, and not 1.234e+04
    return str(edge)
