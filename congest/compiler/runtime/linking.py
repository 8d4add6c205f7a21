"""From a translation to machine code, which is cached under the digest of the translated program."""

import hashlib
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from llvmlite import ir as llvm
from numba import int64
from numba.core.base import BaseContext
from numba.extending import intrinsic

from congest.compiler.layout import Entries
from congest.compiler.runtime import calling, emitting, heap, inbox, numbers, polling, ports, queues, vertex
from congest.compiler.translation import ir
from congest.compiler.translation.whole import Translation
from congest.engine import adjacency, exchange, loop, relay
from congest.engine.delivery import each, least, shortest
from congest.kernels.cache import Kernel, address_of_kernel, digest_of
from congest.kernels.storage import PROGRAM
from congest.ranks.group import Ranks

_SIGNATURE = int64(int64, int64, int64)
_DELIVERIES = {"each": each, "least": least, "shortest": shortest}
_ENTRIES: dict[tuple[str, bool], Kernel] = {}
_ENTRY = "def entry(context, vertex, method):\n    return run(context, vertex, method)\n"


def entry_points(translation: Translation, is_fused: bool) -> Entries:
    """Fusing makes each call a little faster, and compiling slower."""
    delivery, key = translation.unit.delivery, (translation.digest, is_fused)
    if key not in _ENTRIES:
        homes = [adjacency, ports, vertex, *((heap, numbers) if translation.uses_heap else ())]
        kernels = {name: value for home in homes for name, value in vars(home).items() if isinstance(value, Kernel)}
        kernels["inbox"] = vars(inbox)["combined" if translation.unit.combiner else "each"]
        kernels["poll"] = vars(polling)["poll"]
        kernels["enqueue"] = vars(queues)["enqueue"]
        kernels |= {name: vars(calling)[name] for name in ("begin_visit", "begin_receiving", "end_call") if is_fused}
        _ENTRIES[key] = _linked(translation, kernels, translation.traits if is_fused else None)
    deliver = address_of_kernel(_DELIVERIES[delivery].deliver)
    return Entries(address_of_kernel(_ENTRIES[key]), deliver, is_fused, translation.traits)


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
        needed += [relay.swap_step, exchange.pack, exchange.admit_incoming]
    for each_kernel in needed:
        cast(Kernel, each_kernel).load()
    ranks.barrier()


def _linked(translation: Translation, kernels: Mapping[str, Kernel], traits: int | None) -> Kernel:
    # The machine code depends on the program, on the runtime's kernels and on the way in which it is emitted.
    digest = hashlib.sha256(Path(emitting.__file__).read_bytes())
    digest.update(repr([translation.digest, *(digest_of(kernel.py_func) for kernel in kernels.values())]).encode())
    module = types.ModuleType(f"{PROGRAM}{digest.hexdigest()[:24]}")
    sys.modules[module.__name__] = module
    vars(module)["run"] = intrinsic(_Run(translation.program, kernels, traits).typed())
    exec(compile(_ENTRY, __file__, "exec"), vars(module))
    return Kernel(module.entry, _SIGNATURE)


@dataclass(repr=False)
class _Run:
    """The program as an instruction that Numba can call."""

    program: ir.Program
    kernels: Mapping[str, Kernel]
    traits: int | None

    def typed(self) -> Callable[..., object]:
        return lambda typing, context, vertex, method: (_SIGNATURE, self._generate)

    def _generate(
        self, context: BaseContext, builder: llvm.IRBuilder, _: object, arguments: Sequence[llvm.Value]
    ) -> llvm.Value:
        emitting.emit_entry(self.program, self.kernels, self.traits, context, builder, arguments)
        return context.get_constant(int64, 0)
