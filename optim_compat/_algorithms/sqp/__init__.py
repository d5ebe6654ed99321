"""SciPy's SLSQP, with its points yielded and its differences in batches."""

from .iterates import FARTHEST
from .search import Sqp
from .secants import Secants

__all__ = ["FARTHEST", "Secants", "Sqp"]
