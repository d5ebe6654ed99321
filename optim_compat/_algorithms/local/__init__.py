"""Local search, for the method ``local`` and for the descents of ``auto``."""

from .descending import Descending
from .descent import Descent
from .findings import Findings
from .method import Local
from .scales import can_model, measure_scales
from .surroundings import search_surroundings

__all__ = [
    "Descending",
    "Descent",
    "Findings",
    "Local",
    "can_model",
    "measure_scales",
    "search_surroundings",
]
