"""Digests that change with anything that could change a run: code, the values that it can reach, and files.

A user's code is taken from memory, so a digest describes what will run, even if its file has been edited since. A
library is taken by its files. A value that cannot be looked into gets a random digest, so nothing is reused for it.
"""

import copyreg
import functools
import gc
import hashlib
import importlib
import importlib.util
import io
import os
import platform
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from types import FunctionType, GetSetDescriptorType, ModuleType
from typing import Any

import congest
from congest.bytecode import Memo, Walk, closure_of, is_found_by_name, is_library, names_in, steps_of
from congest.engine.message import Message
from congest.graph.graph import Graph
from congest.options.table import USER_MODULE
from congest.protocols import modules
from congest.protocols.declaration import Declaration
from congest.ranks.group import Ranks
from congest.ranks.notices import notice
from congest.results.result import Result, run_of

#: Every run uses these, and their versions stand for their files.
_NUMERICAL = "numpy", "scipy", "numba"
#: What Python keeps on a class or a module for itself. It differs between processes, or fills as it is used.
_BOOKKEEPING = {"__builtins__", "__cached__", "__file__", "__loader__", "__module__", "__path__", "__spec__"}
_BOOKKEEPING |= {"__firstlineno__", "__slotnames__", "__warningregistry__", "_abc_impl", "_value2member_map_"}
#: Code that has one of these names can reach any global, any module, or the environment.
_ANY_GLOBAL = {"globals", "eval", "exec", "__globals__"}
_ANY_MODULE = {"import_module", "__import__", "resolve_name", "modules", "eval", "exec"}
_ENVIRONMENT = {"environ", "getenv"}


def versions() -> dict[str, str]:
    """Return the versions of congest and of what it runs on."""
    found = {"congest": congest.__version__, "python": platform.python_version()}
    return found | {name: metadata.version(name) for name in _NUMERICAL}


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]


def of_file(path: str) -> str | None:
    """Return the digest of a file's content or of a folder's names, or None if it is neither or cannot be read."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            return of_text(repr(sorted(os.listdir(path))))
        if not stat.S_ISREG(status.st_mode):
            return None
        return _of_content(path, status.st_ino, status.st_size, status.st_ctime_ns)
    except (OSError, ValueError):
        return None


@functools.cache
def _of_content(path: str, *_state: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def _of_library(package: str) -> str:
    if package in sys.stdlib_module_names or package in _NUMERICAL:
        return package
    spec = importlib.util.find_spec(package)
    assert spec, "only a package that was found is taken for a library"
    folders = spec.submodule_search_locations
    files = sorted(path for x in folders for path in Path(x).rglob("*.py")) if folders else [Path(str(spec.origin))]
    # This process may hold the older text of a file that was written meanwhile, so no other process shares the digest.
    is_doubtful = any(modules.is_written_since(path, modules.BEGAN) for path in files)
    return of_text(repr([[of_file(str(path)) for path in files], modules.BEGAN if is_doubtful else None]))


class Digests:
    """These are the digests of one sweep's objects, as they are when the sweep begins."""

    def __init__(self, ranks: Ranks) -> None:
        _of_content.cache_clear()
        _of_library.cache_clear()
        self._ranks = ranks
        self._known: dict[int, tuple[object, str]] = {}
        #: The files whose names stand in those objects.
        self.named_files: set[str] = set()
        #: The files of the user's functions among them.
        self.code_files: set[str] = set()
        self.product = self.of([versions(), _of_library("congest")])

    def of(self, value: object) -> str:
        """Return a digest that covers every rank's copy of a value. Collective."""
        if id(value) not in self._known:
            walk = _Walk()
            try:
                own = walk.whole(value)
            except Exception as error:
                notice(f"this sweep's runs cannot be reused, since they reach a value that has no digest: {error}.")
                own = secrets.token_hex()
            self.named_files |= walk.files()
            self.code_files |= walk.code_files
            self._known[id(value)] = value, of_text(repr(sorted(set(self._ranks.share(own)))))
        return self._known[id(value)][1]


class _Walk(Walk):
    """This is one pass over all that a value can reach."""

    def __init__(self) -> None:
        super().__init__()
        self._names: set[str] = set()
        self.code_files: set[str] = set()

    def whole(self, value: object) -> str:
        """Return the digest of a value, and of what its code can ask the process for by name."""
        parts = [self.digest(value)]
        if self._names & _ANY_MODULE:
            loaded = [name for name in modules.users_modules() if not name.startswith(USER_MODULE)]
            parts.append(self.digest([sys.path, {name: sys.modules[name] for name in sorted(loaded)}]))
        if self._names & _ENVIRONMENT:
            parts.append(repr({name: os.environ[name] for name in sorted(self.texts & os.environ.keys())}))
        if "argv" in self._names:
            parts.append(repr(sys.argv[1:]))
        return of_text(repr(parts))

    def files(self) -> set[str]:
        """Return the files that the texts name, from the current folder or from that of some code."""
        names = [text for text in self.texts if os.path.splitext(text)[1][1:2].isalpha()]
        folders = {"", *map(os.path.dirname, self.code_files)}
        return {path for name in names for x in folders if os.path.isfile(path := os.path.join(x, name))}

    def parts(self, value: Any) -> Iterable[object]:
        if isinstance(value, ModuleType):
            return _of_module(value)
        if isinstance(value, type | FunctionType) and (library := _library_that_exports(value)):
            self._names.add(value.__name__)
            return [_of_library(library), value.__module__, value.__qualname__]
        if isinstance(value, type):
            return [value.__name__, type(value), value.__bases__, _attributes(value)]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, os.PathLike):
            return [os.fspath(value)]
        return _of_instance(value)

    def _of_function(self, function: FunctionType) -> Iterator[object]:
        code, scope = function.__code__, function.__globals__
        yield from (code, function.__defaults__, function.__kwdefaults__, vars(function), closure_of(function))
        # On ranks that were started for a script, its functions name a `__main__` that is ours, but keep their globals.
        if _is_of_library(home := sys.modules.get(scope.get("__name__", ""))) and vars(home) is scope:
            yield home
            return
        steps = [step for step in steps_of(code) if step.arg is not None]
        names = set(names_in(code))
        self._names |= names
        self.code_files.add(code.co_filename)
        used = {step.argval for step in steps if step.opname.endswith(("_GLOBAL", "_NAME", "_GLOBALS"))}
        if names & _ANY_GLOBAL:
            used |= scope.keys() - _BOOKKEEPING
        yield {name: scope[name] for name in sorted(used & scope.keys())}
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield _imported("." * level.argval + step.argval, scope.get("__package__"), wanted.argval or ())


def _attributes(owner: type | ModuleType) -> dict[str, object]:
    found = {name: value for name, value in sorted(vars(owner).items()) if name not in _BOOKKEEPING}
    # Python adds empty annotations when they are first asked for.
    return found | {"__annotations__": found.pop("__annotations__", {})}


def _is_of_library(module: object) -> bool:
    if file := modules.file_of_module(module):
        return is_library(file)
    return isinstance(module, ModuleType) and module.__name__.partition(".")[0] in sys.stdlib_module_names


def _library_that_exports(value: type | FunctionType) -> str | None:
    """Return the package in which its name finds this very class or function, unless that is the user's."""
    if not _is_of_library(sys.modules.get(value.__module__)):
        return None
    is_built_in = isinstance(value, type) and "__module__" not in vars(value)
    return value.__module__.partition(".")[0] if is_found_by_name(value) or is_built_in else None


def _of_module(module: ModuleType) -> list[object]:
    """All of a user's module counts, since code that holds it can ask for any name."""
    if _is_of_library(module):
        return [module.__name__, _of_library(module.__name__.partition(".")[0])]
    file = modules.file_of_module(module)
    return [_attributes(module)] if not file or file.endswith(".py") else [of_file(file)]


def _imported(name: str, package: str | None = None, members: Iterable[str] = ()) -> object:
    """Return what stands for an import that a run will make. A user's module is imported now, and a library is not."""
    try:
        name = importlib.util.resolve_name(name, package)
        top = name.partition(".")[0]
        spec = None if top in sys.modules else importlib.util.find_spec(top)
        if spec and spec.has_location and is_library(str(spec.origin)):
            return _of_library(top)
        if _is_of_library(importlib.import_module(top)):
            return _of_library(top)
        return [sys.modules[top], __import__(name, fromlist=[*members, "__name__"])]
    except Exception as error:
        return repr(error)


def _of_instance(value: Any) -> list[object]:
    """Return what pickle would store, except for the kinds of which it stores too little, too much or nothing."""
    kind = type(value)
    if isinstance(value, Declaration):
        named = [hook for hook in value.hooks.values() if isinstance(hook, str)]
        homes = [hook.partition(":")[0] if ":" in hook else hook.rpartition(".")[0] for hook in named]
        return [kind, vars(value), [*map(_imported, homes)]]
    if isinstance(value, Message):
        return [kind, value.fields]
    if isinstance(value, Graph):
        return [value.ids, value.indptr, value.neighbor_ids(), value.lengths, value.origin.labels]
    if isinstance(value, Result) and "_run" in vars(value):
        tables = [table.columns for table in (value.table, *value.tables.values())]
        return [tables, value.figures, value.counts, run_of(value).graph.origin.labels, run_of(value).graph.m]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, Memo):
        # These are its function, and the results that it has kept.
        return gc.get_referents(value)
    if hasattr(kind, "get_call_template") and hasattr(value, "py_func"):
        # Numba's machine code holds the globals as they were when it was compiled.
        is_compiled = bool(value.overloads) and not is_library(value.py_func.__code__.co_filename)
        return [value.py_func, value.targetoptions, is_compiled]
    is_output = isinstance(value, io.IOBase) and (value.closed or not value.readable())
    is_output |= value is sys.stdout or value is sys.stderr
    if is_output or isinstance(value, GetSetDescriptorType) or kind.__module__ == "_thread" or value is os.environ:
        return []
    reduced = copyreg.dispatch_table[kind](value) if kind in copyreg.dispatch_table else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced, sys.modules.get(getattr(value, "__module__", ""))]
    # A user's class may leave some of its state out of a pickle.
    state = None if _library_that_exports(kind) else getattr(value, "__dict__", None)
    return [kind, *reduced[:3], *(list(items or ()) for items in reduced[3:5]), state]
