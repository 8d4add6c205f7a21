"""A frame is one call of a function while it is lowered, with its variables and the values in the program's text."""

import ast
import contextlib
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, field, replace

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.code import Code
from congest.compiler.translation.lowering.constants import (
    is_container,
    is_instance,
    is_tuple,
    shared_type,
    simple_value,
)
from congest.compiler.translation.lowering.containers import Containers
from congest.compiler.translation.lowering.framed import CalleeCalls, FramedCalls
from congest.compiler.translation.lowering.node_calls import NodeCalls
from congest.compiler.translation.refusals import DEPENDS, UnsupportedError
from congest.compiler.translation.syntax.routines import Routine
from congest.compiler.translation.syntax.templates import Role, Temporary, Variable, is_checked
from congest.compiler.translation.types import INBOX, Type, container_type, object_type
from congest.compiler.translation.unit import Shared, Unit
from congest.compiler.translation.values import NONE, Value, flatten, is_static, tuple_of, unflatten
from congest.programs.introspection import attributes_of

_LARGEST_COPY = 256
#: The calls that led to a function: the site of each, and what it calls.
Path = tuple[tuple[Hashable, object], ...]
#: What lowers any node of the syntax tree.
Visit = Callable[["Frame", ast.expr | ast.stmt], Value]


@dataclass
class _Words:
    """These are the words of a variable. There may come to be more, as its type widens."""

    name: str
    is_set: ir.Variable
    words: list[ir.Variable] = field(default_factory=list)


class Frame:
    """A function is lowered anew for each place that calls it, so `path` lists the calls that led here."""

    def __init__(
        self, unit: Unit, path: Path, visit: Visit, routine: Routine | None = None, code: Code | None = None
    ) -> None:
        """With `code`, the statements go there, and not into a function of their own."""
        self.unit = unit
        self.path = path
        self._visit = visit
        #: The user's file that holds the function, or None in the prelude.
        self.file = routine.file if routine else None
        self.may_wait = routine is not None and routine.is_async
        self.assigns_midway = routine is not None and routine.assigns_midway
        self.is_inlined = code is not None
        self.may_recur = ("may recur", path) in unit.inference.facts
        self.code = code or Code(unit.inference, self._root)
        self.boxes = Containers(unit, self.code)
        self.node = (CalleeCalls if unit.site else FramedCalls if unit.request.has_frames else NodeCalls)(
            unit, self.code
        )
        #: The parameters that are never assigned, and the words of the other variables.
        self.fixed: dict[Variable, Value] = {}
        self._variables: dict[Variable, _Words] = {}
        #: For the variable of a loop over a set, that loop.
        self.keys: dict[Variable, object] = {}
        #: The node of the syntax tree that is at work, which tells one call or new container from another.
        self.site: Hashable = None
        #: How many loops over sets were open when the reduction at work began.
        self.around_block = 0
        #: For each open block, and for the function under None: how many loops over sets were open at its start.
        self.entered: dict[int | None, int] = {None: len(unit.unordered)}
        #: The call that stands under the `await` at work, and whether that has met an `async def`.
        self.awaited: ast.expr | None = None
        self.has_waited = False

    def callee(self, routine: Routine, is_inlined: bool) -> "Frame":
        """Give the frame of a function that the node at work calls."""
        path = *self.path, (self.site, routine)
        return Frame(self.unit, path, self._visit, routine, self.code if is_inlined else None)

    def value(self, node: ast.expr) -> Value:
        return self._visit(self, node)

    def block(self, statements: list[ast.stmt]) -> Value:
        for statement in statements:
            self._visit(self, statement)
        return NONE

    @contextlib.contextmanager
    def at_part(self, part: Hashable) -> Iterator[None]:
        """Give a part of the node at work a site of its own."""
        site = self.site
        self.site = site, part
        try:
            yield
        finally:
            self.site = site

    def check_leaving(self, label: int | None) -> None:
        """Refuse to leave a block, or the function, from within a loop over a set."""
        if len(self.unit.unordered) > self.entered[label]:
            raise UnsupportedError(*DEPENDS)

    def poll(self, turns: ir.Expression = 1) -> None:
        """Let a signal end the call here, and let this line be named if the call takes long."""
        if self.unit.where:
            self.code.do(ir.kernel("poll", ir.CONTEXT, ir.VERTEX, self.unit.line_index(self.unit.where), turns))

    def parts(self, owner: Value) -> list[Value]:
        """Give the items of a value, which fails unless it is a tuple."""
        return self.code.narrow(owner, {at.TUPLE}).items

    def real(self, value: Value) -> Value:
        """Give the value, with the inbox as a list in place of its name."""
        return self.node.inbox() if is_static(value, INBOX) else value

    def _root(self, number: int) -> ir.Place:
        # Without recursion, two calls at one depth are never under way at once.
        return ir.Place(ir.HELD, number) if self.may_recur else self.unit.place_to_hold(len(self.path), number)

    def text_of(self, x: Value) -> str | None:
        """Give what a value says, if it is a constant text."""
        return str(self.unit.symbols[x.word]) if x.type.tags == {at.TEXT} and isinstance(x.word, int) else None

    def read(self, name: Variable) -> Value:
        if name in self.fixed:
            return self.real(self.fixed[name])
        key = (self.path, name)
        inference = self.unit.inference
        type = inference.types.get(key, Type())
        if key not in self.code.assigned:
            if ("unsettled", key) in inference.facts:
                raise UnsupportedError(*DEPENDS)
            inference.learn(("may be unset", key))
            self.code.require(self._words(name, type).is_set if type.tags else 0)
        if is_checked(name):
            self.unit.note(key, "read")
        value = unflatten(type, self._words(name, type).words[: type.size])
        return Value(value.type, value.tag, value.words, self.keys.get(name))

    def write(self, name: Variable, value: Value) -> None:
        key = (self.path, name)
        inference = self.unit.inference
        type = inference.widen(key, value.type)
        variable = self._words(name, type)
        # Through temporaries, since the new value may be made of the old one's words.
        value = self.code.snapshot(value) if set(variable.words) & {value.tag, *value.words} else value
        for word, new in zip(variable.words[: type.size], flatten(value, type), strict=True):
            self.code.assign(word, new)
        self.code.held(unflatten(type, variable.words[: type.size]))
        if ("may be unset", key) in inference.facts:
            self.code.assign(variable.is_set, 1)
        self.code.assigned.add(key)
        # Only a template's variables are sure to be assigned in one place.
        role = name.role if isinstance(name, Temporary) else None
        self.keys[name] = value.key_of if role is Role.ITEM else len(self.unit.unordered) if role is Role.NEW else None

    @contextlib.contextmanager
    def scope(self, is_own: Callable[[Variable], bool]) -> Iterator[None]:
        """Clear the block's own variables at its start, so that no wait saves their old values."""
        statements = self.code.statements
        known = set(self._variables)
        start = len(statements)
        try:
            yield
        finally:
            new = [words for name, words in self._variables.items() if name not in known and is_own(name)]
            statements[start:start] = [ir.Assign(word, 0) for each in new for word in (*each.words, each.is_set)]

    def constant(self, thing: object, shared: bool = True, site: Hashable = ()) -> Value:
        """Make a value of a Python object. Unless it is `shared`, its containers are copied for this node."""
        if isinstance(thing, tuple) and is_tuple(thing):
            items = [self.constant(item, shared, (site, i)) for i, item in enumerate(thing)]
            return tuple_of(items, None if type(thing) is tuple else type(thing))
        if isinstance(thing, Collection) and is_container(thing):
            return self._shared(thing, site) if shared else self._copied(thing, site)
        if is_instance(thing):
            return self._shared(thing, site) if shared else self._copied_instance(thing, site)
        return simple_value(self.unit, thing)

    def _shared(self, box: object, site: Hashable) -> Value:
        unit = self.unit
        key = Shared((self.path, self.site, site))
        if key not in unit.shared:
            unit.shared[key] = box, shared_type(unit, box, key)
        unit.inference.learn("heap")
        return unflatten(unit.shared[key][1], [self.code.let("constant", unit.place_for(key))])

    def _copied(self, thing: Collection[object], site: Hashable) -> Value:
        if len(thing) > _LARGEST_COPY:
            raise UnsupportedError(f"a copy for each node of over {_LARGEST_COPY} items", "Name a constant in capitals")
        box = replace(self.new(type(thing), site), key_of=len(self.unit.unordered))
        for item in thing:
            if isinstance(thing, dict):
                self.boxes.set(box, self.constant(item), self.constant(thing[item], False, (site, "value")))
            else:
                self.boxes.add(box, self.constant(item, False, (site, "item")))
        return replace(box, key_of=None)

    def _copied_instance(self, thing: object, site: Hashable) -> Value:
        made = self.new_object(type(thing), site)
        for name, value in attributes_of(thing).items():
            self.boxes.set_field(made, name, self.constant(value, False, (site, name)))
        return replace(made, key_of=None)

    def new_object(self, kind: type, site: Hashable = ()) -> Value:
        return self.boxes.new_object(object_type(self.unit.inference, kind, (self.path, self.site, site)))

    def new(self, kind: type, site: Hashable = (), about: object = None) -> Value:
        place = self.path, self.site, site, kind
        return self.boxes.new(container_type(self.unit.inference, kind, place, about))

    def _words(self, name: Variable, type: Type) -> _Words:
        if name not in self._variables:
            # Pass 1 has put a number after the variables of inner scopes.
            shown = (name.name.lstrip("_") if isinstance(name, Temporary) else name).partition("'")[0]
            self._variables[name] = _Words(shown, self.code.fresh(f"{shown}_is_set", varies=True))
        held = self._variables[name]
        for i in range(len(held.words), type.size):
            held.words.append(self.code.fresh(f"{held.name}_tag" if i < type.size - type.width else held.name, True))
        return held
