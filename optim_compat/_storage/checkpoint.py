"""``checkpoint=path``: the file that a run appends to and resumes from."""

import math
from typing import Any

from .._core import checks
from .._core.evaluation_log import Key, StoredRecord, point_of, repeat_of
from .checkpoint_format import FIRST_FIELD, StoredRun, Subject, header_line, read_run
from .json_lines import JsonLinesFile, line_of

_SUSPICIOUS_FAILURES = 5  # fewer may well be a start in a region that has no values


class Checkpoint:
    """A run's record on disk. The file is neither made nor changed before `begin`.

    Attributes
    ----------
    earlier
        What the file held, if anything.
    """

    def __init__(self, path: str, subject: Subject) -> None:
        self.earlier: StoredRun | None = None
        self._name, self._subject = path, subject
        self._file = JsonLinesFile(path, FIRST_FIELD)
        self._held_back: list[str] | None = []  # the lines that come before `begin`

    def read(self) -> StoredRun | None:
        """Take the file, if there is one, and return what it holds."""
        self.earlier = read_run(self._file.read(), self._name, self._subject)
        if self.earlier is not None and (count := _n_failed_if_all(self.earlier.record)):
            checks.warn(
                f"All {count} evaluations in the checkpoint {self._name} failed, and they are not "
                "repeated. If you have mended the cause, delete the file."
            )
        if self.earlier is not None and self.earlier.has_other_limits:
            checks.warn(
                f"The checkpoint {self._name} was begun with other limits in its OutputConstraint, "
                "so the search may start over, though no logged point is evaluated again. To go on "
                "from the best of them, repeat the first call with maxfev=1, and pass its result "
                "to this one as warm_start, with another path as checkpoint."
            )
        return self.earlier

    def set_header(self, seed: int, workers: int) -> None:
        """Give a new file the seed and the number of workers that its replay will need."""
        if self.earlier is None and self._held_back is not None:
            self._held_back.insert(0, header_line(self._subject, seed, workers))

    def begin(self) -> None:
        """Start writing, now that every argument has been accepted."""
        if self._file.is_read_only and self.earlier is not None:
            return  # it can still be replayed
        lines, self._held_back = self._held_back or [], None
        self._file.append("".join(lines))

    def require_writing(self) -> None:
        """Raise, before an evaluation is paid for, if the file can only be read."""
        self._file.require_writing()

    def write(self, key: Key, **facts: Any) -> None:
        """Append a line. One that cannot be written is tried again with the next."""
        if repeat := repeat_of(key):
            facts = {"repeat": repeat, **facts}
        line = line_of(x=point_of(key).tolist(), **facts)
        if self._held_back is None:
            self._file.append(line)
        else:
            self._held_back.append(line)

    def close(self) -> None:
        """Release the file. A later `write` takes it again, unless another run has used it."""
        self._file.close()


def _n_failed_if_all(record: StoredRecord) -> int:
    """Return the number of evaluations if they seem to have failed wherever they were, else 0."""
    count = len(record.values) - len(record.timeouts)  # a longer limit tries those again
    has_value = any(value < math.inf for value in record.values.values())
    return 0 if has_value or count < _SUSPICIOUS_FAILURES else count
