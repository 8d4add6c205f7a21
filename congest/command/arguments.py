"""The command line. Nothing here imports NumPy or Numba, so that `--help` is quick."""

import argparse
import difflib
from typing import Any, NamedTuple, NoReturn

from congest import __version__
from congest.errors import InputError, unknown
from congest.options.formats import WRITTEN
from congest.options.generators import GENERATORS
from congest.options.parameters import REQUIRED, Parameter, Vertex, refuse_clashes, to_draw
from congest.options.selection import check_belonging
from congest.options.table import FLAGS, GROUPS, GraphOptions, Options, RunOptions, flag_of
from congest.protocols.finding import as_protocol, installed, is_file, load_installed
from congest.protocols.protocol import Protocol


class Tool(NamedTuple):
    """This is a subcommand that is no protocol."""

    summary: str
    #: What follows its name, in general and for example.
    usage: str
    example: str
    groups: tuple[type[Options], ...] = ()


TOOLS = {
    "run": Tool("Run your own protocol from a Python file.", "FILE.py GRAPH", "examples/luby.py gnm:100,300", GROUPS),
    "check": Tool(
        "Run a protocol on many small graphs, and show a smallest one on which it fails.",
        "FILE.py",
        "examples/luby.py --problem mis",
        (RunOptions,),
    ),
    "explain": Tool(
        "Say whether a vertex program compiles and why not, with its types, delivery and generated code.",
        "FILE.py",
        "examples/luby.py",
    ),
    "audit": Tool(
        "Check a protocol's log against the edges and the bandwidth, and test that it is local.",
        "COMMAND|FILE.py GRAPH",
        "examples/luby.py gnm:100,300 --pure",
        (RunOptions, GraphOptions),
    ),
    "sweep": Tool(
        "Run every combination in a spec, and write a table and a report.",
        "SPEC.toml --out DIR",
        "launch/experiments/est-rounds.toml --out est-rounds",
    ),
    "info": Tool("Say what a graph is, and how its file was read.", "GRAPH", "rgg:1000", (GraphOptions,)),
    "convert": Tool(
        "Write a graph in another format, such as the binary one that all ranks read at once.",
        "GRAPH --out FILE",
        "rgg:1000 --out graph.graphml",
        (GraphOptions,),
    ),
    "doctor": Tool("Check MPI: the library, the launcher, the hosts and a timed exchange.", "", "-n 2"),
}
_FILE_HELP = "holds a congest.Node class or an array protocol; FILE.py:Name picks one"


class _Parser(argparse.ArgumentParser):
    def __init__(self, command: str, usage: str, description: str) -> None:
        super().__init__(
            f"congest {command}",
            f"congest {command} {usage} [options]".replace("  ", " ").replace("%", "%%"),
            description.replace("%(", "%%("),
            allow_abbrev=False,
            add_help=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    @property
    def common_names(self) -> set[str]:
        """Return the names that mean an option here, and so no parameter."""
        return FLAGS | {action.dest for action in self._actions if action.option_strings}

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def read(self, words: list[str]) -> argparse.Namespace:
        flags = list(self._option_string_actions)
        # A mistyped flag is named first, since it is often why a required one seems to be missing.
        for word in words[: words.index("--")] if "--" in words else words:
            if word.startswith("--") and (flag := word.split("=")[0]) not in flags:
                nearest = difflib.get_close_matches(flag, flags, 1)
                self.error(f"unknown flag {flag}" + (f" (did you mean {nearest[0]}?)" if nearest else ""))
        return self.parse_args(words)


def overview() -> str:
    """Return the text of `congest --help`."""
    purpose = "Simulate protocols in the CONGEST model, and count the rounds that really ran."
    lines = ["usage: congest COMMAND ...", "", purpose, "", "protocols:"]
    for name, point in installed().items():
        try:
            summary = load_installed(point).doc.split("\n")[0]
        except InputError as error:
            summary = f"({error})"
        lines.append(f"  {name:11} {summary}")
    lines += ["", "tools:", *(f"  {name:11} {tool.summary}" for name, tool in TOOLS.items())]
    lines += ["", "Try `congest cluster grid:300x300 --beta 0.05 --plot grid.png`, or `congest COMMAND --help`."]
    return "\n".join(lines)


def parse(words: list[str]) -> argparse.Namespace | str:
    """Return the arguments, with `command` and any `protocol`; or text to print in place of running."""
    if not words:
        raise InputError("give a command. See `congest --help`.")
    command, *rest = words
    if command in ("-h", "--help", "--version"):
        return f"congest {__version__}" if command == "--version" else overview()
    if command not in TOOLS and command not in installed():
        raise unknown("command", command, [*installed(), *TOOLS])
    wants_help = "-h" in rest or "--help" in rest
    name = _protocol_named(command, rest)
    if name is None and command in ("run", "check", "audit") and not wants_help:
        needs = "a Python file and a graph" if command == "run" else "a protocol first"
        raise InputError(f"{command} needs {needs}. See `congest {command} --help`.")
    protocol = None if name is None else as_protocol(name)
    parser = parser_for(command, protocol)
    if wants_help:
        return parser.format_help().rstrip()
    if protocol:
        refuse_clashes(protocol.name, protocol.parameters, _names_in(rest), parser.common_names)
    arguments = parser.read(rest[1:] if command == "audit" and rest[0] == "run" else rest)
    if arguments.ranks is not None and not 1 <= arguments.ranks <= 1 << 20:
        raise InputError(f"-n must be from 1 to {1 << 20:,}, not {arguments.ranks}.")
    if getattr(arguments, "trials", 1) < 1:
        raise InputError("--trials must be at least 1.")
    arguments.command, arguments.protocol, arguments.name = command, protocol, name
    if protocol:
        given = {name[6:]: value for name, value in vars(arguments).items() if name.startswith("param ")}
        arguments.params = protocol.bind((to_draw(protocol.parameters) if command == "check" else {}) | given)
        check_belonging(protocol.parameters, arguments.params, typed=given)
    return arguments


def _names_in(words: list[str]) -> set[str]:
    """Return the names that the flags among some words may stand for, also in the form --no-NAME."""
    names = {word.partition("=")[0].lstrip("-").replace("-", "_") for word in words if word.startswith("-")}
    return names | {name.removeprefix("no_") for name in names}


def _protocol_named(command: str, rest: list[str]) -> str | None:
    """Return the file or the installed protocol that a command is about."""
    if command not in TOOLS:
        return command
    if command in ("check", "audit") and rest and not rest[0].startswith("-") and rest[0] != "run":
        if rest[0] in TOOLS:
            raise InputError(f"{rest[0]} is no protocol, so there is nothing to {command}.")
        return rest[0]
    words = [
        word for before, word in zip(["", *rest], rest, strict=False) if before != "--problem" and word[:2] != "--"
    ]
    return next(filter(is_file, words), None) if command in ("run", "check", "audit") else None


def parser_for(command: str, protocol: Protocol | None) -> _Parser:
    """Build a command's parser, whose help shows an example and the protocol's own parameters first."""
    tool = TOOLS.get(command)
    drawn = to_draw(protocol.parameters) if protocol and command == "check" else {}
    required = [p for p in protocol.parameters if p.default is REQUIRED and p.name not in drawn] if protocol else []
    usage = " ".join([tool.usage if tool else "GRAPH", *(f"{p.flag} {_metavar(p)}" for p in required)])
    text = (protocol and protocol.doc) or (tool.summary if tool else "")
    if tool and not protocol:
        text += f"\n\nexample:\n  congest {command} {tool.example}"
    parser = _Parser(command, usage, text)
    parameters = parser.add_argument_group("parameters")
    _add_arguments(parser.add_argument_group("arguments"), command)
    for group in tool.groups if tool else GROUPS:
        _add_options(parser, group)
    if protocol:
        _add_parameters(parameters, protocol, parser.common_names, required)
    return parser


def _add_arguments(group: argparse._ArgumentGroup, command: str) -> None:
    def add(name: str, text: str, **how: Any) -> None:
        group.add_argument(name, help=text, **how)

    if command in ("run", "check", "audit", "explain"):
        add("file", _FILE_HELP, metavar="FILE.py")
    if command == "sweep":
        add("spec", "the protocol, graphs, seeds and parameters", metavar="SPEC.toml")
        add("--out", "a new folder, or one to resume", metavar="DIR", required=True)
        add("--split", "each run takes one rank, however large its graph is", action="store_true")
        add("--shard", "run every N-th alone, as task I of a job array", metavar="I/N")
        add("--retry-failed", "run again what is stored as failed", action="store_true")
    elif command == "doctor":
        add("--warm", "also compile all kernels, so that no run has to", action="store_true")
    elif command == "check":
        families = "connected (the default), trees, paths, cycles, stars, cliques, bipartite or regular"
        add("--graphs", f"{families}; or one GRAPH", metavar="FAMILY", default="connected")
        add("--rounds", "a bound, in n, m, D, max_degree and the parameters, such as '2 * D + k'", metavar="FORMULA")
        add("--compare-engines", "also run it compiled, and compare tables and counts", action="store_true")
        add("--replay", "write a failure as a page, to step through", metavar="FILE.html")
    elif command != "explain":
        add("graph", f"a file, or one of {GENERATORS}", metavar="GRAPH")
    if command == "convert":
        add("--out", f"ends in {', '.join(WRITTEN)}", metavar="FILE", required=True)
    if command in ("info", "check"):
        add("--json", "print one JSON object", action="store_true")
    if command == "audit":
        add("--trials", "how many edges and lengths to change, in turn (default 6)", type=int, default=6)
    text = argparse.SUPPRESS if command == "check" else "start this many MPI ranks"
    group.add_argument("-n", "--ranks", type=int, metavar="RANKS", help=text)
    group.add_argument("-h", "--help", action="store_true", help="show this")


def _metavar(parameter: Parameter) -> str:
    return "|".join(parameter.choices or [parameter.name.upper(), *parameter.words])


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _add_parameters(
    group: argparse._ArgumentGroup, protocol: Protocol, taken: set[str], required: list[Parameter]
) -> None:
    for parameter in protocol.parameters:
        if parameter.python_only:
            continue
        if parameter.name in taken:
            note = f"To pass the parameter {parameter.name}, rename it: that is also an option.\n"
            group.description = (group.description or "") + note
            continue
        shown = parameter.default not in (REQUIRED, None) and parameter.type is not bool
        options: dict[str, Any] = {"dest": f"param {parameter.name}", "default": argparse.SUPPRESS}
        options["required"] = parameter in required
        options["help"] = (parameter.help + (f" (default {parameter.default})" if shown else "")).replace("%", "%%")
        if parameter.type is bool:
            options["action"] = argparse.BooleanOptionalAction if parameter.default else "store_true"
        else:
            options["metavar"] = _metavar(parameter)
            options["type"] = parameter.type if parameter.type in (int, float) else str
            if parameter.words:
                options["type"] = _number_or_word
            options["action"] = "append" if parameter.type == list[Vertex] else "store"
        group.add_argument(*dict.fromkeys([parameter.flag, "--" + parameter.flag.lstrip("-")]), **options)


def _add_options(parser: argparse.ArgumentParser, options: type[Options]) -> None:
    group = parser.add_argument_group(options.title)
    for name, option in options.table().items():
        kind = option.type if option.type in (int, float) else str
        takes_value: dict[str, Any] = {"type": kind, "metavar": option.metavar, "choices": option.choices}
        how = {"action": "store_true"} if option.type is bool else takes_value
        group.add_argument(flag_of(name), help=option.help, default=argparse.SUPPRESS, **how)
