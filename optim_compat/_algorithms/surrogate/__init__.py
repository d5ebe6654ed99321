"""Even coverage, steered by a Gaussian-process model of the evaluations."""

from .evidence import Evidence
from .method import Surrogate
from .proposal import Proposer, opening_size, propose
from .values import ValueModel

__all__ = ["Evidence", "Proposer", "Surrogate", "ValueModel", "opening_size", "propose"]
