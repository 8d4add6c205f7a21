"""From the labels in an edge table to vertex ids."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from congest.formats.columns import is_number
from congest.formats.file import decode
from congest.formats.guard import unguard
from congest.formats.labels import Integers, Labels, sort_names, whole_number
from congest.formats.source import Edges, check_size
from congest.kernels.arrays import Array
from congest.kernels.keys import KeyIndex
from congest.ranks.directory import Directory
from congest.ranks.group import Ranks
from congest.ranks.notices import notice

if TYPE_CHECKING:
    import pyarrow as pa


def number_integers(name: str, ranks: Ranks, chunks: list[Edges]) -> tuple[int, Labels]:
    """Replace int64 labels by ids, in place. Collective."""
    seen = KeyIndex()
    for chunk in chunks:
        chunk.u, chunk.v = seen.enter(chunk.u).astype(np.int32), seen.enter(chunk.v).astype(np.int32)
    order = np.argsort(seen.keys)
    directory = Directory(ranks, seen.keys)
    check_size(name, directory.count, 0, ranks.hosts)
    ids = np.empty(len(seen), np.int32)
    ids[order] = directory.numbers(seen.keys[order])
    for chunk in chunks:
        chunk.u, chunk.v = ids[chunk.u], ids[chunk.v]
    return directory.count, Integers(directory)


def number_texts(name: str, ends: "list[pa.Array]", guarded: bool) -> tuple[int, Labels, list[Array]]:
    """The ids for some Arrow arrays of labels, as bytes."""
    import pyarrow as pa

    encoded = pa.chunked_array(ends, pa.large_binary()).combine_chunks().dictionary_encode()
    raw = encoded.dictionary.to_pylist()
    texts = [decode(label) for label in raw]
    if legacy := next((text for text, label in zip(texts, raw, strict=True) if text.encode() != label), None):
        notice(f"{name} is not UTF-8, and was read as Windows-1252. If {legacy!r} looks wrong, pass --encoding.")
    texts = [unguard(text) for text in texts] if guarded else texts
    whole: list[str | None] = []
    if all(map(is_number, texts)) and any(re.search(r"\.|[eE][+-]", text) for text in texts):
        if None not in (whole := [whole_number(text) for text in texts]):
            odd = next(text for text, number in zip(texts, whole, strict=True) if text != number)
            notice(f"{name}: every label is a whole number, so {odd} is the vertex {whole_number(odd)}.")
            texts = [number for number in whole if number]
        else:
            notice(f"{name}: {texts[whole.index(None)]} was read as a vertex. If it is a length, pass --columns.")
    place = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    _doubt_lookalikes(name, place)
    labels, ids = sort_names(list(place), name)
    if whole and all(text and len(text) < 19 for text in whole):
        labels = Integers(Directory(Ranks(), np.array([*map(int, place)])))
    entries = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(encoded))
    numbered = ids[np.array([place[text] for text in texts], np.int64)][entries]
    return len(place), labels, np.split(numbered, np.cumsum([len(end) for end in ends])[:-1])


def _doubt_lookalikes(name: str, labels: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for label in labels:
        twin = first.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if twin != label:
            notice(f"{name}: labels stay as typed, so {twin!a} and {label!a} are two vertices.")
            return
