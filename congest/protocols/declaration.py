"""A protocol declares itself once. The command, its help, the Python function and sweeps use that."""

import copy
import functools
import inspect
import pickle
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, Self, TypeAlias

from congest.engine.steps import Outputs
from congest.errors import InputError
from congest.options.parameters import Parameter, bind, bind_ids
from congest.options.selection import check_belonging, check_selectors, for_graph, with_selectors
from congest.options.table import USER_MODULE, LogOptions, RunOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from congest.engine.links import Links
    from congest.engine.network import Network
    from congest.graph.whole import WholeGraph
    from congest.results.result import Result
    from congest.steps.node import Node

Body: TypeAlias = Callable[Concatenate["Network", ...], "Result | Mapping[str, Any]"]
Measure: TypeAlias = Callable[["Network", "Result"], None]
Verifier: TypeAlias = Callable[["WholeGraph", "Result"], str | None]
Plot: TypeAlias = Callable[["WholeGraph", "Result", "Figure"], None]
#: As it was declared: text is "module:function".
Hook: TypeAlias = "Body | type[Node] | Measure | Verifier | Plot | str | None"
#: The options that a call takes beside the parameters, with their defaults.
COMMON_DEFAULTS: dict[str, object] = vars(RunOptions()) | vars(LogOptions()) | {"ranks": None, "comm": None}


class Declaration:
    """This says what a protocol is called, what it takes, and its hooks. `Protocol` adds the means to run it."""

    def __init__(
        self,
        name: str,
        run: "Body | type[Node] | str",
        parameters: Sequence[Parameter] = (),
        *,
        doc: str = "",
        measure: Measure | str | None = None,
        verify: Verifier | str | None = None,
        plot: Plot | str | None = None,
        quality: Sequence[str] = (),
        reliable: bool = False,
        conductances: bool = False,
    ) -> None:
        if isinstance(run, type) and hasattr(run, "__congest_step__"):
            from congest.programs.program import parameters_of

            parameters = {p.name: p for p in [*parameters_of(run), *parameters]}.values()  # type: ignore[assignment]
            doc = doc or vars(run).get("__doc__") or ""
        self.name = name
        self.parameters = tuple(parameters)
        self.quality = tuple(quality)
        check_selectors(self.parameters)
        self.doc = inspect.cleandoc(doc)
        self.__name__ = name
        self.hooks: dict[str, Hook] = {"run": run, "measure": measure, "verify": verify, "plot": plot}
        self.reliable = reliable
        self.conductances = conductances
        #: A user's protocol may never end, so it gets a round limit by default.
        self.limited = isinstance(run, type)
        #: The digest of the file from which it was loaded, if any.
        self.source = ""
        described = "".join(f"\n{parameter.name}: {parameter.help}" for parameter in self.parameters)
        self.__doc__ = f"{self.doc}\n{described}\n\nIt also takes the options of `congest.run` and `congest.load`."

    @property
    def names(self) -> list[str]:
        """Return the names of the parameters."""
        return [parameter.name for parameter in self.parameters]

    def hook(self, kind: str, whole_run: bool = False) -> Any:
        """Return a hook's function, imported if it was given by name, or None. With `whole_run`, nothing follows it."""
        hook = self.hooks[kind]
        hook = pkgutil.resolve_name(hook) if isinstance(hook, str) else hook
        if isinstance(hook, type) and hasattr(hook, "__congest_step__"):
            from congest.results.programs import run_to_result

            return functools.partial(run_to_result, hook, whole_run)
        return hook

    def bind(self, given: Mapping[str, object]) -> dict[str, Any]:
        """Return every parameter's checked value, with the method that the given ones select."""
        values = bind(self.name, self.parameters, with_selectors(self.parameters, given))
        check_belonging(self.parameters, values)
        return values

    def check_faults(self, net: "Links") -> None:
        if self.reliable and (faults := net.clock.conditions.options.faults):
            raise InputError(f"{self.name} assumes a reliable network, so it does not take {faults}.")

    @property
    def run(self) -> Callable[..., Any]:
        """Call `run(net, **parameters)` from another protocol. Defaults and checks apply, and vertices are ids."""
        self.hook("run")
        return self._step

    def _step(self, net: "Network", /, *values: Any, **given: Any) -> Any:
        self.check_faults(net)
        if len(values) > len(self.parameters):
            raise InputError(f"{self.name} has only the parameters {self.names}.")
        body = self.hook("run")
        given = dict(zip(self.names, values, strict=False), **given)
        # The function may have keywords of its own, which the declaration does not offer to users.
        offered = (given.keys() - self.names) & inspect.signature(body).parameters.keys()
        own = {name: given.pop(name) for name in offered}
        # A step runs on its caller's network, so the common options of the signature can only stay as they are.
        for name in (given.keys() - self.names) & COMMON_DEFAULTS.keys():
            if given.pop(name) != COMMON_DEFAULTS[name]:
                raise InputError(f"{name} is an option of the whole run, so the step {self.name} cannot set it.")
        bound = for_graph(self.parameters, self.bind(given), net.graph.weighted)
        with net.graph.ranks.together(self.name):
            return body(net, **bind_ids(self.name, self.parameters, bound, net.n), **own)

    def __congest_step__(self, net: "Network", arguments: dict[str, Any]) -> Outputs:
        found = self.run(net, **arguments)
        return Outputs(found) if isinstance(found, dict) else OutputsOfResult(found)

    def portable(self) -> Self:
        """Return a copy without the hooks that another process could not unpickle."""
        other = copy.copy(self)
        other.hooks = {kind: hook if _travels(hook) else None for kind, hook in self.hooks.items()}
        return other


class OutputsOfResult(Outputs):
    """A protocol's figures and columns. A driver that returns them unchanged gives that protocol's whole result."""

    def __init__(self, result: "Result") -> None:
        self._result = result
        self._first = result.figures | result.table.columns
        super().__init__(self._first)

    def to_result(self) -> "Result | OutputsOfResult":
        is_unchanged = self.keys() == self._first.keys() and all(self[name] is self._first[name] for name in self)
        return self._result if is_unchanged else self


def _travels(hook: Hook) -> bool:
    try:
        return USER_MODULE.encode() not in pickle.dumps(hook)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
