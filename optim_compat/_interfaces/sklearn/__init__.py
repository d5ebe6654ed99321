"""The scikit-learn searcher."""

from .search import DirectSearchCV

__all__ = ["DirectSearchCV"]
