"""Export to networkx and pgmpy. They are slow to import, so each function imports its own."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from .._utils._typing import Floats
from ._network import Network

if TYPE_CHECKING:
    from networkx import DiGraph
    from pgmpy.models import DiscreteBayesianNetwork, LinearGaussianBayesianNetwork


def to_networkx(network: Network, labels: Sequence[Hashable]) -> "DiGraph":
    """Export the graph, with every variable as a node."""
    from networkx import DiGraph

    graph = DiGraph()
    graph.add_nodes_from(labels)
    graph.add_edges_from((labels[parent], labels[child]) for parent, child in network.arcs)
    return graph


def to_pgmpy(
    network: Network, labels: Sequence[Hashable], states: Sequence[list[Any]], prior: Floats
) -> "DiscreteBayesianNetwork":
    """Export the graph and the tables of a discrete network.

    ``labels`` and ``states`` give each variable's name and the names of its states. If they have
    one more entry than the network has variables, the last entry describes the class, whose states
    are the strata. The class becomes a parent of every variable, and has the distribution
    ``prior``. Without a class, ``prior`` is not used.
    """
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    class_variables = list(range(len(network.parents), len(labels)))  # one, or none
    families = [
        (child, [*class_variables, *parents], network.probabilities(child))
        for child, parents in enumerate(network.parents)
    ]
    families += [(variable, [], prior) for variable in class_variables]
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
                state_names={labels[member]: list(states[member]) for member in (child, *parents)},
            )
        )
    return model


def to_linear_gaussian(
    network: Network, labels: Sequence[Hashable], means: Floats, scales: Floats
) -> "LinearGaussianBayesianNetwork":
    """Export a network of continuous variables, in their original units.

    ``means`` and ``scales`` are ``[variable]``, and are what the variables were standardised with.
    The network must have a single stratum and no discrete variable.
    """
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
        beta = [intercept.item(), *slopes.ravel()]
        parent_labels = [labels[parent] for parent in parents]
        model.add_cpds(LinearGaussianCPD(labels[child], beta, std.item(), parent_labels))
    return model
