"""The paper's algorithms for few dependent variables (d) with few parents each (p)."""

from . import _fpt as fpt
from . import _kernel as kernel

__all__ = ["fpt", "kernel"]
