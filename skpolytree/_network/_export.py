"""The network in other libraries' terms. They are slow to import, so that waits until now."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from .._utils._typing import Floats
from ._network import Network

if TYPE_CHECKING:
    from networkx import DiGraph
    from pgmpy.models import DiscreteBayesianNetwork, LinearGaussianBayesianNetwork


def to_networkx(network: Network, labels: Sequence[Hashable]) -> "DiGraph":
    """The graph, with every variable as a node."""
    from networkx import DiGraph

    graph = DiGraph()
    graph.add_nodes_from(labels)
    graph.add_edges_from((labels[parent], labels[child]) for parent, child in network.arcs)
    return graph


def to_pgmpy(
    network: Network, labels: Sequence[Hashable], states: Sequence[list[Any]], prior: Floats
) -> "DiscreteBayesianNetwork":
    """The graph and its tables. One more label names the strata, which have this prior."""
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    strata = list(range(len(network.parents), len(labels)))
    families = [
        (child, [*strata, *parents], network.probabilities(child))
        for child, parents in enumerate(network.parents)
    ]
    families += [(each, [], prior) for each in strata]
    model = DiscreteBayesianNetwork()
    for label in labels:
        model.add_node(label)
    for child, parents, table in families:
        for parent in parents:
            model.add_edge(labels[parent], labels[child])
        model.add_cpds(
            TabularCPD(
                labels[child],
                len(states[child]),
                table.reshape(-1, len(states[child])).T,
                evidence=[labels[parent] for parent in parents],
                evidence_card=[len(states[parent]) for parent in parents],
                state_names={labels[each]: list(states[each]) for each in (child, *parents)},
            )
        )
    return model


def to_linear_gaussian(
    network: Network, labels: Sequence[Hashable], means: Floats, scales: Floats
) -> "LinearGaussianBayesianNetwork":
    """A network of continuous variables alone, in their own units."""
    from pgmpy.factors.continuous import LinearGaussianCPD
    from pgmpy.models import LinearGaussianBayesianNetwork

    model = LinearGaussianBayesianNetwork()
    for label in labels:
        model.add_node(label)
    for child, parents in enumerate(network.parents):
        for parent in parents:
            model.add_edge(labels[parent], labels[child])
        family = [*parents, child]
        intercept, slopes, std = network.regression(child).in_units(means[family], scales[family])
        beta, names = [intercept.item(), *slopes.ravel()], [labels[parent] for parent in parents]
        model.add_cpds(LinearGaussianCPD(labels[child], beta, std.item(), names))
    return model
