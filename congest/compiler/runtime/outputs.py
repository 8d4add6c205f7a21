"""This module collects what a compiled run's vertices leave behind."""

import itertools
from collections.abc import Mapping

import numpy as np

from congest.compiler import layout as at
from congest.compiler.runtime import calling
from congest.compiler.runtime.framed_machine import FramedMachine
from congest.compiler.runtime.handover import interpreted_outcome
from congest.compiler.runtime.machine import FaultError, Machine
from congest.compiler.runtime.marshalling import are_lists_of_numbers, is_flat_container
from congest.compiler.runtime.memory import Memory
from congest.compiler.translation.lowering.node_calls import HAS_ROW, HAS_SENT, WAIT
from congest.compiler.translation.types import Type
from congest.compiler.translation.unit import Unit
from congest.compiler.translation.whole import Translation
from congest.kernels.arrays import Array
from congest.programs.interpreter import Interpreter
from congest.programs.program import Job, Outcome, Waiting, has_edge_output, ids_among
from congest.programs.waiting import is_sequential, must_return
from congest.ranks.columns import Masked

#: For each output, an array of its tags and then one for each of its words.
Columns = dict[str, list[Array]]


def outcome(job: Job, translation: Translation, memory: Memory, fault: FaultError | None) -> Outcome:
    """Run all the rounds, and then the outputs. To explain a `fault`, its witnesses are interpreted. Collective."""
    witness = Interpreter(job) if fault else None
    if witness and fault:
        witness.make(np.flatnonzero(np.isin(job.net.graph.ids, fault.witnesses)))
    machine = (
        FramedMachine(job, memory, witness, translation.unit, fault)
        if job.sends_bits
        else Machine(job, memory, witness)
    )
    machine.run()
    return machine.complete(_left_behind(job, translation, memory, machine, witness))


def _left_behind(
    job: Job, translation: Translation, memory: Memory, machine: Machine, witness: Interpreter | None
) -> Outcome:
    context = memory.context
    unit = translation.unit
    row = translation.row
    is_running = context.running and (job.crashes is None or (memory.is_running & (job.crashes == at.NEVER)).any())
    last_halt = at.NEVER if is_running else context.last_halt
    waiting = _waiting(job, unit, memory)
    if row is None:
        found = interpreted_outcome(job, unit, memory.state, memory.marshal, context.round)
        found.last_halt = last_halt
        found.waiting = waiting
        found.rests = memory.rests
        return found
    types = dict(zip(row.about.names, row.items, strict=True))
    edges = None
    if (columns := _in_place(job, translation, memory)) is None:
        if witness:
            witness.rows()
        edges = np.zeros(job.net.graph.indptr[-1], bool) if has_edge_output(job.program) else None
        columns = _called(machine, memory, types, edges)
        if unit.row_names is not None and not job.net.stats.max(_has_row(job, unit, memory).any()):
            columns = {}
    else:
        types = {name: unit.attribute_type(attribute) for name, attribute in unit.outputs.items()}
    lists = {
        name: memory.marshal.lists(types[name], columns.pop(name)[1])
        for name in job.list_outputs
        if name in columns and job.crashes is None and are_lists_of_numbers(types[name], columns[name][0])
    }
    outputs = _as_python(job, memory, types, columns)
    return Outcome(outputs, edges, context.draws, last_halt, waiting, rests=memory.rests, lists=lists)


def _has_row(job: Job, unit: Unit, memory: Memory) -> Array:
    has_returned: Array = memory.state[:, unit.attributes.index(HAS_ROW)] != at.UNSET
    return has_returned if job.crashes is None else has_returned & (job.crashes == at.NEVER)


def _waiting(job: Job, unit: Unit, memory: Memory) -> Waiting:
    if not must_return(job.program):
        return Waiting(is_sequential(job.program) and memory.context.running > 0)
    if HAS_SENT in unit.attributes:
        has_sent = memory.state[:, unit.attributes.index(HAS_SENT)].view(bool)
    else:
        has_sent = np.zeros(len(memory.state), bool)
    if not memory.context.running:
        return Waiting(False, {}, has_sent)
    is_waiting = memory.is_running if job.crashes is None else memory.is_running & (job.crashes == at.NEVER)
    waits = memory.state[is_waiting, unit.attributes.index(WAIT)]
    vertices = np.flatnonzero(is_waiting)
    places = np.array(["{}, line {}".format(*where) if where else "" for where in unit.waits])
    found = {place: vertices[np.isin(waits, 1 + np.flatnonzero(places == place))] for place in set(places.tolist())}
    return Waiting(True, {place: there for place, there in found.items() if len(there)}, has_sent)


def _in_place(job: Job, translation: Translation, memory: Memory) -> Columns | None:
    """Give the outputs that are attributes with arrays of their own, if all are."""
    unit = translation.unit
    if not unit.outputs or not all(map(unit.has_column, unit.outputs.values())):
        return None
    if has_edge_output(job.program) or job.crashes is not None or job.net.n == 0:
        return None
    tags = {name: memory.state[:, unit.attributes.index(name)] for name in unit.attributes}
    # Only calling `output` can show that an attribute is missing. A returned row is there whole or not at all.
    needed = unit.outputs.values() if unit.row_names is None else [HAS_ROW]
    if job.net.stats.max(any(np.count_nonzero(tags[name]) < len(memory.state) for name in needed)):
        return None
    return {name: [tags[attribute], memory.columns[attribute]] for name, attribute in unit.outputs.items()}


def _called(machine: Machine, memory: Memory, types: Mapping[str, Type], edges: Array | None) -> Columns:
    size = len(memory.state)
    context = memory.context
    columns = Columns()
    for name, type in types.items():
        words = [np.zeros(size, np.int64) for _ in range(type.width)]
        columns[name] = [np.empty(size, np.uint8), *words]
        memory.add_roots([array.ctypes.data for array in itertools.compress(words, type.addresses)], 8)
    context.point(columns=np.array([array.ctypes.data for column in columns.values() for array in column], np.int64))
    if edges is not None:
        context.point(kept=edges)
    machine.crash(at.NEVER - 1)
    calling.call_all(context, at.OUTPUT)
    machine.check()
    return columns


def _as_python(job: Job, memory: Memory, types: Mapping[str, Type], columns: Columns) -> dict[str, Array | Masked]:
    """A vertex that has crashed gets None throughout."""
    alive = slice(None) if job.crashes is None else np.flatnonzero(job.crashes == at.NEVER)
    if isinstance(alive, np.ndarray) and not job.net.stats.sum(len(alive)):
        return {}
    outputs: dict[str, Array | Masked] = {}
    for name, column in columns.items():
        type = types[name]
        (tags, *words) = [array[alive] for array in column]
        if name in ids_among(job.program) and type.tags == {at.NONE, at.INT}:
            words[0][tags == at.NONE] = -1
            type = type.only({at.INT})
        if job.crashes is not None:
            outputs[name] = values = np.full(len(job.crashes), None)
            values[alive] = memory.marshal.column(type, tags, words)
        elif name not in ids_among(job.program) and _is_worth_masking(job, type, tags):
            outputs[name] = Masked(
                memory.marshal.column(type.only(type.tags - {at.NONE}), tags, words), tags == at.NONE
            )
        elif is_flat_container(type) and name not in job.list_outputs:
            outputs[name] = memory.marshal.texts(type, words[0])
        else:
            outputs[name] = memory.marshal.column(type, tags, words)
    return outputs


def _is_worth_masking(job: Job, type: Type, tags: Array) -> bool:
    """Say whether a column holds None and one type of number, and some of each. Collective."""
    is_possible = type.tags in ({at.NONE, at.INT}, {at.NONE, at.FLOAT})
    return is_possible and 0 < job.net.graph.ranks.total(np.count_nonzero(tags == at.NONE)) < job.net.n
