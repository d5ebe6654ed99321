"""The default method: a chain of local, line, covering and evolutionary searches."""

from .method import STAGES, Auto

__all__ = ["STAGES", "Auto"]
