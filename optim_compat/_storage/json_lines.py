"""The file under every checkpoint: a header and then records, each a line of JSON."""

import codecs
import errno
import io
import json
import math
import os
import time
from collections import Counter
from typing import Any

import numpy as np

from .locking import open_locked, sync

MALFORMED = (ValueError, TypeError, KeyError, OverflowError, RecursionError)
"""What taking a damaged line apart may raise."""

_SECONDS_BETWEEN_SYNCS = 1.0  # a sync can take milliseconds, far longer than a cheap evaluation
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_encode = json.JSONEncoder(allow_nan=False, default=np.ndarray.tolist).encode


class JsonLinesFile:
    """A file that one writer appends to, locked until `close`.

    It keeps a copy of all that the file should hold. So the next `append` makes up for a write
    that failed, and for a file that an editor saved over or that was deleted.

    Parameters
    ----------
    first_field
        How the header begins. It tells a torn header from a file that is not ours.
    """

    def __init__(self, path: str, first_field: dict[str, str]) -> None:
        self.path = os.path.abspath(path)  # the objective may change the working directory
        self._first_field = first_field
        self._file: io.FileIO | None = None
        self._identity: os.stat_result
        self._refusal: OSError | None = None  # why it is open only for reading
        self._content = bytearray()
        self._n_written = -1  # bytes of the content that are the whole file; -1 if unknown
        self._synced = time.monotonic()

    @property
    def is_read_only(self) -> bool:
        return self._refusal is not None

    def read(self) -> dict[int, str]:
        """Lock the file, if there is one, and return its lines by number. It is not changed.

        Blank lines and a torn last line are left out.
        """
        if not os.path.exists(self.path):
            return {}
        stored, content = self._load()
        self._content = bytearray(content)
        self._n_written = len(content) if content == stored else -1
        return _numbered_lines(content)

    def require_writing(self) -> None:
        """Raise, before work is paid for, if it could not be stored. A missing file is made."""
        if self._file is None:
            self._open()
        if self._refusal is not None:
            raise self._cannot_write(self._refusal)

    def append(self, lines: str) -> None:
        """Add lines, each with its newline, after mending the file if it needs that."""
        self._content += lines.encode()
        file = self._file
        if file is None or self._size_if_held() != self._n_written:
            file = self._mend()
        self.require_writing()
        try:
            while self._n_written < len(self._content):
                self._n_written += file.write(self._content[self._n_written :])
            if (now := time.monotonic()) - self._synced >= _SECONDS_BETWEEN_SYNCS:
                self._synced = now
                sync(file)
        except OSError as error:
            raise self._cannot_write(error) from None

    def clear(self) -> None:
        """Empty the file."""
        self.require_writing()
        self._content.clear()
        self._n_written = self._open().truncate(0)

    def close(self) -> None:
        """Release the file. A later `append` takes it again, unless another run has used it."""
        if self._file is not None:
            self._file.close()

    def _size_if_held(self) -> int | None:
        """Return the size of the file at the path, provided that it is the one that is open."""
        if self._file is None or self._file.closed:
            return None
        try:
            found = os.stat(self.path)
        except FileNotFoundError:
            return None
        return found.st_size if os.path.samestat(found, self._identity) else None

    def _open(self) -> io.FileIO:
        """Return the file that is at the path now, locked."""
        if self._file is not None and self._size_if_held() is not None:
            return self._file
        self.close()
        try:
            file, self._refusal = open_locked(self.path, "a+"), None
        except OSError as error:
            if error.errno not in _READ_ONLY or not os.path.isfile(self.path):
                raise self._cannot_write(error) from None
            file, self._refusal = open_locked(self.path, "r"), error
        if file is None:
            raise RuntimeError(
                f"The checkpoint {self.path} is in use: another run has it locked. End that run "
                "(or delete its Optimizer), or give checkpoint another path."
            )
        self._file, self._identity, self._n_written = file, os.fstat(file.fileno()), -1
        return file

    def _load(self) -> tuple[bytes, bytes]:
        """Return the file as it is, and its whole lines in UTF-8."""
        file = self._open()
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        content = stored = file.readall() if size else b""  # a device may have no end
        if not (encoding := json.detect_encoding(stored)).startswith("utf-8"):
            content = stored.decode(encoding, "replace").encode()
        return stored, _whole_lines(content, json.dumps(self._first_field)[:-1].encode())

    def _mend(self) -> io.FileIO:
        """Take the file as it is now, and cut it back to where it agrees with the content."""
        self._n_written = -1
        try:
            stored, found = self._load()
            self.require_writing()
            if not self._content.startswith(found):
                self._content = self._merged_with(found)
        except BaseException:
            self.close()
            raise
        file, kept = self._open(), stored[: len(found)]
        self._n_written = file.truncate(len(kept) if self._content.startswith(kept) else 0)
        return file

    def _merged_with(self, found: bytes) -> bytearray:
        """Return an edited file with the lines that it lacks. Refuse one that has other lines."""
        own_lines = list(_numbered_lines(bytes(self._content)).values())
        own = [_comparable(line) for line in own_lines]
        unmatched = Counter(own)
        is_in_order, lines = True, _numbered_lines(found)
        for index, (number, line) in enumerate(lines.items()):
            fields = _comparable(line)
            if index == 0 and not self._first_field.items() <= parse(line).items():
                raise ValueError(
                    f"{self.path} is not an optim_compat checkpoint any more: something else was "
                    "saved there during the run. Move that file away."
                )
            if not fields:
                raise ValueError(
                    f"The checkpoint {self.path} was damaged at line {number} during the run: "
                    f"{line[:80]!r}. Mend or delete that line."
                )
            if index < len(own) and own[index] <= fields:  # a note may have been added
                fields = own[index]
            else:
                is_in_order = False
            unmatched[fields] -= 1
            if unmatched[fields] < 0:
                raise RuntimeError(
                    f"Another run has written to the checkpoint {self.path} since this one read "
                    f"it, or line {number} was changed. Give each run its own path."
                )
        if not is_in_order:  # a later line may overrule an earlier one, so write all anew
            return self._content
        return bytearray(found + "".join(f"{line}\n" for line in own_lines[len(lines) :]).encode())

    def _cannot_write(self, error: OSError) -> OSError:
        message = f"The checkpoint cannot be written: {error.strerror or error}"
        return OSError(error.errno, message, self.path)


def line_of(**fields: Any) -> str:
    """Return one line of strict JSON."""
    try:
        return _encode(fields) + "\n"
    except ValueError:
        return _encode({name: _spelt_out(value) for name, value in fields.items()}) + "\n"


def parse(line: str, **options: Any) -> dict[str, Any]:
    """Return the fields of a line, and none if it is no JSON object."""
    try:
        fields = json.loads(line, **options)
    except MALFORMED:
        return {}
    return fields if isinstance(fields, dict) else {}


def _comparable(line: str) -> frozenset[str]:
    """Return the fields of a line, in a form that does not depend on how they are spelt."""
    fields = parse(line, parse_int=float)
    return frozenset(json.dumps(field, sort_keys=True) for field in fields.items())


def _spelt_out(value: Any) -> Any:
    """Replace the numbers that JSON lacks with their names."""
    if isinstance(value, list | np.ndarray):
        return [_spelt_out(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else json.dumps(value)
    return value


def _numbered_lines(content: bytes) -> dict[int, str]:
    lines = content.removeprefix(codecs.BOM_UTF8).splitlines()
    return {n: line.decode(errors="replace") for n, line in enumerate(lines, 1) if line.strip()}


def _whole_lines(content: bytes, opening: bytes) -> bytes:
    """Drop a last line whose writing was cut short, and end any other with a newline."""
    end = len(content.rstrip())
    start = max(content.rfind(b"\n", 0, end), content.rfind(b"\r", 0, end)) + 1
    last = content[start:end].removeprefix(codecs.BOM_UTF8).strip()
    if last.count(b"}") >= max(last.count(b"{"), 1) or parse(last.decode(errors="replace")):
        is_torn = False
    elif content[:start].removeprefix(codecs.BOM_UTF8).strip():
        # An editor may have ended the torn line, and a power cut may have left zeros.
        is_torn = end == len(content) or last[:1] in b"{\0"
    else:  # a lone line may be somebody else's file
        is_torn = opening.startswith(last) or last.startswith(opening)
    if is_torn:
        return content[:start]
    return content if content.endswith(b"\n") else content + b"\n"
