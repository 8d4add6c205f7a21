"""Keeping interpreted nodes from talking without messages, and from losing repeatability."""

import contextlib
import copy
import enum
import hashlib
import inspect
import io
import logging
import pickle
import random
import sys
from collections.abc import Collection, Iterator
from types import FunctionType, ModuleType

from congest.engine.message import Message
from congest.programs.base import BaseNode
from congest.programs.program import Job
from congest.programs.translation.syntax.source import nested
from congest.ranks.memory import require_memory
from congest.ranks.notices import notice

#: What Python itself keeps on a class, and fills as it is used.
_LAZY = "_abc_impl", "_value2member_map_"


def own_objects(job: Job) -> dict[str, object]:
    """The mutable objects on the class and among the parameters, of which each node needs a copy."""
    found, name_of = {}, job.program.__name__
    for name, value in (dict(inspect.getmembers_static(job.program)) | job.parameters).items():
        declared = name in vars(BaseNode) and name in ("message", "vertex_outputs")
        is_input = name in job.inputs or name in job.edge_inputs
        if name[:2] == "__" or name.isupper() or is_input or declared or name == "_abc_impl":
            continue
        if (
            hasattr(type(value), "__get__")
            or inspect.ismodule(value)
            or inspect.isroutine(value)
            or isinstance(value, type | enum.Enum)
        ):
            continue
        try:
            if copy.deepcopy(value) is not value:
                found[name] = value
        except Exception:
            notice(f"{name_of}.{name} cannot be copied, so a rank's nodes share it. They must not talk through it.")
        if isinstance(value, random.Random) or type(value).__module__.startswith("numpy.random"):
            notice(f"each node has its own copy of {name_of}.{name}, so all draw the same numbers. Use self.rng.")
    size = sum(max(sys.getsizeof(value), getattr(value, "nbytes", 0)) for value in found.values())
    advice = "Write a constant's name in capitals, or declare a PerVertex input."
    require_memory(size * job.net.graph.size, f"a copy of {', '.join(found)} for each node", advice)
    return found


@contextlib.contextmanager
def watched(job: Job) -> Iterator[None]:
    """Give a notice if the block draws global random numbers, or changes what all nodes share. Collective."""

    def draws() -> object:
        return random.getstate(), pickle.dumps(sys.modules["numpy"].random.get_state())

    drawn, shared, name = draws(), _shared_objects(job.program), job.program.__name__
    yield
    if job.net.stats.max(draws() != drawn):
        notice(f"{name} drew from `random` or `numpy.random`, so the seed does not repeat this run. Use self.rng.")
    changed = [place for place, digest in _shared_objects(job.program).items() if digest != shared.get(place)]
    if changed := sorted({place for own in job.net.graph.ranks.share(changed) for place in own}):
        what = f"{name} changed {', '.join(changed)}, which a rank's nodes share"
        job.net.clock.programs.shared.append(what)
        notice(f"{what}. No vertex could do that in the model, so this run is not local.")


def _shared_objects(program: type) -> dict[str, bytes]:
    """A digest of each object that the program's code can reach by name, other than its code."""
    found: dict[str, bytes] = {}
    seen: set[int] = set()

    def visit(place: str, thing: object, names: Collection[str] = ()) -> None:
        if isinstance(thing, staticmethod | classmethod | property):
            thing = thing.fget if isinstance(thing, property) else thing.__func__
        if not isinstance(thing, type | ModuleType | FunctionType):
            found[place] = _digest(thing)
        elif id(thing) not in seen and not _is_installed(thing):
            if not isinstance(thing, ModuleType):
                seen.add(id(thing))
            for inner in _reached_from(thing, names):
                visit(*inner)

    visit(program.__name__, program)
    return found


def _is_installed(thing: type | ModuleType | FunctionType) -> bool:
    """A library keeps caches of its own, and none of its names is the user's to talk through."""
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
    home = getattr(module, "__name__", "").partition(".")[0]
    return home in sys.stdlib_module_names or home == "congest" or "-packages" in str(getattr(module, "__file__", ""))


def _reached_from(
    thing: type | ModuleType | FunctionType, names: Collection[str]
) -> Iterator[tuple[str, object, Collection[str]]]:
    """Places, their objects, and the names that the code which reaches them uses."""
    if isinstance(thing, ModuleType):
        inner = [name for name in names if name in vars(thing)]
        yield from ((f"{thing.__name__}.{name}", vars(thing)[name], set(names) - {name}) for name in inner)
    elif isinstance(thing, type):
        own = [name for name in vars(thing) if name not in _LAZY and (name[:2] != "__" or callable(vars(thing)[name]))]
        yield from ((f"{thing.__name__}.{name}", vars(thing)[name], ()) for name in own)
        yield from ((base.__name__, base, ()) for base in thing.__bases__)
    else:
        code = thing.__code__
        used = {name for part in (code, *nested(code)) for name in part.co_names}
        yield from ((name, thing.__globals__[name], used) for name in used & thing.__globals__.keys())
        for name, cell in zip(code.co_freevars, thing.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):
                yield name, cell.cell_contents, used
        yield (
            f"a default or an attribute of {thing.__name__}()",
            (thing.__defaults__, thing.__kwdefaults__, vars(thing)),
            (),
        )


class _Digester(pickle.Pickler):
    """Code and layouts stand for themselves, since they may keep caches."""

    def persistent_id(self, thing: object) -> int | None:
        return id(thing) if callable(thing) or isinstance(thing, ModuleType | Message | logging.Logger) else None


def _digest(thing: object) -> bytes:
    try:
        _Digester(content := io.BytesIO()).dump(thing)
    except Exception:
        return str(id(thing)).encode()
    return hashlib.sha256(content.getbuffer()).digest()
