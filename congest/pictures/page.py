"""The replay page: its source files and a run's data, in one file that asks for nothing else."""

import base64
import gzip
import hashlib
import html
import json
import re
from collections.abc import Mapping
from importlib import resources
from typing import NamedTuple, TypedDict

from congest.kernels.arrays import Array

_SCRIPTS = (
    "recording.js",
    "colors.js",
    "gestures.js",
    "finder.js",
    "stage.js",
    "strip.js",
    "source.js",
    "inspector.js",
    "player.js",
)
#: A value that a browser holds exactly.
Shown = bool | int | float | str | None


class Phase(NamedTuple):
    first_round: int
    name: str
    #: Whether its rounds only carry the run's global steps.
    carries: bool


class Column(TypedDict):
    """This is an output or a state. Its changes are among the arrays, as places in `values`."""

    name: str
    values: list[Shown]
    classes: bool
    final: bool
    #: For each value, the vertices in it, if the column is declared to hold any.
    vertices: list[list[int]] | None
    #: Whether its values are short enough to colour by, and to write beside a vertex.
    short: bool


class Failure(TypedDict):
    """This says when a run failed, at which vertices, and why."""

    round: int
    #: All that its message names, and the ends of any edge that it names.
    vertices: list[int]
    edge: list[int]
    text: str
    #: The bits and the fields of each message that was to cross an overloaded edge.
    tried: list[tuple[int, str]]


class Facts(TypedDict):
    """This says what the page's scripts read, other than the arrays."""

    labels: list[str]
    fields: list[str]
    columns: list[Column]
    #: The columns to show at first, as colours and as edges.
    color: str | None
    edges: str | None
    #: From each of these rounds on, the fields of messages that are declared to hold ids.
    idFields: list[tuple[int, list[str]]]
    #: By file, the numbered lines of the programs; and the values of the arrays that say where a vertex waits.
    sources: dict[str, list[tuple[int, str]]]
    lines: list[Shown]
    phases: list[Phase]
    counts: dict[str, int]
    #: Whether the `rounds` among those are a parallel depth.
    isParallel: bool
    failure: Failure | None
    narrowed: bool
    #: Any last round that was asked for. No later state is known.
    lastKept: int | None


def page_of(title: str, facts: Facts, arrays: Mapping[str, Array]) -> str:
    """Users' text travels in base64, so none of it can be read as markup."""
    folder = resources.files("congest.pictures") / "replay"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    shapes = [[name, array.dtype.name, len(array)] for name, array in arrays.items()]
    head = json.dumps({**facts, "title": title, "arrays": shapes}, allow_nan=False).encode()
    columns = (array.astype(array.dtype.newbyteorder("<")).tobytes() for array in arrays.values())
    parts = [len(head).to_bytes(8, "little"), head, *columns]
    packed = gzip.compress(b"".join(part + bytes(-len(part) % 8) for part in parts), 4, mtime=0)
    pieces = {
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "style": (folder / "page.css").read_text("utf-8"),
        "data": base64.b64encode(packed).decode(),
        "script": script,
    }
    return re.sub(r"\{\{(\w+)}}", lambda found: pieces[found[1]], (folder / "page.html").read_text("utf-8"))


class Page:
    """This is a replay, which a notebook shows in a frame of its own. `html` is the whole page."""

    def __init__(self, text: str) -> None:
        self.html = text

    def __repr__(self) -> str:
        return f"<replay of {len(self.html):,} bytes: show it in a notebook, or pass a file's name to replay>"

    def _repr_html_(self) -> str:
        style = "width:100%;height:640px;border:1px solid #ccc"
        source = html.escape(self.html)
        return f'<iframe title="replay" sandbox="allow-scripts" style="{style}" srcdoc="{source}"></iframe>'
