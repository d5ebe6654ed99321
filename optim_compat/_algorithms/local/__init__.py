"""Local search, for the method ``local`` and for the descents of ``auto``."""

from .descending import Descending
from .descent import Descent
from .findings import Findings
from .method import Local
from .scales import measure_scales

__all__ = ["Descending", "Descent", "Findings", "Local", "measure_scales"]
