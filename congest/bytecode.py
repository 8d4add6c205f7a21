"""What a function's compiled code holds and names, for all that follow a user's code to the values that it uses."""

import contextlib
import dis
from types import CodeType, FunctionType


def with_nested(code: CodeType) -> list[CodeType]:
    """Some code, and then that of the functions, classes and comprehensions within it, at any depth."""
    return [code, *(part for inner in code.co_consts if isinstance(inner, CodeType) for part in with_nested(inner))]


def names_in(code: CodeType) -> list[str]:
    """The globals, attributes and modules that some code names, at any depth."""
    return [name for part in with_nested(code) for name in part.co_names]


def steps_of(code: CodeType) -> list[dis.Instruction]:
    """The instructions of some code, at any depth. A prefix that only widens an operand is none."""
    return [step for part in with_nested(code) for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]


def closure_of(function: FunctionType) -> dict[str, object]:
    """The variables of the functions around a function that it uses, and that have a value by now."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    return found
