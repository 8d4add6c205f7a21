"""What tells a protocol's code, or a file, from an edited one."""

import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from congest.engine.message import Message
from congest.protocols.protocol import Protocol

_Part: TypeAlias = str | Sequence["_Part"] | None


@functools.cache
def of_file(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def of_script(file: str) -> list[str | None]:
    """Of a protocol's file, and of the modules beside it that it has imported."""
    own = Path(file).resolve()
    names = [getattr(module, "__file__", None) for module in [*sys.modules.values()]]
    paths = {own, *(Path(name).resolve() for name in names if name)}
    return [of_file(name) for name in sorted(str(path) for path in paths if path.parent == own.parent)]


def of_object(value: object) -> str:
    """Of a protocol given in Python, or of a parameter's value: the user's code, and the constants that it names."""
    return hashlib.sha256(repr([*_parts(value, set(), True)]).encode()).hexdigest()


def _parts(value: Any, seen: set[int], held: bool) -> Iterator[_Part]:
    """A mutable object counts only if it is `held`, by a class or a parameter. A global one may be a mere tally."""
    value = getattr(value, "py_func", None) or value
    if isinstance(value, str | bytes | int | float | Message | None):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value)) if held or isinstance(value, frozenset) else None
    elif hasattr(value, "tobytes") and not isinstance(value, type):
        has_objects = hasattr(value, "dtype") and value.dtype.kind == "O"
        yield value.tolist() if has_objects else hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple):
        yield [[*_parts(item, seen, held)] for item in value]
    elif id(value) not in seen:
        seen.add(id(value))
        holds = isinstance(value, type) or (held and not inspect.isfunction(value))
        yield from _parts(_inside(value, held), seen, holds)


def _inside(value: object, held: bool) -> tuple[object, ...] | Callable[..., object] | str | None:
    if isinstance(value, Protocol):
        return tuple(value.hooks.values()), tuple(repr(p.default) for p in value.parameters)
    if isinstance(value, list | dict):
        return tuple(value.items() if isinstance(value, dict) else value) if held else None
    if isinstance(value, staticmethod | classmethod | property):
        return value.fget if isinstance(value, property) else value.__func__
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, value.co_consts
    module = str(getattr(value, "__module__", ""))
    if module.partition(".")[0] in ("congest", "algorithms", "numpy", "scipy", *sys.stdlib_module_names):
        return getattr(value, "__qualname__", None)
    if inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, *cells, *map(value.__globals__.get, _names(value.__code__))
    if isinstance(value, type):
        return value.__bases__, *(item for item in vars(value).items() if item[0][:2] != "__" or item[0] == "__init__")
    return type(value).__qualname__


def _names(code: types.CodeType) -> list[str]:
    return [*code.co_names, *(x for item in code.co_consts if isinstance(item, types.CodeType) for x in _names(item))]
