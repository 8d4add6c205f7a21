"""Everything outside its own nodes that a program can reach by name, as it stands at one moment."""

import collections
import contextlib
import dis
import enum
import functools
import hashlib
import io
import itertools
import logging
import operator
import pickle
import random
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, MutableMapping
from types import BuiltinMethodType, CellType, CodeType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from congest.bytecode import Memo, steps_of
from congest.programs.introspection import MISSING, attributes_of

ATOMS = {type(None), bool, int, float, complex, str, bytes, range}
#: These hold nothing that a vertex would read back, or only their own caches.
_UNWATCHED = io.IOBase, logging.Filterer, logging.LoggerAdapter, enum.Enum, enum.EnumType
#: So many bytes of an array take about as long to compare as one item of a container.
_BYTES_PER_ITEM = 64


class Held(NamedTuple):
    """An object or a variable that can change."""

    #: How the program names it, or the container in which it lies.
    place: str
    thing: object
    has_changed: Callable[[], bool]
    #: Puts back what it held, where that is possible.
    restore: Callable[[], object] = lambda: None
    #: Names the attribute that has changed, as in `.count`.
    part: Callable[[], str] = str


class Reach:
    """A walk from a program's class through its functions' globals, closures and defaults, and all that those hold.

    It stops at libraries, which keep caches of their own.
    """

    def __init__(self, program: type, parameters: Mapping[str, object]) -> None:
        self.held: list[Held] = []
        #: The user's functions under `functools.cache` or `lru_cache`.
        self.memos: list[Memo[object]] = []
        #: The attributes that the code names, also as text.
        self.mentioned: set[str] = set()
        #: About how many items a look at all of `held` compares.
        self.size = 0
        self._package = program.__module__.partition(".")[0]
        self._seen: dict[int, object] = {}
        self._modules: set[ModuleType] = set()
        self._ahead = collections.deque[tuple[str, object]]([(program.__name__, program), *parameters.items()])
        # Any function may be handed a module, so the names of all are looked up in each.
        looked_up: set[tuple[ModuleType, str]] = set()
        while self._ahead or any(
            (module, name) not in looked_up for module in self._modules for name in self.mentioned
        ):
            while self._ahead:
                self._visit(*self._ahead.popleft())
            for module in sorted(self._modules, key=lambda module: module.__name__):
                names = sorted(name for name in self.mentioned if (module, name) not in looked_up)
                looked_up.update((module, name) for name in names)
                self._module(module, names)
        self.size += len(self.held)

    def includes(self, thing: object) -> bool:
        return id(thing) in self._seen

    def _is_library(self, module: str | None) -> bool:
        package = str(module).partition(".")[0]
        is_installed = "-packages" in str(getattr(sys.modules.get(str(module)), "__file__", ""))
        is_foreign = package != self._package and (package in sys.stdlib_module_names or is_installed)
        return is_foreign or package == "congest"

    def _follow(self, place: str, things: Collection[object]) -> None:
        self.size += len(things)
        if not set(map(type, things)) <= ATOMS:
            self._ahead.extend((place, thing) for thing in things)

    def _visit(self, place: str, thing: object) -> None:
        if type(thing) in ATOMS or isinstance(thing, _UNWATCHED) or self.includes(thing):
            return
        self._seen[id(thing)] = thing
        match thing:
            case ModuleType():
                self._modules.add(thing)
            case type():
                if not self._is_library(thing.__module__):
                    self._attributes(thing, lambda: vars(thing), thing.__name__)
                    self._follow(place, thing.__bases__)
            case FunctionType() if not self._is_library(thing.__globals__.get("__name__")):
                self._function(thing)
            case MethodType() | BuiltinMethodType():
                self._follow(place, [thing.__self__, getattr(thing, "__func__", None)])
            case property():
                self._follow(place, [thing.fget, thing.fset])
            case functools.cached_property():
                self._follow(place, [thing.func])
            case functools.partial() | functools.partialmethod():
                self._follow(place, [thing.func, thing.args, thing.keywords])
            case _ if isinstance(thing, staticmethod | classmethod) or (
                callable(thing) and self._is_library(type(thing).__module__)
            ):
                # What Numba or the like keep beside a function is no way to talk, but a memo's results can be.
                if isinstance(thing, Memo) and not self._is_library(thing.__module__):
                    self.memos.append(thing)
                self._follow(place, [getattr(thing, name, None) for name in ("__wrapped__", "__self__")])
            case _:
                self._data(place, thing)

    def _function(self, function: FunctionType) -> None:
        variables, attributes, imported = _names_in(function.__code__)
        self.mentioned |= attributes
        self._modules.update(sys.modules[name] for name in imported if name in sys.modules)
        for name in sorted(variables | attributes if "globals" in variables else variables):
            self._variable(name, function.__globals__, name)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            self._cell(name, cell)
        self._follow(f"a default of {function.__name__}()", [function.__defaults__, function.__kwdefaults__])
        self._attributes(function, lambda: vars(function), function.__name__)

    def _module(self, module: ModuleType, names: Iterable[str]) -> None:
        scope, is_library = vars(module), self._is_library(module.__name__)
        for name in names:
            place = f"{module.__name__}.{name}"
            if is_library and name in scope:
                # Only for the way to the global generators of random numbers.
                if module.__name__.partition(".")[0] in ("random", "numpy") and not isinstance(scope[name], type):
                    owner = getattr(scope[name], "__self__", scope[name])
                    self._seen[id(owner)] = owner
                    self._modules.update([owner] if isinstance(owner, ModuleType) else [])
            elif name in scope or "__getattr__" not in scope:
                self._variable(place, scope, name)

    def _variable(self, place: str, scope: MutableMapping[str, object], name: str) -> None:
        before = scope.get(name, MISSING)

        def has_changed() -> bool:
            now = scope.get(name, MISSING)
            return now is not before and not isinstance(now, ModuleType)

        def restore() -> object:
            return scope.pop(name) if before is MISSING else scope.update({name: before})

        self.held.append(Held(place, before, has_changed, restore))
        self._follow(place, [] if before is MISSING else [before])

    def _cell(self, name: str, cell: CellType) -> None:
        with contextlib.suppress(ValueError):
            before = cell.cell_contents
            restore = functools.partial(setattr, cell, "cell_contents", before)
            self.held.append(Held(name, before, lambda: cell.cell_contents is not before, restore))
            self._follow(name, [before])

    def _attributes(self, owner: object, read: Callable[[], Mapping[str, object]], place: str) -> None:
        """Watch those that an object has, and those that it gets from the program's code."""
        before = dict(read())
        is_of_library = not isinstance(owner, type | FunctionType) and self._is_library(type(owner).__module__)

        def changed() -> list[str]:
            now = read()
            if len(now) == len(before) and all(map(operator.is_, now.values(), before.values())):
                return []
            names = sorted(
                name for name in now.keys() | before if now.get(name, MISSING) is not before.get(name, MISSING)
            )
            caches = {name for name in names if is_of_library and name[0] == "_" and name not in before}
            return [name for name in names if name not in caches and not is_lazy(owner, name)]

        def restore() -> None:
            for name in changed():
                if name in before:
                    setattr(owner, name, before[name])
                else:
                    delattr(owner, name)

        self.held.append(Held(place, owner, lambda: bool(changed()), restore, lambda: f".{changed()[0]}"))
        for name, value in before.items():
            if not is_lazy(owner, name) or isinstance(value, FunctionType):
                self._follow(f"{place}.{name}", [value])

    def _data(self, place: str, thing: object) -> None:
        kind = type(thing)
        is_of_library = self._is_library(kind.__module__)
        if kind.__module__.startswith("congest."):
            return
        if isinstance(thing, tuple | frozenset):
            self._follow(place, thing)
        elif isinstance(thing, dict | list | set | collections.deque):
            self._container(place, thing)
        elif isinstance(thing, np.ndarray) and thing.dtype != object:
            self._array(place, thing)
        elif isinstance(thing, GeneratorType):
            position = _position(thing)
            self.held.append(Held(place, thing, lambda: _position(thing) != position))
        elif not _is_its_attributes(kind) and (is_of_library or kind.__reduce__ is not object.__reduce__):
            digest, size = digest_of(thing)
            self.size += size // _BYTES_PER_ITEM
            self.held.append(Held(place, thing, lambda: digest_of(thing)[0] != digest, _rewinder(thing)))
        if not is_of_library or _is_its_attributes(kind):
            has_slots = any(vars(base).get("__slots__") for base in kind.__mro__)
            read = functools.partial(attributes_of, thing) if has_slots else lambda: getattr(thing, "__dict__", {})
            self._attributes(thing, read, place)
            self._follow(place, [kind])

    def _container(self, place: str, box: Any) -> None:
        def items() -> list[object]:
            return [*box, *box.values()] if isinstance(box, dict) else [*box]

        before = items()

        def has_changed() -> bool:
            now = items()
            return len(now) != len(before) or any(map(operator.is_not, now, before))

        def restore() -> None:
            box.clear()
            if isinstance(box, dict):
                for key, value in zip(before, before[len(before) // 2 :], strict=False):
                    box[key] = value
            elif isinstance(box, set):
                box.update(before)
            else:
                box.extend(before)

        self.held.append(Held(place, box, has_changed, restore))
        self._follow(place, before)

    def _array(self, place: str, array: "np.ndarray[Any, Any]") -> None:
        if array.flags.writeable:
            before = array.tobytes()
            restore = functools.partial(np.copyto, array, np.ndarray(array.shape, array.dtype, before))
            self.size += len(before) // _BYTES_PER_ITEM
            self.held.append(Held(place, array, lambda: array.tobytes() != before, restore))


@functools.lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[set[str], set[str], set[str]]:
    """The global variables, the attributes and the modules that a function names."""
    variables, attributes, modules = set[str](), set[str](), set[str]()
    for before, step in itertools.pairwise(steps_of(code)):
        if step.opname.endswith(("_GLOBAL", "LOAD_NAME")):
            variables.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            modules |= {step.argval, step.argval.partition(".")[0]}
        # In `self.rng.random()`, that name is no module's.
        elif step.opcode in (*dis.hasname, *dis.hasconst) and not (
            before.opname == "LOAD_ATTR" and before.argval == "rng"
        ):
            texts = step.argval if isinstance(step.argval, tuple) else [step.argval]
            attributes.update(text for text in texts if isinstance(text, str) and text.isidentifier())
    return variables, attributes, modules


def is_lazy(owner: object, name: str) -> bool:
    """Whether Python or a library fills this attribute as the object is read."""
    is_cached = isinstance(getattr(type(owner), name, None), functools.cached_property)
    return is_cached or name.startswith("__") or name == "_abc_impl"


def _is_its_attributes(kind: type) -> bool:
    """Whether a library's object would be pickled as its attributes, and so keeps no state elsewhere."""
    usual = all(
        getattr(kind, name) is getattr(object, name) for name in ("__reduce__", "__reduce_ex__", "__getstate__")
    )
    return kind.__name__ == "SimpleNamespace" or (usual and kind.__dictoffset__ != 0)


def _rewinder(thing: object) -> Callable[[], object]:
    """Give a function that sets a generator of random numbers back to where it is now. Nothing else can be."""
    if isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        return functools.partial(thing.setstate, thing.getstate())
    if isinstance(thing, np.random.RandomState):
        return functools.partial(thing.set_state, thing.get_state(legacy=False))
    if isinstance(thing, np.random.Generator):
        return functools.partial(setattr, thing.bit_generator, "state", thing.bit_generator.state)
    return lambda: None


def _position(generator: "GeneratorType[Any, Any, Any]") -> object:
    frame = generator.gi_frame
    return frame and (frame.f_lasti, digest_of(dict(frame.f_locals)))


class _Digester(pickle.Pickler):
    """Code stands for itself, since it may keep caches."""

    def persistent_id(self, thing: object) -> str | None:
        return type(thing).__name__ if callable(thing) or isinstance(thing, (ModuleType, *_UNWATCHED)) else None


def digest_of(thing: object) -> tuple[bytes, int]:
    """A hash of the object's state, and the size of that state. Nothing is known of one that cannot be pickled."""
    digester = _Digester(content := io.BytesIO())
    # Without the memo, equal states give equal bytes.
    digester.fast = True
    try:
        digester.dump(thing)
    except Exception:
        return b"", 0
    return hashlib.sha256(content.getbuffer()).digest(), content.tell()
