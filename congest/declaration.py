"""A protocol declares itself once. The command, its help, the Python function and sweeps use that."""

import difflib
import inspect
import math
import numbers
import operator
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, NewType

from congest.errors import InputError

if TYPE_CHECKING:
    from congest.results.result import Result

#: The type of a parameter that the user gives as a label and the protocol receives as an id.
Vertex = NewType("Vertex", int)

REQUIRED: Any = inspect.Parameter.empty
LOAD_OPTIONS = (
    "format", "columns", "unweighted", "delimiter", "decimal", "encoding", "weights", "graph_seed", "partition",
)  # fmt: skip
PARTITIONS = ("block", "hash", "metis")
RUN_OPTIONS = ("seed", "bandwidth", "max_rounds", "verify", "gather")
_COMMAND_OPTIONS = ("graph", "h", "help", "ranks", "out", "json", "plot", "trace", "animate", "raw_labels")
_TAKEN = (*LOAD_OPTIONS, *RUN_OPTIONS, *_COMMAND_OPTIONS, "n", "m")

Hook = Callable[..., Any] | str


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, 1, 0.4)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names) or 'none'}."
    return InputError(f"unknown {what} {name!r}. {hint}")


@dataclass(frozen=True)
class Parameter:
    """One parameter: a flag of the command, a keyword of the function and a key of a sweep.

    `type` is int, float, str, bool, `Vertex`, `list[Vertex]`, or `object` for a value passed as it is.
    Without a `default` it is required.
    """

    name: str
    type: Any
    help: str = ""
    default: Any = REQUIRED
    _: KW_ONLY
    choices: Sequence[str] | None = None
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    python_only: bool = False

    def __post_init__(self) -> None:
        if self.name in _TAKEN:
            raise InputError(f"a parameter cannot be called {self.name!r}: every protocol has an option of that name.")

    @property
    def flag(self) -> str:
        return ("-" if len(self.name) == 1 else "--") + self.name.replace("_", "-")

    def check(self, value: Any) -> Any:
        """The value in its declared type."""
        if value is None and self.default is None:
            return None
        if self.type in (int, float):
            return self._number(value)
        if self.type in (bool, str) and not isinstance(value, self.type):
            raise InputError(f"{self.flag} must be {'true or false' if self.type is bool else 'text'}, not {value!r}.")
        if self.choices and value not in self.choices:
            raise unknown(self.flag, value, self.choices)
        return value

    def _number(self, value: Any) -> float:
        whole = self.type is int
        valid = isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < math.inf  # type: ignore[operator,unused-ignore]
        if valid and (whole or isinstance(value, int)) and abs(value) >= 2**62:
            raise InputError(f"{self.flag} is too large: {value}.")
        if not valid or (whole and value != int(value)):
            raise InputError(f"{self.flag} must be a {'whole' if whole else 'finite'} number, not {value!r}.")
        for bound, words, holds in (
            (self.above, "above", operator.gt),
            (self.at_least, "at least", operator.ge),
            (self.below, "below", operator.lt),
        ):
            if bound is not None and not holds(value, bound):
                raise InputError(f"{self.flag} must be {words} {bound:g}, not {value:g}.")
        return int(value) if whole else float(value)


class Protocol:
    """A protocol's declaration. Calling it runs the protocol: `cluster("grid:9x9", beta=0.1, seed=1)`.

    Each hook is a function, or "module:function" so that `--help` need not import it.

    - `run(net, **parameters)` returns a `Result`, or a dict of arrays over the own vertices.
    - `measure(net, result)` adds figures and bounds after the clock has stopped. Its rounds are free.
    - `verify(graph, result)` gets a `WholeGraph` on rank 0, and raises `VerificationError` or returns
      a line on what it checked.
    - `plot(graph, result, figure)` draws on a Matplotlib figure.

    The first line of `doc` is the summary. `quality` names the figures that a sweep's report plots.
    """

    def __init__(
        self, name: str, run: Hook, parameters: Sequence[Parameter] = (), *, doc: str = "",
        measure: Hook | None = None, verify: Hook | None = None, plot: Hook | None = None,
        quality: Sequence[str] = (),
    ) -> None:  # fmt: skip
        self.name, self.parameters, self.quality = name, tuple(parameters), tuple(quality)
        self.doc = inspect.cleandoc(doc)
        self._hooks = {"run": run, "measure": measure, "verify": verify, "plot": plot}
        self._max_rounds: Callable[[int], int] | None = None
        self.__name__ = name
        described = "".join(f"\n{parameter.name}: {parameter.help}" for parameter in self.parameters)
        self.__doc__ = f"{self.doc}\n{described}\n\nIt also takes the options of `congest.run` and `congest.load`."

    def __repr__(self) -> str:
        return f"<protocol {self.name}{self.__signature__}>"

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter
        required = [kind(p.name, kind.POSITIONAL_OR_KEYWORD) for p in self.parameters if p.default is REQUIRED]
        optional = [
            kind(p.name, kind.KEYWORD_ONLY, default=p.default) for p in self.parameters if p.default is not REQUIRED
        ]
        return inspect.Signature(
            [kind("graph", kind.POSITIONAL_OR_KEYWORD), *required, *optional, kind("options", kind.VAR_KEYWORD)]
        )

    def __call__(self, graph: Any, *required: Any, **arguments: Any) -> "Result":
        from congest.running import run

        names = [parameter.name for parameter in self.parameters if parameter.default is REQUIRED]
        if len(required) > len(names):
            raise InputError(f"{self.name} takes only the graph and {names} by position. Name the others.")
        return run(self, graph, **dict(zip(names, required, strict=False)), **arguments)

    @property
    def run(self) -> Callable[..., Any]:
        """The protocol itself, `run(net, **parameters)`, to call from another protocol."""
        body = self._hook("run")
        assert body is not None
        return body

    def _hook(self, kind: str) -> Callable[..., Any] | None:
        hook = self._hooks[kind]
        return pkgutil.resolve_name(hook) if isinstance(hook, str) else hook

    def _bind(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every parameter's checked value."""
        names = [parameter.name for parameter in self.parameters]
        for name in given.keys() - names:
            raise unknown(f"parameter of {self.name}", name, names)
        for parameter in self.parameters:
            if parameter.default is REQUIRED and parameter.name not in given:
                raise InputError(f"{self.name} needs {parameter.flag}.")
        return {p.name: p.check(given.get(p.name, p.default)) for p in self.parameters}


def inferred(name: str, annotation: Any, default: Any) -> Parameter:
    """A parameter from the way in which Python declares it."""
    kinds = {"int": int, "float": float, "str": str, "bool": bool, "Vertex": Vertex}
    written = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", str(annotation))
    kind = kinds.get(written.removesuffix(" | None").split(".")[-1]) or kinds.get(type(default).__name__, object)
    return Parameter(name, kind, "", default)


def protocol(function: Callable[..., Any]) -> Protocol:
    """Declare `function(net, name: type = default, ...)` as an array protocol."""
    _, *rest = inspect.signature(function).parameters.values()
    parameters = [inferred(parameter.name, parameter.annotation, parameter.default) for parameter in rest]
    declared = Protocol(function.__name__, function, parameters, doc=function.__doc__ or "")
    declared._max_rounds = default_round_limit
    return declared


def default_round_limit(n: int) -> int:
    """Simulated rounds after which a user's protocol is taken never to end."""
    return max(10_000, 10 * n)
