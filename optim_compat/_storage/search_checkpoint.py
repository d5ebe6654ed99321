"""The searcher's checkpoint: lines of JSON, a header and then one for each finished batch.

The header has the ``format``, the ``seed``, the ``folds``, and the ``subject``: a fingerprint of
each thing that the scores depend on. A batch has the ``points`` that were proposed for it, with
null for an absent parameter, how many ``given`` candidates came before them, and each
candidate's ``fits``, fold by fold. A candidate that a race dropped has fewer fits than folds.
If a race ran further folds of earlier candidates, ``revived`` has each fit after its candidate's
number.
"""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array, Indices
from .._core.versions import check_format
from .fingerprint import fingerprint
from .json_lines import MALFORMED, JsonLinesFile, parse

_FORMAT = 2  # 1 had no races, and no fingerprint of categorical columns
_KIND = "optim_compat search"
_NOT_FOR_NESTING = (
    " A checkpoint cannot be shared by the folds of a nested cross-validation: there, leave it "
    "out, or loop over the outer folds and give each its own path."
)

Folds = Sequence[tuple[Any, Any]]


class StoredBatch(NamedTuple):
    """One line of the file after the header."""

    given: int
    points: Array
    fits: list[list[dict[str, Any]]]
    revived: list[tuple[int, dict[str, Any]]]


class SearchCheckpoint:
    """A search's file, locked until `close`. What it holds is not changed before `begin`.

    Attributes
    ----------
    seed, batches
        What the file holds; None and none if it is new.
    """

    def __init__(self, path: str) -> None:
        self.seed: int | None = None
        self.batches: list[StoredBatch] = []
        self._path, self._subject = path, dict[str, str]()
        self._folds: Folds = []
        self._file = JsonLinesFile(path, {"kind": _KIND})
        try:
            self._read(self._file.read())
            if not self.batches:
                self.require_writing()
        except BaseException as error:
            self.close()
            if isinstance(error, RuntimeError):  # it is in use
                raise RuntimeError(f"{error}{_NOT_FOR_NESTING}") from None
            raise

    def begin(self, subject: Mapping[str, str], seed: int, folds: Folds) -> Folds:
        """Refuse the file if its scores are of another subject, and return the folds to use."""
        other = [name for name, now in subject.items() if now != self._subject.get(name, now)]
        other = other or ["random_state"] * (seed != self.seed)
        if other and self.batches:
            raise ValueError(
                f"The checkpoint {self._path} is from another search: it differs in "
                f"{' and '.join(other)}. Restore that, or give checkpoint another path."
                + _NOT_FOR_NESTING
                * any("the data" in name for name in other)
            )
        if not other:
            return self._folds
        self._file.clear()
        packed = [[_packed(rows) for rows in fold] for fold in folds]
        self._write(kind=_KIND, format=_FORMAT, seed=seed, subject=subject, folds=packed)
        return folds

    def require_writing(self) -> None:
        """Raise, before a batch is paid for, if the file can only be read."""
        self._file.require_writing()

    def write(self, batch: StoredBatch) -> None:
        """Append a finished batch."""
        points = [[None if x != x else x for x in point] for point in batch.points.tolist()]
        more = {"revived": batch.revived} if batch.revived else {}
        self._write(given=batch.given, points=points, fits=batch.fits, **more)

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _read(self, lines: dict[int, str]) -> None:
        for index, (number, line) in enumerate(lines.items()):
            if index == 0 and _KIND not in line:
                raise ValueError(
                    f"{self._path} is not the checkpoint of a search. Give checkpoint another path."
                )
            stored = _FORMAT
            try:
                entry = parse(line)
                if index > 0:
                    points = _read_points(entry["points"])
                    revived = [(int(row), fit) for row, fit in entry.get("revived", ())]
                    self.batches.append(
                        StoredBatch(int(entry["given"]), points, entry["fits"], revived)
                    )
                elif (stored := entry["format"]) <= _FORMAT:
                    self.seed = int(entry["seed"])
                    self._subject = {"race": fingerprint(False), **entry["subject"]}
                    self._folds = [(_unpacked(a), _unpacked(b)) for a, b in entry["folds"]]
            except (*MALFORMED, zlib.error):
                raise ValueError(
                    f"Line {number} of the checkpoint {self._path} is damaged. Delete it and the "
                    "lines after it, or give checkpoint another path."
                ) from None
            check_format(f"The checkpoint {self._path}", stored, _FORMAT)

    def _write(self, **entry: Any) -> None:
        self._file.append(json.dumps(entry, default=float) + "\n")


def _read_points(stored: Any) -> Array:
    points = np.array(stored, float)
    if len(points) and (points.ndim != 2 or np.isnan(points[:, 0]).any() or np.isinf(points).any()):
        raise ValueError("a point must be finite, and have its first parameter")
    return points


def _packed(rows: Any) -> str:
    """Return indices as the Base64 of their compressed differences."""
    rows = np.asarray(rows)
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    steps = np.diff(rows.astype(np.int64), prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _unpacked(text: str) -> Indices:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").cumsum(dtype=np.intp)
