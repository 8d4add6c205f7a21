"""This module links a translation into machine code, which is cached under the digest of the translated program."""

import functools
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import cast

from congest.compiler.layout import Entries
from congest.compiler.runtime import calling, emitting, frames, heap, inbox, numbers, polling, ports, queues, vertex
from congest.compiler.translation.whole import Translation
from congest.engine import adjacency, exchange, loop, relay
from congest.engine.delivery import each, least, shortest
from congest.kernels.assembly import assembled
from congest.kernels.cache import Kernel, address_of_kernel, digest_of
from congest.programs.calls import clusters, requests
from congest.ranks.group import Ranks

_DELIVERIES = {"each": each, "least": least, "shortest": shortest}
_ENTRIES: dict[tuple[str, bool], Kernel] = {}


def entry_points(translation: Translation, is_fused: bool) -> Entries:
    """Link a program. Fusing makes each call a little faster, and compiling slower."""
    delivery = translation.unit.delivery
    key = (translation.digest, is_fused)
    if key not in _ENTRIES:
        homes = [adjacency, ports, vertex, *((heap, numbers) if translation.uses_heap else ())]
        kernels = {name: value for home in homes for name, value in vars(home).items() if isinstance(value, Kernel)}
        kernels["inbox"] = vars(inbox)["combined" if translation.unit.combiner else "each"]
        kernels["poll"] = vars(polling)["poll"]
        kernels["enqueue"] = vars(queues)["enqueue"]
        for home in (requests, frames) if translation.unit.request.has_frames else ():
            kernels |= {name: value for name, value in vars(home).items() if _is_defined_in(value, home)}
            kernels |= {name: vars(clusters)[name] for name in ("open_cluster", "tell_cluster")}
        kernels |= {name: vars(calling)[name] for name in ("begin_visit", "begin_receiving", "end_call") if is_fused}
        _ENTRIES[key] = _linked(translation, kernels, translation.traits if is_fused else None)
    deliver = address_of_kernel(_DELIVERIES[delivery].deliver)
    return Entries(address_of_kernel(_ENTRIES[key]), deliver, is_fused, translation.traits)


def _is_defined_in(thing: object, home: ModuleType) -> bool:
    return isinstance(thing, Kernel) and thing.py_func.__module__ == home.__name__


def load_rounds(ranks: Ranks) -> None:
    """Load the kernels that a program's rounds call from Python. If a rank did so later, the others would wait."""
    needed: list[object] = [
        calling.call_all,
        calling.call_receivers,
        loop.advance,
        loop.deliver_and_call,
        loop.next_turn,
    ]
    if ranks.size > 1:
        needed += [relay.swap_step, exchange.admit_incoming]
    for each_kernel in needed:
        cast(Kernel, each_kernel).load()
    ranks.barrier()


def _linked(translation: Translation, kernels: Mapping[str, Kernel], traits: int | None) -> Kernel:
    # The machine code depends on the program, on the runtime's kernels and on the way in which it is emitted.
    parts = [translation.digest, traits, *(digest_of(kernel.py_func) for kernel in kernels.values())]
    write = functools.partial(emitting.emit_entry, translation.program, kernels, traits)
    return assembled(write, Path(emitting.__file__).read_bytes() + repr(parts).encode())
