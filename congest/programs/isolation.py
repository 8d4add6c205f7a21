"""Keeping interpreted nodes from talking without messages, and from losing repeatability."""

import copy
import enum
import inspect
import random
import sys
import threading
from types import TracebackType
from typing import NoReturn

import numpy as np

from congest.errors import ModelError, placed
from congest.programs.base import BaseNode
from congest.programs.memos import memo_of
from congest.programs.program import Job
from congest.programs.reach import Held, Reach
from congest.ranks.memory import require_memory

_GENERATORS = random.Random, np.random.Generator, np.random.RandomState
_USE_RNG = "Draw from self.rng, which is each vertex's own and repeats with the seed."
#: A look at up to so many shared items costs about as much as a light round. With more, the looks are rarer.
_ITEMS_PER_LOOK = 2000
#: After so many looks, only one in so many is taken.
_FIRST_LOOKS = 16


class OwnObjects:
    """The mutable objects on the class and among the parameters, of which each node needs a copy."""

    def __init__(self, job: Job) -> None:
        self._originals: dict[str, object] = {}
        #: By the id of each generator of random numbers in them, what the copies have in its place.
        self._stand_ins: dict[int, object] = {}
        for name, value in (dict(inspect.getmembers_static(job.program)) | job.parameters).items():
            is_input = name in job.inputs or name in job.edge_inputs
            if not (name[:2] == "__" or name.isupper() or is_input or _is_shared_by_nature(name, value)):
                self._add(job.program, name, value)
        size = sum(max(sys.getsizeof(value), getattr(value, "nbytes", 0)) for value in self._originals.values())
        advice = "Write a constant's name in capitals, or declare a PerVertex input."
        require_memory(size * job.net.graph.size, f"a copy of {', '.join(self._originals)} for each node", advice)

    def _add(self, program: type, name: str, value: object) -> None:
        # A `SystemRandom` could not be copied.
        copies: dict[int, object] = {id(value): random.Random()} if isinstance(value, _GENERATORS) else {}
        try:
            if copy.deepcopy(value, copies) is value:
                return
        except Exception:
            # It stays shared, and `Isolation` sees to it that no vertex changes it.
            return
        self._originals[name] = value
        for key, made in copies.items():
            if isinstance(made, _GENERATORS):
                self._stand_ins[key] = _ClassGenerator(f"{program.__name__}.{name}")

    def copies(self) -> dict[str, object]:
        """A new copy of each, by name."""
        return copy.deepcopy(self._originals, dict(self._stand_ins)) if self._originals else {}


def _is_shared_by_nature(name: str, value: object) -> bool:
    """Whether a member of the class is code or a declaration, and so no state of a node."""
    declarations = ("message", "vertex_outputs", "list_outputs", "_abc_impl")
    is_declaration = name in declarations or value is vars(BaseNode).get(name)
    is_code = hasattr(type(value), "__get__") or inspect.ismodule(value) or inspect.isroutine(value)
    return is_declaration or is_code or isinstance(value, type | enum.Enum)


class _ClassGenerator:
    """Takes the place of a generator on the class, whose copies would all give the same numbers."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise ModelError(f"{self._place} is a generator on the class, so all vertices would draw alike. {_USE_RNG}")


class Isolation:
    """Refuses a block in which vertices draw global random numbers, or change what all nodes share.

    It then undoes the change. Otherwise the next run might write the same again, and pass for having changed nothing.
    """

    def __init__(self, job: Job) -> None:
        self._name = job.program.__name__
        reach = Reach(job.program, job.parameters)
        # Another thread may draw as well, so the program is then blamed only for a generator that it can name.
        is_alone = sum(not thread.name.startswith("congest:") for thread in threading.enumerate()) == 1
        generators = [
            held if is_alone or reach.includes(held.thing) else held._replace(has_changed=lambda: False)
            for held in global_generators()
        ]
        self._held = [*generators, *reach.held]
        self._memos = reach.memos
        self._stride = 1 + reach.size // _ITEMS_PER_LOOK

    def __enter__(self) -> "Isolation":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        # Looking at a memo costs as much as filling it, so that is done only now.
        self._held += [*map(memo_of, self._memos)] if isinstance(error, Exception | None) else []
        refusal = self._undo()
        # Where vertices rely on what they share, that is the cause of the program's own error on several ranks.
        if refusal and isinstance(error, Exception | None):
            raise refusal from None

    def check(self, step: int) -> None:
        """Look for a change after so many rounds, since a later one might cover it up."""
        stride = self._stride if step < self._stride * _FIRST_LOOKS else self._stride * _FIRST_LOOKS
        if step % stride == 0 and (refusal := self._undo()):
            raise refusal

    def _undo(self) -> ModelError | None:
        """Put back all that has changed, and give the error for the first."""
        changed = {index: held for index, held in enumerate(self._held) if held.has_changed()}
        if not changed:
            return None
        first = changed[min(changed)]
        if isinstance(first.thing, _GENERATORS):
            text = f"{self._name} drew from {first.place}, which all vertices of a rank share. {_USE_RNG}"
        else:
            text = (
                f"{self._name} changed {first.place}{first.part()}, which all vertices of a rank share, so it is not "
                "local. Keep a vertex's state in attributes of self, and tell others by messages. For a memo, use "
                "functools.cache, and change only copies of its results."
            )
        for held in changed.values():
            held.restore()
        self._held = []
        return placed(ModelError(text), -1, min(changed))


def global_generators() -> list[Held]:
    """Give those of `random` and `numpy.random`, as they stand now."""
    python = random.getstate()
    numpy = np.random.get_state(legacy=False)
    return [
        Held(
            "the global `random`",
            random.getstate.__self__,  # type: ignore[attr-defined]
            lambda: random.getstate() != python,
            lambda: random.setstate(python),
        ),
        Held(
            "the global `numpy.random`",
            np.random.get_state.__self__,  # type: ignore[attr-defined]
            lambda: not _is_same(np.random.get_state(legacy=False), numpy),
            lambda: np.random.set_state(numpy),
        ),
    ]


def _is_same(state: object, other: object) -> bool:
    """Whether two states of a NumPy generator are equal."""
    if isinstance(state, dict) and isinstance(other, dict):
        return all(_is_same(value, other.get(key)) for key, value in state.items())
    return bool(np.all(state == other))
