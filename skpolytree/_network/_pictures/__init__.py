"""Pictures of a polytree.

Read `_content` first: it is what there is to show. `_layers` decides where each node goes,
`_drawing` draws one picture, and `_panels` puts several in one figure. Importing the last two
needs matplotlib.
"""

from ._content import Arc, Bar, Node, Picture

__all__ = ["Arc", "Bar", "Node", "Picture"]
