"""Tell whether a function or an object has changed, from one process to the next.

A pickle would not do: it has a function's name but not its code, and it varies with the order of sets.
"""

import dis
import hashlib
import io
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_STANDARD = Path(dis.__file__).parent
# What Python notes on a class, which says nothing of its behaviour.
_NOTES = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl", "__module__"}


def fingerprint(value: object) -> tuple[str, set[str]]:
    """A digest of the value and all the user's code and data that it reaches, and the libraries met."""
    digest, libraries = hashlib.sha256(), set[str]()
    # Each is held, so that its id stays its own.
    seen: dict[int, tuple[int, object]] = {}
    waiting: list[Any] = [value]
    while waiting:
        each = waiting.pop()
        if type(each) in (type(None), bool, int, float, complex, str):
            digest.update(ascii(each).encode() + b",")
        elif type(each) in (bytes, bytearray):
            digest.update(b"%d:%b" % (len(each), each))
        elif type(each) is tuple:  # Equal ones are shared or not, at the compiler's whim.
            waiting += [*each, len(each)]
        elif id(each) in seen:
            waiting.append(f"as {seen[id(each)][0]}")
        else:
            seen[id(each)] = len(seen), each
            waiting += [_parts(each, libraries), type(each).__name__]
    return digest.hexdigest()[:32], libraries


def versions(libraries: Iterable[str]) -> dict[str, str]:
    """The release of each of these, by the name of its package or module. Python's own have none."""
    from importlib import metadata  # It is slow to import.

    found = {}
    for name in sorted(set(libraries) - sys.stdlib_module_names):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            if version := getattr(sys.modules.get(name), "__version__", None):
                found[name] = str(version)
    return found


def _parts(value: Any, libraries: set[str]) -> tuple[object, ...]:
    """What a value consists of. A library's code is known by its name, as its version is kept too."""
    module, name = "__main__", ""
    if isinstance(value, ModuleType):
        module = value.__name__
    elif isinstance(value, type):
        module, name = value.__module__, value.__qualname__
    elif isinstance(value, FunctionType):  # A wrapper's `__module__` is that of what it wraps.
        module, name = value.__globals__.get("__name__", module), value.__code__.co_qualname
    if module != "__main__" and _is_installed(module):
        libraries.add(module.partition(".")[0])
        # A library may have wrapped the user's function, or made this one from the user's arguments.
        return module, name, _cells(value) if "<locals>" in name else ()
    if isinstance(value, ModuleType):
        return tuple(item for item in vars(value).items() if not item[0].startswith("__"))
    if isinstance(value, type):
        return value.__bases__, *(item for item in vars(value).items() if item[0] not in _NOTES)
    if isinstance(value, FunctionType):
        read = tuple(_globals_read(value.__code__, value.__globals__))
        return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), _cells(value), read
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
    return _contents(value)


def _contents(value: Any) -> tuple[object, ...]:
    if type(value) is list:
        return tuple(value)
    if type(value) is dict:
        return tuple(value.items())
    if isinstance(value, set | frozenset):
        return tuple(sorted(value, key=repr))
    if type(value) is np.ndarray:
        return str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, logging.Logger | io.IOBase):
        return ()
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        return (value.detach().cpu().double().numpy(),)
    if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.DataFrame):
        return tuple(value.items())  # Its blocks of memory are rearranged by use.
    if "__wrapped__" in dir(value):
        return (value.__wrapped__,)
    if hasattr(type(value), "py_func") or "py_func" in getattr(value, "__dict__", ()):
        return (value.py_func,)  # numba's state has a random id.
    try:
        state = value.__reduce_ex__(4)
    except Exception:  # A lock or a connection, say.
        return type(value), getattr(value, "__dict__", None)
    if isinstance(state, str):
        return (state,)
    return tuple(tuple(part) if isinstance(part, Iterator) else part for part in state)


def _cells(function: Any) -> tuple[object, ...]:
    held = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # It is not assigned yet.
            held.append(cell.cell_contents)
    return tuple(held)


def _globals_read(code: CodeType, names: dict[str, Any]) -> Iterator[object]:
    """The values of the globals that the code reads, and the modules that it imports."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield names.get(step.argval)
        elif step.opname == "IMPORT_NAME":
            with suppress(Exception):
                yield import_module(step.argval)
        elif isinstance(step.argval, CodeType):
            yield from _globals_read(step.argval, names)


def _is_installed(module: str) -> bool:
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    if module.partition(".")[0] in (*sys.builtin_module_names, "tsfm_sql"):
        return True
    return file.is_relative_to(_STANDARD) or bool({"site-packages", "dist-packages"} & set(file.parts))
