"""The options that all protocols share. Declarations, the command, the runner and sweeps all read them here."""

import inspect
import numbers
import os
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import FunctionType, UnionType
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

from congest.errors import InputError, unknown
from congest.options.formats import READ

PathLike = str | os.PathLike[str]
#: One of `PROBLEMS`, or a function of the whole graph and the result, or FILE.py:function.
Problem: TypeAlias = str | Callable[..., object]
PROBLEMS: tuple[str, ...] = ("mis", "coloring", "leader", "bfs", "matching", "spanning-tree", "mst")
PROBLEMS += ("spanner", "clustering", "decomposition", "dominating-set")
_Kind: TypeAlias = type | UnionType
_Value = TypeVar("_Value")
_DELIMITER_NAMES = {"space": " ", "tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}


class Option(NamedTuple):
    """This says how an option is typed and explained."""

    help: str
    metavar: str | None = None
    type: _Kind = str
    choices: tuple[str, ...] | None = None


def _option(
    default: _Value, help: str, metavar: str | None = None, type: _Kind = str, choices: tuple[str, ...] | None = None
) -> _Value:
    return field(default=default, metadata={"option": Option(help, metavar, type, choices)})


def flag_of(name: str) -> str:
    """Return an option or a parameter as it is typed on the command line."""
    return ("-" if len(name) == 1 else "--") + name.replace("_", "-")


@dataclass(frozen=True)
class Options:
    """This is a group of options, each with its checked value."""

    title: ClassVar[str]

    @classmethod
    def table(cls) -> dict[str, Option]:
        """Return the group's options by name."""
        return {item.name: item.metadata["option"] for item in fields(cls)}

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """Return the group's options among some keywords."""
        return cls(**{name: given[name] for name in cls.table() if name in given})

    @classmethod
    def describe(cls, function: Any) -> None:
        """Have `help` show these options in place of a function's `**options`."""
        *own, _ = (signature := inspect.signature(function)).parameters.values()
        named = [item.replace(kind=item.KEYWORD_ONLY) for item in inspect.signature(cls).parameters.values()]
        function.__signature__ = signature.replace(parameters=[*own, *named])

    def __post_init__(self) -> None:
        for name, option in self.table().items():
            if option.choices and getattr(self, name) not in (*option.choices, getattr(type(self), name)):
                raise unknown(name, str(getattr(self, name)), option.choices)


@dataclass(frozen=True)
class GraphOptions(Options):
    """This says how to read or generate a graph. None means: find out."""

    title = "the graph"
    format: str | None = _option(None, f"if the content does not tell: {', '.join(READ)}")
    columns: str | Sequence[str | int] | None = _option(None, "names, or positions from 1", "U,V[,W]", str | list)
    unweighted: bool = _option(False, "ignore the lengths", type=bool)
    delimiter: str | None = _option(None, "of an edge table, or 'space' or 'tab'", "CHAR")
    decimal: str | None = _option(None, "'.' or ','; the other then groups thousands", "MARK")
    encoding: str | None = _option(None, "of the text files, if they are not UTF-8 and have no byte-order mark")
    weights: str | None = _option(None, "random lengths: uniform:LO,HI or loguniform:LO,HI", "LAW")
    graph_seed: int = _option(0, "of generators and --weights (default 0)", "SEED", int)
    header: str = _option(
        "auto", "whether a table's first row is no edge (default auto)", choices=("auto", "yes", "no")
    )
    member: str | None = _option(None, "which file of an archive, sheet or network to read", "NAME")
    merge: str | None = _option(
        None, "what repeated edges become (default min; sum in sparsify)", choices=("min", "sum", "max")
    )
    largest_component: bool = _option(False, "keep that connected component alone", type=bool)
    shuffle_ids: bool = _option(False, "ids in a random order from --graph-seed; labels stay", type=bool)
    positions: PathLike | None = _option(None, "a label, x and y for each vertex, for pictures and partitions", "FILE")
    partition: str = _option(
        "auto", "of the vertices (default auto)", choices=("auto", "block", "position", "hash", "metis")
    )

    @property
    def column_names(self) -> tuple[str, ...] | None:
        if (columns := self.columns) is None:
            return None
        names = tuple(str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns))
        if len(names) not in (2, 3) or not all(names):
            raise InputError(f"--columns takes U,V or U,V,W, as names or as positions from 1, not {columns!r}.")
        return names

    @property
    def separator(self) -> str | None:
        if self.delimiter is None:
            return None
        mark = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
        if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
            raise InputError(f"--delimiter is one character, 'space' or 'tab', not {mark!r}.")
        return mark


@dataclass(frozen=True)
class RunOptions(Options):
    """This says how to run a protocol."""

    title = "the run"
    seed: int = _option(0, "of the protocol's randomness (default 0)", type=int)
    bandwidth: int | str | None = _option(
        None, "for each edge and round, or 'unlimited' (default max(192, 8 log n))", "BITS", int | str
    )
    max_rounds: int | None = _option(None, "fail after this many simulated rounds", "R", int)
    verify: bool = _option(False, "check the result against its definition, on one rank", type=bool)
    engine: str = _option("auto", "how vertex programs run (default auto)", choices=("auto", "compiled", "interpreted"))
    pure: bool = _option(False, "also pay for detecting the end, and refuse a run that has no rounds", type=bool)
    model: str = _option(
        "congest",
        "who may send what to whom; parallel makes global ops free (default congest)",
        choices=("congest", "broadcast", "clique", "parallel"),
    )
    ids: str | None = _option(
        None, "a vertex program's: 0 to n - 1 (the default), or random ones below n^3", choices=("dense", "sparse")
    )
    drop: float = _option(0, "lose each message with this probability", "P", float)
    crash: float = _option(0, "stop each vertex for good with this probability", "P", float)
    crash_by: int = _option(0, "in a round drawn from 0 to this one (default 0)", "R", int)
    delay: int = _option(0, "hold each message for 0 to so many more rounds", "D", int)
    costs: bool = _option(False, "also measure the busiest edge, and when vertices halt and sleep", type=bool)
    problem: Problem | None = _option(
        None, f"verify the result as a solution: {', '.join(PROBLEMS)}, or FILE.py:function", "NAME", str | FunctionType
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (
            self.problem is None or callable(self.problem) or self.problem in PROBLEMS or ".py:" in str(self.problem)
        ):
            raise unknown("problem", str(self.problem), PROBLEMS)
        if not isinstance(self.pure, bool):
            raise InputError(f"pure must be true or false, not {self.pure!r}.")
        if not isinstance(self.seed, numbers.Integral):
            raise InputError(f"the seed must be a whole number, not {self.seed!r}.")
        if self.max_rounds is not None and (not isinstance(self.max_rounds, int) or self.max_rounds < 1):
            raise InputError(f"--max-rounds must be a whole number of at least 1, not {self.max_rounds!r}.")
        bits = str(self.bandwidth)
        if self.bandwidth not in (None, "unlimited") and not (
            bits.isascii() and bits.isdigit() and 0 < int(bits) < 2**62
        ):
            raise InputError(f"--bandwidth must be a positive number of bits or 'unlimited', not {self.bandwidth!r}.")
        for name, most in {"drop": 1, "crash": 1, "crash_by": 10**9, "delay": 10**9}.items():
            kind = self.table()[name].type
            value = getattr(self, name)
            wanted = numbers.Real if kind is float else numbers.Integral
            if isinstance(value, bool) or not (isinstance(value, wanted) and 0 <= float(value) <= most):
                what = "a probability" if kind is float else "a whole number"
                raise InputError(f"{flag_of(name)} must be {what} from 0 to {most:,}, not {value!r}.")
        if self.ids == "sparse" and self.engine == "compiled":
            raise InputError("only the interpreter takes --ids sparse. Leave out --engine compiled.")
        if self.pure and self.model == "parallel":
            raise InputError("--pure pays for every step, so it does not go with --model parallel.")
        if self.pure and (self.faults or self.model == "clique"):
            raise InputError(
                f"--pure needs reliable edges of the input, so it does not go with {self.faults or '--model clique'}."
            )

    @property
    def faults(self) -> str:
        """Return the flags of the faults that are on."""
        return " and ".join(flag_of(name) for name in ("drop", "crash", "delay") if getattr(self, name))

    def bandwidth_bits(self, n: int) -> int | None:
        """Return the bits for each edge, direction and round, on a graph of n vertices. None in the LOCAL model."""
        if self.bandwidth is None:
            return max(192, 8 * (n - 1).bit_length())
        return None if self.bandwidth == "unlimited" else int(self.bandwidth)


@dataclass(frozen=True)
class OutputOptions(Options):
    """This says what the command writes."""

    title = "output"
    out: PathLike | None = _option(
        None, "the table, as .csv or .parquet; one of edges also as a graph, like convert", "FILE"
    )
    raw_labels: bool = _option(False, "do not guard labels that a spreadsheet would run", type=bool)
    json: bool = _option(False, "print one JSON object in place of the summary", type=bool)
    plot: PathLike | None = _option(None, "the protocol's picture, as .png, .pdf or .svg", "FILE.png")
    animate: PathLike | None = _option(None, "the run round by round", "FILE.gif")
    color: str | None = _option(None, "what --plot, --animate and --replay show", "COLUMN")
    trace: PathLike | None = _option(None, "a row for each active round", "FILE.csv")


@dataclass(frozen=True)
class LogOptions(Options):
    """This says which messages to record. In Python, `log=True` keeps them in memory."""

    title = "the log and the replay"
    log: PathLike | bool | None = _option(None, "every message, as .csv or .parquet", "FILE")
    replay: PathLike | None = _option(None, "the run as a page, to step through in a browser", "FILE.html")
    log_vertices: Hashable | Collection[Hashable] | None = _option(None, "only what these send or receive", "A,B,C")
    log_rounds: str | int | Iterable[int] | None = _option(None, "only these rounds", "3,10-12")

    def __post_init__(self) -> None:
        if not isinstance(self.log, str | os.PathLike | bool | None):
            raise InputError(f"log must be a file's name or True, not {self.log!r}.")
        if not isinstance(self.replay, str | os.PathLike | None):
            raise InputError(f"replay must be a file's name, not {self.replay!r}. In a notebook, call result.replay().")
        if not (self.log or self.replay or (self.log_vertices is None and self.log_rounds is None)):
            raise InputError("--log-vertices and --log-rounds narrow a log, so they need --log or --replay.")

    @property
    def path(self) -> PathLike | None:
        return None if isinstance(self.log, bool) else self.log


GROUPS = (RunOptions, OutputOptions, LogOptions, GraphOptions)
#: The flags and keywords that a run takes beside the protocol's parameters.
FLAGS = {name for group in GROUPS for name in group.table()} | {"graph", "gather", "comm", "ranks", "n", "help", "h"}
#: A protocol's file is loaded as a module whose name begins so.
USER_MODULE = "congest_user_"
