"""A program is translated once for its text and constants. The translation is kept in memory, and beside the kernels.

On disk it is a pickle. That refers to the user's own objects by their places in the walk that has made its key.
"""

import ast
import builtins
import collections
import contextlib
import dataclasses
import enum
import functools
import hashlib
import io
import os
import pickle
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import congest
from congest.bytecode import Memo, Walk, closure_of, is_found_by_name, is_library, names_in, with_nested
from congest.compiler.translation.classes import LIBRARIES, is_of_library, is_own_class
from congest.compiler.translation.refusals import SOURCE_ADVICE, Refusal, UnsupportedError
from congest.compiler.translation.syntax.routines import Routine
from congest.compiler.translation.unit import Request
from congest.compiler.translation.whole import Translation, translate
from congest.engine.message import Field, Message
from congest.kernels.storage import PROGRAM, CacheFile
from congest.programs.introspection import attributes_of
from congest.programs.program import is_fixed, message_class

#: So many translations stay in memory.
_MOST_KEPT = 256
#: What Python keeps on a class for itself.
_BOOKKEEPING = {"__dict__", "__slotnames__", "__weakref__", "_abc_impl", "_value2member_map_"}
_OF_ANNOTATIONS = "typing", "types", "dataclasses"


@dataclass
class Remembered:
    """This is a program's translation or else its obstacles, and what is known of its runs."""

    translation: Translation | None
    refusals: list[Refusal]
    #: The objects that the translation refers to, and its file.
    objects: list[object]
    file: CacheFile | None
    #: Whether its machine code has ever been made, and whether this process has loaded that.
    was_compiled: bool = False
    is_loaded: bool = False
    #: The calls and messages that this process has interpreted.
    work: int = 0

    def note_loaded(self) -> None:
        self.is_loaded = True
        if not self.was_compiled:
            self.was_compiled = True
            self.save()

    def save(self) -> None:
        # A translation that cannot be stored is made again.
        with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError, RecursionError):
            if self.file:
                kept = self.translation, self.refusals, self.was_compiled
                _Pickler(stream := io.BytesIO(), self.objects).dump(kept)
                self.file.write(stream.getvalue())


_KEPT: collections.OrderedDict[object, Remembered] = collections.OrderedDict()


def remembered(request: Request) -> Remembered:
    """Translate a program, unless that has been done."""
    given = request.parameters, request.inputs, request.edge_inputs
    types = [{name: sorted(type.tags) for name, type in own.items()} for own in given]
    how = repr([request.kinds.shape, types, request.clique, request.may_combine, request.has_frames])
    if is_fixed(request.program) and (request.program, how) in _KEPT:
        return _KEPT[request.program, how]
    walk = _Reading()
    try:
        read = walk.whole(request.program)
    except Exception:
        # The walk meets objects that no run needs. Those may be nested too deeply, or fail when they are looked at.
        return _made(request, [], None)
    key = hashlib.sha256(repr([_product(), how, read]).encode()).hexdigest()[:24]
    found = _KEPT.get(key)
    if found is None or found.file is None or not all(a is b for a, b in zip(found.objects, walk.objects, strict=True)):
        earlier, found = found, _loaded_or_made(request, walk.objects, key)
        found.is_loaded, found.work = (earlier.is_loaded, earlier.work) if earlier else (False, 0)
    _KEPT[(request.program, how) if is_fixed(request.program) else key] = found
    if len(_KEPT) > _MOST_KEPT:
        _KEPT.popitem(last=False)
    return found


def _loaded_or_made(request: Request, objects: list[object], key: str) -> Remembered:
    file = CacheFile(Path(__file__), f"{PROGRAM}{key}", "translation", is_program=True)
    if content := file.read():
        unpickler = _Unpickler(io.BytesIO(content))
        unpickler.objects = objects
        translation, refusals, was_compiled = unpickler.load()
        return Remembered(translation, refusals, objects, file, was_compiled)
    return _made(request, objects, file)


def _made(request: Request, objects: list[object], file: CacheFile | None) -> Remembered:
    try:
        translation = translate(request)
        # The key does not cover what another package's function can reach.
        is_covered = not any(isinstance(x, FunctionType) and _is_foreign(x) for x in translation.unit.routines)
        made = Remembered(translation.for_running(), [], objects, file if is_covered else None)
    except UnsupportedError as error:
        made = Remembered(None, [error.refusal, *error.others], objects, file)
        if any(refusal.advice == SOURCE_ADVICE for refusal in made.refusals):
            # The source may be back by the next run.
            raise
    made.save()
    return made


@functools.cache
def _product() -> str:
    """Give a digest that changes with any file of ours."""
    files = [os.path.join(folder, name) for folder, _, names in os.walk(congest.__path__[0]) for name in names]
    states = sorted((file, (x := os.stat(file)).st_size, x.st_mtime_ns) for file in files if file.endswith(".py"))
    return hashlib.sha256(repr([sys.version, states]).encode()).hexdigest()


def _is_library(module: object) -> bool:
    """A user's file may have the name of a library, such as wave.py."""
    if not isinstance(module, ModuleType) or module.__name__.partition(".")[0] not in LIBRARIES:
        return False
    file = vars(module).get("__file__")
    return file is None or is_library(file)


def _is_foreign(function: FunctionType) -> bool:
    """Say whether a function is of an installed package that the translator does not know, which may be vast."""
    package = str(function.__module__).partition(".")[0]
    return package not in (*LIBRARIES, "algorithms") and is_library(function.__code__.co_filename)


def _is_exported(thing: type | FunctionType) -> bool:
    """Say whether a library has this very class or function under its name."""
    return is_found_by_name(thing) and _is_library(sys.modules.get(str(thing.__module__)))


class _Reading(Walk):
    """This walks all that the translator can read of a program. Of other objects it reads only the class."""

    def __init__(self) -> None:
        super().__init__()
        #: The user's objects that have an identity, and the place of each that was met again.
        self.objects: list[object] = []
        self.aliases: list[int] = []
        self._places: dict[int, int] = {}
        #: The modules that were met, and all the names in the code that was. No other attribute of theirs can be read.
        self._modules: list[ModuleType] = [builtins]
        self._names = {"__getattr__"}

    def whole(self, program: type) -> list[object]:
        """Give all that a program's key is made of."""
        return [self.digest(program), *self._in_modules(), [*map(self.digest, self.objects)], self.aliases]

    def _in_modules(self) -> Iterator[tuple[int, str, str]]:
        """Yield each attribute that is named, with its digest. Of a library, only what a user may have set counts."""
        done: set[tuple[int, str]] = set()
        while named := {(i, x) for i, module in enumerate(self._modules) for x in self._names & {*vars(module)}} - done:
            done |= named
            for place, name in sorted(named):
                value = vars(self._modules[place])[name]
                is_its_own = isinstance(value, ModuleType) or (callable(value) and is_of_library(value))
                if not (is_its_own and _is_library(self._modules[place])):
                    yield place, name, self.digest(value, 1)

    def digest(self, value: Any, depth: int = 0) -> str:
        if id(value) in self._places:
            self.aliases += [self._places[id(value)]] if depth else []
        elif self._has_identity(value):
            self._places[id(value)] = len(self.objects)
            self.objects.append(value)
        return super().digest(value, depth)

    def parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if isinstance(value, ModuleType):
            self._modules.append(value)
            return [value.__name__]
        if isinstance(value, type | FunctionType) and _is_exported(value):
            return [value.__module__, value.__qualname__]
        if isinstance(value, FunctionType) and _is_foreign(value):
            return [value.__module__, value.__qualname__]
        if isinstance(value, type):
            return [value.__qualname__, kind, value.__bases__, *_members(value)]
        if isinstance(value, FunctionType):
            code, scope = value.__code__, value.__globals__
            self._names.update(names_in(code))
            lines = code.co_filename, *((part.co_firstlineno, part.co_linetable) for part in with_nested(code))
            named = [(name, scope[name]) for name in dict.fromkeys(names_in(code)) if name in scope]
            defaults = value.__defaults__, *(value.__kwdefaults__ or {}).items()
            return [value.__module__, value.__qualname__, code, lines, defaults, *closure_of(value).items(), *named]
        if isinstance(value, staticmethod | classmethod | MethodType):
            return [kind, value.__func__, getattr(value, "__self__", None)]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, Memo):
            return [value.__wrapped__, repr(value.cache_parameters())]
        if isinstance(value, enum.Enum):
            return [kind, value.name, value.value]
        if isinstance(value, tuple | collections.deque):
            return [kind, getattr(value, "maxlen", None), *value]
        if is_own_class(kind) or isinstance(value, dataclasses.Field):
            return [kind, *attributes_of(value).items()]
        is_text = isinstance(value, Field | Message) or callable(value) or kind.__module__ in _OF_ANNOTATIONS
        return [kind, repr(value).partition(" at 0x")[0] if is_text else None]

    def _has_identity(self, value: object) -> bool:
        if isinstance(value, type | FunctionType):
            return not _is_exported(value)
        is_mutable = isinstance(value, list | dict | set | collections.deque | Memo | ModuleType)
        return is_mutable or is_own_class(type(value))


def _members(owner: type) -> list[tuple[str, object]]:
    """Python adds empty annotations when they are first asked for."""
    members = sorted(vars(owner).items())
    return [(name, x) for name, x in members if name not in _BOOKKEEPING and (name != "__annotations__" or x)]


class _Pickler(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, objects: list[object]) -> None:
        super().__init__(stream)
        self._places = {id(thing): place for place, thing in enumerate(objects)}

    def persistent_id(self, thing: object) -> int | None:
        return self._places.get(id(thing))

    def reducer_override(self, thing: object) -> Any:
        """Syntax only tells one place in the program from another."""
        if isinstance(thing, ast.AST | Routine):
            return object, ()
        if isinstance(thing, type) and thing is message_class(*getattr(thing, "_fields", ())):
            return message_class, thing._fields  # type: ignore[attr-defined]
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    objects: list[object]

    def persistent_load(self, place: int) -> object:
        return self.objects[place]
