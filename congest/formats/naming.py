"""From the labels in an edge table to vertex ids."""

import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from congest.errors import InputError
from congest.formats.guard import unguard
from congest.formats.labels import Integers, Labels, sort_names, whole_number
from congest.formats.source import Edges, check_size, first_true
from congest.formats.tables.words import is_number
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


def number_texts(name: str, ranks: Ranks, ends: "list[pa.Array]", guarded: bool) -> tuple[int, Labels, list[Array]]:
    """Return the ids for this rank's Arrow arrays of labels, which are bytes. Collective."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from congest.formats.texts import Texts, numbered

    encoded = pa.chunked_array(ends, pa.large_binary()).dictionary_encode()
    raw = encoded.chunks[-1].dictionary if encoded.num_chunks else pa.array([], pa.large_binary())
    try:
        own = raw.cast(pa.large_string())
    except pa.ArrowInvalid:
        raise InputError(f"{name} has labels of bytes that are not UTF-8. Store them as text.") from None
    if guarded and pc.starts_with(own, "'").true_count:
        own = pa.array(map(unguard, own.to_pylist()), pa.large_string())
    everyone, ids = numbered(ranks, own)
    labels: Labels
    if pc.match_substring_regex(everyone, r"(?i)^[+-]?([\pN.][\pN.,e+-]*|nan|inf|infinity)$").false_count:
        _doubt_lookalikes(name, everyone)
        n = len(everyone)
        labels = Texts(everyone)
    else:
        n, labels, by_value = _number_numerals(name, ranks, everyone.to_pylist())
        ids = by_value[ids]
    entries = [np.frombuffer(x.indices.buffers()[1], np.int32, len(x), 4 * x.offset) for x in encoded.chunks if len(x)]
    pa.default_memory_pool().release_unused()
    ids = ids[np.concatenate([np.empty(0, np.int32), *entries])]
    return n, labels, np.split(ids, np.cumsum([len(end) for end in ends]))[:-1]


def _number_numerals(name: str, ranks: Ranks, texts: list[str]) -> tuple[int, Labels, Array]:
    """Number labels such as 7.0 and 007, which go by their values."""
    whole: list[str | None] = []
    if all(map(is_number, texts)) and any(re.search(r"\.|[eE][+-]", text) for text in texts):
        if None not in (whole := [whole_number(text) for text in texts]):
            odd = next(text for text, number in zip(texts, whole, strict=True) if text != number)
            notice(f"{name}: every label is a whole number, so {odd} is the vertex {whole_number(odd)}.")
            texts = [number for number in whole if number]
        else:
            notice(f"{name}: {texts[whole.index(None)]} was read as a vertex. If it is a length, pass --columns.")
    place = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    labels, ids = sort_names(list(place), name)
    if whole and all(text and len(text) < 19 for text in whole):
        labels = Integers(Directory(ranks, np.array([*map(int, place)])[ranks.rank :: ranks.size]))
    return len(place), labels, ids[np.array([place[text] for text in texts], np.int64)]


def _doubt_lookalikes(name: str, labels: "pa.Array") -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    from congest.formats.texts import places_in

    if pc.string_is_ascii(labels).false_count:
        folded = (unicodedata.normalize("NFKC", label.as_py()).casefold() for label in labels)
        alike = pc.utf8_rtrim(pa.array(folded, pa.large_string()), ".")
    else:
        alike = pc.utf8_rtrim(pc.ascii_lower(labels), ".")
    if alike.equals(labels):
        return
    first = places_in(alike, alike)
    if (at := first_true(first != np.arange(len(first)))) is not None:
        twin, label = labels[first[at]].as_py(), labels[at].as_py()
        notice(f"{name}: labels stay as typed, so {twin!a} and {label!a} are two vertices.")
