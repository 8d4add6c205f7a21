"""Parameters that only some of a protocol's methods have, and the method that they select.

A *selector* is a parameter with choices, such as `method`, that another's `belongs_to` names.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeVar, cast

from congest.errors import InputError
from congest.options.parameters import Parameter
from congest.options.table import flag_of

Value = TypeVar("Value")


def check_selectors(parameters: Sequence[Parameter]) -> None:
    """Refuse a declaration in which a parameter belongs to a choice that does not exist."""
    choices = {parameter.name: set(parameter.choices or ()) for parameter in parameters}
    for parameter in parameters:
        for name, owners in (parameter.belongs_to or {}).items():
            if not owners or not set(owners) <= choices.get(name, set()):
                raise InputError(
                    f"{parameter.name} belongs to {name} = {owners!r}, which is no list of a parameter's choices."
                )


def with_selectors(parameters: Sequence[Parameter], given: Mapping[str, object]) -> dict[str, object]:
    """Add to the arguments, for each omitted selector whose default lacks one of them, the first choice with all."""
    selected = dict(given)
    for selector in parameters:
        if given.get(selector.name) is not None:
            continue
        fitting = list(selector.choices or ())
        asking = [p for p in parameters if given.get(p.name) is not None and _owners(p, selector.name)]
        for parameter in asking:
            # Where no choice has them all, `check_belonging` names the one that is left over.
            fitting = [choice for choice in fitting if choice in _owners(parameter, selector.name)] or fitting
        if asking and selector.default not in fitting:
            selected[selector.name] = fitting[0]
    return selected


def unmet_selector(parameter: Parameter, values: Mapping[str, object]) -> str | None:
    """Return the name of a selector whose chosen value lacks the parameter, or None if the parameter applies."""
    return next((name for name, owners in (parameter.belongs_to or {}).items() if values[name] not in owners), None)


def check_belonging(parameters: Sequence[Parameter], values: Mapping[str, object], typed: Collection[str] = ()) -> None:
    """Refuse a parameter that the chosen method lacks, unless it has its default and was not `typed` as a flag."""
    for parameter in parameters:
        is_given = parameter.name in typed or not _is_default(parameter, values[parameter.name])
        if is_given and (name := unmet_selector(parameter, values)):
            owners = _owners(parameter, name)
            raise InputError(
                f"{parameter.flag} belongs to {flag_of(name)} {' or '.join(owners)}, and this run has "
                f"{flag_of(name)} {values[name]}. Leave it out, or pass {flag_of(name)} {owners[0]} with only "
                "the flags that belong to that."
            )


def for_graph(parameters: Sequence[Parameter], values: Mapping[str, Value], weighted: bool) -> dict[str, Value]:
    """Return the values, with the defaults that depend on whether the graph has lengths."""
    chosen = {p.name: p.by_lengths[weighted] for p in parameters if p.by_lengths and values[p.name] is None}
    return {**values, **cast("dict[str, Value]", chosen)}


def _owners(parameter: Parameter, selector: str) -> Sequence[str]:
    return (parameter.belongs_to or {}).get(selector, ())


def _is_default(parameter: Parameter, value: object) -> bool:
    # An array cannot be compared by `==`.
    return value is parameter.default or (isinstance(value, str | int | float) and value == parameter.default)
