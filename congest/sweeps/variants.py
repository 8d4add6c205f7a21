"""A spec's protocols, each with its parameters and its options."""

import inspect
import itertools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from congest.errors import InputError, refuse_unknown
from congest.options.parameters import bind, refuse_clashes
from congest.options.selection import with_selectors
from congest.options.table import FLAGS, PathLike, RunOptions
from congest.protocols.finding import as_protocol, is_file
from congest.protocols.modules import as_problem
from congest.protocols.protocol import Protocol
from congest.protocols.protocol import protocol as declare
from congest.sweeps.columns import VARIED, with_depth_names
from congest.sweeps.digests import Digests
from congest.sweeps.formulas import Formula
from congest.sweeps.limits import check_limit
from congest.sweeps.measures import Measure, as_measure
from congest.sweeps.tables import Kind, as_in_toml, check_keys, listed

VARIANT_KEYS: dict[str, Kind] = {name: option.type for name, option in RunOptions.table().items() if name != "seed"}
VARIANT_KEYS |= {name: VARIANT_KEYS[name] | str | list | int for name in VARIED}
VARIANT_KEYS |= {"protocol": object, "problem": object, "params": dict, "curve": str | dict, "time_limit": int | float}
VARIANT_KEYS |= {"measures": object}
_Value = TypeVar("_Value")


@dataclass
class Variant:
    """This is one of a spec's protocols."""

    name: str
    protocol: Protocol
    #: The protocol as the spec names it, and the digest of all that its code can reach.
    named: str
    code: str
    #: Values to try for each parameter and each option. Any may be a `Formula`.
    params: dict[str, list[Any]]
    options: dict[str, list[Any]]
    #: For some measures, a curve to compare with.
    curves: dict[str, Formula]
    #: The seconds that each run may take.
    time_limit: float | None
    measures: list[Measure]

    @property
    def count(self) -> int:
        return math.prod(map(len, [*self.params.values(), *self.options.values()]))

    def settings(self) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """Return each combination of all the parameters and of the options, checked unless it is a formula."""
        found = []
        for combination in _combinations(self.params):
            given = with_selectors(self.protocol.parameters, combination)
            formulas = {name: value for name, value in given.items() if isinstance(value, Formula)}
            fixed = [p for p in self.protocol.parameters if p.name not in formulas]
            params = bind(self.protocol.name, fixed, {k: v for k, v in given.items() if k not in formulas}) | formulas
            for options in _combinations(self.options):
                RunOptions(**{name: value for name, value in options.items() if not isinstance(value, Formula)})
                found.append(({name: params[name] for name in self.protocol.names}, options))
        return found


def _combinations(values: dict[str, list[_Value]]) -> list[dict[str, _Value]]:
    return [dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())]


def variants_of(
    table: dict[str, Any], locate: Callable[[str], str], spec_keys: set[str], digests: Digests
) -> list[Variant]:
    """What stands outside `protocols` holds for all of them, and a parameter there for those that have it."""
    if ("protocol" in table) == ("protocols" in table):
        raise InputError("give either the key 'protocol' or [[protocols]]." if "protocol" in table else _MISSING)
    shared = _spelled(table.get("params", {}))
    variants = []
    for entry in table.get("protocols") or [{"protocol": table["protocol"]}]:
        entry = entry if isinstance(entry, dict) else {"protocol": entry}
        check_keys(entry, VARIANT_KEYS | {"name": str})
        if "protocol" not in entry:
            raise InputError(_MISSING)
        named, protocol = _found(entry["protocol"], locate)
        code = digests.of(protocol)
        own = _spelled(entry.get("params", {}))
        keys = table | entry
        for key in (shared | own).keys() & (spec_keys - {"params", *protocol.names}):
            if key in own or "protocol" in table:
                raise InputError(f"{key!r} is no parameter. Move its line above [params].")
        params = {name: value for name, value in shared.items() if name in protocol.names or "protocol" in table} | own
        refuse_clashes(protocol.name, protocol.parameters, [*params, *keys], FLAGS)
        numbers = [p.name for p in protocol.parameters if p.type in (int, float)]
        inputs = [p.name for p in protocol.parameters if p.per_vertex]
        params = {name: _values(given, name in inputs) for name, given in params.items()}
        params = {name: [_formula(x) if name in numbers else x for x in xs] for name, xs in params.items()}
        options = {name: listed(keys[name]) for name in RunOptions.table() if name in keys}
        for name in options.keys() & (VARIED.keys() - {"pure", "model", "ids"}):
            literal = ("unlimited", *filter(str.isdigit, map(str, options[name]))) if name == "bandwidth" else ()
            options[name] = [x if x in literal else _formula(x) for x in options[name]]
        if isinstance(problem := keys.get("problem"), str) and is_file(problem):
            options["problem"] = [as_problem(locate(problem))]
        if keys.get("verify") and not (protocol.hooks["verify"] or keys.get("problem")):
            raise InputError(f"{protocol.name} declares no verifier.")
        if protocol.reliable and any(any(options.get(name, ())) for name in ("drop", "crash", "delay")):
            raise InputError(f"{protocol.name} assumes a reliable network, so it takes no faults.")
        curves = {"rounds": keys["curve"]} if isinstance(keys.get("curve"), str) else keys.get("curve", {})
        curves = {measure: Formula(str(text), ["n", "m", "D", *numbers]) for measure, text in curves.items()}
        curves = with_depth_names(curves) | curves
        check_limit(limit := keys.get("time_limit"))
        measures = [as_measure(given, locate) for given in listed(as_in_toml(keys.get("measures", [])))]
        name = entry.get("name") or named
        variants.append(Variant(name, protocol, named, code, params, options, curves, limit, measures))
    if "protocols" in table:
        refuse_unknown("parameter", shared, [name for variant in variants for name in variant.protocol.names])
    return variants


_MISSING = "the key 'protocol' is missing."


def _spelled(params: dict[str, _Value]) -> dict[str, _Value]:
    return {name.replace("-", "_"): value for name, value in params.items()}


def _values(given: object, is_per_vertex: bool) -> list[object]:
    """Return the values to try. For an input, a flat array is one value, with an entry for each vertex."""
    if is_per_vertex and isinstance(given, np.ndarray) and given.ndim == 1:
        return [given]
    return listed(as_in_toml(given))


def _formula(value: _Value) -> _Value | Formula:
    return Formula(value) if isinstance(value, str) else value


def _found(given: PathLike | Protocol | Callable[..., object], locate: Callable[[str], str]) -> tuple[str, Protocol]:
    if isinstance(given, str | os.PathLike):
        named = os.fspath(given)
        return named, as_protocol(locate(named) if is_file(named) else named)
    protocol = declare(given) if inspect.isfunction(given) else as_protocol(given)
    return protocol.name, protocol
