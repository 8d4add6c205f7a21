"""Find protocols: installed ones by their entry points, and users' own in a file."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from congest.errors import InputError, unknown
from congest.options.table import PathLike
from congest.protocols.modules import module_in
from congest.protocols.protocol import Protocol

if TYPE_CHECKING:
    from congest.formats.given import GraphInput
    from congest.graph.graph import Graph
    from congest.results.result import Result
    from congest.steps.node import Node


def run(protocol: "Protocol | type[Node] | PathLike", graph: "Graph | GraphInput", /, **arguments: Any) -> "Result":
    """Run a `Protocol`, a `Node` class or the path of a file that holds one. Collective.

    `graph` is a `Graph`, or anything that `load` takes, with `load`'s options. The other keywords are the protocol's
    parameters and the options of a run, such as `seed` and `max_rounds`. `bandwidth` is in bits, or "unlimited". With
    `verify=True`, a wrong result raises `VerificationError`. Every rank gets the whole table, unless `gather=False`.
    `ranks=4` starts four ranks for the call, and `comm=` runs it on those of an mpi4py communicator.
    """
    return as_protocol(protocol)(graph, **arguments)


def installed() -> dict[str, EntryPoint]:
    """Return the entry points of the group `congest.protocols`, not yet loaded."""
    return {point.name: point for point in entry_points(group="congest.protocols")}


def load_installed(point: EntryPoint) -> Protocol:
    try:
        return as_protocol(point.load())
    except Exception as error:
        raise InputError(f"the plug-in {point.name} ({point.value}) does not load: {error}") from None


def is_file(name: str) -> bool:
    """Tell whether a protocol's name is FILE.py or FILE.py:Name."""
    return name.endswith(".py") or name.rpartition(":")[0].endswith(".py")


def file_of(name: str) -> str:
    """Return the path in FILE.py:Name. Any other name is its own."""
    return name.rpartition(":")[0] if is_file(name) and not name.endswith(".py") else name


def as_protocol(given: object) -> Protocol:
    """Return the declaration for a `Protocol`, a `Node` class, an installed protocol's name or a file."""
    if isinstance(given, Protocol):
        return given
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        if is_file(name):
            return _from_file(name)
        if name not in installed():
            raise unknown("protocol", name, installed())
        return load_installed(installed()[name])
    from congest.steps.node import Node

    if not (isinstance(given, type) and issubclass(given, Node)):
        raise InputError(f"{given!r} is not a congest.Node class. Declare a function with @congest.protocol.")
    return Protocol(given.__name__, given)


def _is_called(program: object, others: Iterable[object]) -> bool:
    """Whether one of the other classes makes calls, and names this one other than as its base."""
    from congest.programs.reach import Reach

    reaches = (Reach(other, {}) for other in others if isinstance(other, type) and program not in other.__mro__)
    return any("call" in reach.mentioned and reach.includes(program) for reach in reaches)


def _from_file(name: str) -> Protocol:
    from congest.steps.node import Node

    file = file_of(name)
    wanted = name[len(file) + 1 :]
    module = module_in(file)
    plugged = {point.value.split(":")[0] for point in installed().values()}
    imported = [id(value) for home in plugged & sys.modules.keys() for value in vars(sys.modules[home]).values()]
    found: dict[str, Protocol | type[Node]] = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, Protocol) and (id(value) not in imported or key == wanted)
    }
    found |= {
        key: value
        for key, value in inspect.getmembers(module, inspect.isclass)
        if issubclass(value, Node) and value.__module__ == module.__name__
    }
    # A class that a declaration wraps, or that the file's protocol runs as a step, is not what the file is for.
    if not wanted and any(isinstance(value, Protocol) for value in found.values()):
        found = {key: value for key, value in found.items() if isinstance(value, Protocol)}
    elif not wanted and len(found) > 1:
        found = {key: value for key, value in found.items() if not _is_called(value, found.values())} or found
    if not found:
        raise InputError(
            f"{file} holds no protocol: neither a congest.Node class nor a function under @congest.protocol."
        )
    if wanted and wanted not in found:
        raise unknown(f"protocol in {file}", wanted, found)
    if not wanted and len(found) > 1:
        raise InputError(
            f"{file} holds several protocols: {', '.join(found)}. Choose one, as in {file}:{[*found][-1]}."
        )
    declared = as_protocol(found[wanted] if wanted else found.popitem()[1])
    declared.limited = True
    declared.source = f"SHA-256 {hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]}"
    return declared
