"""These kernels are written instruction by instruction, on 64-bit words alone.

Numba's own way from Python to LLVM would take ten times as long, to infer types that are all known here. It still
links, optimises and caches the result like any kernel's.
"""

import contextlib
import hashlib
import sys
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from llvmlite import ir
from numba import int64
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import intrinsic

from congest.kernels import operations
from congest.kernels.cache import Kernel
from congest.kernels.instructions import FOR_SHORT_LOOPS
from congest.kernels.storage import PROGRAM
from congest.kernels.typed import WORD, tagged

#: A word or a condition that an instruction has computed, or a pointer to an item.
Value: TypeAlias = ir.Value
#: A place that control can jump to.
Block: TypeAlias = ir.Block
_SIGNATURE = int64(int64, int64, int64)
_ENTRY = "def entry(first, second, third):\n    return run(first, second, third)\n"


class Assembler:
    """An assembler writes one function, which is neither unrolled nor vectorised."""

    def __init__(self, context: BaseContext, builder: ir.IRBuilder, arguments: Sequence[Value]) -> None:
        self.arguments = arguments
        self.function = builder.function
        self._context = context
        self._builder = builder
        for attribute in FOR_SHORT_LOOPS:
            self.function.attributes.add(attribute)

    def new_function(self, name: str, parameters: int, results: int, is_inlined: bool) -> "Assembler":
        """Begin a function of words that only the functions of this kernel can call."""
        signature = ir.FunctionType(ir.LiteralStructType([WORD] * results), [WORD] * parameters)
        made = ir.Function(self._builder.module, signature, name)
        made.linkage = "internal"
        if is_inlined:
            made.attributes.add("alwaysinline")
        return Assembler(self._context, ir.IRBuilder(made.append_basic_block()), made.args)

    def word(self, number: int) -> Value:
        return WORD(number)

    def operate(self, name: str, *words: Value) -> Value:
        return operations.operate(self._context, self._builder, name, words)

    def checked(self, name: str, left: Value, right: Value) -> tuple[Value, Value]:
        """Give the condition that `add`, `sub` or `mul` overflows, and its result."""
        result = getattr(self._builder, f"s{name}_with_overflow")(left, right)
        return self._builder.extract_value(result, 1), self._builder.extract_value(result, 0)

    def holds(self, word: Value, sign: str, number: int = 0) -> Value:
        """Give the condition that a word compares so with a number."""
        return self._builder.icmp_signed(sign, word, WORD(number))

    def select(self, condition: Value, then: Value, otherwise: Value) -> Value:
        return self._builder.select(condition, then, otherwise)

    def variable(self) -> Value:
        """Give the pointer to a new variable, which is 0 when the function begins."""
        builder = ir.IRBuilder()
        builder.position_at_start(self.function.entry_basic_block)
        builder.store(WORD(0), pointer := builder.alloca(WORD))
        self._builder.position_at_end(self._builder.block)
        return pointer

    def item(self, address: Value, index: Value, bits: int = 64) -> Value:
        """Give the pointer to an item of an array."""
        return self._builder.gep(self._builder.inttoptr(address, ir.IntType(bits).as_pointer()), [index])

    def load(self, pointer: Value, region: str | None = None) -> Value:
        """Load an item as a word. A byte has no sign. Items of different regions never share memory."""
        item = self._builder.load(pointer)
        if region is not None:
            tagged(item, region)
        return (self._builder.zext if item.type.width == 8 else self._builder.sext)(item, WORD)

    def store(self, pointer: Value, word: Value, region: str | None = None) -> None:
        access = self._builder.store(self._builder.trunc(word, pointer.type.pointee), pointer)
        if region is not None:
            tagged(access, region)

    def call(self, callee: "Assembler", words: Sequence[Value]) -> list[Value]:
        result = self._builder.call(callee.function, words)
        return [self._builder.extract_value(result, i) for i in range(len(result.type))]

    def call_kernel(self, kernel: Kernel, words: Sequence[Value]) -> tuple[Value, Value]:
        """Call a kernel, and give the condition that it has failed, and its result."""
        kernel.load()
        (code,) = kernel.overloads.values()
        self._context.add_linking_libs([code.library])
        status, result = self._context.call_internal_no_propagate(self._builder, code.fndesc, code.signature, words)
        return status.is_error, result

    def give(self, words: Sequence[Value]) -> None:
        """Return from a function that `new_function` has made, with its first results."""
        result = ir.Constant(self.function.function_type.return_type, ir.Undefined)
        for i, word in enumerate(words):
            result = self._builder.insert_value(result, word, i)
        self._builder.ret(result)

    def fail_if(self, condition: Value) -> None:
        """Fail in the kernel's own function, as `instructions.require` does."""
        with cgutils.if_unlikely(self._builder, condition):
            self._context.call_conv.return_exc(self._builder)

    def block(self, name: str = "") -> Block:
        return self.function.append_basic_block(name)

    def go_on_at(self, block: Block) -> None:
        """Write the next instructions in a block. The present one must have ended in a jump or a return."""
        self._builder.position_at_end(block)

    def jump(self, target: Block) -> None:
        self._builder.branch(target)

    def branch(self, condition: Value, then: Block, otherwise: Block, is_rare: bool = False) -> None:
        branch = self._builder.cbranch(condition, then, otherwise)
        if is_rare:
            branch.set_weights([1, 999])

    def switch(self, word: Value, targets: Mapping[int, Block], otherwise: Block) -> None:
        switch = self._builder.switch(word, otherwise)
        for number, target in targets.items():
            switch.add_case(WORD(number), target)

    @contextlib.contextmanager
    def only_if(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        with self._builder.if_then(condition, likely):
            yield

    @contextlib.contextmanager
    def counting(self, count: Value) -> Iterator[Value]:
        """Write a loop of so many turns. Yields the number of the turn."""
        with cgutils.for_range(self._builder, count) as loop:
            yield loop.index


def assembled(write: Callable[[Assembler], None], digest: bytes) -> Kernel:
    """Make a kernel of three words, whose body `write` writes. The digest must cover all that this depends on."""
    sources = [Path(file).read_bytes() for file in (__file__, operations.__file__)]
    module = types.ModuleType(f"{PROGRAM}{hashlib.sha256(b''.join([*sources, digest])).hexdigest()[:24]}")
    sys.modules[module.__name__] = module
    body = _Body(write)
    vars(module)["run"] = intrinsic(lambda typing, first, second, third: (_SIGNATURE, body.generate))
    exec(compile(_ENTRY, __file__, "exec"), vars(module))
    return Kernel(module.entry, _SIGNATURE)


@dataclass(repr=False)
class _Body:
    """This hides the writer from the cache, which would otherwise walk it for a digest at every load."""

    write: Callable[[Assembler], None]

    def generate(self, context: BaseContext, builder: ir.IRBuilder, _: object, arguments: Sequence[Value]) -> Value:
        self.write(Assembler(context, builder, arguments))
        return WORD(0)
