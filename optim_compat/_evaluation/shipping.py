"""Pickling a function so that a worker runs it as it is now, and not an older one of its name."""

import dis
import hashlib
import importlib
import io
import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

UNKNOWN: Any = object()
"""Stands for the initializer of a pool that does not show whether it has one."""

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_reloading = threading.Lock()


def pack(function: Any, why: str = "workers") -> bytes:
    """Pickle for a process that has nothing of the caller's script."""
    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise _refusal(error, why) from error


def pack_for_pool(function: Any, initializer: Any) -> bytes:
    """Pickle for the user's workers, which may hold older code, and globals of their own.

    The script's functions go by value, with the globals that they use. A worker keeps only those
    that its `initializer` sets up, and those that the caller lacks or cannot pickle.
    """
    script = vars(sys.modules["__main__"])
    # Functions that share their globals still do when unpickled, so this one will lead to them.
    handle = FunctionType((lambda: None).__code__, script)
    contents = (function, handle, _set_up_by(initializer, script))
    for kind in (_Pickler, _LenientPickler):
        pickler = kind(file := io.BytesIO())
        try:
            pickler.dump(contents)
        except Exception as error:
            failure = error
        else:
            digests = {module.__name__: _digest(module) for module in pickler.modules}
            return pickle.dumps(digests) + file.getvalue()
    raise _refusal(failure, "workers") from failure


def unpack_in_pool(packed: bytes) -> Any:
    """Return the function that `pack_for_pool` was given."""
    file = io.BytesIO(packed)
    with _reloading:
        for name, digest in pickle.load(file).items():
            if name in sys.modules and _digest(sys.modules[name]) != digest:
                importlib.reload(sys.modules[name])
    function, handle, set_up = _Unpickler(file).load()
    if handle.__globals__ is not (script := vars(sys.modules["__main__"])):
        for name, value in list(script.items()):
            if name in set_up or name not in handle.__globals__:
                handle.__globals__[name] = value
    return function


def survives(value: Any) -> bool:
    """Whether a value can be pickled and unpickled."""
    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:
        return False
    return True


def _refusal(error: Exception, why: str) -> TypeError:
    return TypeError(
        f"With {why}, fun and args go to other processes, but cannot be pickled: {error}. "
        "Make that object inside fun, or pass a ThreadPoolExecutor as workers."
    )


class _Pickler(cloudpickle.Pickler):
    """Notes the user's own modules that are referred to, as they may have been reloaded."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[ModuleType] = set()

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, ModuleType):
            self._note(value)
        elif reduced is NotImplemented and isinstance(value, FunctionType | type):
            self._note(sys.modules.get(value.__module__))
        return reduced

    def _note(self, module: Any) -> None:
        path = getattr(module, "__file__", None)
        is_the_users = path and not path.startswith(_INSTALLED)
        if is_the_users and module.__name__.partition(".")[0] not in ("__main__", "optim_compat"):
            self.modules.add(module)


class _LenientPickler(_Pickler):
    """Sends by name the script's globals that do not pickle, such as a lock that was inherited."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._names = {id(value): name for name, value in vars(sys.modules["__main__"]).items()}

    def persistent_id(self, value: Any) -> str | None:
        if id(value) not in self._names or isinstance(value, FunctionType | type):
            return None
        return None if survives(value) else self._names[id(value)]


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        try:
            return vars(sys.modules["__main__"])[name]
        except KeyError:
            raise _refusal(LookupError(f"the workers have no {name!r}"), "workers") from None


def _set_up_by(initializer: Any, script: dict[str, Any]) -> set[str]:
    """Return the script's globals that an initializer assigns, or may fill."""
    while hasattr(initializer, "func"):  # a partial
        initializer = initializer.func
    is_unknown = initializer is UNKNOWN
    todo = list(script.values()) if is_unknown else [initializer]
    seen, names = set(), set()
    while todo:
        for function in _functions_among([todo.pop()]):
            if function in seen or function.__globals__ is not script:
                continue
            seen.add(function)
            for code in _nested(function.__code__):
                for step in dis.get_instructions(code):
                    if step.opname == "STORE_GLOBAL":
                        names.add(step.argval)
                    elif step.opname == "LOAD_GLOBAL" and step.argval in script:
                        todo.append(value := script[step.argval])
                        if _is_empty(value) if is_unknown else _is_mutable(value):
                            names.add(step.argval)
    return names


def _is_empty(value: Any) -> bool:
    return isinstance(value, dict | list | set) and not value


def _is_mutable(value: Any) -> bool:
    return not isinstance(value, FunctionType | int | float | complex | str | bytes | tuple)


def _digest(module: ModuleType) -> bytes:
    """Sum up the code of a module's functions, but not its data, which a worker may set up."""
    facts = []
    for code in _code_of(module):
        constants = [item for item in code.co_consts if not isinstance(item, CodeType | frozenset)]
        facts.append((code.co_code, code.co_names, constants))
    return hashlib.sha256(repr(facts).encode()).digest()


def _code_of(module: ModuleType) -> Iterator[CodeType]:
    for function in _functions_among(list(vars(module).values())):
        if function.__globals__ is vars(module):
            yield from _nested(function.__code__)


def _functions_among(values: Iterable[Any]) -> Iterator[FunctionType]:
    for value in values:
        for member in list(vars(value).values()) if isinstance(value, type) else [value]:
            if isinstance(member, FunctionType):
                yield member


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
