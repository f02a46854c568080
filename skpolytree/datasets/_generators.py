"""Problems whose answer is known.

These are rows drawn from a random polytree, and the paper's two reductions, which turn questions
about graphs into hard local scores.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from itertools import chain, combinations
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._fitting import check_parameters
from .._scores import LocalScores
from .._utils._typing import Edge, Floats, Ints

if TYPE_CHECKING:
    import networkx as nx

_PARENT_EFFECT = 2.5  # in log-odds, of a parent on the state that it favours
_BASELINE_SPREAD = 0.3  # the standard deviation of the states' log-odds before any parent acts
_SLOPE_RANGE = (0.5, 1.5)


def make_polytree(
    n_samples: int,
    n_variables: int,
    *,
    max_parents: int | None = 2,
    n_states: int = 2,
    continuous: float = 0.0,
    random_state: Any = None,
) -> tuple[pd.DataFrame, list[Edge]]:
    """Draw a table from a random, connected polytree.

    Every arc is a real dependence. Each state of a parent raises the odds of one state of a
    discrete child.
    A Gaussian child is standard noise, plus each parent in standard units times a slope
    between 0.5 and 1.5 of either sign.

    Parameters
    ----------
    n_samples : int
        The number of rows, at least 1.
    n_variables : int
        The number of columns, at least 1.
    max_parents : int or None, default=2
        The most parents that a column may have. None sets no limit. With 0, the columns are
        independent.
    n_states : int, default=2
        The number of states of each discrete column, at least 2.
    continuous : float, default=0.0
        The share of the columns that are Gaussian, from 0 to 1. No discrete column has a Gaussian
        parent.
    random_state : int, RandomState or None, default=None
        Decides the polytree, its distributions and the rows. An int gives the same ones in each
        call.

    Returns
    -------
    frame : DataFrame of shape (n_samples, n_variables)
        The columns are ``"x0"``, ``"x1"``, ... A discrete column holds integers from 0 to
        ``n_states - 1``, and a Gaussian column holds floats.
    edges : list of (parent, child)
        The arcs of the polytree, as pairs of column names. There are ``n_variables - 1``, or none
        with ``max_parents=0``.

    See Also
    --------
    skpolytree.PolytreeEstimator : Learn the best polytree of a table.
    independent_set_scores : Make local scores that are hard to solve.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz, "On the Parameterized Complexity of Polytree
    Learning", IJCAI 2021.

    Examples
    --------
    >>> from skpolytree import PolytreeEstimator
    >>> from skpolytree.datasets import make_polytree
    >>> df, edges = make_polytree(1000, 8, random_state=0)
    >>> df.shape, len(edges)
    ((1000, 8), 7)

    The data cannot tell the direction of every arc, but a fit finds the links:

    >>> learned = PolytreeEstimator().fit(df).edges_
    >>> set(map(frozenset, learned)) == set(map(frozenset, edges))
    True
    """
    check_parameters(
        n_samples=n_samples, n_variables=n_variables, max_parents=max_parents, n_states=n_states
    )
    if not isinstance(continuous, Real) or not 0 <= continuous <= 1:
        raise ValueError(f"continuous must be a share from 0 to 1, not {continuous!r}.")
    random = check_random_state(random_state)
    parents, order = _random_polytree(n_variables, max_parents, random)
    n_discrete = n_variables - round(continuous * n_variables)
    columns: dict[int, Any] = {}
    for position, child in enumerate(order):
        # The discrete columns come first, so none has a Gaussian parent.
        draw = _draw_discrete if position < n_discrete else _draw_gaussian
        parent_columns = [columns[parent] for parent in parents[child]]
        columns[child] = draw(parent_columns, n_samples, n_states, random)
    frame = pd.DataFrame({f"x{variable}": columns[variable] for variable in range(n_variables)})
    edges: list[Edge] = [
        (f"x{parent}", f"x{child}")
        for child in range(n_variables)
        for parent in sorted(parents[child])
    ]
    return frame, edges


def _random_polytree(
    n_variables: int, max_parents: int | None, random: np.random.RandomState
) -> tuple[list[list[int]], list[int]]:
    """Grow a polytree by linking each variable to a random one that has arrived before it.

    The variables arrive in random order. A coin decides whether the newcomer becomes the parent or
    the child of that neighbour. If the neighbour already has ``max_parents`` parents, the newcomer
    always becomes the child. None sets no limit, and with 0 no arc is made at all.

    Returns each variable's parents, and an order of the variables in which parents come first.
    """
    parents: list[list[int]] = [[] for _ in range(n_variables)]
    arrivals = random.permutation(n_variables).tolist()
    arrived_as_parent = []
    arrived_as_child = arrivals[:1]  # the first variable has no link yet, so either list would do
    for n_present, newcomer in enumerate(arrivals[1:], start=1):
        neighbour = arrivals[random.randint(n_present)]
        has_room = max_parents is None or len(parents[neighbour]) < max_parents
        if random.random() < 0.5 and has_room:
            parents[neighbour].append(newcomer)
            arrived_as_parent.append(newcomer)
        else:
            if max_parents != 0:
                parents[newcomer].append(neighbour)
            arrived_as_child.append(newcomer)
    # A newcomer has only one arc to the earlier arrivals. So it can go before all of them if it
    # arrived as a parent, which reverses that list, and after all of them if it arrived as a child.
    return parents, arrived_as_parent[::-1] + arrived_as_child


def _draw_discrete(
    parent_columns: list[Any], n_samples: int, n_states: int, random: np.random.RandomState
) -> Ints:
    """Draw the codes of a column in which each state of each parent favours one state.

    ``parent_columns`` has the codes of each parent, in shape (n_samples,).
    """
    # The largest of the log-odds plus Gumbel noise is a draw from their softmax.
    log_odds = random.gumbel(size=(n_samples, n_states))
    log_odds += random.normal(0, _BASELINE_SPREAD, n_states)
    for parent_codes in parent_columns:
        favoured = random.permutation(n_states)[parent_codes]
        log_odds[np.arange(n_samples), favoured] += _PARENT_EFFECT
    return log_odds.argmax(axis=1)


def _draw_gaussian(
    parent_columns: list[Any], n_samples: int, n_states: int, random: np.random.RandomState
) -> Floats:
    """Draw a column that is linear in its standardised parents, plus standard noise.

    ``parent_columns`` has an array of shape (n_samples,) for each parent: integer codes if the
    parent is discrete, and floats otherwise. ``n_states`` is used only for a discrete parent, which
    acts through a random numbering of its states.
    """
    values = random.normal(size=n_samples)
    for cause in parent_columns:
        if cause.dtype.kind == "i":
            cause = random.permutation(n_states)[cause]
        slope = random.uniform(*_SLOPE_RANGE) * random.choice([-1, 1])
        values += slope * (cause - cause.mean()) / (cause.std() or 1.0)
    return values


def independent_set_scores(graph: "nx.Graph", k: int) -> LocalScores:
    """Make scores whose optimum is ``k`` exactly when ``k`` vertices of a graph share no edge.

    This is the reduction behind the problem's W[1]-hardness in *d*, the number of variables that
    may have parents. Each of ``k`` variables picks a vertex by taking a hub and that vertex's
    edges as parents. Two picks that share an edge close a cycle through the hub.

    Parameters
    ----------
    graph : networkx.Graph
        A graph without loops. Directions and repeated edges are ignored.
    k : int
        The size of the independent set that is asked for, at least 0.

    Returns
    -------
    scores : LocalScores
        The variables ``"pick_0"``, ``"pick_1"``, ... score 1 with the parent set of any vertex,
        and 0 without parents. The parents are ``"hub"``, an ``"edge_<i>"`` for each edge and an
        ``"alone_<i>"`` for each vertex without one. The optimum is the smaller of ``k`` and the
        size of a largest independent set.

    See Also
    --------
    multicolored_independent_set_scores : Ask for one vertex from each of several parts.
    skpolytree.solve : Find the best polytree of local scores.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz, "On the Parameterized Complexity of Polytree
    Learning", IJCAI 2021.

    Examples
    --------
    A cycle of five vertices has an independent set of two, but none of three:

    >>> import networkx as nx
    >>> from skpolytree import solve
    >>> from skpolytree.datasets import independent_set_scores
    >>> solve(independent_set_scores(nx.cycle_graph(5), 3)).score
    2.0
    """
    check_parameters(k=k)
    graph = _copy_as_simple_graph(graph)
    picks = {}
    for number, edges in enumerate(_incident_edges(graph, graph.nodes).values()):
        # A vertex without neighbours needs a variable of its own, or it could be picked twice.
        parents = edges or [f"alone_{number}"]
        picks[("hub", *parents)] = 1.0
    return LocalScores.from_dict({f"pick_{number}": picks for number in range(k)})


def multicolored_independent_set_scores(
    graph: "nx.Graph", parts: Iterable[Collection[Hashable]]
) -> LocalScores:
    """Make scores whose optimum is ``len(parts)`` exactly when an independent set meets every part.

    This is the reduction that rules out a polynomial kernel in the number of variables: the
    vertices of the last part become parent sets of a hub, and add no variable.

    Parameters
    ----------
    graph : networkx.Graph
        A graph without loops. Directions and repeated edges are ignored.
    parts : iterable of collections of vertices
        A partition of the vertices. Edges within a part make no difference.

    Returns
    -------
    scores : LocalScores
        Each vertex outside the last part is a variable ``"vertex_<i>"``. It scores 1 with
        ``"hub"`` and an ``"edge_<i>"`` for each of its edges to the other such vertices as
        parents, where all vertices of one part count as adjacent. The hub scores 1 with the
        neighbours of any vertex of the last part as parents. The optimum is at most
        ``len(parts)``.

    See Also
    --------
    independent_set_scores : Ask for any ``k`` vertices that share no edge.
    skpolytree.kernelize : Shrink local scores to a kernel with the same optimum.
    skpolytree.solve : Find the best polytree of local scores.

    References
    ----------
    N. Grüttemeier, C. Komusiewicz and N. Morawietz, "On the Parameterized Complexity of Polytree
    Learning", IJCAI 2021.

    Examples
    --------
    On the path 0, 1, 2, 3, the vertices 0 and 2 lie in different parts and share no edge:

    >>> import networkx as nx
    >>> from skpolytree import solve
    >>> from skpolytree.datasets import multicolored_independent_set_scores
    >>> solve(multicolored_independent_set_scores(nx.path_graph(4), [[0, 1], [2, 3]])).score
    2.0
    """
    graph = _copy_as_simple_graph(graph)
    partition = [list(part) for part in parts]
    _check_partition(graph, partition)
    for part in partition:  # as a clique, a part has at most one vertex in an independent set
        graph.add_edges_from(combinations(part, 2))
    *earlier_parts, last_part = partition
    name_of = {vertex: f"vertex_{number}" for number, vertex in enumerate(chain(*earlier_parts))}
    scores: dict[str, dict[tuple[str, ...], float]] = {}
    for vertex, edges in _incident_edges(graph, name_of).items():
        scores[name_of[vertex]] = {("hub", *edges): 1.0}
    scores["hub"] = {}
    for vertex in last_part:
        neighbours = tuple(name for other, name in name_of.items() if other in graph[vertex])
        scores["hub"][neighbours] = 1.0
    return LocalScores.from_dict(scores)


def _copy_as_simple_graph(graph: "nx.Graph") -> "nx.Graph":
    """Copy a graph without its directions and repeated edges.

    Raises TypeError if it is not a networkx graph, and ValueError if it has a loop.
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise TypeError(f"Expected a networkx graph, not {type(graph).__name__}.")
    looped = list(nx.nodes_with_selfloops(graph))
    if looped:
        raise ValueError(f"The vertex {looped[0]!r} has an edge to itself. Remove the loop.")
    return nx.Graph(graph)


def _check_partition(graph: "nx.Graph", parts: list[list[Hashable]]) -> None:
    """Raise unless there are parts, and they hold each vertex once and nothing else."""
    n_mentions = Counter(chain(*parts))
    vertices = dict.fromkeys(chain(graph, n_mentions))
    wrong = [vertex for vertex in vertices if n_mentions[vertex] != 1 or vertex not in graph]
    if wrong or not parts:
        raise ValueError(
            f"parts must hold each vertex of the graph exactly once, and do not for {wrong[:10]}."
        )


def _incident_edges(graph: "nx.Graph", vertices: Iterable[Hashable]) -> dict[Hashable, list[str]]:
    """List for each of the ``vertices`` the names of its edges to the others among them."""
    edges_of: dict[Hashable, list[str]] = {vertex: [] for vertex in vertices}
    for number, (one, other) in enumerate(graph.edges):
        if one in edges_of and other in edges_of:
            edges_of[one].append(f"edge_{number}")
            edges_of[other].append(f"edge_{number}")
    return edges_of
