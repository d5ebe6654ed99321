"""The search methods, by name."""

import importlib

from .._core import checks
from .._core.algorithm import Algorithm

METHODS = {
    "auto": ("auto", "Auto"),
    "direct": ("direct", "Direct"),
    "hybrid": ("hybrid", "Hybrid"),
    "gps": ("pattern", "Gps"),
    "eps": ("pattern", "Eps"),
    "ops": ("pattern", "Ops"),
    "surrogate": ("surrogate", "Surrogate"),
}


def find_method(name: str | None) -> type[Algorithm]:
    """Return the method of that name, whatever its case; None is the default method."""
    package, attribute = METHODS[checks.choice("method", name or "direct", METHODS)]
    return getattr(importlib.import_module(f".{package}", __name__), attribute)
