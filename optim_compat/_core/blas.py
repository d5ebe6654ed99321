"""One BLAS thread for our own arithmetic.

Our matrices are small. On busy cores, BLAS threads spend many times longer waiting for each other
than computing.
"""

import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_SECONDS_TO_WAIT = 10.0  # for the main thread's arithmetic, in case that waits for the caller
_T = TypeVar("_T")
_limiting = threading.Lock()
_other_threads: weakref.WeakSet[threading.Thread] = weakref.WeakSet()  # that use this library
_has_decided = False  # whether the main thread is inside a call


def with_one_blas_thread(
    function: Callable[..., _T], *args: Any, is_evaluating: bool = False
) -> _T:
    """Return ``function(*args)``, which must not call the user's objective.

    The setting belongs to the whole process, so it is left alone while an objective may be running
    in another thread. `is_evaluating` says that points are out, and not known to be in other
    processes. Another thread that comes here has an objective of its own.
    """
    global _has_decided
    if (thread := threading.current_thread()) is not threading.main_thread():
        if thread not in _other_threads:
            _other_threads.add(thread)
            if _limiting.acquire(timeout=_SECONDS_TO_WAIT):
                _limiting.release()
        return function(*args)
    if _has_decided:
        return function(*args)
    libraries = _blas().lib_controllers
    counts = [library.get_num_threads() or 1 for library in libraries]
    try:
        _has_decided = True
        if max(counts, default=1) > 1:
            with _limiting:
                if not _is_shared(is_evaluating):
                    with _blas().limit(limits=1):
                        return function(*args)
        return function(*args)
    except KeyboardInterrupt:  # it may have come while the setting was being changed
        for library, count in zip(libraries, counts, strict=True):
            if library.get_num_threads() != count:
                library.set_num_threads(count)
        raise
    finally:
        _has_decided = False


def _is_shared(is_evaluating: bool) -> bool:
    if is_evaluating:
        return threading.active_count() > 1
    return bool(_other_threads) and any(each in _other_threads for each in threading.enumerate())


@functools.cache
def _blas() -> ThreadpoolController:
    """Return NumPy's BLAS and SciPy's, which may differ. Finding them takes milliseconds."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")
