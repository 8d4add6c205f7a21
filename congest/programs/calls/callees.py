"""Checking a call, and making the callee's node."""

import collections
import copy
import dataclasses
import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from congest.options.parameters import REQUIRED
from congest.programs import slips
from congest.programs.base import BaseNode
from congest.programs.isolation import OwnObjects
from congest.programs.knowledge import known_by
from congest.programs.program import CallsFoundError, Job, Kinds, annotations_of, parameters_of
from congest.programs.waiting import Call


class Callee(NamedTuple):
    """A call's program, with the attributes that its node starts with."""

    call: Call
    attributes: dict[str, object]
    kinds: Kinds

    @property
    def name(self) -> str:
        return self.call.program.__name__.lstrip("_")

    @property
    def signature(self) -> str:
        """Say all in which two neighbours' calls must agree."""
        layouts = dict(zip(self.kinds.names, (layout.fields for layout in self.kinds.layouts), strict=True))
        limit = "" if self.call.rounds is None else f" for {self.call.rounds} rounds"
        return f"{self.name}{limit} with the messages {layouts.get(None, layouts)}"


def copied(value: object) -> object:
    """Copy the containers in an argument, so that a callee shares none with its caller or with another callee."""
    if type(value) is list or type(value) is tuple:
        return type(value)(map(copied, value))
    if isinstance(value, dict):
        made = copy.copy(value)
        for key, item in value.items():
            made[key] = copied(item)
        return made
    return copy.copy(value) if isinstance(value, set | collections.deque | np.ndarray) else value


class _Declared:
    """What a class takes."""

    def __init__(self, job: Job, program: type[BaseNode]) -> None:
        slips.check_before(program)
        self.objects = OwnObjects(dataclasses.replace(job, program=program, parameters={}, inputs={}, edge_inputs={}))
        self.known = [fact.name for fact in known_by(program)]
        self.required = {parameter.name for parameter in parameters_of(program) if parameter.default is REQUIRED}
        self.names = annotations_of(program).keys() - annotations_of(BaseNode).keys()
        #: The parameters on which its messages depend, and those messages for each of their values.
        message = program.message
        self.sizing = [x for x in inspect.signature(message).parameters if x != "n"] if callable(message) else []
        self.kinds: dict[str, Kinds] = {}


class Callees:
    """It serves all vertices of a rank in one step."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._declared: dict[type, _Declared] = {}
        may_stretch = job.net.bandwidth is not None and any(layout.has_list for layout in job.kinds.layouts)
        #: Whether the edges keep clocks. Without a call or a round that stretches, nothing is paid for those.
        self.has_clocks = may_stretch or job.callees_know is not None

    def prepare(self, call: Call, facts: Mapping[str, float] | None, fail: Callable[[str], NoReturn]) -> Callee:
        """Check a call. `facts` has what is `Known` of the graph so far, and is None on a graph of clusters."""
        if not self.has_clocks:
            raise CallsFoundError
        program, rounds = call.program, call.rounds
        if not (isinstance(program, type) and issubclass(program, BaseNode)):
            fail(f"called {program!r}, which is no congest.Node class.")
        if rounds is not None and not (isinstance(rounds, numbers.Integral) and rounds >= 0):
            fail(f"called {program.__name__} for {rounds!r} rounds, which is no whole number from 0 up.")
        if program not in self._declared:
            self._declared[program] = _Declared(self._job, program)
        declared, name = self._declared[program], program.__name__
        if strange := call.arguments.keys() - declared.names:
            fail(
                f"gave {name} the argument {min(strange)!r}, which it lacks. Declare that on the class, with its type."
            )
        lacking = declared.required.union(declared.known if facts is None else ()) - call.arguments.keys()
        if lacking:
            fail(f"called {name} without {min(lacking)}=, which it needs.")
        attributes = declared.objects.copies() | self._job.ids.attributes | call.arguments
        for fact in declared.known:
            if fact not in attributes and facts is not None:
                if fact not in facts:
                    raise CallsFoundError(fact)
                attributes[fact] = facts[fact]
        sizes = {x: attributes.get(x, getattr(program, x, None)) for x in declared.sizing if x in declared.names}
        if (key := repr(sizes)) not in declared.kinds:
            declared.kinds[key] = Kinds(program, self._job.net.n, sizes, self._job.ids.bound)
        return Callee(call, attributes, declared.kinds[key])
