"""Entering what came of an evaluation into the record."""

import math
from typing import Any

import numpy as np

from .._core import checks
from .._core.arrays import Array
from .._core.evaluation_log import Key, Record, StoredRecord
from .._evaluation.engine import Unfinished
from .._evaluation.objective import Outcome, WithTruthValues
from .settings import Settings

_NO_OUTPUTS = np.array([math.nan])


class Outcomes:
    """Files all that comes beside a value: outputs, gradients, time-outs and deaths."""

    def __init__(self, settings: Settings, record: Record) -> None:
        self._settings, self._record = settings, record
        self._limits = settings.constraints.outputs
        self._has_warned = False

    def unpack(self, key: Key, outcome: Outcome | Unfinished) -> tuple[float, dict[str, Any]]:
        """Return the value, and the other facts under their names in a checkpoint."""
        record, facts = self._record, dict[str, Any]()
        if isinstance(outcome, float):
            value = outcome
        elif isinstance(outcome, Unfinished):
            value = math.nan
            if outcome is Unfinished.DIED:
                facts["died"] = record.deaths[key] = True
            else:
                facts["timeout"] = record.timeouts[key] = self._settings.eval_timeout
        elif self._limits:
            value, facts["outputs"] = outcome
            self._settings.constraints.check_outputs(facts["outputs"], "fun returned")
        else:
            value, facts["gradient"] = outcome
            record.gradients[key] = facts["gradient"]
        return value, facts

    def judge(self, key: Key, outputs: Array | None) -> None:
        """Note how a point's outputs stand with their limits, if there are any."""
        if self._limits:
            returned = _NO_OUTPUTS if outputs is None else outputs
            self._record.outputs[key] = self._limits.residuals([returned])

    def warn_if_misleading(self, outcome: Outcome | Unfinished) -> None:
        """Call this once the outcome is stored, as a filter may turn the warning into an error."""
        if isinstance(outcome, WithTruthValues) and not self._has_warned:
            self._has_warned = True
            checks.warn(outcome.WARNING)

    def restore(self, stored: StoredRecord) -> None:
        """Take an earlier run's derivatives and constraint values, which cost no evaluation."""
        self._record.gradients.update(stored.gradients)
        self._record.jacobians.update(stored.jacobians)
        for key, returned in stored.constraints.items():
            self._record.declared[key] = self._settings.constraints.declared.residuals(returned)
