"""Local search, for the method ``local`` and for the descents of ``auto``."""

from .descending import Descending
from .descent import Descent
from .findings import Findings
from .foothold import find_a_foothold
from .method import Local
from .scales import measure_scales
from .trust_region import can_model

__all__ = [
    "Descending",
    "Descent",
    "Findings",
    "Local",
    "can_model",
    "find_a_foothold",
    "measure_scales",
]
