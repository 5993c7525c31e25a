"""Tell whether a function or an object has changed, from one process to the next.

A pickle would not do: it has a function's name but not its code, and it varies with the order of sets.
"""

import dis
import hashlib
import io
import logging
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_INSTALLED = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1] / "_"),
)
# What Python notes on a class, which says nothing of its behaviour.
_NOTES = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl", "__module__"}


def fingerprint(value: object) -> tuple[str, set[str]]:
    """A digest of the value and all the user's code and data that it reaches, and the libraries on the way."""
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
    """The release of each package that provides one of these modules."""
    packages = {package for module in libraries for package in _packages().get(module, ())}
    return {package: metadata.version(package) for package in sorted(packages)}


_packages = cache(metadata.packages_distributions)


def _parts(value: Any, libraries: set[str]) -> tuple[object, ...]:
    """What a value consists of. A library's code is known by its name, as its version is kept too."""
    if isinstance(value, ModuleType | type | FunctionType):
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
        name = getattr(value, "__qualname__", "")
        if _is_installed(module):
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
        return tuple(sorted(fingerprint(item)[0] for item in value))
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
    if module.partition(".")[0] in sys.builtin_module_names:
        return True
    return module != "__main__" and str(getattr(sys.modules.get(module), "__file__", "")).startswith(
        _INSTALLED
    )
