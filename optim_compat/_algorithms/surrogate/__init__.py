"""DIRECT's coverage, steered by a Gaussian-process model of the evaluations."""

from .evidence import Evidence
from .method import Surrogate
from .proposal import propose
from .values import ValueModel

__all__ = ["Evidence", "Surrogate", "ValueModel", "propose"]
