"""The inputs that a check draws, by their types or by the user's functions, and the simpler ones that it tries."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from congest.checking.cases import Case, Cell, Place
from congest.errors import InputError, explain
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.options.parameters import DRAWN, Parameter, Vertex
from congest.protocols.modules import as_problem

#: A function gets so many tries at simpler values.
_REDRAWS = 30


class Drawing:
    """This serves the inputs that were left out, or given as a function or as FILE.py:function."""

    def __init__(self, parameters: Sequence[Parameter], params: Mapping[str, object]) -> None:
        #: Each input's function, or None if it is drawn by its type.
        self._functions: dict[str, Callable[..., object] | None] = {}
        self._declared = {p.name: p for p in parameters if p.per_vertex or p.per_edge}
        for name in self._declared:
            given = params[name]
            given = as_problem(given) if isinstance(given, str) and ".py:" in given else given
            if given is DRAWN or callable(given):
                self._functions[name] = given if callable(given) else None

    def drawn(self, case: Case, turn: int = 0) -> Case:
        """Give a case new values from each function, and from its type for any input that it lacks."""
        rng = np.random.default_rng([abs(case.seed), turn])
        inputs = dict(case.inputs)
        for name, function in self._functions.items():
            if function or name not in inputs:
                parameter = self._declared[name]
                places = _places(parameter, case)
                values = _by_function(name, function, case, rng) if function else _by_type(parameter, case, rng)
                if len(values) != len(places):
                    raise InputError(
                        f"the function for {name} gave {len(values)} values on {case.spec}. It must give one for each "
                        + ("vertex." if parameter.per_vertex else "edge, in the order of graph.u.")
                    )
                inputs[name] = dict(zip(places, values, strict=True))
        return case._replace(inputs=inputs)

    def simpler(self, case: Case) -> Iterator[Case]:
        """Yield the case with simpler values. A function may keep a promise, such as one source, so it draws anew."""
        for name, function in self._functions.items():
            values = case.inputs[name]
            parameter = self._declared[name]
            simplest = (int if parameter.per_vertex is Vertex else parameter.per_vertex or parameter.per_edge)()
            for place, value in values.items() if function is None else ():
                for other in (simplest, 1, *dict.fromkeys(values.values())):
                    if type(other) is type(value) and _size(other) < _size(value):
                        yield case._replace(inputs={**case.inputs, name: {**values, place: other}})
        for turn in range(1, _REDRAWS) if any(self._functions.values()) else ():
            if _total_size(redrawn := self.drawn(case, turn)) < _total_size(case):
                yield redrawn

    def params(self, case: Case) -> dict[str, object]:
        """Give the case's inputs as `congest.run` takes them."""
        params: dict[str, object] = {}
        for name, values in case.inputs.items():
            parameter = self._declared[name]
            own = {place: values[place] for place in _places(parameter, case)}
            # Shrinking may have removed a vertex that was some input's value.
            cells = [
                min(x, case.n - 1) if parameter.per_vertex is Vertex and isinstance(x, int) else x for x in own.values()
            ]
            params[name] = cells if parameter.per_vertex else own
        return params


def _places(parameter: Parameter, case: Case) -> list[Place]:
    return [(v,) for v in range(case.n)] if parameter.per_vertex else [(u, v) for u, v, _ in case.edges]


def _by_type(parameter: Parameter, case: Case, rng: np.random.Generator) -> list[Cell]:
    """The values are all equal, or equal but for one, or else independent. Numbers are from 0 to 9."""
    kind = parameter.per_vertex or parameter.per_edge
    count = len(_places(parameter, case))
    choices = 2 if kind is bool else case.n if kind is Vertex else int(rng.choice([2, 4, 10]))
    numbers: Array = rng.integers(choices, size=count)
    if kind is float and choices == 10:
        numbers = np.round(9 * rng.random(count), 2)
    if count and (pattern := rng.integers(6)) < 3:
        others = np.ones(count, bool)
        others[rng.integers(count)] = pattern == 0
        numbers[others] = rng.integers(choices)
    if kind is str:
        return [chr(ord("a") + number) for number in numbers.tolist()]
    return [*numbers.astype(int if kind is Vertex else kind).tolist()]


def _by_function(name: str, function: Callable[..., object], case: Case, rng: np.random.Generator) -> list[Cell]:
    u, v, weight = np.array(case.edges, float).reshape(-1, 3).T
    graph = WholeGraph(case.n, u.astype(int), v.astype(int), weight, case.is_weighted, np.arange(case.n), None)
    try:
        values = function(graph, rng)
        listed = [values[v] for v in range(case.n)] if isinstance(values, Mapping) else [*values]  # type: ignore[misc]
    except Exception as error:
        where = f"on {case.spec}, with seed {case.seed}"
        raise InputError(f"the function for {name} failed {where}: {explain(error)}") from error
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _size(value: Cell) -> float:
    return sum(map(ord, value)) if isinstance(value, str) else abs(value or 0)


def _total_size(case: Case) -> float:
    return sum(_size(value) for values in case.inputs.values() for value in values.values())
