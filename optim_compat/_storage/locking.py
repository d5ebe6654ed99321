"""Opening a file for one writer, with a lock that ends when that writer does."""

import errno
import io
import os
import sys
import weakref

from .._core import checks

_TAKEN = (errno.EAGAIN, errno.EACCES, 0)  # Wine sets no error number
_held: weakref.WeakSet[io.FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _lock(file: io.FileIO) -> None:
        file.seek(2**40)  # a locked byte cannot be read, so take one far past the end
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: io.FileIO) -> None:
        fcntl.flock(file, (fcntl.LOCK_EX if file.writable() else fcntl.LOCK_SH) | fcntl.LOCK_NB)

    def _close_inherited() -> None:
        """Keep a forked worker from holding the lock after its parent is killed."""
        for file in list(_held):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)


def open_locked(path: str, mode: str) -> io.FileIO | None:
    """Open and lock a file; return None if another writer has it."""
    file = io.FileIO(path, mode)
    _held.add(file)
    try:
        _lock(file)
    except OSError as error:
        if error.errno in _TAKEN:
            file.close()
            return None
        # Some cluster file systems are mounted without locks.
        checks.warn(f"{path} cannot be locked ({error.strerror}); let only one run write to it.")
    return file


def sync(file: io.FileIO) -> None:
    """Push the lines to the disk, against a power cut; a kill cannot lose them anyway."""
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
