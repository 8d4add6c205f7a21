"""A tape is all that one vertex was given in a step, and all that it did. An audit plays it to that vertex alone.

It is taken between a node and its port. So it is the same for a program that runs by itself and for a callee.
"""

import contextlib
import functools
import inspect
import random
import re
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from congest.engine.free_steps import holding
from congest.engine.random import REDRAW
from congest.programs.base import BaseNode, Received
from congest.programs.waiting import Call

_Value = TypeVar("_Value")
#: These methods of a port tell others something.
_ACTIONS = "send", "broadcast", "enqueue", "wake_at", "halt", "note_call", "await_calls"
#: A callee's call is looked for among so many of the vertex's latest.
_RECENT_CALLS = 100


class Birth(NamedTuple):
    """This is how a node begins. A callee gets its class and its arguments from a call that the vertex has made."""

    call: int | None
    program: type[BaseNode] | None
    attributes: dict[str, object]
    lengths: dict[int, float]


class Turn(NamedTuple):
    """This is one call of a node's code."""

    #: The node's place among those of its vertex, and its method: "__init__", "resume", "output" or "output_edges".
    node: int
    method: str
    round: int
    #: The pickle of its `Birth`, or else of its inbox and of any new results of its calls.
    given: bytes
    #: What it did and returned, in words.
    deeds: list[str]


@dataclass
class Tape:
    #: It pickles what a node is given.
    dumps: Callable[[object], bytes]
    turns: list[Turn] = field(default_factory=list)
    draws: list[float] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    #: What the outermost node has returned. Those objects could still change.
    rows: list[object] = field(default_factory=list)
    nodes: int = 0
    #: The deeds of the turn that is under way, if one is.
    deeds: list[str] | None = None


class Recorder:
    """It keeps the tapes of a run, with a list of them for each own vertex's id."""

    def __init__(self, dumps: Callable[[object], bytes]) -> None:
        self.dumps = dumps
        self.tapes: dict[int, list[Tape]] = {}

    @contextlib.contextmanager
    def step(self) -> Iterator[None]:
        """Record one program's run on the interpreter, unless that has to begin again."""
        tapes: dict[int, Tape] = {}
        with holding(TAPE_OF, lambda vertex: tapes.setdefault(vertex, Tape(self.dumps))):
            yield
        for vertex, tape in tapes.items():
            self.tapes.setdefault(vertex, []).append(tape)


RECORDER: ContextVar[Recorder | None] = ContextVar("recorder", default=None)
#: During a recorded step, it gives the tape of the vertex with an id.
TAPE_OF: ContextVar[Callable[[int], Tape] | None] = ContextVar("tape_of", default=None)


def audited_step(program: type[BaseNode]) -> contextlib.AbstractContextManager[None] | None:
    """Give a block in which to interpret a step, if an audit needs that. The shipped protocols' own stay compiled."""
    if program.__module__.startswith(("congest.", "algorithms.")):
        return None
    if recorder := RECORDER.get():
        return recorder.step()
    return contextlib.nullcontext() if REDRAW.get() else None


def spy_on(node: BaseNode) -> "Spy | None":
    """Begin to record a new node, if that is wanted. One of congest's own matters only if it is given a function."""
    if (tape_of := TAPE_OF.get()) is None:
        return None
    if type(node).__module__.startswith("congest.") and not any(map(callable, vars(node).values())):
        return None
    return Spy(node, tape_of(node.id))


class Draws(random.Random):
    """Every method of `random.Random` comes down to these three, which ask a function by their names."""

    def __init__(self, draw: Callable[..., Any]) -> None:
        super().__init__(0)
        self._draw = draw

    def random(self) -> float:
        return float(self._draw("random"))

    def getrandbits(self, k: int, /) -> int:
        return int(self._draw("getrandbits", k))

    def expovariate(self, lambd: float = 1.0) -> float:
        return float(self._draw("expovariate", lambd))


class Spy:
    """It takes the place of a node's port, and passes everything on to that."""

    def __init__(self, node: BaseNode, tape: Tape) -> None:
        self._port = node._port
        self._tape = tape
        self._number = tape.nodes
        self._results: object = None
        self._birth = tape.dumps(self._birth_of(node))
        tape.nodes += 1
        own = vars(node)
        own["_port"] = self
        if "rng" in own:
            own["rng"] = self._taped_draws(own["rng"])
        for method in ("output", "output_edges"):
            if method not in own and inspect.ismethod(getattr(node, method)):
                own[method] = self.taped(method, getattr(node, method))

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._port, name)
        return functools.partial(self._act, name, member) if name in _ACTIONS else member

    @property
    def inbox(self) -> list[Received]:
        return getattr(self._port, "inbox", [])

    @inbox.setter
    def inbox(self, inbox: list[Received]) -> None:
        self._port.inbox = inbox

    def random(self) -> Draws:
        return self._taped_draws(self._port.random())

    def taped(self, method: str, code: Callable[[], _Value]) -> Callable[[], _Value]:
        """Make each call of some code a turn, unless the vertex's own code makes it."""

        def take_turn() -> _Value:
            tape = self._tape
            if tape.deeds is not None:
                return code()
            given = self._birth if method == "__init__" else tape.dumps(self._news() if method == "resume" else None)
            tape.deeds = []
            tape.turns.append(Turn(self._number, method, self._port.round, given, tape.deeds))
            try:
                returned = code()
                if method == "output_edges":
                    returned = _settled(returned)
                if returned is not None:
                    tape.deeds.append(f"returned {shown(returned)}")
                    if self._number == 0:
                        tape.rows.append(returned)
                return returned
            finally:
                tape.deeds = None

        return take_turn

    def _birth_of(self, node: BaseNode) -> Birth:
        own = {name: value for name, value in vars(node).items() if name not in ("_port", "rng")}
        lengths = {far: self._port.length(far) for far in node.neighbors}
        first = max(0, len(self._tape.calls) - _RECENT_CALLS)
        fitting = [
            (len(call.arguments), place)
            for place, call in enumerate(self._tape.calls[first:], first)
            if call.program is type(node) and all(x in own and own[x] is y for x, y in call.arguments.items())
        ]
        if not fitting:
            return Birth(None, type(node), own, lengths)
        _, place = max(fitting)
        return Birth(place, None, {x: y for x, y in own.items() if x not in self._tape.calls[place].arguments}, lengths)

    def _news(self) -> tuple[list[Received], object]:
        results = getattr(self._port, "results", None)
        are_new = results is not self._results
        self._results = results
        return self.inbox, results if are_new else None

    def _taped_draws(self, bits: object) -> Draws:
        def draw(method: str, *arguments: float) -> float:
            self._tape.draws.append(getattr(bits, method)(*arguments))
            return self._tape.draws[-1]

        return Draws(draw)

    def _act(self, name: str, method: Callable[..., None], *arguments: object) -> None:
        arguments = _settled(arguments)
        method(*arguments)
        self._tape.calls += [argument for argument in arguments if name == "note_call" and isinstance(argument, Call)]
        if self._tape.deeds is not None:
            self._tape.deeds.append(f"{name}({', '.join(shown(x) for x in arguments if x is not None)})")


def _settled(value: Any) -> Any:
    """Turn the iterators in a value into lists, which can be both shown and sent."""
    if type(value) is dict:
        return {key: _settled(item) for key, item in value.items()}
    if type(value) is tuple:
        return tuple(map(_settled, value))
    return [*map(_settled, value)] if type(value) is list or isinstance(value, Iterator) else value


def shown(value: object) -> str:
    """Write a value in full, and the same in any process."""
    if isinstance(value, np.ndarray):
        return shown(value.tolist())
    if isinstance(value, Call):
        return f"{getattr(value.program, '__name__', '')} {shown([value.among, value.rounds, value.arguments])}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{shown(key)}: {shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(shown, value))) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(shown, value)) + "]"
    return repr(value) if isinstance(value, str | int | float) else re.sub(r" at 0x\w+", "", str(value))
