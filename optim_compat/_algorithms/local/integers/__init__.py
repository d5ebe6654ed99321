"""How a descent moves its integer variables."""

from .search import IntegerSearch

__all__ = ["IntegerSearch"]
