"""`congest explain`: what the translator makes of a vertex program."""

from collections.abc import Iterator
from dataclasses import replace

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.combining.combiner import Combiner
from congest.compiler.translation.listing import listing
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import shape_of
from congest.compiler.translation.syntax.routines import Routine
from congest.compiler.translation.types import Type
from congest.compiler.translation.unit import Request
from congest.compiler.translation.whole import Translation, translate
from congest.options.parameters import REQUIRED
from congest.programs.base import BaseNode
from congest.programs.introspection import Where
from congest.programs.knowledge import known_by
from congest.programs.program import Kinds, parameters_of
from congest.steps.running import request_for

#: The widths of a message's fields depend on n, but the translation does not.
_SOME_N = 1000
_DEEPEST = 4


def usual_request(program: type[BaseNode]) -> Request:
    """For a run with the default parameters, in any model but the clique."""
    declared = [*parameters_of(program), *known_by(program)]
    defaults = {parameter.name: parameter.default for parameter in declared if parameter.default is not REQUIRED}
    return request_for(program, Kinds(program, _SOME_N, defaults), declared)


def explain(program: type[BaseNode]) -> str:
    """Of that run."""
    try:
        request = usual_request(program)
        translation = translate(replace(request, has_frames=request.kinds.is_nested))
        if "calls" in translation.unit.inference.facts:
            translation = translate(replace(request, has_frames=True))
    except UnsupportedError as error:
        return f"{program.__name__} does not compile, and runs interpreted, because of this:{error}"
    verdict = _verdict(program.__name__, translation)
    return "\n".join([*verdict, *_facts(translation), "", "Generated code:", listing(translation.program)]).rstrip()


def _verdict(name: str, translation: Translation) -> Iterator[str]:
    """Say that it compiles, and at which of its lines a run may yet turn out to need the interpreter."""
    code = translation.program
    entries = [*code.entries, *(entry for own in code.callees for entry in own)]
    found = {check for entry in entries for check in _checks(code, code.functions[entry].body, None, {entry})}
    causes = {cause for cause, _ in found} - {Cause.OTHER, Cause.COMBINED}
    # The other causes take a rare value, but most sets have several items.
    if Cause.SET_POP in causes:
        yield f"{name} runs interpreted, unless each set that it pops from has one item. {Cause.SET_POP.value[1]}."
    else:
        yield f"{name} compiles."
    if causes:
        yield "Compiled code checks for these cases, and a run that meets one needs the interpreter:"
    for cause in sorted(causes, key=lambda cause: cause.number):
        lines = sorted({where[1] for other, where in found if other is cause and where})
        yield f"  a vertex {cause.value[0]}" + (f" (line {', '.join(map(str, lines))})" if lines else "")


def _checks(
    code: ir.Program, body: ir.Body, where: Where | None, callers: set[str]
) -> Iterator[tuple[Cause, Where | None]]:
    """Yield the cause of each check that some statements make as they run, with the user's line."""
    for statement in body:
        match statement:
            case ir.Line(_, file, number):
                where = file, number
            case ir.Require(_, cause):
                yield cause, where
            case ir.If(_, then, otherwise):
                yield from _checks(code, then, where, callers)
                yield from _checks(code, otherwise, where, callers)
            case ir.Loop(_, inner):
                yield from _checks(code, inner, where, callers)
            case ir.Invoke(_, function) if function not in callers:
                yield from _checks(code, code.functions[function].body, where, callers | {function})


def _facts(translation: Translation) -> Iterator[str]:
    unit = translation.unit
    if translation.row is None:
        yield f"Its output is made by Python, which is slower, because of this:{translation.output_obstacle}"
    yield from ("", "Types:")
    attributes = {name: unit.attribute_type(name) for name in unit.attributes if name.isidentifier()}
    for name, type in (unit.request.parameters | unit.request.inputs | attributes).items():
        yield f"  self.{name}: {_described(type)}"
    yield from (
        f"  {function}(), {name}: {_described(type)}" for (function, name), type in _variables(translation).items()
    )
    yield ""
    if unit.combiner:
        yield f"Delivery: {unit.delivery}. A vertex gets one message, {_key(unit.combiner, unit.request.kinds)}."
    else:
        yield f"Delivery: each. A vertex gets all its messages, since {translation.inbox_obstacle}."


def _variables(translation: Translation) -> dict[tuple[str, str], Type]:
    """Those of the user's functions. One that is called from several places shows its first."""
    found: dict[tuple[str, str], Type] = {}
    for key, type in translation.unit.inference.types.items():
        match key:
            case (*_, (_, Routine() as routine)), str(name) if routine.file:
                found.setdefault((routine.name, name.partition("'")[0]), type)
    return found


def _described(type: Type, depth: int = 0) -> str:
    def inner(part: Type) -> str:
        return _described(part, depth + 1) if depth < _DEEPEST else "..."

    def one(tag: int) -> str:
        shape = shape_of(type, tag)
        if tag == at.TUPLE:
            return f"{getattr(type.about, '__name__', 'tuple')}[{', '.join(map(inner, type.items))}]"
        if tag == at.DICT:
            return f"{shape}[{inner(type.cell.key)}, {inner(type.cell.item)}]"
        if tag in (at.LIST, at.SET):
            return f"{shape}[{inner(type.cell.key if tag == at.SET else type.cell.item)}]"
        if tag == at.OBJECT:
            return f"{type.about.__name__}({', '.join(f'{name}: {inner(x)}' for name, x in type.cell.fields.items())})"
        return shape

    return " | ".join(map(one, sorted(type.tags, reverse=True))) or "nothing"


def _key(combiner: Combiner, kinds: Kinds) -> str:
    names, terms = list(kinds.layouts[0].fields), []
    for term in combiner.terms:
        length = " + length" if term.adds_length else ""
        terms.append(f"{names[term.field]}{length}{'' if term.less is None else f' - {names[term.less]}'}")
    return f"the {'greatest' if combiner.is_descending else 'least'} by {', then '.join(terms)}"
