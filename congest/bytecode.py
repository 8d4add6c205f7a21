"""What a function's compiled code holds and names, for all that follow a user's code to the values that it uses."""

import contextlib
import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType
from typing import Any

#: This is the class of a function under `functools.cache` or `lru_cache`.
Memo = functools._lru_cache_wrapper  # noqa: SLF001


def with_nested(code: CodeType) -> list[CodeType]:
    """Some code, and then that of the functions, classes and comprehensions within it, at any depth."""
    return [code, *(part for inner in code.co_consts if isinstance(inner, CodeType) for part in with_nested(inner))]


def names_in(code: CodeType) -> list[str]:
    """The globals, attributes and modules that some code names, at any depth."""
    return [name for part in with_nested(code) for name in part.co_names]


def steps_of(code: CodeType) -> list[dis.Instruction]:
    """The instructions of some code, at any depth. A prefix that only widens an operand is none."""
    return [step for part in with_nested(code) for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]


def closure_of(function: FunctionType) -> dict[str, object]:
    """The variables of the functions around a function that it uses, and that have a value by now."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def is_found_by_name(thing: type | FunctionType) -> bool:
    """Tell whether its module has this very class or function under its name."""
    found: object = sys.modules.get(str(thing.__module__))
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


@functools.cache
def is_library(file: str) -> bool:
    """Tell whether a file belongs to Python, to an installed package or to congest."""
    return file.startswith(_library_folders()) or os.path.realpath(file).startswith(_library_folders())


@functools.cache
def _library_folders() -> tuple[str, ...]:
    ours = [str(Path(__file__).parents[1] / package) for package in ("congest", "algorithms")]
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.realpath(folder) + os.sep for folder in [*ours, *installed])


class Walk(ABC):
    """This is one pass that hashes code and all that it can reach, to the same digest in every process.

    The kernels' cache, the translations and a sweep differ only in how far they look into what they meet.
    """

    def __init__(self) -> None:
        #: All the strings that were met.
        self.texts: set[str] = set()
        #: Each object is kept with its digest, so that no other takes its id.
        self._seen: dict[int, tuple[object, str]] = {}

    @abstractmethod
    def parts(self, value: Any) -> Iterable[object]:
        """Return the values that make up one that is neither an atom, a built-in container nor a code object."""

    def digest(self, value: Any, depth: int = 0) -> str:
        """Return the digest of a value, which lies so many steps from where the walk began."""
        if type(value) is str:
            self.texts.add(value)
        if value is None or type(value) in (str, int, float, bool, bytes):
            return hashlib.sha256(value).hexdigest() if type(value) is bytes else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"cycle {depth}"
            parts = [self.digest(part, depth + 1) for part in self._members(value)]
            if type(value) in (set, frozenset):
                parts.sort()
            self._seen[id(value)] = (
                value,
                hashlib.sha256(f"{type(value).__name__}({','.join(parts)})".encode()).hexdigest(),
            )
        return self._seen[id(value)][1]

    def _members(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple, set, frozenset):
            return [*value]
        if type(value) in (dict, MappingProxyType):
            return [part for item in value.items() for part in item]
        if isinstance(value, CodeType):
            signature = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_varnames
            return [value.co_code, value.co_exceptiontable, value.co_consts, repr([value.co_names, signature])]
        return self.parts(value)
