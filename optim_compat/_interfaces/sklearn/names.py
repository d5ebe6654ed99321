"""Find a misspelt parameter before the first fit."""

import inspect
from collections.abc import Iterable
from typing import Any

from sklearn.base import clone

from ..._core import checks
from .candidates import Candidate


def check_names(estimator: Any, examples: Iterable[Candidate]) -> None:
    """Raise the estimator's own error for an unknown name, or warn if it takes any name."""
    unknown: dict[str, str] = {}
    for example in examples:
        model = clone(estimator).set_params(**clone(example, safe=False))
        # Some models list whatever they were given, so the list is read without the values.
        parts = {name: value for name, value in example.items() if _has_parameters(value)}
        listed = clone(estimator).set_params(**clone(parts, safe=False)).get_params()
        for name in example.keys() - listed.keys():
            path, _, own_name = name.rpartition("__")
            owner = model.get_params().get(path, model)
            if own_name not in inspect.signature(type(owner).__init__).parameters:
                unknown[name] = (
                    f"{type(owner).__name__} accepts {own_name!r}, but does not list it among its "
                    f"parameters, so tuning it may do nothing. {checks.suggest(name, listed)} If "
                    "the name is right, give it a value in the estimator to silence this warning."
                )
    for name in sorted(unknown):
        checks.warn(unknown[name], UserWarning)


def _has_parameters(value: Any) -> bool:
    if isinstance(value, list | tuple):  # such as the steps of a pipeline
        return any(map(_has_parameters, value))
    return hasattr(value, "get_params")
