"""DIRECT's coverage, steered by a Gaussian-process model of the evaluations."""

from .evidence import Evidence
from .method import Surrogate
from .proposal import propose

__all__ = ["Evidence", "Surrogate", "propose"]
