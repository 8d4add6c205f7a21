"""A spec's graphs."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from congest.errors import InputError
from congest.graph import families
from congest.graph.generators import arguments_of
from congest.options.generators import is_generator
from congest.options.table import GraphOptions
from congest.sweeps.formulas import filled
from congest.sweeps.tables import check_keys, listed

GRAPH_KEYS = {name: option.type for name, option in GraphOptions.table().items()} | {"n": int | list}


@dataclass
class Input:
    """One graph of a sweep: its name in the table, where it is, and how to read it."""

    name: str
    location: str
    options: dict[str, Any]
    #: Graphs of one family share a curve against n.
    family: str

    def size(self) -> tuple[int, int] | None:
        """n and m, if they are known without loading it."""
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
    inputs, names = [], list[str | tuple[str, str]]()
    for entry in table["graphs"]:
        entry = entry if isinstance(entry, dict) else {"graph": entry}
        if not isinstance(given := entry.get("graph", ""), str):
            raise InputError(
                f"a sweep's graphs are generators and paths, so write this {type(given).__name__} to a file."
            )
        check_keys({"graph": None} | entry, {"graph": str, "name": str, "family": str, **GRAPH_KEYS})
        graph, options = entry["graph"], {key: value for key, value in (table | entry).items() if key in GRAPH_KEYS}
        sizes, braces = options.pop("n", None), "{" in graph
        options |= {"positions": locate(options["positions"])} if "positions" in options else {}
        GraphOptions(**options)
        if ("n" in entry and not braces) or (braces and sizes is None and is_generator(graph)):
            raise InputError(
                f'a family is written as {{ graph = "cycle:{{n}}", n = [256, 1024] }}, and {graph} is not.'
            )
        if not braces or sizes is None:
            names.append(name := entry.get("name") or graph)
            inputs.append(Input(name, locate(graph), options, entry.get("family") or _family(graph, options)))
            continue
        family = entry.get("family") or entry.get("name") or _with_lengths(graph, options)
        for n in listed(sizes):
            if type(n) is not int or n < 0:
                raise InputError(f"the n of {graph} must be whole numbers, not {n!r}.")
            if is_generator(name := filled(graph, n)):
                arguments_of(name)
            own = options | ({"weights": filled(options["weights"], n)} if "weights" in options else {})
            names.append((name, family))
            inputs.append(Input(name, locate(name), own, family))
    if len(set(names)) < len(names):
        raise InputError('two graphs have one name. Write { graph = "...", name = "..." } for each.')
    return inputs


def _family(graph: str, options: dict[str, Any]) -> str:
    """A graph's name without its size. Files are of one family if their names differ only in numbers."""
    kind, _, sizes = graph.partition(":")
    if not is_generator(graph):
        kind = re.sub(r"\d+", "N", graph)
    elif kind in ("rgg", "regular", "barabasi") and "," in sizes:
        kind = f"{kind} {'with M =' if kind == 'barabasi' else 'of degree'} {sizes.partition(',')[2]}"
    return _with_lengths(kind, options)


def _with_lengths(family: str, options: dict[str, Any]) -> str:
    flags = [name for name in ("unweighted", "shuffle_ids") if options.get(name)]
    return ", ".join([family, *filter(None, [options.get("weights")]), *flags])
