"""Ignoring warnings for a while, beside other threads."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any, cast


@contextlib.contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Put one filter in place, and take only that away again.

    `catch_warnings` would also undo what other threads did meanwhile, or leave their filters in
    place for good, and make warnings that were shown once appear again.
    """
    entry = ("ignore", re.compile(message) if message else None, category, None, 0)
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # the filters may have been reset
            filters.remove(entry)
