"""The paper's two reductions, which turn questions about graphs into hard local scores."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from itertools import combinations
from typing import TYPE_CHECKING

from .._fitting import check_parameters
from .._scores import LocalScores

if TYPE_CHECKING:
    import networkx as nx


def independent_set_scores(graph: "nx.Graph", k: int) -> LocalScores:
    """Scores whose optimum is ``k`` exactly when ``k`` vertices of the graph share no edge.

    This is the reduction behind the problem's W[1]-hardness in *d*. Each of ``k`` variables
    picks a vertex by taking a hub and that vertex's edges as parents. Two picks that share an
    edge close a cycle through the hub.

    Parameters
    ----------
    graph : networkx.Graph
    k : int

    Returns
    -------
    LocalScores

    Examples
    --------
    >>> import networkx as nx
    >>> from skpolytree import solve
    >>> from skpolytree.datasets import independent_set_scores
    >>> solve(independent_set_scores(nx.cycle_graph(5), 3)).score
    2.0
    """
    check_parameters(k=k)
    graph = _simple_copy(graph)
    edges_at = _edges_at(graph, graph)
    # A vertex without neighbours needs a variable of its own, or it could be picked twice.
    picks = {
        ("hub", *(edges or [f"alone_{number}"])): 1.0
        for number, edges in enumerate(edges_at.values())
    }
    return LocalScores.from_dict({f"pick_{number}": picks for number in range(k)})


def multicolored_independent_set_scores(
    graph: "nx.Graph", parts: Iterable[Collection[Hashable]]
) -> LocalScores:
    """Scores whose optimum is ``len(parts)`` exactly when an independent set meets every part.

    This is the reduction that rules out a polynomial kernel in the number of variables: the
    vertices of the last part become parent sets of a hub, and add no variable.

    Parameters
    ----------
    graph : networkx.Graph
    parts : list of collections of vertices
        A partition of the vertices. Edges within a part make no difference.

    Returns
    -------
    LocalScores

    Examples
    --------
    >>> import networkx as nx
    >>> from skpolytree import solve
    >>> from skpolytree.datasets import multicolored_independent_set_scores
    >>> solve(multicolored_independent_set_scores(nx.path_graph(4), [[0, 1], [2, 3]])).score
    2.0
    """
    graph, groups = _simple_copy(graph), [list(part) for part in parts]
    times = Counter(vertex for group in groups for vertex in group)
    wrong = [v for v in {**dict.fromkeys(graph), **times} if times[v] != 1 or v not in graph]
    if wrong or not groups:
        raise ValueError(
            f"parts must hold each vertex of the graph exactly once, and do not for {wrong[:10]}."
        )
    for group in groups:
        graph.add_edges_from(combinations(group, 2))
    name = {v: f"vertex_{n}" for n, v in enumerate(v for group in groups[:-1] for v in group)}
    edges_at = _edges_at(graph, name)
    scores: dict[str, dict[tuple[str, ...], float]] = {
        name[vertex]: {("hub", *edges): 1.0} for vertex, edges in edges_at.items()
    }
    scores["hub"] = {
        tuple(name[other] for other in name if other in graph[vertex]): 1.0 for vertex in groups[-1]
    }
    return LocalScores.from_dict(scores)


def _simple_copy(graph: "nx.Graph") -> "nx.Graph":
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise TypeError(f"Expected a networkx graph, not {type(graph).__name__}.")
    if loops := list(nx.nodes_with_selfloops(graph)):
        raise ValueError(f"The vertex {loops[0]!r} has an edge to itself. Remove the loop.")
    return nx.Graph(graph)


def _edges_at(graph: "nx.Graph", vertices: Iterable[Hashable]) -> dict[Hashable, list[str]]:
    """For each of the vertices, the names of its edges to the others."""
    edges_at: dict[Hashable, list[str]] = {vertex: [] for vertex in vertices}
    for number, edge in enumerate(graph.edges):
        if all(end in edges_at for end in edge):
            for end in edge:
                edges_at[end].append(f"edge_{number}")
    return edges_at
