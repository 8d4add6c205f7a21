"""The command line. Nothing here imports NumPy or Numba, so that `--help` is quick."""

import argparse
import difflib
from typing import Any, NoReturn

import congest
from congest.declaration import PARTITIONS, REQUIRED, Protocol, Vertex, unknown
from congest.errors import InputError
from congest.finding import as_protocol, installed, is_file, load_installed

_TOOLS = {
    "run": "Run your own protocol from a Python file.",
    "sweep": "Run every combination in a spec, and write a table and a report.",
    "info": "Say what a graph is, and how its file was read.",
    "convert": "Write a graph in the binary format that all ranks read at once.",
    "doctor": "Check MPI: the library, the launcher, the hosts and a timed exchange.",
}
_GRAPH_HELP = "a file, or grid:RxC, path:N, cycle:N, star:N, complete:N, gnm:N,M, rmat:SCALE or rgg:N[,DEGREE]"


class _Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str) -> None:
        super().__init__(
            f"congest {command}", description=description, allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )  # fmt: skip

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
        return f"congest {congest.__version__}" if command == "--version" else overview()
    protocol = None
    if command == "run":
        file = next(filter(is_file, rest), None)
        protocol = as_protocol(file) if file else Protocol("run", "")
    elif command not in _TOOLS:
        if command not in installed():
            raise unknown("command", command, [*installed(), *_TOOLS])
        protocol = as_protocol(command)
    parser = _Parser(command, (protocol and protocol.doc) or _TOOLS.get(command, ""))
    if command == "run":
        parser.add_argument(
            "file", metavar="FILE.py", help="holds a congest.Node class or an array protocol; FILE.py:Name picks one"
        )
    if command == "sweep":
        parser.add_argument("spec", metavar="SPEC.toml", help="the protocol, graphs, seeds and parameters")
        parser.add_argument("--out", metavar="DIR", required=True, help="a new folder, or one to resume")
        parser.add_argument("--split", action="store_true", help="ranks take different runs instead of sharing each")
        parser.add_argument("--retry-failed", action="store_true", help="run again what is stored as failed")
    elif command != "doctor":
        parser.add_argument("graph", metavar="GRAPH", help=_GRAPH_HELP)
    if command == "convert":
        parser.add_argument("--out", metavar="FILE.cgr", required=True, help="where to write")
    parser.add_argument("-n", "--ranks", type=int, metavar="RANKS", help="start this many MPI ranks")
    if protocol:
        _add_parameters(parser.add_argument_group("parameters"), protocol)
        _add_run_options(parser)
    if command == "info":
        parser.add_argument("--json", action="store_true", help="print one JSON object")
    if command not in ("sweep", "doctor"):
        _add_graph_options(parser.add_argument_group("the graph"))
    if "-h" in rest or "--help" in rest:
        return parser.format_help().rstrip()
    if command == "run" and not any(map(is_file, rest)):
        parser.error("run needs a Python file and a graph")
    arguments = parser.read(rest)
    if arguments.ranks is not None and not 1 <= arguments.ranks <= 1 << 20:
        raise InputError(f"-n must be from 1 to {1 << 20:,}, not {arguments.ranks}.")
    arguments.command, arguments.protocol = command, protocol
    if protocol:
        given = {name[6:]: value for name, value in vars(arguments).items() if name.startswith("param ")}
        arguments.params = protocol._bind(given)
    return arguments


def _add_parameters(group: Any, protocol: Protocol) -> None:
    for parameter in protocol.parameters:
        if parameter.python_only:
            continue
        shown = parameter.default not in (REQUIRED, None) and parameter.type is not bool
        options: dict[str, Any] = {
            "dest": f"param {parameter.name}", "default": argparse.SUPPRESS, "required": parameter.default is REQUIRED,
            "help": (parameter.help + f" (default {parameter.default})" * shown).replace("%", "%%"),
        }  # fmt: skip
        if parameter.type is bool:
            options["action"] = argparse.BooleanOptionalAction if parameter.default else "store_true"
        else:
            options["metavar"] = "|".join(parameter.choices or [parameter.name.upper()])
            options["type"] = parameter.type if parameter.type in (int, float) else str
            options["action"] = "append" if parameter.type == list[Vertex] else "store"
        group.add_argument(*dict.fromkeys([parameter.flag, "--" + parameter.flag.lstrip("-")]), **options)


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the run").add_argument
    add("--seed", type=int, default=0, help="of the protocol's randomness (default 0)")
    add("--bandwidth", metavar="BITS", help="for each edge and round, or 'unlimited' (default max(192, 8 log n))")
    add("--max-rounds", type=int, metavar="R", help="fail after this many simulated rounds")
    add("--verify", action="store_true", help="check the result against its definition, on one rank")
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="FILE", help="the table, as .csv or .parquet")
    add("--raw-labels", action="store_true", help="do not guard labels that a spreadsheet would run")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--plot", metavar="FILE.png", help="the protocol's picture, as .png, .pdf or .svg")
    add("--animate", metavar="FILE.gif", help="the run round by round, where vertices have positions")
    add("--trace", metavar="FILE.csv", help="a row for each active round")


def _add_graph_options(group: Any) -> None:
    add = group.add_argument
    add("--format", help="edges, metis, dimacs, mtx, npz, graphml, gml, pajek, konect, parquet or binary")
    add("--columns", metavar="U,V[,W]", help="names, or positions from 1")
    add("--unweighted", action="store_true", help="ignore the lengths")
    add("--delimiter", metavar="CHAR", help="of an edge table, or 'space' or 'tab'")
    add("--decimal", metavar="MARK", help="'.' or ','; the other then groups thousands")
    add("--encoding", help="of a text file that is neither Unicode nor Windows-1252")
    add("--weights", metavar="LAW", help="random lengths: uniform:LO,HI or loguniform:LO,HI")
    add("--graph-seed", type=int, default=0, metavar="SEED", help="of generators and --weights (default 0)")
    add("--partition", choices=PARTITIONS, default="block", help="of the vertices (default block)")
