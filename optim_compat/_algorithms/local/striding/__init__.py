"""Long steps on a linear model, for constrained problems on which SQP's slopes show too little."""

from .search import Striding

__all__ = ["Striding"]
