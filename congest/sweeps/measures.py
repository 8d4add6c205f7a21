"""A spec's own measures: functions of the whole graph and the result, which return a dict of numbers."""

import functools
import numbers
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from congest.errors import InputError, explain
from congest.graph.whole import WholeGraph, gather_graph
from congest.protocols.attempts import alone
from congest.protocols.finding import is_file
from congest.protocols.modules import as_problem
from congest.results.result import Result, gathered, run_of

Measure = Callable[[WholeGraph, Result], object]


def as_measure(given: object, locate: Callable[[str], str]) -> Measure:
    """Return a function, or the one that FILE.py:function names."""
    found = as_problem(locate(given)) if isinstance(given, str) and is_file(given) and ".py:" in given else given
    if not callable(found):
        raise InputError(f'a measure is written as "FILE.py:function", and {given!r} is not.')
    return found


def measured(measures: Sequence[Measure], result: Result) -> tuple[dict[str, object], str | None]:
    """Return the measures' numbers on rank 0, and the first error of any. Collective."""
    if not measures:
        return {}, None
    graph = gather_graph(run_of(result).graph)
    whole = gathered(result, everywhere=False)
    found: dict[str, object] = {}
    errors = []
    for measure in measures if run_of(result).graph.ranks.rank == 0 else ():
        try:
            found |= _numbers(alone(functools.partial(measure, graph, whole)))
        except Exception as error:
            errors.append(f"the measure {getattr(measure, '__name__', 'given')} failed: {explain(error)}")
    return found, errors[0] if errors else None


def _numbers(values: object) -> dict[str, object]:
    if not isinstance(values, Mapping):
        raise InputError(f'it must return a dict such as {{"name": 1.5}}, not a {type(values).__name__}.')
    for name, value in values.items():
        if not isinstance(name, str) or not isinstance(value, numbers.Real | np.bool_ | None):
            raise InputError(f"it must give names and numbers, but its {name!r} is a {type(value).__name__}.")
    return {
        name: int(value) if isinstance(value, numbers.Integral | np.bool_) else None if value is None else float(value)
        for name, value in values.items()
    }
