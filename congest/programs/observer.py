"""The interpreter, telling a watcher each vertex's state after each of its calls. The run is the same."""

import contextlib
import copy
import inspect
import os
import pickle
import traceback
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import Protocol

from congest.engine.clock import Snapshot
from congest.engine.conditions import NEVER
from congest.engine.network import Network
from congest.options.parameters import Vertex
from congest.programs.base import BaseNode, Received
from congest.programs.coroutines import Run
from congest.programs.hints import Hints
from congest.programs.ids import Ids
from congest.programs.interpreter import Interpreter, Port, Returned
from congest.programs.program import Job, has_edge_output

_GIVEN = {"id", "n", "neighbors", "degree", "rng", "_port", "_id_bound"}
_ACTIONS = "send", "broadcast", "enqueue", "wake_at", "halt"
_ENGINES = "congest.programs."
_IMMUTABLE = {int, float, bool, str, type(None)}


def shows_states(net: Network, program: type[BaseNode]) -> bool:
    """Whether anyone is watching, this network's vertices are the input's, and the program is not the engine's own."""
    watchers = net.clock.watchers
    is_watched = watchers.states and net.clock.on_input and not net.setting.keys
    return bool(is_watched) and not program.__module__.startswith("congest.pure.")


class Observer(Interpreter):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._snapshots = Snapshots(job.program, job.parameters, job.ids)

    def _step(self, node: BaseNode, port: Port, inbox: list[Received]) -> None:
        super()._step(node, port, inbox)
        self._show(node, port, None)

    def call_vertex(self, port: Port, method: Callable[..., Returned], *arguments: object) -> Returned:
        try:
            return super().call_vertex(port, method, *arguments)
        except Exception as error:
            self._show(self.nodes[port.index][0], port, error)
            raise

    def _show(self, node: BaseNode, port: Port, error: Exception | None) -> None:
        if tell := self.job.net.clock.watcher_of(port.id):
            tell(self._snapshots.take(node, port, error))


class Seen(Protocol):
    """What a snapshot needs of a vertex's port, or of the frame of one of its calls."""

    id: int
    run: Run | None
    row: object
    halted_in: int


class Snapshots:
    """It takes those of one program's nodes, and leaves out their parameters."""

    def __init__(self, program: type[BaseNode], parameters: Iterable[str], ids: Ids) -> None:
        self._ids = ids
        self._hidden = _GIVEN.union(parameters)
        declared = {name: value for base in program.__mro__[-2::-1] for name, value in vars(base).items()}
        #: A value on the class is where an attribute starts, once some method assigns to it.
        assigned = {x for method in declared.values() for x in getattr(getattr(method, "__code__", 0), "co_names", ())}
        self._defaults = {
            name: value
            for name, value in declared.items()
            if type(value) in _IMMUTABLE and name in assigned - self._hidden and not name.startswith("__")
        }
        functions = [x for x in declared.values() if inspect.isfunction(x)]
        methods = [x for x in functions if not (x.__module__ or "").startswith(_ENGINES)]
        self._methods = tuple(method.__code__ for method in methods)
        self._hints = Hints(program, methods)
        #: By vertex: the names that it showed last, and the frame of its `run`, which outlasts the return.
        self._shown: dict[int, set[str]] = {}
        self._outermost: dict[int, tuple[BaseNode, FrameType]] = {}

    def take(self, node: BaseNode, port: Seen, error: Exception | None = None) -> Snapshot:
        """Look at a node where it waits, or has halted, or has raised an `error`."""
        raising = self._raising(error) if error else []
        places = raising or [(frame, frame.f_lineno) for frame in (port.run.users_frames() if port.run else ())]
        frames = [frame for frame, _ in places]
        if frames:
            self._outermost[port.id] = node, frames[0]
        elif (before := self._outermost.get(port.id)) and before[0] is node:
            frames = [before[1]]
        state: dict[str, object] = {}
        hints: dict[str, object] = {}
        for name, value, hint in self._named(node, port, frames):
            # Each field of a named tuple stands alone, as `tree.parent`. A message stays whole.
            fields = getattr(value, "_fields", ()) if isinstance(value, tuple) and not hasattr(value, "sender") else ()
            state |= {f"{name}.{field}": getattr(value, field) for field in fields} or {name: value}
            hints |= {f"{name}.{field}": self._hints.of_field(type(value), field) for field in fields} or {name: hint}
        calls = [(frame.f_code, line) for frame, line in places]
        for code, line in calls[-1:]:
            state["stopped_at" if raising else "waits_at"] = f"{os.path.basename(code.co_filename)}, line {line}"
        if not calls and port.halted_in < NEVER:
            state["halted"] = True
        gone = self._shown.get(port.id, set()) - state.keys()
        self._shown[port.id] = {*state}
        program = type(node).__name__.lstrip("_")
        declared = self._hints.of_class
        return Snapshot(state, hints, self._ids.number, gone, program, declared, self._methods, calls, bool(raising))

    def _raising(self, error: Exception) -> list[tuple[FrameType, int]]:
        """Give the program's own functions that an error has left, from the outermost in, each with its line."""
        files = {code.co_filename for code in self._methods}
        return [
            (frame, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_code.co_filename in files or frame.f_code.co_flags & inspect.CO_COROUTINE
            if frame.f_code.co_name.isidentifier() and not frame.f_globals.get("__name__", "").startswith(_ENGINES)
        ]

    def _named(self, node: BaseNode, port: Seen, frames: list[FrameType]) -> Iterator[tuple[str, object, object]]:
        """Yield each name with its value and annotation. Of the same name, the last counts."""
        declared = self._hints.of_class
        attributes = self._defaults | {name: value for name, value in vars(node).items() if name not in self._hidden}
        for name, value in attributes.items():
            yield name, value, declared.get(name)
        for frame in frames:
            for name, value in frame.f_locals.items():
                if value is not node:
                    yield f"{name} (local)" if name in attributes else name, value, self._hints.of_variable(frame, name)
        for name, value in self._outputs(node, port).items():
            yield name, value, list[Vertex] if name == "output_edges" else declared.get(name)

    def _outputs(self, node: BaseNode, port: Seen) -> dict[str, object]:
        """An output may not be ready, and asking for it must change nothing, so a copy is asked."""
        found: dict[str, object] = {}
        with contextlib.suppress(Exception):
            double = object.__new__(type(node))
            mute = copy.copy(port)
            vars(mute).update(dict.fromkeys(_ACTIONS, lambda *arguments: None))
            own = {name: _copied(value) for name, value in vars(node).items() if name not in ("rng", "_port")}
            vars(double).update(own, _port=mute)
            if has_edge_output(type(node)):
                with contextlib.suppress(Exception):
                    found["output_edges"] = sorted(int(far) for far in double.output_edges() if far is not None)
            row = port.row if isinstance(port.row, dict) else double.output()
            found |= {name: value for name, value in row.items() if isinstance(name, str)}
        return found


def _copied(value: object) -> object:
    if type(value) in _IMMUTABLE:
        return value
    try:
        return pickle.loads(pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError):
        return copy.deepcopy(value)
