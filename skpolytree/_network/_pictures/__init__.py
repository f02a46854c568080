"""Pictures of a polytree.

Read `_content` first: it is what there is to show. `_layers` decides where each variable goes, and
`_drawing` puts the `_nodes` and `_arrows` on a `_canvas`. Importing those needs matplotlib.
"""

from ._content import Arc, Bar, Node, Picture

__all__ = ["Arc", "Bar", "Node", "Picture"]
