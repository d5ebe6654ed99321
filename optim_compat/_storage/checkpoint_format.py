"""The lines of a checkpoint, as docs/long-runs.md describes them."""

import array
import itertools
import json
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.constraints import Constraints
from .._core.evaluation_log import Key, StoredRecord, keys_of, repeat_key
from .._core.space import Space
from .._core.versions import check_format
from .json_lines import MALFORMED, line_of, parse

_NAME = "optim_compat checkpoint"
_VERSION = 3  # 2 had no repeats, and 1 no outputs, timeouts, deaths or turns either
FIRST_FIELD = {"format": _NAME}
_NOT_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_LINES_AT_ONCE = 200


class Subject(NamedTuple):
    """What a call must have in common with a checkpoint to resume from it."""

    space: Space
    constraints: Constraints
    method: str


@dataclass
class StoredRun:
    """What a checkpoint holds."""

    seed: int
    workers: int
    record: StoredRecord = field(default_factory=StoredRecord)
    has_other_limits: bool = False
    """Whether it is known to have begun with other limits on the outputs."""


def header_line(subject: Subject, seed: int, workers: int) -> str:
    """Return the first line of a new checkpoint."""
    fields = _fields(subject)
    if subject.constraints.outputs:
        fields["output_limits"] = subject.constraints.outputs.limits
    return line_of(format=_NAME, version=_VERSION, **fields, seed=seed, workers=workers)


def read_run(lines: dict[int, str], path: str, subject: Subject) -> StoredRun | None:
    """Read the numbered lines of a checkpoint of this problem; None if it has none yet."""
    if not lines:
        return None
    numbers, texts = list(lines), list(lines.values())
    run = _read_header(path, texts[0], subject)
    reader = _Reader(run.record, subject)
    for start in range(1, len(lines), _LINES_AT_ONCE):
        if not reader.accepts(texts[start : start + _LINES_AT_ONCE]):
            number = next(n for n in numbers[start:] if not reader.accepts([lines[n]]))
            raise ValueError(
                f"The checkpoint {path} is damaged at line {number}, which is no record of a point "
                f"of this problem: {lines[number][:80]!r}. Mend or delete that line to resume."
            )
    for outputs in run.record.outputs.values():
        if not np.isnan(outputs).all():
            subject.constraints.check_outputs(outputs, f"the checkpoint {path} has")
            break
    return run


def _fields(subject: Subject) -> dict[str, Any]:
    space = subject.space
    return {
        "bounds": np.column_stack([space.lower, space.upper]),
        "integrality": space.integrality.tolist(),
        "constraints": len(subject.constraints.declared),
        "outputs": bool(subject.constraints.outputs),
        "method": subject.method,
    }


def _read_header(path: str, line: str, subject: Subject) -> StoredRun:
    what, header = f"The checkpoint {path}", parse(line)
    damaged = ValueError(f"{what} is damaged at line 1, its header. Mend that line to resume.")
    if header.get("format") != _NAME:
        if _NAME in line:
            raise damaged
        raise ValueError(
            f"{path} is not an optim_compat checkpoint: its first line is not the "
            "header of one. Give checkpoint another path."
        )
    if not _is_whole(header.get("version"), 1):
        raise damaged
    check_format(what, header["version"], _VERSION)
    if header["version"] == 1:
        header["outputs"] = False
    problem = parse(line_of(**_fields(subject)))
    is_complete = _is_whole(header.get("seed"), 0) and _is_whole(header.get("workers"), 1)
    if not is_complete or problem.keys() - header.keys():
        raise damaged
    for name, value in problem.items():
        if header[name] != value:
            raise ValueError(
                f"{what} is of another run: {_difference(name, header[name], value)}. Repeat that "
                "run's call to resume it, or give checkpoint another path. To keep its values, "
                "repeat that call with maxfev=1, and pass the result to this one as warm_start."
            )
    has_other_limits = _limits_differ(header, subject.constraints.outputs.limits)
    return StoredRun(header["seed"], header["workers"], has_other_limits=has_other_limits)


def _limits_differ(header: dict[str, Any], limits: list[Array]) -> bool:
    """Compare with ``output_limits``, which a header need not have."""
    try:
        pairs = zip(header.get("output_limits", ()), limits, strict=False)
        return any((_vector(stored) != given).any() for stored, given in pairs)
    except MALFORMED:
        return True


def _difference(name: str, stored: Any, given: Any) -> str:
    if isinstance(stored, list) and isinstance(given, list):
        if len(stored) != len(given):
            return f"it has {name} for {len(stored)} variables, and this call for {len(given)}"
        i = next(i for i in range(len(given)) if stored[i] != given[i])
        name, stored, given = f"{name}[{i}]", stored[i], given[i]
    return f"it has {name}={stored!r}, and this call {given!r}"


class _Floats(dict[str, float]):
    """Parses each numeral once: faster where most repeat, and slower where few do."""

    def __missing__(self, numeral: str) -> float:
        number = self[numeral] = float(numeral)
        return number


class _Reader:
    """Enters lines into a record, many at once for speed."""

    def __init__(self, record: StoredRecord, subject: Subject) -> None:
        self._record, self._space, self._constraints = record, subject.space, subject.constraints
        self._coordinates_repeat = False

    def accepts(self, lines: list[str]) -> bool:
        """Enter the lines, and say whether all were sound."""
        parse_float = _Floats().__getitem__ if self._coordinates_repeat else None
        try:
            records = json.loads(f"[{','.join(lines)}]", parse_float=parse_float)
            _require(len(records) == len(lines))
            self._enter(records)
        except MALFORMED:
            return False
        return True

    def _enter(self, records: list[dict[str, Any]]) -> None:
        rows = [dict.pop(record, "x") for record in records]
        n_variables = self._space.free.size
        _require(set(map(len, rows)) == {n_variables})
        numbers = array.array("d", list(itertools.chain.from_iterable(rows)))  # refuses strings
        points = np.frombuffer(numbers).reshape(-1, n_variables)
        _require(self._space.contains(points).all())
        self._coordinates_repeat = (points[1:] == points[:-1]).sum() > 0.7 * points.size
        values, asked, timeouts = self._record.values, self._record.asked, self._record.timeouts
        for key, facts in zip(keys_of(points + 0.0), records, strict=True):
            if "repeat" in facts:
                _require(_is_whole(repeat := facts.pop("repeat"), 1) and repeat < 2**32)
                key = repeat_key(key, repeat)
            if key in timeouts and "fun" in facts:  # it was tried again
                self._record.reopen(key)
            if len(facts) == 1 and type(value := facts.get("fun")) is float:
                values[key], asked[key] = value, None
            else:
                _require(facts)
                for name, value in facts.items():
                    self._enter_fact(key, name, value)

    def _enter_fact(self, key: Key, name: str, value: Any) -> None:
        record, n_variables = self._record, self._space.free.size
        if name == "fun":
            record.values[key], record.asked[key] = _number(value), None
        elif name == "timeout":
            record.timeouts[key] = _number(value)
        elif name == "died":
            _require(value is True)
            record.deaths[key] = True
        elif name == "turn":
            _require(_is_whole(value, 0))
            record.turns[key] = value
        elif name == "gradient":
            record.gradients[key] = _vector(value).reshape(n_variables)
        elif name == "constraints":
            _require(len(value) == len(self._constraints.declared) > 0)
            record.constraints[key] = [_vector(returned) for returned in value]
        elif name == "outputs":
            _require(self._constraints.outputs)
            record.outputs[key] = _vector(value)
        elif name == "jacobian":
            rows = [_vector(row) for row in value]
            record.jacobians[key] = np.reshape(rows, (len(rows), n_variables))
        else:
            _require(name == "asked" and value is True)
            record.asked[key] = None


def _number(value: Any) -> float:
    return float(value) if type(value) in (float, int) else _NOT_FINITE[value]


def _vector(values: Any) -> Array:
    return np.array([_number(value) for value in values])


def _is_whole(value: Any, minimum: int) -> bool:
    return type(value) is int and value >= minimum


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError
