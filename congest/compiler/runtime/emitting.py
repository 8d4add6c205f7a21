"""From a translated program to LLVM's instructions. Numba then links, optimises and caches them like any kernel's.

Numba's own way from Python to LLVM would take ten times as long, to infer types that are all known here.
"""

import collections
import operator
from collections.abc import Callable, Mapping, Sequence

from llvmlite import ir as llvm
from numba import float64
from numba.core import cgutils
from numba.core.base import BaseContext

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.refusals import Cause
from congest.kernels.cache import Kernel
from congest.kernels.instructions import FOR_SHORT_LOOPS
from congest.kernels.typed import tagged

_WORD, _BYTE, _DOUBLE = llvm.IntType(64), llvm.IntType(8), llvm.DoubleType()
#: A function of fewer statements is copied into its callers. So is one with a single caller, up to the second size.
_SHORT, _LONG = 25, 400
_ON_INTEGERS = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "or_", "^": "xor", "<<": "shl", ">>": "ashr"}
_ON_FLOATS = {"float +": "fadd", "float -": "fsub", "float *": "fmul", "float /": "fdiv"}
#: These round as Python does, so Numba writes them.
_OF_NUMBA: dict[str, Callable[..., object]] = {"//": operator.floordiv, "%": operator.mod}


def emit_entry(
    program: ir.Program,
    kernels: Mapping[str, Kernel],
    traits: int | None,
    context: BaseContext,
    builder: llvm.IRBuilder,
    arguments: Sequence[llvm.Value],
) -> None:
    """Write the body of Numba's `entry(context, vertex, method)`, and the program's functions beside it.

    Given its `traits`, the program is fused with the loops of `calling`, and its entry takes a count for a vertex.
    """
    statements = {name: ir.walk(function.body) for name, function in program.functions.items()}
    calls = collections.Counter(x.function for body in statements.values() for x in body if isinstance(x, ir.Invoke))
    functions: dict[str, llvm.Function] = {}
    for name, function in program.functions.items():
        # The first word of a result says whether the function has failed.
        result = llvm.LiteralStructType([_WORD] * (1 + function.results))
        signature = llvm.FunctionType(result, [_WORD] * (3 + len(function.parameters)))
        functions[name] = made = llvm.Function(builder.module, signature, f"program.{name}")
        made.linkage = "internal"
        _expect_short_loops(made)
        size = sum(not isinstance(statement, ir.Line) for statement in statements[name])
        if size < (_LONG if calls[name] <= 1 else _SHORT):
            made.attributes.add("alwaysinline")
    for name, function in program.functions.items():
        _Emitter(context, functions[name], function, functions, kernels).function(function.body)
    address, vertex, method = arguments
    _expect_short_loops(builder.function)

    def call(name: str, vertex: llvm.Value) -> llvm.Value:
        rows = _load_field(builder, address, "state")
        state = builder.add(rows, builder.mul(vertex, _WORD(program.row_bytes)))
        return builder.extract_value(builder.call(functions[name], [address, vertex, state]), 0)

    def fail_if(failed: llvm.Value) -> None:
        with cgutils.if_unlikely(builder, failed):
            context.call_conv.return_exc(builder)

    for number, name in enumerate(program.entries):
        with builder.if_then(builder.icmp_signed("==", method, _WORD(number))):
            if traits is None:
                fail_if(builder.icmp_signed("!=", call(name, vertex), _WORD(0)))
                continue
            with cgutils.for_range(builder, vertex) as loop:
                begin = kernels["begin_receiving" if number == at.RECEIVE else "begin_visit"]
                _, called = _call_kernel(context, builder, begin, [address, loop.index, _WORD(traits)])
                with builder.if_then(builder.icmp_signed(">=", called, _WORD(0)), likely=True):
                    ending = [address, called, call(name, called), _WORD(traits)]
                    fail_if(_call_kernel(context, builder, kernels["end_call"], ending)[0])


def _expect_short_loops(function: llvm.Function) -> None:
    for attribute in FOR_SHORT_LOOPS:
        function.attributes.add(attribute)


def _call_kernel(
    context: BaseContext, builder: llvm.IRBuilder, kernel: Kernel, arguments: list[llvm.Value]
) -> tuple[llvm.Value, llvm.Value]:
    """Whether it has failed, and its result."""
    kernel.load()
    (compiled,) = kernel.overloads.values()
    context.add_linking_libs([compiled.library])
    status, result = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, arguments)
    return status.is_error, result


def _item_type(place: ir.Place) -> llvm.IntType:
    return _BYTE if place.is_byte else cgutils.int32_t if place.is_half else _WORD


def _in_context(builder: llvm.IRBuilder, context: llvm.Value, name: str) -> llvm.Value:
    return builder.gep(builder.inttoptr(context, _WORD.as_pointer()), [_WORD(at.Context.fields[name].offset)])


def _load_field(builder: llvm.IRBuilder, context: llvm.Value, name: str) -> llvm.Value:
    return tagged(builder.load(_in_context(builder, context, name)), at.Context.fields[name].region)


def _store_field(builder: llvm.IRBuilder, context: llvm.Value, name: str, word: llvm.Value) -> None:
    tagged(builder.store(word, _in_context(builder, context, name)), at.Context.fields[name].region)


class _Emitter:
    """Writes one function."""

    def __init__(
        self,
        context: BaseContext,
        made: llvm.Function,
        function: ir.Function,
        functions: Mapping[str, llvm.Function],
        kernels: Mapping[str, Kernel],
    ) -> None:
        self._context, self._made = context, made
        self._functions, self._kernels = functions, kernels
        self._prologue = llvm.IRBuilder(made.append_basic_block("variables"))
        self._builder = llvm.IRBuilder(first := made.append_basic_block("body"))
        self._prologue.position_before(self._prologue.branch(first))
        #: The user's line at this point, or 0, and the block that fails for each line and cause.
        self._line = 0
        self._failures: dict[tuple[int, Cause], llvm.Block] = {}
        self._variables: dict[ir.Variable, llvm.Value] = {}
        self._resumptions: dict[int, llvm.Block] = {}
        #: For each label, where `Continue` and `Break` go.
        self._loops: dict[str, tuple[llvm.Block, llvm.Block]] = {}
        for variable, value in zip((ir.CONTEXT, ir.VERTEX, ir.STATE, *function.parameters), made.args, strict=True):
            self._builder.store(value, self._pointer(variable))

    def function(self, body: ir.Body) -> None:
        self._body(body, self._failure(Cause.OTHER))

    def _body(self, body: ir.Body, then: llvm.Block) -> None:
        line = self._line
        for statement in body:
            self._statement(statement)
        self._builder.branch(then)
        self._line = line

    def _jump(self, target: llvm.Block) -> None:
        self._builder.branch(target)
        self._builder.position_at_end(self._made.append_basic_block("unreached"))

    def _return(self, builder: llvm.IRBuilder, words: Sequence[llvm.Value]) -> None:
        result = llvm.Constant(self._made.function_type.return_type, llvm.Undefined)
        for i, word in enumerate(words):
            result = builder.insert_value(result, word, i)
        builder.ret(result)

    def _failure(self, cause: Cause) -> llvm.Block:
        """The innermost line is noted first, and stays."""
        if (self._line, cause) not in self._failures:
            self._failures[self._line, cause] = block = self._made.append_basic_block("failure")
            builder, context = llvm.IRBuilder(block), self._made.args[0]
            if cause is not Cause.OTHER:
                _store_field(builder, context, "cause", _WORD(cause.number))
            if self._line:
                noted = _load_field(builder, context, "line")
                is_first = builder.icmp_signed("==", noted, _WORD(0))
                _store_field(builder, context, "line", builder.select(is_first, _WORD(self._line), noted))
            self._return(builder, [_WORD(1)])
        return self._failures[self._line, cause]

    def _fail_if(self, failed: llvm.Value, cause: Cause = Cause.OTHER) -> None:
        onward = self._made.append_basic_block()
        self._builder.cbranch(failed, self._failure(cause), onward).set_weights([1, 999])
        self._builder.position_at_end(onward)

    def _statement(self, statement: ir.Statement) -> None:
        builder, block = self._builder, self._made.append_basic_block
        match statement:
            case ir.Assign(target, value):
                word = self._value(value)
                if isinstance(target, ir.Place):
                    item = builder.trunc(word, _item_type(target))
                    tagged(builder.store(item, self._pointer(target)), target.region)
                elif target is not None:
                    builder.store(word, self._pointer(target))
            case ir.Invoke(targets, function, arguments):
                words = [*map(self._value, (ir.CONTEXT, ir.VERTEX, ir.STATE, *arguments))]
                result = builder.call(self._functions[function], words)
                self._fail_if(builder.icmp_signed("!=", builder.extract_value(result, 0), _WORD(0)))
                for i, variable in enumerate(targets, 1):
                    builder.store(builder.extract_value(result, i), self._pointer(variable))
            case ir.Require(condition, cause):
                self._fail_if(builder.icmp_signed("==", self._value(condition), _WORD(0)), cause)
            case ir.Line(index):
                self._line = index
            case ir.If(condition, then, otherwise):
                branches, after = (block("then"), block("otherwise")), block("after")
                builder.cbranch(builder.icmp_signed("!=", self._value(condition), _WORD(0)), *branches)
                for branch, body in zip(branches, (then, otherwise), strict=True):
                    builder.position_at_end(branch)
                    self._body(body, after)
                builder.position_at_end(after)
            case ir.Loop(label, body, repeats):
                self._loops[label] = top, after = block(label), block("after")
                builder.branch(top)
                builder.position_at_end(top)
                self._body(body, top if repeats else after)
                builder.position_at_end(after)
            case ir.Dispatch(place, numbers):
                jump = builder.switch(self._value(place), beginning := block("beginning"))
                for number in numbers:
                    self._resumptions[number] = block("resumed")
                    jump.add_case(_WORD(number), self._resumptions[number])
                builder.position_at_end(beginning)
            case ir.Resume(number):
                builder.branch(self._resumptions[number])
                builder.position_at_end(self._resumptions[number])
            case ir.Continue(label):
                self._jump(self._loops[label][0])
            case ir.Break(label):
                self._jump(self._loops[label][1])
            case ir.Return(results):
                self._return(builder, [_WORD(0), *map(self._value, results)])
                builder.position_at_end(block("unreached"))

    def _pointer(self, target: ir.Variable | ir.Place) -> llvm.Value:
        if isinstance(target, ir.Place):
            start = self._builder.inttoptr(self._value(target.address), _item_type(target).as_pointer())
            return self._builder.gep(start, [self._value(target.index)])
        if target not in self._variables:
            self._variables[target] = self._prologue.alloca(_WORD)
            self._prologue.store(_WORD(0), self._variables[target])
        return self._variables[target]

    def _value(self, expression: ir.Expression) -> llvm.Value:
        match expression:
            case ir.Variable():
                return self._builder.load(self._pointer(expression))
            case ir.Place(region=region, is_half=is_half):
                item = tagged(self._builder.load(self._pointer(expression)), region)
                return (self._builder.sext if is_half else self._builder.zext)(item, _WORD)
            case ir.Call(name, arguments):
                return self._call(self._kernels[name], [*map(self._value, arguments)])
            case ir.Operation(name, operands):
                return self._operation(name, [*map(self._value, operands)])
        return _WORD(int(expression))

    def _call(self, kernel: Kernel, arguments: list[llvm.Value]) -> llvm.Value:
        failed, result = _call_kernel(self._context, self._builder, kernel, arguments)
        self._fail_if(failed)
        return result

    def _operation(self, name: str, words: list[llvm.Value]) -> llvm.Value:
        builder = self._builder
        if name in _ON_INTEGERS:
            return getattr(builder, _ON_INTEGERS[name])(*words)
        if name in ir.COMPARISONS:
            return builder.zext(builder.icmp_signed(name, *words), _WORD)
        if name in ("add", "sub", "mul"):
            result = getattr(builder, f"s{name}_with_overflow")(*words)
            self._fail_if(builder.extract_value(result, 1), Cause.LARGE_INTEGER)
            return builder.extract_value(result, 0)
        if name in ("//", "%"):
            return self._divided(name, *words)
        if name == "min":
            return builder.select(builder.icmp_signed("<", *words), *words)
        if name == "bit_length":
            return builder.sub(_WORD(64), builder.ctlz(words[0], cgutils.false_bit))
        if name == "bit_count":
            return builder.ctpop(words[0])
        if name == "float_abs":
            return builder.and_(words[0], _WORD(2**63 - 1))
        if name == "float":
            return builder.bitcast(builder.sitofp(words[0], _DOUBLE), _WORD)
        return self._on_floats(name, [builder.bitcast(word, _DOUBLE) for word in words])

    def _divided(self, sign: str, a: llvm.Value, b: llvm.Value) -> llvm.Value:
        """The machine rounds a quotient towards 0, and Python rounds it down."""
        builder, rest = self._builder, self._builder.srem(a, b)
        is_negative = builder.icmp_signed("<", builder.xor(rest, b), _WORD(0))
        is_too_high = builder.and_(builder.icmp_signed("!=", rest, _WORD(0)), is_negative)
        if sign == "%":
            return builder.select(is_too_high, builder.add(rest, b), rest)
        return builder.sub(builder.sdiv(a, b), builder.zext(is_too_high, _WORD))

    def _on_floats(self, name: str, reals: list[llvm.Value]) -> llvm.Value:
        builder, sign = self._builder, name.removeprefix("float ")
        if name == "int":
            return builder.fptosi(reals[0], _WORD)
        if sign in ir.COMPARISONS:
            holds = builder.fcmp_unordered(sign, *reals) if sign == "!=" else builder.fcmp_ordered(sign, *reals)
            return builder.zext(holds, _WORD)
        if name in _ON_FLOATS:
            real = getattr(builder, _ON_FLOATS[name])(*reals)
        elif sign in _OF_NUMBA:
            real = self._context.get_function(_OF_NUMBA[sign], float64(float64, float64))(builder, reals)
        else:
            signature = llvm.FunctionType(_DOUBLE, [_DOUBLE] * at.LIBM[name])
            function = cgutils.get_or_insert_function(builder.module, signature, name)
            # LLVM's own version could round otherwise than the one that Python calls.
            function.attributes.add("nobuiltin")
            real = builder.call(function, reals)
        return builder.bitcast(real, _WORD)
