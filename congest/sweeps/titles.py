"""A generated graph, or a family of them, in words."""

import re
from collections.abc import Mapping
from typing import Any

from congest.options.generators import FORMS

_KINDS = {"tree": "random tree", "gnm": "random graph", "gnp": "random graph", "regular": "random regular graph"}
_KINDS |= {"rgg": "random geometric graph", "barabasi": "Barabási-Albert graph", "rmat": "R-MAT graph"}
_KINDS |= {"binary-tree": "binary tree", "complete": "complete graph", "lower-bound": "lower-bound graph"}
_FLAGS = {"unweighted": "unweighted", "shuffle_ids": "shuffled ids"}


def in_words(generator: str, has_size: bool = True) -> str:
    """Spell a generator, as in "random graph, m = 4n". The braces of a family's size are left out, as a size may be."""
    kind, _, arguments = generator.partition(":")
    if kind == "edges":
        return "listed edges"
    values = re.split(r"[,x](?![^{]*\})", arguments)
    is_family = "{" in values[0] or not has_size
    values = [re.sub(r"[{}]|(?<=\d) ?\* ?(?=n)", "", value) for value in values]
    if FORMS[kind][0] == "RxC":
        is_square = len({*values}) == 1
        return kind if not has_size or (is_family and is_square) else f"{' x '.join(values)} {kind}"
    names = re.findall(r"\w+", FORMS[kind][0].lower())
    named = [f"{name} = {f'{int(x):,}' if x.isdigit() else x}" for name, x in zip(names, values, strict=False)]
    return ", ".join([_KINDS.get(kind, kind), *named[1 if is_family else 0 :]])


def with_options(title: str, options: Mapping[str, Any]) -> str:
    """Add the reading options that make another family."""
    lengths = re.sub(r"(\w+):(.*),(.*)", r"\1 lengths \2 to \3", options.get("weights") or "")
    flags = [words for name, words in _FLAGS.items() if options.get(name)]
    return ", ".join(filter(None, [title, re.sub(r"[{}]", "", lengths), *flags]))
