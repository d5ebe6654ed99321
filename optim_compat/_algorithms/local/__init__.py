"""Descents, the method ``local``, and the schedule of stages that it shares with ``auto``."""

from .descending import Descending
from .findings import Findings
from .method import Local
from .scales import can_model, measure_scales
from .schedule import Schedule
from .stage import DESCENTS, SearchStage
from .surroundings import search_surroundings

__all__ = [
    "DESCENTS",
    "Descending",
    "Findings",
    "Local",
    "Schedule",
    "SearchStage",
    "can_model",
    "measure_scales",
    "search_surroundings",
]
