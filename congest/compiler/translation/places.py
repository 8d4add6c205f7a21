"""Translated code reads and writes these places in the runtime's records by itself."""

from congest.compiler.layout import Context, Heap, TableHeader
from congest.compiler.translation.ir import CONTEXT, HELD, Expression, Place
from congest.engine.adjacency import Adjacency
from congest.kernels.records import ITEMS, Record


def _field(record: type[Record], address: Expression, name: str) -> Place:
    """Give the place of a record's field. For a span, it holds the address of the items."""
    region, offset, _, half = record.fields[name]
    return Place(address, offset if half is None else half, name, region=region, is_half=half is not None)


def in_context(name: str) -> Place:
    return _field(Context, CONTEXT, name)


GRAPH, PORTS, HEAP, CLOCKS = map(in_context, ("graph", "ports", "heap", "clocks"))
PROBE = _field(Heap, HEAP, "probe")


def in_graph(name: str) -> Place:
    return _field(Adjacency, GRAPH, name)


def in_header(box: Expression, name: str) -> Place:
    return _field(TableHeader, box, name)


def left_open(word: int, label: str, may_move: bool) -> Place:
    """Give one of the program's own words, after the context's fields. The collector sees those that may move."""
    return Place(CONTEXT, Context.word_count + word, label, region=ITEMS if may_move else "constants")


def held_word(number: int, label: str) -> Place:
    """Give one of the words before the context's fields, in which a call shows the collector its containers."""
    return Place(CONTEXT, -1 - number, label)


def is_held(place: object) -> bool:
    """Say whether it is a word in which a call shows the collector a container."""
    match place:
        case Place(address, int(index)):
            return address == HELD or (address == CONTEXT and index < 0)
    return False
