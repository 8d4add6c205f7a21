"""The interpreter, telling a watcher each vertex's state after each of its calls. The run is the same."""

import contextlib
import copy
import inspect
import os
import pickle
from collections.abc import Iterable
from types import CodeType
from typing import Protocol

from congest.engine.clock import Snapshot
from congest.engine.conditions import NEVER
from congest.engine.network import Network
from congest.programs.base import BaseNode, Received
from congest.programs.coroutines import Run
from congest.programs.interpreter import Interpreter, Port
from congest.programs.program import Job, has_edge_output

_GIVEN = {"id", "n", "neighbors", "degree", "rng", "_port", "_id_bound"}
_ACTIONS = "send", "broadcast", "enqueue", "wake_at", "halt"
_IMMUTABLE = {int, float, bool, str, type(None)}


def shows_states(net: Network, program: type[BaseNode]) -> bool:
    """Whether anyone is watching, this network's vertices are the input's, and the program is not the engine's own."""
    watchers = net.clock.watchers
    is_watched = watchers.states and net.clock.on_input and not net.setting.keys
    return bool(is_watched) and not program.__module__.startswith("congest.pure.")


class Observer(Interpreter):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._snapshots = Snapshots(job.program, job.parameters)

    def _step(self, node: BaseNode, port: Port, inbox: list[Received]) -> None:
        clock = self.job.net.clock
        try:
            super()._step(node, port, inbox)
        finally:
            if clock.watchers.states and (tell := clock.watchers.states(clock.ledger.now, port.id)):
                tell(self._snapshots.take(node, port))


class Seen(Protocol):
    """What a snapshot needs of a vertex's port, or of the frame of one of its calls."""

    id: int
    run: Run | None
    row: object
    halted_in: int


class Snapshots:
    """It takes those of one program's nodes, and leaves out their parameters."""

    def __init__(self, program: type[BaseNode], parameters: Iterable[str]) -> None:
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
        engines = "congest.programs."
        self._methods = tuple(x.__code__ for x in functions if not (x.__module__ or "").startswith(engines))
        #: By vertex: the local variables that it had at its last wait.
        self._locals: dict[int, set[str]] = {}

    def take(self, node: BaseNode, port: Seen) -> Snapshot:
        state = self._defaults | {name: value for name, value in vars(node).items() if name not in self._hidden}
        name, gone = type(node).__name__.lstrip("_"), set[str]()
        calls: list[tuple[CodeType, int]] = []
        if port.run and port.run.calls:
            variables = {name: value for name, value in port.run.variables().items() if value is not node}
            gone, self._locals[port.id] = self._locals.get(port.id, set()) - variables.keys(), {*variables}
            state |= variables | {"waits_at": os.path.basename(port.run.place)}
            calls = port.run.calls
        elif port.halted_in < NEVER:
            # The variables of `run` itself keep the values that they had at its last wait.
            outermost = [name for code in self._methods if code.co_name == "run" for name in code.co_varnames]
            state["halted"], gone = True, {"waits_at", *self._locals.pop(port.id, ())} - {*outermost}
        state |= self._outputs(node, port)
        return Snapshot(state, gone - state.keys(), name, self._methods, calls)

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
