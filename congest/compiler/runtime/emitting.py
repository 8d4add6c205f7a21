"""This module turns a translated program into the instructions of one kernel."""

import collections
import itertools
from collections.abc import Mapping

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.refusals import Cause
from congest.kernels.assembly import Assembler, Block, Value
from congest.kernels.cache import Kernel

#: A function of fewer statements is copied into its callers. So is one with a single caller, up to the second size.
_SHORT, _LONG = 25, 400


def emit_entry(program: ir.Program, kernels: Mapping[str, Kernel], traits: int | None, entry: Assembler) -> None:
    """Write the body of `entry(context, vertex, method)`, and the program's functions beside it.

    The methods after OUTPUT are the callees', three for each.
    Given its `traits`, the program is fused with the loops of `calling`, and its entry takes a count for a vertex.
    """
    functions = _emit_functions(program, kernels, entry)
    context, vertex, method = entry.arguments

    def call(name: str, vertex: Value) -> Value:
        offset = entry.operate("*", vertex, entry.word(program.row_bytes))
        state = entry.operate("+", _load_field(entry, context, "state"), offset)
        return entry.call(functions[name], [context, vertex, state])[0]

    for number, name in enumerate(itertools.chain(*program.callees), at.OUTPUT + 1):
        with entry.only_if(entry.holds(method, "==", number)):
            entry.fail_if(
                entry.holds(entry.call(functions[name], [context, vertex, _load_field(entry, context, "row")])[0], "!=")
            )
    for number, name in enumerate(program.entries):
        with entry.only_if(entry.holds(method, "==", number)):
            if traits is None:
                entry.fail_if(entry.holds(call(name, vertex), "!="))
                continue
            with entry.counting(vertex) as turn:
                begin = kernels["begin_receiving" if number == at.RECEIVE else "begin_visit"]
                _, called = entry.call_kernel(begin, [context, turn, entry.word(traits)])
                with entry.only_if(entry.holds(called, ">="), likely=True):
                    ending = [context, called, call(name, called), entry.word(traits)]
                    entry.fail_if(entry.call_kernel(kernels["end_call"], ending)[0])


def _emit_functions(program: ir.Program, kernels: Mapping[str, Kernel], entry: Assembler) -> dict[str, Assembler]:
    """Write the functions. Each takes context, vertex and state first, and its first result says if it failed."""
    statements = {name: ir.walk(function.body) for name, function in program.functions.items()}
    calls = collections.Counter(x.function for body in statements.values() for x in body if isinstance(x, ir.Invoke))
    functions = {}
    for name, function in program.functions.items():
        size = sum(not isinstance(statement, ir.Line) for statement in statements[name])
        is_run = any(isinstance(statement, ir.Dispatch) for statement in statements[name])
        is_short = is_run or size < (_LONG if calls[name] <= 1 else _SHORT)
        parameters = 3 + len(function.parameters)
        functions[name] = entry.new_function(f"program.{name}", parameters, 1 + function.results, is_short)
    for name, function in program.functions.items():
        _Emitter(functions[name], functions, kernels).function(function)
    return functions


def _load_field(out: Assembler, context: Value, name: str) -> Value:
    field = at.Context.fields[name]
    return out.load(out.item(context, out.word(field.offset)), field.region)


def _store_field(out: Assembler, context: Value, name: str, word: Value) -> None:
    field = at.Context.fields[name]
    out.store(out.item(context, out.word(field.offset)), word, field.region)


class _Emitter:
    """An emitter writes one function."""

    def __init__(self, out: Assembler, functions: Mapping[str, Assembler], kernels: Mapping[str, Kernel]) -> None:
        self._out = out
        self._functions = functions
        self._kernels = kernels
        #: The user's line at this point, or 0, and the block that fails for each line and cause.
        self._line = 0
        self._failures: dict[tuple[int, Cause], Block] = collections.defaultdict(lambda: out.block("failure"))
        self._variables: dict[ir.Variable, Value] = collections.defaultdict(out.variable)
        self._resumptions: dict[int, Block] = {}
        #: For each label, where `Continue` and `Break` go.
        self._loops: dict[str, tuple[Block, Block]] = {}

    def function(self, function: ir.Function) -> None:
        parameters = ir.CONTEXT, ir.VERTEX, ir.STATE, *function.parameters
        for variable, word in zip(parameters, self._out.arguments, strict=True):
            self._store(variable, word)
        self._body(function.body, self._failures[0, Cause.OTHER])
        for (line, cause), block in self._failures.items():
            self._out.go_on_at(block)
            self._fail(line, cause)

    def _body(self, body: ir.Body, then: Block) -> None:
        line = self._line
        for statement in body:
            self._statement(statement)
        self._out.jump(then)
        self._line = line

    def _fail(self, line: int, cause: Cause) -> None:
        """The innermost line is noted first, and stays."""
        out = self._out
        context = out.arguments[0]
        if cause is not Cause.OTHER:
            _store_field(out, context, "cause", out.word(cause.number))
        if line:
            noted = _load_field(out, context, "line")
            _store_field(out, context, "line", out.select(out.holds(noted, "=="), out.word(line), noted))
        out.give([out.word(1)])

    def _fail_if(self, failed: Value, cause: Cause = Cause.OTHER) -> None:
        onward = self._out.block()
        self._out.branch(failed, self._failures[self._line, cause], onward, is_rare=True)
        self._out.go_on_at(onward)

    def _statement(self, statement: ir.Statement) -> None:
        out = self._out
        match statement:
            case ir.Assign(target, value):
                word = self._value(value)
                if target is not None:
                    self._store(target, word)
            case ir.Invoke(targets, function, arguments):
                words = [*map(self._value, (ir.CONTEXT, ir.VERTEX, ir.STATE, *arguments))]
                failed, *results = out.call(self._functions[function], words)
                self._fail_if(out.holds(failed, "!="))
                for variable, word in zip(targets, results, strict=False):
                    self._store(variable, word)
            case ir.Require(condition, cause):
                self._fail_if(out.holds(self._value(condition), "=="), cause)
            case ir.Line(index):
                self._line = index
            case ir.If(condition, then, otherwise):
                branches = out.block("then"), out.block("otherwise")
                after = out.block("after")
                out.branch(out.holds(self._value(condition), "!="), *branches)
                for branch, body in zip(branches, (then, otherwise), strict=True):
                    out.go_on_at(branch)
                    self._body(body, after)
                out.go_on_at(after)
            case ir.Loop(label, body, repeats):
                self._loops[label] = top, after = out.block(label), out.block("after")
                out.jump(top)
                out.go_on_at(top)
                self._body(body, top if repeats else after)
                out.go_on_at(after)
            case ir.Dispatch(place, numbers):
                beginning = out.block("beginning")
                self._resumptions = {number: out.block("resumed") for number in numbers}
                out.switch(self._value(place), self._resumptions, beginning)
                out.go_on_at(beginning)
            case ir.Resume(number):
                out.jump(self._resumptions[number])
                out.go_on_at(self._resumptions[number])
            case ir.Continue(label) | ir.Break(label):
                top, after = self._loops[label]
                out.jump(top if isinstance(statement, ir.Continue) else after)
                out.go_on_at(out.block("unreached"))
            case ir.Return(returned):
                out.give([out.word(0), *map(self._value, returned)])
                out.go_on_at(out.block("unreached"))

    def _store(self, target: ir.Variable | ir.Place, word: Value) -> None:
        if isinstance(target, ir.Place):
            self._out.store(self._pointer(target), word, target.region)
        else:
            self._out.store(self._variables[target], word)

    def _pointer(self, place: ir.Place) -> Value:
        bits = 8 if place.is_byte else 32 if place.is_half else 64
        return self._out.item(self._value(place.address), self._value(place.index), bits)

    def _value(self, expression: ir.Expression) -> Value:
        out = self._out
        match expression:
            case ir.Variable():
                return out.load(self._variables[expression])
            case ir.Place(region=region):
                return out.load(self._pointer(expression), region)
            case ir.Call(name, arguments):
                failed, result = out.call_kernel(self._kernels[name], [*map(self._value, arguments)])
                self._fail_if(failed)
                return result
            case ir.Operation("add" | "sub" | "mul" as name, operands):
                overflows, result = out.checked(name, *map(self._value, operands))
                self._fail_if(overflows, Cause.LARGE_INTEGER)
                return result
            case ir.Operation(name, operands):
                return out.operate(name, *map(self._value, operands))
        return out.word(int(expression))
