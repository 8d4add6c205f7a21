"""This module prints a translated program, for people to read."""

import linecache
from collections.abc import Iterable, Iterator

from congest.compiler.translation import ir


def listing(program: ir.Program) -> str:
    """Print a program, with the user's lines as comments above what they became."""
    lines = [f"# A vertex has {program.row_bytes} bytes of state. The engine calls {', '.join(program.entries)}."]
    for name, function in program.functions.items():
        lines += ["", f"def {name}({_listed(function.parameters)}):", *_body(function.body)]
    return "\n".join(lines) + "\n"


def _body(body: ir.Body) -> list[str]:
    return [f"    {line}" for statement in body for line in _statement(statement)] or ["    pass"]


def _statement(statement: ir.Statement) -> Iterator[str]:
    match statement:
        case ir.Line(_, file, number):
            yield f"# line {number}: {linecache.getline(file, number).strip()}"
        case ir.Assign(None, value):
            yield _expression(value)
        case ir.Assign(ir.Variable() | ir.Place() as target, value):
            yield f"{_expression(target)} = {_expression(value)}"
        case ir.Invoke(targets, function, arguments):
            call = f"{function}({_listed(arguments)})"
            yield f"{_listed(targets)} = {call}" if targets else call
        case ir.Require(condition):
            yield "fail" if condition == 0 else f"require {_expression(condition)}"
        case ir.If(condition, then, otherwise):
            yield from (f"if {_expression(condition)}:", *_body(then))
            if otherwise:
                yield from ("else:", *_body(otherwise))
        case ir.Loop(label, body, repeats):
            yield from (f"{'repeat' if repeats else 'once'} as {label}:", *_body(body))
        case ir.Dispatch(place, _):
            yield f"go on after the wait {_expression(place)}"
        case ir.Resume(number):
            yield f"after wait {number}:"
        case ir.Break(label):
            yield f"break {label}"
        case ir.Continue(label):
            yield f"continue {label}"
        case ir.Return(words):
            yield f"return {_listed(words)}".rstrip()


def _listed(expressions: Iterable[ir.Expression]) -> str:
    return ", ".join(map(_expression, expressions))


def _expression(expression: ir.Expression, is_operand: bool = False) -> str:
    match expression:
        case ir.Variable(name):
            return name
        case ir.Place(address, index, label, is_byte):
            owner = _expression(address, True)
            return f"{owner}.{label}" if label else f"{owner}{'.bytes' if is_byte else ''}[{_expression(index)}]"
        case ir.Call(name, operands):
            return f"{name}({_listed(operands)})"
        case ir.Operation(name, operands) if name.isidentifier():
            return f"{name}({_listed(operands)})"
        case ir.Operation(name, (left, right)):
            # An operator of floats is written with a dot.
            sign = f"{name.removeprefix('float ')}." if name.startswith("float ") else name
            text = f"{_expression(left, True)} {sign} {_expression(right, True)}"
            return f"({text})" if is_operand else text
    return str(expression)
