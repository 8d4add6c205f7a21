"""The command line. Nothing here imports NumPy or Numba, so that `--help` is quick."""

import argparse
import difflib
from typing import Any, NoReturn

from congest import __version__
from congest.errors import InputError, unknown
from congest.options.formats import WRITTEN
from congest.options.generators import GENERATORS
from congest.options.parameters import REQUIRED, Vertex
from congest.options.table import GROUPS, GraphOptions, Options, RunOptions, flag_of
from congest.protocols.finding import as_protocol, installed, is_file, load_installed
from congest.protocols.protocol import Protocol

_TOOLS = {
    "run": "Run your own protocol from a Python file.",
    "explain": "Say whether a vertex program compiles and why not, with its types, delivery and generated code.",
    "audit": "Check a protocol's log against the edges and the bandwidth, and test that it is local.",
    "sweep": "Run every combination in a spec, and write a table and a report.",
    "info": "Say what a graph is, and how its file was read.",
    "convert": "Write a graph in another format, such as the binary one that all ranks read at once.",
    "doctor": "Check MPI: the library, the launcher, the hosts and a timed exchange.",
}
_GRAPH_HELP = f"a file, or one of {GENERATORS}"


class _Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str) -> None:
        raw = argparse.RawDescriptionHelpFormatter
        super().__init__(f"congest {command}", description=description, allow_abbrev=False, formatter_class=raw)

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
    """The text of `congest --help`."""
    lines = [
        "usage: congest COMMAND ...",
        "",
        "Simulate protocols in the CONGEST model, and count the rounds that really ran.",
        "",
        "protocols:",
    ]
    for name, point in installed().items():
        try:
            summary = load_installed(point).doc.split("\n")[0]
        except InputError as error:
            summary = f"({error})"
        lines.append(f"  {name:11} {summary}")
    lines += ["", "tools:", *(f"  {name:11} {summary}" for name, summary in _TOOLS.items())]
    return "\n".join(
        [*lines, "", "Try `congest cluster grid:300x300 --beta 0.05 --plot grid.png`, or `congest COMMAND --help`."]
    )


def parse(words: list[str]) -> argparse.Namespace | str:
    """The arguments, with `command` and any `protocol`; or text to print in place of running."""
    if not words:
        raise InputError("give a command. See `congest --help`.")
    command, *rest = words
    if command in ("-h", "--help", "--version"):
        return f"congest {__version__}" if command == "--version" else overview()
    protocol, auditing = None, command == "audit"
    if auditing:
        if not rest or rest[0].startswith("-"):
            usage = "usage: congest audit COMMAND|FILE.py GRAPH [its parameters] [--pure] [--trials N]"
            if {"-h", "--help"} & set(rest):
                return f"{usage}\n\n{_TOOLS[command]}"
            raise InputError(f"audit needs a protocol first. {usage}")
        command, *rest = ["run", *rest] if is_file(rest[0]) else rest
        if command in _TOOLS and command != "run":
            raise InputError(f"{command} is no protocol, so there is nothing to audit.")
    if command == "run":
        file = next(filter(is_file, rest), None)
        protocol = as_protocol(file) if file else Protocol("run", "")
    elif command not in _TOOLS:
        if command not in installed():
            raise unknown("command", command, [*installed(), *_TOOLS])
        protocol = as_protocol(command)
    parser = _Parser("audit " * auditing + command, (protocol and protocol.doc) or _TOOLS.get(command, ""))
    if command == "run":
        parser.add_argument(
            "file", metavar="FILE.py", help="holds a congest.Node class or an array protocol; FILE.py:Name picks one"
        )
    if command == "explain":
        parser.add_argument("file", metavar="FILE.py", help="holds a congest.Node class; FILE.py:Name picks one")
    elif command == "sweep":
        parser.add_argument("spec", metavar="SPEC.toml", help="the protocol, graphs, seeds and parameters")
        parser.add_argument("--out", metavar="DIR", required=True, help="a new folder, or one to resume")
        parser.add_argument("--split", action="store_true", help="ranks take different runs instead of sharing each")
        parser.add_argument("--shard", metavar="I/N", help="run every N-th alone, as task I of a job array")
        parser.add_argument("--retry-failed", action="store_true", help="run again what is stored as failed")
    elif command == "doctor":
        parser.add_argument("--warm", action="store_true", help="also compile all kernels, so that no run has to")
    else:
        parser.add_argument("graph", metavar="GRAPH", help=_GRAPH_HELP)
    if command == "convert":
        parser.add_argument("--out", metavar="FILE", required=True, help=f"ends in {', '.join(WRITTEN)}")
    parser.add_argument("-n", "--ranks", type=int, metavar="RANKS", help="start this many MPI ranks")
    if protocol:
        _add_parameters(parser.add_argument_group("parameters"), protocol)
    if command == "info":
        parser.add_argument("--json", action="store_true", help="print one JSON object")
    if auditing and protocol and "trials" not in protocol.names:
        parser.add_argument("--trials", type=int, default=6, help="how many edges to change, in turn (default 6)")
    groups = (RunOptions, GraphOptions) if auditing else GROUPS
    for group in groups if protocol else () if command in ("sweep", "doctor", "explain") else (GraphOptions,):
        _add_options(parser, group, protocol.names if protocol else [])
    if "-h" in rest or "--help" in rest:
        return parser.format_help().rstrip()
    if command == "run" and not any(map(is_file, rest)):
        parser.error("run needs a Python file and a graph")
    arguments = parser.read(rest)
    if arguments.ranks is not None and not 1 <= arguments.ranks <= 1 << 20:
        raise InputError(f"-n must be from 1 to {1 << 20:,}, not {arguments.ranks}.")
    if getattr(arguments, "trials", 1) < 1:
        raise InputError("--trials must be at least 1.")
    arguments.command, arguments.protocol = "audit" if auditing else command, protocol
    if protocol:
        given = {name[6:]: value for name, value in vars(arguments).items() if name.startswith("param ")}
        arguments.params = protocol.bind(given)
    return arguments


def _add_parameters(group: argparse._ArgumentGroup, protocol: Protocol) -> None:
    for parameter in protocol.parameters:
        if parameter.python_only:
            continue
        shown = parameter.default not in (REQUIRED, None) and parameter.type is not bool
        options: dict[str, Any] = {"dest": f"param {parameter.name}", "default": argparse.SUPPRESS}
        options["required"] = parameter.default is REQUIRED
        options["help"] = (parameter.help + f" (default {parameter.default})" * shown).replace("%", "%%")
        if parameter.type is bool:
            options["action"] = argparse.BooleanOptionalAction if parameter.default else "store_true"
        else:
            options["metavar"] = "|".join(parameter.choices or [parameter.name.upper()])
            options["type"] = parameter.type if parameter.type in (int, float) else str
            options["action"] = "append" if parameter.type == list[Vertex] else "store"
        group.add_argument(*dict.fromkeys([parameter.flag, "--" + parameter.flag.lstrip("-")]), **options)


def _add_options(parser: argparse.ArgumentParser, options: type[Options], shadowed: list[str]) -> None:
    group = parser.add_argument_group(options.title)
    for name, option in options.table(shadowed).items():
        how: dict[str, Any] = {
            "type": option.type if option.type in (int, float) else str,
            "metavar": option.metavar,
            "choices": option.choices,
        }
        how = {"action": "store_true"} if option.type is bool else how
        group.add_argument(flag_of(name), help=option.help, default=argparse.SUPPRESS, **how)
