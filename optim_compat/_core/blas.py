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

_T = TypeVar("_T")
_lock = threading.Lock()
_other_threads: weakref.WeakSet[threading.Thread] = weakref.WeakSet()  # that use this library
_previous: dict[Any, int] | None = None  # while the main thread is in a call: what to put back


def with_one_blas_thread(
    function: Callable[..., _T], *args: Any, is_evaluating: bool = False
) -> _T:
    """Return ``function(*args)``, which must not call the user's objective.

    The setting belongs to the whole process, so it is left alone while an objective may be running
    in another thread. `is_evaluating` says that points are out, and not known to be in other
    processes. Another thread that comes here has an objective of its own.
    """
    global _previous
    if (thread := threading.current_thread()) is not threading.main_thread():
        if thread not in _other_threads:
            with _lock:
                _other_threads.add(thread)
                _put_back()
        return function(*args)
    if _previous is not None:  # an outer call has decided
        return function(*args)
    try:
        _previous = {}
        with _lock:
            for library in () if _is_shared(is_evaluating) else _libraries():
                if (count := library.get_num_threads() or 1) > 1:
                    _previous[library] = count
                    library.set_num_threads(1)
        result = function(*args)
        _put_back()
    except BaseException:  # unlike `finally`, this also covers Ctrl-C in the line above
        _put_back()
        raise
    finally:
        _previous = None
    return result


def _is_shared(is_evaluating: bool) -> bool:
    if is_evaluating:
        return threading.active_count() > 1
    return bool(_other_threads) and any(each in _other_threads for each in threading.enumerate())


def _put_back() -> None:
    for library, count in list((_previous or {}).items()):
        library.set_num_threads(count)


@functools.cache
def _libraries() -> list[Any]:
    """Return NumPy's BLAS and SciPy's, which may differ. Finding them takes milliseconds."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas").lib_controllers
