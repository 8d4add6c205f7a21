"""Writes docs/reference from the command's parsers and the public names' docstrings. A test holds it up to date."""

import argparse
import ast
import functools
import inspect
import re
import shlex
import textwrap
from pathlib import Path

import congest
from congest.command.arguments import TOOLS, parse, parser_for
from congest.options.parameters import REQUIRED
from congest.options.table import GROUPS
from congest.protocols.finding import as_protocol

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
PROTOCOLS = ["cluster", "spanner", "hopset", "paths", "decompose", "blocks", "components", "sparsify", "tree"]
NOTE = "<!-- launch/docs/reference.py writes this page from the code. -->"
#: Every public name, by what it is for.
TOPICS = {
    "Running": "run load sweep check Result Counts Bound Graph WholeGraph",
    "Vertex programs": "Node Received Message UInt Int Bool Float64 VertexId Vertex PerVertex PerEdge "
    "Known List Tuple Call subprotocols",
    "Declaring a protocol": "protocol Protocol Parameter Table stored_edges notice draw problems",
    "Protocols on arrays": "Network Mail Inbox Quotient Array",
    "Primitives": "BellmanFord nearest Trees Forest bfs_tree explore k_nearest Pace forest_distances Packets "
    "neighbor_labels edges_within edges_across",
    "Kernels": "compiled prefetch Alarms Queues KeyIndex",
    "Errors": "CongestError InputError ModelError VerificationError",
}


def text(doc):
    """Outside of code, a bracket or a star is itself."""
    parts = re.split(r"(`[^`]*`)", doc)
    return "".join(
        part if at % 2 else re.sub(r"[*\[]", r"\\\g<0>", part.replace("<", "&lt;")) for at, part in enumerate(parts)
    )


def flags(actions):
    rows = []
    for action in actions:
        if action.help != argparse.SUPPRESS and action.dest != "help":
            value = action.metavar or "|".join(action.choices or [action.dest.upper()])
            names = [name for name in action.option_strings if len(name) != 3 or len(action.option_strings) == 1]
            typed = " ".join([", ".join(names), value * (action.nargs != 0)]).strip()
            # Only HTML keeps a bar inside code in a table, both here and on the site.
            typed = f"<code>{typed.replace('|', '&#124;')}</code>" if "|" in typed else f"`{typed}`"
            rows.append(f"| {typed} | {text(action.help.replace('%%', '%'))} |")
    return "\n".join(["| argument | meaning |", "|---|---|", *rows]) if rows else ""


def groups_of(parser):
    return {group.title: group._group_actions for group in parser._action_groups}


def described(name):
    """A protocol's text, and the words of its example."""
    doc, _, example = as_protocol(name).doc.partition("example:")
    return text(doc.strip()), shlex.split(example)


def commands():
    common = groups_of(parser_for("run", None))
    parts = [
        "# Commands",
        NOTE,
        "`congest COMMAND --help` prints the same. [Running](../running.md) describes the output.",
    ]
    for name in PROTOCOLS:
        (doc, example), parser = described(name), parser_for(name, as_protocol(name))
        parts += [
            f"## {name}",
            f"`{parser.usage}`",
            doc,
            f"```sh\n{shlex.join(example)}\n```",
            flags(groups_of(parser)["parameters"]),
        ]
    for name, tool in TOOLS.items():
        parser, links = (
            parser_for(name, None),
            [f"[{x.title}](#options-{x.title.replace(' ', '-')})" for x in tool.groups],
        )
        parts += [f"## {name}", f"`{parser.usage}`", text(tool.summary), f"```sh\ncongest {name} {tool.example}\n```"]
        parts += [flags(groups_of(parser)["arguments"]), f"It takes the options for {', '.join(links)}." * bool(links)]
    for group in GROUPS:
        parts += [f"## Options: {group.title}", "Every protocol takes these.", flags(common[group.title])]
    return parts


def signature(name, function):
    """Without the types, which an editor shows."""
    given = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    given = given[1:] if given and given[0].name in ("self", "cls") else given
    words = [str(p) for p in given]
    keywords = [at for at, p in enumerate(given) if p.kind is p.KEYWORD_ONLY]
    if keywords and not any(p.kind is p.VAR_POSITIONAL for p in given):
        words.insert(keywords[0], "*")
    return "await " * inspect.iscoroutinefunction(function) + f"{name}({', '.join(words)})"


def members(kind):
    """Those of its own that have a docstring, unless that says that they are not public."""
    found = {}
    # A program has what any Node has, which is listed there.
    for base in [kind] if congest.Node in kind.__bases__ else kind.__mro__[::-1]:
        found |= vars(base) if base.__module__.startswith("congest") and base.__name__ != "Field" else {}
    if kind is congest.Node:
        from congest.programs.waiting import WAITS

        found |= {wait.__name__: wait for wait in WAITS}
    for name, member in found.items():
        is_value = isinstance(member, property | functools.cached_property)
        function = getattr(member, "__func__", member)
        if not name.startswith("_") and (is_value or inspect.isfunction(function)) and function.__doc__:
            doc = textwrap.indent(text(inspect.cleandoc(function.__doc__)), "    ").lstrip()
            if "not public" not in doc.lower():
                yield f"- `{name if is_value else signature(name, function)}`  \n    {doc}"


def comment_on(name):
    """The comment above a name that can have no docstring, such as a type's."""
    stub = ast.parse(Path(congest.__file__).with_suffix(".pyi").read_text())
    (module,) = [x.module for x in stub.body if isinstance(x, ast.ImportFrom) and x.names[0].name == name]
    source = Path(congest.__file__).parent.joinpath(*module.split(".")).with_suffix(".py").read_text()
    return re.search(rf"(?m)^ *#: (.*)\n *{name}\b", source)[1]


def entry(name, value, level="###"):
    parts = [f"{level} {name}"]
    if inspect.ismodule(value):
        inner = [part for own in value.__all__ if callable(x := getattr(value, own)) for part in entry(own, x, "####")]
        return [*parts, text(inspect.getdoc(value)), *inner]
    if inspect.isfunction(value):
        return [*parts, f"`{signature(name, value)}`", text(inspect.getdoc(value))]
    if inspect.isclass(value) and value.__module__.startswith("congest"):
        is_made = "__init__" in vars(value) and name not in ("Network", "Mail", "Inbox", "Graph", "Received")
        return [
            *parts,
            f"`{signature(name, value.__init__)}`" if is_made else "",
            text(inspect.getdoc(value)),
            *members(value),
        ]
    return [*parts, text(comment_on(name))]


def python():
    assert sorted(" ".join(TOPICS.values()).split()) == sorted(congest.__all__)
    parts = ["# Python", NOTE, "## The protocols"]
    parts.append(
        "These are in the package `algorithms`. Each takes a graph, [its command's parameters](commands.md) as "
        "keywords, and the options of `congest.run` and `congest.load`. It returns a `Result`. All other names are "
        "in `congest`."
    )
    lines = [f"from algorithms import {', '.join(sorted(PROTOCOLS))}", ""]
    for name in PROTOCOLS:
        arguments = parse(described(name)[1][1:])
        chosen = {
            p.name: arguments.params[p.name]
            for p in arguments.protocol.parameters
            if p.default is REQUIRED or arguments.params[p.name] != p.default
        }
        keywords = "".join(f", {key}={value!r}" for key, value in chosen.items()).replace("'", '"')
        lines.append(f'print({name}("{arguments.graph}"{keywords}).figures)')
    parts.append("\n".join(["```python", *lines, "```"]))
    for topic, names in TOPICS.items():
        parts += [f"## {topic}", *(part for name in names.split() for part in entry(name, getattr(congest, name)))]
    return parts


def pages():
    return {FOLDER / f"{page.__name__}.md": "\n\n".join(filter(None, page())) + "\n" for page in (commands, python)}


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content)
