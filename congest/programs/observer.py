"""The interpreter, telling a watcher each vertex's state after each of its calls. The run is the same."""

import contextlib
import copy
import os
import pickle

from congest.engine.conditions import NEVER
from congest.engine.network import Network
from congest.programs import layout as at
from congest.programs.base import BaseNode, Received
from congest.programs.interpreter import Interpreter, Port
from congest.programs.program import Job

_GIVEN = {"id", "n", "neighbors", "degree", "rng", "_port"}
_IMMUTABLE = {int, float, bool, str, type(None)}


def shows_states(net: Network) -> bool:
    """Whether anyone is watching, and this network's vertices are the input's."""
    watchers = net.clock.watchers
    return bool(watchers.states and watchers.shown != at.NEVER and net.clock.on_input and not net.setting.keys)


class Observer(Interpreter):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._hidden = _GIVEN | job.parameters.keys()
        declared = {name: value for base in job.program.__mro__[-2::-1] for name, value in vars(base).items()}
        #: A value on the class is where an attribute starts, once some method assigns to it.
        assigned = {x for method in declared.values() for x in getattr(getattr(method, "__code__", 0), "co_names", ())}
        self._defaults = {
            name: value
            for name, value in declared.items()
            if type(value) in _IMMUTABLE and name in assigned - self._hidden and not name.startswith("__")
        }

    def _step(self, node: BaseNode, port: Port, inbox: list[Received] | None) -> None:
        clock = self.job.net.clock
        try:
            super()._step(node, port, inbox)
        finally:
            if clock.watchers.states and (tell := clock.watchers.states(clock.ledger.now, port.id)):
                tell(self._state(node, port))

    def _state(self, node: BaseNode, port: Port) -> dict[str, object]:
        state = self._defaults | {name: value for name, value in vars(node).items() if name not in self._hidden}
        if port.run and port.run.is_waiting:
            state |= {name: value for name, value in port.run.variables().items() if value is not node}
            state["waits_at"] = os.path.basename(port.run.place)
        # An output may not be ready, and asking for it must change nothing, so a copy is asked.
        with contextlib.suppress(Exception):
            double, mute = object.__new__(type(node)), object.__new__(_Mute)
            vars(mute).update(vars(port))
            own = {name: _copied(value) for name, value in vars(node).items() if name not in ("rng", "_port")}
            vars(double).update(own, _port=mute)
            row = port.row if isinstance(port.row, dict) else double.output()
            state |= {name: value for name, value in row.items() if isinstance(name, str)}
        return state | {"halted": True} if port.halted_in < NEVER else state


class _Mute(Port):
    def _post(self, port: int, kind: str | None, fields: dict[str, object]) -> None:
        pass

    def enqueue(self, priority: object, neighbor: int, kind: str | None, fields: dict[str, object]) -> None:
        pass

    def wake_at(self, round: int) -> None:
        pass


def _copied(value: object) -> object:
    if type(value) in _IMMUTABLE:
        return value
    try:
        return pickle.loads(pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError):
        return copy.deepcopy(value)
