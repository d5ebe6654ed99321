"""The option ``stages`` of the methods that are chains."""

from collections.abc import Iterable, Sequence
from typing import Any

from .._core import checks
from .._core.algorithm import Problem


def read_stages(stages: Any, valid: Sequence[str], problem: Problem) -> list[str]:
    """Return the chosen stages, in the order of `valid`."""
    given = stages if isinstance(stages, Iterable) and not isinstance(stages, str) else [stages]
    if not (chosen := {checks.choice("name in stages,", name, valid) for name in given}):
        raise ValueError(f"stages must be one or more of {tuple(valid)}, but is empty.")
    if problem.constraints.equality_names and "sqp" not in chosen:
        raise ValueError(
            f"{problem.constraints.equality_names[0]} is an equality, which only SQP can meet; "
            "add 'sqp' to stages."
        )
    return [name for name in valid if name in chosen]
