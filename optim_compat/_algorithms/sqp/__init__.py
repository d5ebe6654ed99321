"""The local solver: SciPy's SLSQP, with its points yielded and its differences in batches."""

from .descent import FARTHEST, descend
from .outputs import Descent

__all__ = ["FARTHEST", "Descent", "descend"]
