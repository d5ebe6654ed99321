"""``checkpoint=path``: the file that a run appends to and resumes from."""

import codecs
import contextlib
import errno
import io
import math
import os
import time
from collections.abc import Iterator
from typing import Any

from .._core import checks
from .._core.arrays import Array
from .._core.record import Record, StoredRecord
from .checkpoint_format import (
    StoredRun,
    Subject,
    header_line,
    line_of,
    lines_lacking,
    read_run,
    without_torn_line,
)
from .locking import open_locked, sync

_SECONDS_BETWEEN_SYNCS = 1.0
_SUSPICIOUS_FAILURES = 5  # fewer may well be a start in a region that has no values
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"": "utf-8",
}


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
        self._path = os.path.abspath(path)  # the objective may change the working directory
        self._file: io.FileIO | None = None
        self._opened: os.stat_result  # which file that is
        self._run: tuple[Record, int, int]  # with its seed and width; all that the file should hold
        self._encoding = "utf-8"
        self._size = 0  # as last seen
        self._sound_size = 0  # less a torn line
        self._unwritten: list[str] = []
        self._has_begun = self._must_recover = False
        self._synced = time.monotonic()
        self._refusal: OSError | None = None  # why it is open only for reading

    def read(self) -> StoredRun | None:
        """Take the file, if there is one, and return what it holds."""
        if os.path.exists(self._path):
            self.earlier = self._read()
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

    def follow(self, record: Record, seed: int, workers: int) -> None:
        """Name the run that will write here, from which a file that is edited can be mended."""
        self._run = (record, seed, workers)
        if self.earlier is None:
            self._unwritten.insert(0, header_line(self._subject, seed, workers))

    def begin(self) -> None:
        """Start writing, now that every argument has been accepted."""
        if self._refusal is None or self.earlier is None:
            self._has_begun = True
            self._flush()

    def require_writing(self) -> None:
        """Raise, before an evaluation is paid for, if the file can only be read."""
        if self._refusal is not None:
            with self._naming_the_file():
                raise self._refusal

    def write(self, x: Array, **facts: Any) -> None:
        """Append a line. One that cannot be written is tried again with the next."""
        self._unwritten.append(line_of(x=x.tolist(), **facts))
        if self._has_begun:
            self._flush()

    def close(self) -> None:
        """Release the file. A later `write` takes it again, unless another run has used it."""
        if self._file is not None:
            self._file.close()

    def _read(self) -> StoredRun | None:
        with self._naming_the_file():
            file = self._open()
            self._size = file.seek(0, os.SEEK_END)
            file.seek(0)
            data = file.readall() if self._size else b""
        mark = next(mark for mark in _MARKS if data.startswith(mark))
        self._encoding = _MARKS[mark]
        # Either way, text that is not valid keeps its length in bytes.
        errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        text = without_torn_line(data[len(mark) :].decode(self._encoding, errors))
        run = read_run(text, self._name, self._subject)
        self._sound_size = len(mark) + len(text.encode(self._encoding, errors))
        if text and not text.endswith("\n"):
            self._unwritten.append("\n")
        return run

    def _has_been_edited(self) -> bool:
        """Say whether something else has saved, replaced or deleted the file while it was held."""
        if self._file is None or self._file.closed or self._size != self._sound_size:
            return False
        try:
            found = os.stat(self._path)
        except FileNotFoundError:
            return True
        return found.st_size != self._size or not os.path.samestat(found, self._opened)

    def _recover(self) -> None:
        """Take whatever file is at the path now, and queue all that it lacks."""
        record, seed, workers = self._run
        self.close()
        self._unwritten.clear()  # the record has it all
        known = record.stored()
        try:
            if (found := self._read()) is not None:
                for key, _ in found.record.timeouts.items() - known.timeouts.items():
                    found.record.reopen(key)  # this run tries it again
            if found is not None and not _is_part_of_run(found, seed, known):
                raise self._used_by_another_run()
        except BaseException:
            self.close()
            raise
        if found is None:
            found = StoredRun(seed, workers)
            self._unwritten.append(header_line(self._subject, seed, workers))
        self._unwritten += lines_lacking(found.record, known)

    def _open(self) -> io.FileIO:
        try:
            self._file, self._refusal = open_locked(self._path), None
        except OSError as error:
            if error.errno not in _READ_ONLY or not os.path.isfile(self._path):
                raise
            self._file, self._refusal = open_locked(self._path, "r"), error
        if self._file is None:
            raise RuntimeError(
                f"The checkpoint {self._path} is in use: another run has it locked. End that run "
                "(or delete its Optimizer), or give checkpoint another path."
            )
        self._opened = os.fstat(self._file.fileno())
        return self._file

    def _take(self) -> io.FileIO:
        if self._file is not None and not self._file.closed:
            return self._file
        file = self._open()
        if file.seek(0, os.SEEK_END) != self._size:
            file.close()
            raise self._used_by_another_run()
        return file

    def _used_by_another_run(self) -> RuntimeError:
        return RuntimeError(
            f"Another run has written to the checkpoint {self._path} since this one read it. "
            "Give each run its own path."
        )

    def _flush(self) -> None:
        if self._must_recover or self._has_been_edited():
            self._must_recover = True  # if this fails, the file may be mended by the next write
            self._recover()
            self._must_recover = False
        data = "".join(self._unwritten).encode(self._encoding)
        with self._naming_the_file():
            file = self._take()
            self.require_writing()
            if self._size != self._sound_size:
                self._size = file.truncate(self._sound_size)
            end = self._size + len(data)
            self._size = end  # if the write fails or is interrupted, the next one starts afresh
            while data:
                data = data[file.write(data) :]
            self._sound_size = end
            self._unwritten.clear()
            if (now := time.monotonic()) - self._synced >= _SECONDS_BETWEEN_SYNCS:
                self._synced = now
                sync(file)

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"The checkpoint cannot be written: {error.strerror or error}"
            raise OSError(error.errno, message, self._path) from None


def _n_failed_if_all(record: StoredRecord) -> int:
    """Return the number of evaluations if they seem to have failed wherever they were, else 0."""
    count = len(record.values) - len(record.timeouts)  # a longer limit tries those again
    has_value = any(value < math.inf for value in record.values.values())
    return 0 if has_value or count < _SUSPICIOUS_FAILURES else count


def _is_part_of_run(found: StoredRun, seed: int, known: StoredRecord) -> bool:
    """Say whether a file has this run's seed, and no value that this run has not seen."""
    for key, value in found.record.values.items():
        own = known.values.get(key)
        if own != value and not (own != own and value != value):
            return False
    return found.seed == seed
