"""Sending a function to a pool of the user's, whose processes have code and globals of their own.

The pool must run the function as it is now, and keep the globals that its initializer set. Pickle
gives one or the other, so this file looks inside functions. It serves no other kind of workers.
"""

import dis
import hashlib
import importlib
import io
import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .shipping import cannot_be_pickled, survives

UNKNOWN: Any = object()
"""Stands for the initializer of a pool that does not show whether it has one."""

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_IMMUTABLE = (FunctionType, int, float, complex, str, bytes, tuple)
_NEVER_RELOADED = ("__main__", "optim_compat")
_reloading = threading.Lock()


def pack_for_pool(function: Any, initializer: Any) -> bytes:
    """Pickle the script's functions by value, and note what the workers must keep or renew."""
    try:
        pickler = _Pickler(function, {})
    except Exception:  # perhaps over a global, such as a lock, that the workers have inherited
        try:
            pickler = _Pickler(function, {id(value): name for name, value in _script().items()})
        except Exception as error:
            raise cannot_be_pickled(error) from error
    digests = {module.__name__: _digest(module) for module in pickler.modules}
    kept = _set_up_by(initializer) if pickler.script_functions else set()
    return pickle.dumps((digests, kept)) + pickler.file.getvalue()


def unpack_in_pool(packed: bytes) -> Any:
    """Return the function that `pack_for_pool` was given."""
    digests, kept = pickle.load(file := io.BytesIO(packed))
    with _reloading:
        for name, digest in digests.items():
            if name in sys.modules and _digest(sys.modules[name]) != digest:
                importlib.reload(sys.modules[name])  # as the caller has
    unpickler = _Unpickler(file)
    function = unpickler.load()
    for copy in unpickler.load():  # they all share one new namespace; the worker's is not changed
        for name, value in list(_script().items()):
            if name in kept or name not in copy.__globals__:
                copy.__globals__[name] = value
    return function


class _Pickler(cloudpickle.Pickler):
    """Pickles a function, and then one of the script's functions if it uses any.

    The globals in `names`, by their id, go by name if they do not pickle.
    """

    def __init__(self, function: Any, names: dict[int, str]) -> None:
        self.file, self._names = io.BytesIO(), names
        self.modules: set[ModuleType] = set()  # those of the user's own that are referred to
        self.script_functions: list[FunctionType] = []
        super().__init__(self.file)
        self.dump(function)
        self.dump(self.script_functions[:1])

    def reducer_override(self, value: Any) -> Any:
        reduced, module = super().reducer_override(value), value
        if isinstance(value, FunctionType) and value.__globals__ is _script():
            self.script_functions += [] if reduced is NotImplemented else [value]
        if reduced is NotImplemented and isinstance(value, FunctionType | type):
            module = sys.modules.get(value.__module__)
        if isinstance(module, ModuleType) and _is_the_users(module):
            self.modules.add(module)
        return reduced

    def persistent_id(self, value: Any) -> str | None:
        if id(value) not in self._names or isinstance(value, FunctionType | type):
            return None
        return None if survives(value) else self._names[id(value)]


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        if name not in _script():
            raise cannot_be_pickled(f"the workers have no {name!r}")
        return _script()[name]


def _script() -> dict[str, Any]:
    return vars(sys.modules["__main__"])


def _is_the_users(module: ModuleType) -> bool:
    path, package = getattr(module, "__file__", None), module.__name__.partition(".")[0]
    return bool(path and not path.startswith(_INSTALLED)) and package not in _NEVER_RELOADED


def _set_up_by(initializer: Any) -> set[str]:
    """Return the script's globals that an initializer assigns, or may fill."""
    while hasattr(initializer, "func"):  # a partial
        initializer = initializer.func
    script, names, seen = _script(), set[str](), set[CodeType]()
    todo = list(script.values()) if initializer is UNKNOWN else [initializer]
    while todo:
        for code in set(_code_in(todo.pop(), script)) - seen:
            seen.add(code)
            for step in dis.get_instructions(code):
                if step.opname == "STORE_GLOBAL":
                    names.add(step.argval)
                elif step.opname == "LOAD_GLOBAL" and step.argval in script:
                    todo.append(value := script[step.argval])
                    is_empty = isinstance(value, dict | list | set) and not value
                    if is_empty or not (initializer is UNKNOWN or isinstance(value, _IMMUTABLE)):
                        names.add(step.argval)
    return names


def _digest(module: ModuleType) -> bytes:
    """Sum up the code of a module's functions, but not its data, which a worker may set up."""
    facts = []
    for value in list(vars(module).values()):
        for code in _code_in(value, vars(module)):
            constants = [c for c in code.co_consts if not isinstance(c, CodeType | frozenset)]
            facts.append((code.co_code, code.co_names, constants))
    return hashlib.sha256(repr(facts).encode()).digest()


def _code_in(value: Any, namespace: dict[str, Any]) -> Iterator[CodeType]:
    """Yield the code of a function or class of this namespace, and all that is nested in it."""
    members = list(vars(value).values()) if isinstance(value, type) else [value]
    codes = [f.__code__ for f in members if type(f) is FunctionType and f.__globals__ is namespace]
    while codes:
        yield (code := codes.pop())
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
