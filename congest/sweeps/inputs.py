"""A spec's graphs."""

import copy
import io
import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from congest.errors import InputError
from congest.formats.given import GraphInput
from congest.formats.objects import is_open_file
from congest.graph import families
from congest.graph.generators import arguments_of
from congest.graph.graph import Graph
from congest.graph.loading import load_on
from congest.options.generators import is_generator
from congest.options.table import GraphOptions
from congest.ranks.group import Ranks
from congest.ranks.notices import muted
from congest.sweeps.digests import of_text
from congest.sweeps.formulas import filled
from congest.sweeps.tables import Kind, check_keys, listed
from congest.sweeps.titles import in_words, with_options

GRAPH_KEYS: dict[str, Kind] = {name: option.type for name, option in GraphOptions.table().items()} | {
    "n": int | list,
    "graph_seed": int | list,
}
_RANDOM = "tree", "gnm", "gnp", "regular", "barabasi", "rmat", "rgg"
#: The second number of these generators belongs to the family.
_WITH_DEGREE = "rgg", "regular", "barabasi"


@dataclass
class Input:
    """This is one graph of a sweep: its name in the table, where it is, and how to read it."""

    name: str
    location: str
    options: dict[str, Any]
    #: Graphs of one family share a curve against n.
    family: str
    #: The graph and its family, in words.
    title: str
    family_title: str
    #: A graph that Python has given. Its `location` is then its fingerprint.
    given: "GraphInput | Graph | None" = field(default=None, repr=False, compare=False)
    #: Whether its protocol has repeated edges add by default.
    conductances: bool = False
    #: The vertices and edges of a given graph.
    given_size: int = field(default=0, repr=False, compare=False)

    @property
    def is_random(self) -> bool:
        """Tell whether another `graph_seed` gives another graph."""
        is_drawn = is_generator(self.location) and self.location.partition(":")[0] in _RANDOM
        return is_drawn or bool(self.options.get("weights") or self.options.get("shuffle_ids"))

    @property
    def is_sample(self) -> bool:
        """Tell whether its family may have other graphs of its size. That of a file is unknown, and so may."""
        return self.is_random or not is_generator(self.location)

    def load(self, ranks: Ranks) -> Graph:
        """Load the graph on some ranks. Collective."""
        if not isinstance(self.given, Graph):
            source = self.location if self.given is None else _unread(self.given)
            return load_on(ranks, source, self.conductances, **self.options)
        if not self.given.ranks.are_those_of(ranks):
            raise InputError(f"{self.name} was loaded on other ranks than run it. Give the sweep its source.")
        return self.given

    def rough_size(self) -> float:
        """Guess its vertices and edges together. It is infinite if it lies on several ranks, or cannot be guessed."""
        if self.given is not None:
            return math.inf if isinstance(self.given, Graph) and self.given.ranks.size > 1 else self.given_size
        if size := replace(self, options={}).size():
            return sum(size)
        try:
            if not is_generator(self.location):
                # A compressed list takes about four bytes for an edge.
                return os.path.getsize(self.location) / 4
            kind, (n, *more) = arguments_of(self.location)
            n = 2.0**n if kind == "rmat" else n
            return n * (1 + (more[0] if more else 16) * (n if kind == "gnp" else 1))
        except (InputError, OSError, OverflowError):
            return math.inf

    def size(self) -> tuple[int, int] | None:
        """Return n and m, if they are known without loading the graph."""
        if not is_generator(self.location) or self.options.get("largest_component"):
            return None
        try:
            kind, numbers = arguments_of(self.location)
            if kind == "rmat" or not (make := getattr(families, kind.replace("-", "_"), None)):
                return None
            family = make(0, *numbers)
        except (InputError, families.ImpossibleError):
            return None
        return (family.n, family.m) if family.n > 0 else None


def inputs_of(table: dict[str, Any], locate: Callable[[str], str]) -> list[Input]:
    """Return an input for each graph, size and graph seed."""
    inputs = []
    for graph in _graphs_of(table, locate):
        seeds = graph.options.get("graph_seed")
        if not isinstance(seeds, list):
            inputs.append(graph)
        elif all(type(seed) is int for seed in seeds):
            inputs += [replace(graph, options=graph.options | {"graph_seed": seed}) for seed in seeds]
        else:
            raise InputError(f"graph_seed must hold whole numbers, not {seeds!r}.")
    return inputs


def _lasting(given: Any) -> Any:
    """Return a graph that can be loaded again and again, which an open file or an iterator cannot."""
    if is_open_file(given):
        data = given.read()
        stream = io.StringIO(data) if isinstance(data, str) else io.BytesIO(data)
        vars(stream)["name"] = getattr(given, "name", None)
        return stream
    if isinstance(given, pa.RecordBatchReader):
        return given.read_all()
    return list(given) if isinstance(given, Iterator) else given


def _unread(given: GraphInput) -> GraphInput:
    return copy.copy(given) if isinstance(given, io.IOBase) else given


def _of_object(entry: dict[str, Any], options: dict[str, Any], number: int) -> Input:
    given = _lasting(entry["graph"])
    options.pop("n", None)
    if isinstance(given, Graph) and options:
        raise InputError(f"graph {number} is already loaded, so pass {', '.join(options)} to congest.load.")
    # The seed of any random lengths is part of a run's key by itself.
    reading = {name: value for name, value in options.items() if name != "graph_seed"}
    loaded = given if isinstance(given, Graph) else load_on(Ranks(), _unread(given), **reading)
    name = entry.get("name") or f"graph {number}"
    family = entry.get("family") or _with_lengths("given", options)
    family_title = entry.get("family") or with_options("given graphs", options)
    # What loading found, such as arcs or repeated edges, can change a run as well.
    facts = vars(loaded.origin) | dict.fromkeys(["labels", "name", "positions", "load_seconds", "token"])
    if loaded.parallel_edges and not isinstance(given, Graph):
        with muted():
            facts["added_up"] = load_on(Ranks(), _unread(given), True, **reading).fingerprint()
    return Input(
        name,
        f"<{loaded.fingerprint()} {of_text(repr(facts))}>",
        options,
        family,
        name,
        family_title,
        given,
        given_size=loaded.n + loaded.m,
    )


def _graphs_of(table: dict[str, Any], locate: Callable[[str], str]) -> list[Input]:
    inputs = []
    names = list[str | tuple[str, str]]()
    for number, entry in enumerate(table["graphs"], 1):
        entry = entry if isinstance(entry, dict) else {"graph": entry}
        if "graph" not in entry:
            raise InputError(f"graph {number} lacks the key 'graph'.")
        graph = entry["graph"]
        options = {key: value for key, value in (table | entry).items() if key in GRAPH_KEYS}
        check_keys(entry | {"graph": ""}, {"graph": str, "name": str, "family": str, **GRAPH_KEYS})
        if not isinstance(graph, str):
            inputs.append(_of_object(entry, options, number))
            names.append(inputs[-1].name)
            continue
        sizes = options.pop("n", None)
        braces = "{" in graph
        options |= {"positions": locate(options["positions"])} if "positions" in options else {}
        GraphOptions(**options)
        if ("n" in entry and not braces) or (braces and sizes is None and is_generator(graph)):
            raise InputError(
                f'a family is written as {{ graph = "cycle:{{n}}", n = [256, 1024] }}, and {graph} is not.'
            )
        if not braces or sizes is None:
            names.append(name := entry.get("name") or graph)
            family = entry.get("family") or _family(graph, options)
            title = entry.get("name") or _title(graph, options)
            family_title = entry.get("family") or _family_title(graph, options)
            inputs.append(Input(name, locate(graph), options, family, title, family_title))
            continue
        named = entry.get("family") or entry.get("name")
        family = named or _with_lengths(graph, options)
        for n in listed(sizes):
            if type(n) is not int or n < 0:
                raise InputError(f"the n of {graph} must be whole numbers, not {n!r}.")
            if is_generator(name := filled(graph, n)):
                arguments_of(name)
            own = options | ({"weights": filled(options["weights"], n)} if "weights" in options else {})
            names.append((name, family))
            title = f"{named}, n = {n:,}" if named else _title(name, own)
            inputs.append(Input(name, locate(name), own, family, title, named or _title(graph, options)))
    if len(set(names)) < len(names):
        raise InputError('two graphs have one name. Write { graph = "...", name = "..." } for each.')
    return inputs


def _family(graph: str, options: dict[str, Any]) -> str:
    """Return a graph's name without its size. Files are of one family if their names differ only in numbers."""
    kind, _, sizes = graph.partition(":")
    if not is_generator(graph):
        kind = re.sub(r"\d+", "N", graph)
    elif kind in _WITH_DEGREE and "," in sizes:
        kind = f"{kind} {'with M =' if kind == 'barabasi' else 'of degree'} {sizes.partition(',')[2]}"
    return _with_lengths(kind, options)


def _title(graph: str, options: dict[str, Any]) -> str:
    words = in_words(graph) if is_generator(graph) else re.sub(r"\{.*?\}", "N", os.path.basename(graph))
    return with_options(words, options)


def _family_title(graph: str, options: dict[str, Any]) -> str:
    """Return `_family` in words."""
    if not is_generator(graph):
        return with_options(re.sub(r"\d+", "N", os.path.basename(graph)), options)
    kind = graph.partition(":")[0]
    return with_options(in_words(graph if kind in _WITH_DEGREE else f"{kind}:", has_size=False), options)


def _with_lengths(family: str, options: dict[str, Any]) -> str:
    flags = [name for name in ("unweighted", "shuffle_ids") if options.get(name)]
    return ", ".join([family, *filter(None, [options.get("weights")]), *flags])
