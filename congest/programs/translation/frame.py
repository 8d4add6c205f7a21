"""One call of one function, while it is being lowered: its variables, and the values that the program's text holds."""

import collections
import enum
from abc import ABC, abstractmethod
from typing import Any

from congest.programs import layout as at
from congest.programs.translation import code as values
from congest.programs.translation.code import NONE, Code, Value, flatten, static, tuple_of, unflatten
from congest.programs.translation.containers import Containers
from congest.programs.translation.kinds import Type
from congest.programs.translation.node_calls import INBOX, NodeCalls
from congest.programs.translation.order import DEPENDS
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.unit import Unit

_LARGEST_CONSTANT = 256


def is_static(value: Value, thing: Any) -> bool:
    return at.STATIC in value.type.tags and value.type.about is thing


class Frame(ABC):
    """A function is lowered anew for each place that calls it, so `path` lists the calls that led here."""

    def __init__(self, unit: Unit, path: tuple[Any, ...], file: str | None = None) -> None:
        #: The user's file that holds the function, or None in the prelude.
        self.file = file
        self.unit, self.path, self.code = unit, path, Code(unit.inference)
        self.boxes, self.node = Containers(unit, self.code), NodeCalls(unit, self.code)
        #: The parameters that are never assigned, and the words of the other variables.
        self.fixed: dict[str, Value] = {}
        self.variables: dict[str, list[str]] = {}
        #: For the variable of a loop over a set, that loop.
        self.keys: dict[str, Any] = {}
        #: The node of the syntax tree that is at work, which tells one call or new container from another.
        self.site: Any = None
        #: How many loops over sets were open when the reduction at work began.
        self.around_block = 0

    @abstractmethod
    def invoke(self, function: Any, /, *arguments: Value, **keywords: Value) -> Value:
        """Call a Python function of the user's, or of the prelude."""

    def read(self, name: str) -> Value:
        if name in self.fixed:
            return self.node.inbox() if is_static(self.fixed[name], INBOX) else self.fixed[name]
        key, inference = (self.path, name), self.unit.inference
        type = inference.types.get(key, Type())
        if name not in self.code.assigned:
            if ("unsettled", key) in inference.facts:
                raise UnsupportedError(DEPENDS)
            inference.learn(("may be unset", key))
            self.code.require(self._words(name, type)[-1] if type.tags else "0")
        if name[0] != "%":
            self.unit.note(key, "read")
        value = unflatten(type, self._words(name, type)[:-1])
        return Value(value.type, value.tag, value.words, self.keys.get(name))

    def write(self, name: str, value: Value) -> None:
        key, inference = (self.path, name), self.unit.inference
        type = inference.widen(key, value.type)
        *words, is_set = self._words(name, type)
        # Through temporaries, since the new value may be made of the old one's words.
        value = self.code.snapshot(value) if set(words) & {value.tag, *value.words} else value
        for word, new in zip(words, flatten(value, type), strict=True):
            self.code.emit(f"{word} = {new}")
        if ("may be unset", key) in inference.facts:
            self.code.emit(f"{is_set} = 1")
        self.code.assigned.add(name)
        # Only a template's variables are sure to be assigned in one place.
        self.keys[name] = value.key_of if name.startswith(("%_item", "%_key")) else None
        if name.startswith("%_new"):
            self.keys[name] = len(self.unit.unordered)

    def constant(self, thing: Any, shared: bool = True, site: Any = ()) -> Value:
        """A Python object as a value. A container is built each time that it is used."""
        kind = type(thing)
        if thing is None:
            return NONE
        if kind in (bool, int, float):
            if kind is int and not -(2**63) <= thing < 2**63:
                raise UnsupportedError("an integer of more than 64 bits")
            return values.number(thing)
        if kind is str or (isinstance(thing, enum.Enum) and kind.__mro__[1:] == (enum.Enum, object)):
            return self.unit.symbol(thing)
        if kind is tuple or (isinstance(thing, tuple) and hasattr(kind, "_fields")):
            return tuple_of(
                [self.constant(item, shared, (site, i)) for i, item in enumerate(thing)],
                None if kind is tuple else kind,
            )
        if kind not in (list, set, dict, collections.deque) or getattr(thing, "maxlen", None) is not None:
            if not callable(thing) and kind.__name__ not in ("module", "Super", "UnionType"):
                raise UnsupportedError(f"a value of type {kind.__name__}")
            return static(thing)
        if len(thing) > _LARGEST_CONSTANT:
            raise UnsupportedError(f"a constant of more than {_LARGEST_CONSTANT} items. Pass a PerVertex input")
        box = self.new(kind, site)
        was_shared, outer, self.unit.unordered = "shared" in box.type.cell.marks, self.unit.unordered, []
        box.type.cell.marks.discard("shared")
        for item in thing:
            if kind is dict:
                self.boxes.set(box, self.constant(item), self.constant(thing[item], shared, (site, "value")))
            else:
                self.boxes.add(box, self.constant(item, shared, (site, "item")))
        self.unit.unordered = outer
        if shared or was_shared:
            box.type.cell.marks.add("shared")
            self.unit.inference.learn(("shared", self.path, self.site, site))
        return box

    def new(self, kind: type, site: Any = (), about: Any = None) -> Value:
        tag = at.SET if kind is set else at.DICT if issubclass(kind, dict) else at.LIST
        return self.boxes.new(
            tag, (self.path, self.site, site, kind), about or (kind if kind is collections.deque else None)
        )

    def _words(self, name: str, type: Type) -> list[str]:
        """A variable's words, and then the flag that says whether it is set."""
        stem = f"v{list(self.variables).index(name) if name in self.variables else len(self.variables)}"
        self.variables[name] = [f"{stem}_{i}" for i in range(type.size)] + [f"{stem}_set"]
        return self.variables[name]
