"""Descents on slopes, by SciPy's SLSQP or by BFGS, with their differences taken in batches."""

from .search import Sqp
from .secants import Secants

__all__ = ["Secants", "Sqp"]
