"""One description of a search space, which can be put to Optuna or to scikit-learn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import optuna
from scipy import stats

WINDOW = 0.75  # share of each range that one seed searches


@dataclass(frozen=True)
class Number:
    """A numeric parameter; it is an integer if its limits are."""

    low: float
    high: float
    log: bool = False

    @property
    def is_integer(self) -> bool:
        """Whether only whole numbers are allowed."""
        return isinstance(self.low, int)

    def shifted(self, rng: np.random.Generator) -> "Number":
        """Return a random window of the range, so that its centre is not lucky."""
        start = rng.uniform(0, 1 - WINDOW)
        ends = np.array([start, start + WINDOW])
        if self.log:
            low, high = self.low * (self.high / self.low) ** ends
        else:
            low, high = self.low + (self.high - self.low) * ends
        if self.is_integer:
            return replace(self, low=math.floor(low), high=math.ceil(high))
        return replace(self, low=float(low), high=float(high))

    def suggest(self, trial: optuna.Trial, name: str) -> Any:
        """Ask an Optuna trial for a value."""
        if self.is_integer:
            return trial.suggest_int(name, int(self.low), int(self.high), log=self.log)
        return trial.suggest_float(name, self.low, self.high, log=self.log)

    def for_sklearn(self) -> Any:
        """Return what a user of ``RandomizedSearchCV`` would write."""
        if self.is_integer and self.log:
            return np.unique(np.geomspace(self.low, self.high, 30).round().astype(int))
        if self.is_integer:
            return stats.randint(int(self.low), int(self.high) + 1)
        if self.log:
            return stats.loguniform(self.low, self.high)
        return stats.uniform(self.low, self.high - self.low)


@dataclass(frozen=True)
class Choice:
    """An unordered parameter."""

    options: tuple[Any, ...]

    def shifted(self, rng: np.random.Generator) -> "Choice":
        """Return the options in a random order."""
        return Choice(tuple(self.options[i] for i in rng.permutation(len(self.options))))

    def suggest(self, trial: optuna.Trial, name: str) -> Any:
        """Ask an Optuna trial for a value."""
        return trial.suggest_categorical(name, self.options)

    def for_sklearn(self) -> Any:
        """Return what a user of ``RandomizedSearchCV`` would write."""
        return list(self.options)


@dataclass(frozen=True)
class Space:
    """Parameters, of which those in `only_for` exist only for some values of `switch`."""

    parameters: Mapping[str, Number | Choice]
    switch: str = ""
    only_for: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def shifted(self, rng: np.random.Generator) -> "Space":
        """Return the space with every range shifted and every choice shuffled."""
        parameters = {name: each.shifted(rng) for name, each in self.parameters.items()}
        return replace(self, parameters=parameters)

    def exists(self, name: str, branch: object) -> bool:
        """Tell whether a parameter exists when the switch has the value `branch`."""
        return name not in self.only_for or branch in self.only_for[name]

    def suggest(self, trial: optuna.Trial, *, flat: bool = False) -> dict[str, Any]:
        """Ask a trial for a candidate; with `flat`, ask for unused parameters too."""
        candidate: dict[str, Any] = {}
        for name, parameter in self.parameters.items():
            if self.exists(name, candidate.get(self.switch)):
                candidate[name] = parameter.suggest(trial, name)
            elif flat:
                parameter.suggest(trial, name)
        return candidate

    def for_sklearn(self) -> list[dict[str, Any]]:
        """Return ``param_distributions``: one dict for each value of the switch."""
        whole = {name: each.for_sklearn() for name, each in self.parameters.items()}
        if not self.switch:
            return [whole]
        return [
            {name: whole[name] for name in whole if self.exists(name, branch)}
            | {self.switch: [branch]}
            for branch in whole[self.switch]
        ]
