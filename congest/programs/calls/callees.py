"""This module checks a call, and tells the kernels of its program."""

import collections
import copy
import dataclasses
import inspect
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from congest.kernels.randomness import stream_key
from congest.options.parameters import REQUIRED, Parameter
from congest.programs import slips
from congest.programs.base import BaseNode
from congest.programs.calls.coding import numbers_in
from congest.programs.calls.layout import Program
from congest.programs.isolation import OwnObjects
from congest.programs.knowledge import known_by, told
from congest.programs.program import CallsFoundError, Job, Kinds, annotations_of, parameters_of
from congest.programs.waiting import Call


class Declaration(NamedTuple):
    """This is a program with the kinds of message that some arguments give it."""

    name: str
    kinds: Kinds
    #: All in which two neighbours' calls must agree, but for their `rounds`.
    signature: str
    record: Program


class Signature:
    """This is what a class takes."""

    def __init__(self, program: type[BaseNode]) -> None:
        self.known = [fact.name for fact in known_by(program)]
        self.required = {parameter.name for parameter in parameters_of(program) if parameter.default is REQUIRED}
        self.names = annotations_of(program).keys() - annotations_of(BaseNode).keys()
        #: The parameters that are floats even if they are given as integers, with their defaults.
        self.reals = {x.name: x.default for x in parameters_of(program) if x.type is float}
        #: The parameters on which its messages depend.
        takes = inspect.signature(program.message).parameters if callable(program.message) else ()
        self.sizing = [name for name in takes if name in self.names]


def copied(value: object) -> object:
    """Copy the containers in an argument, so that a callee shares none with its caller or with another callee."""
    if type(value) is list or type(value) is tuple:
        return type(value)(map(copied, value))
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(copied, value))
    if isinstance(value, dict):
        made = copy.copy(value)
        for key, item in value.items():
            made[key] = copied(item)
        return made
    return copy.copy(value) if isinstance(value, set | collections.deque | np.ndarray) else value


class Callees:
    """It serves all vertices of a rank in one step. Making it is collective."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._classes: dict[type, tuple[Signature, OwnObjects]] = {}
        self._declarations: dict[tuple[type, str], Declaration] = {}
        #: The same, by the addresses of their records.
        self.by_address: dict[int, Declaration] = {}
        may_stretch = job.net.bandwidth is not None and any(layout.has_list for layout in job.kinds.layouts)
        #: As in `Clocks`.
        self.has_clocks = may_stretch or job.callees_know is not None
        #: What is `Known` of the graph, as far as callees have asked for it.
        self.facts = {name: told(job.net, Parameter(name, object)) for name in sorted(job.callees_know or ())}
        self.outermost = self._declared(job.program, job.kinds)

    def prepare(
        self, call: Call, is_on_clusters: bool, fail: Callable[[str], NoReturn]
    ) -> tuple[Declaration, dict[str, object]]:
        """Check a call. Gives its program, and the attributes that its node starts with."""
        program, rounds = call.program, call.rounds
        if not (isinstance(program, type) and issubclass(program, BaseNode)):
            fail(f"called {program!r}, which is no congest.Node class.")
        name = program.__name__
        if rounds is not None and not (isinstance(rounds, numbers.Integral) and 0 <= rounds < 2**61):
            fail(f"called {name} for {rounds!r} rounds, which is no whole number from 0 up and below 2^61.")
        takes, objects = self._class(program)
        if strange := call.arguments.keys() - takes.names:
            fail(
                f"gave {name} the argument {min(strange)!r}, which it lacks. Declare that on the class, with its type."
            )
        if lacking := takes.required.union(takes.known if is_on_clusters else ()) - call.arguments.keys():
            fail(f"called {name} without {min(lacking)}=, which it needs.")
        attributes = objects.copies() | self._job.ids.attributes | self.known(program, call.arguments) | call.arguments
        for real, default in takes.reals.items():
            if type(whole := attributes.get(real, default)) is int:
                attributes[real] = float(whole)
        return self.declaration(program, attributes), attributes

    def known(self, program: type[BaseNode], given: Collection[str]) -> dict[str, float]:
        """Give the `Known` facts that a callee is not given. The step begins again if it has to find one."""
        wanted = [fact for fact in self._class(program)[0].known if fact not in given]
        if missing := [fact for fact in wanted if fact not in self.facts]:
            raise CallsFoundError(*missing)
        return {fact: self.facts[fact] for fact in wanted}

    def declaration(self, program: type[BaseNode], attributes: Mapping[str, object]) -> Declaration:
        sizes = {name: attributes.get(name, getattr(program, name, None)) for name in self._class(program)[0].sizing}
        if (key := (program, repr(sizes))) not in self._declarations:
            kinds = Kinds(program, self._job.net.n, sizes, self._job.ids.bound)
            self._declarations[key] = self._declared(program, kinds)
        return self._declarations[key]

    def _class(self, program: type[BaseNode]) -> tuple[Signature, OwnObjects]:
        if program not in self._classes:
            slips.check_before(program)
            alone = dataclasses.replace(self._job, program=program, parameters={}, inputs={}, edge_inputs={})
            self._classes[program] = Signature(program), OwnObjects(alone)
        return self._classes[program]

    def _declared(self, program: type[BaseNode], kinds: Kinds) -> Declaration:
        name = program.__name__.lstrip("_")
        layouts = dict(zip(kinds.names, (layout.fields for layout in kinds.layouts), strict=True))
        signature = f"with the messages {layouts.get(None, layouts)}"
        fields = [part for own in layouts.values() for field in own.values() for part in numbers_in(field)]
        limits = [(*field.limits(kinds.id_bound), field.width(kinds.id_bound)) for field in fields]
        record = Program().point(limits=np.array(limits, np.int64))
        record.signature = stream_key(0, f"{name} {signature}")
        record.kind_bits = (len(kinds.names) - 1).bit_length()
        record.tag_bits = kinds.tag_bits
        record.is_paced = program.__congest_paced__
        record.leaves_room = program.__congest_leaves_room__
        self.by_address[record.address] = Declaration(name, kinds, signature, record)
        return self.by_address[record.address]
