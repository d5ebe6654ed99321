"""DIRECT, with Zhu and Bogy's tolerances and hidden constraints."""

from .method import Direct

__all__ = ["Direct"]
