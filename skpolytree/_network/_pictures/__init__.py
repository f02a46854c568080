"""Pictures of a polytree.

Read `_content` first: it is what there is to show. `_layers` decides where each node goes,
and `_drawing` draws one picture or several side by side. Only `_drawing` needs matplotlib.
"""

from ._content import Arc, Bar, Node, Picture

__all__ = ["Arc", "Bar", "Node", "Picture"]
