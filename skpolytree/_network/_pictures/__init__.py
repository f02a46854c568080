"""Pictures of a polytree. Importing this needs matplotlib.

Read `_drawing` first. `_layers` decides where each variable goes.
"""

from ._drawing import draw

__all__ = ["draw"]
