"""The search methods, by name."""

from .._core import checks
from .._core.algorithm import Algorithm
from .auto import Auto
from .direct import Direct
from .hybrid import Hybrid
from .local import Local
from .pattern import Eps, Gps, Ops
from .surrogate import Surrogate

METHODS: dict[str, type[Algorithm]] = {
    method.name: method for method in (Auto, Local, Direct, Hybrid, Gps, Eps, Ops, Surrogate)
}


def find_method(name: str | None) -> type[Algorithm]:
    """Return the method of that name, whatever its case; None is the default method."""
    return Auto if name is None else METHODS[checks.choice("method", name, METHODS)]
