"""This module lays out the words of an entry of a container or an object.

A table compares its keys by their words. Where equal keys can have different words, as frozensets do, the entry begins
with a *form* of the key for which that is not so, and the key itself follows.
"""

from typing import NamedTuple

from congest.compiler import layout as at
from congest.compiler.translation.classes import compared_fields, is_hashed_by_fields
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.types import NUMBERS, SIMPLE, UNKNOWN, Type, simple

#: The form of a frozenset: 128 bits, so that two are less likely to share one than the machine is to err.
FINGERPRINT = Type(frozenset({at.TUPLE}), (simple(at.INT), simple(at.INT)))
_WIDEST_ENTRY = 62


class Entry(NamedTuple):
    """This is the layout of an entry, of which `heap.new` takes the first three fields."""

    width: int
    #: A bit for each word that is an address.
    mask: int
    #: The words that a table compares, or -1 for a list or an object.
    key_width: int
    key_at: int
    item_at: int


def entry_of(box: Type) -> Entry:
    """A table's entry begins with a word that says whether it is live, and an object's with which fields are set."""
    cell = box.cell
    form = form_of(box.cell.key)
    if at.OBJECT in box.tags:
        head = 1
        parts = tuple(cell.fields.values())
    elif at.LIST in box.tags:
        head = 0
        parts = (cell.item,)
    else:
        head = 1 + (form.size if form != cell.key else 0)
        parts = (cell.key, cell.item)
    addresses = [False] * head + Type(frozenset({at.TUPLE}), parts).addresses
    if len(addresses) > _WIDEST_ENTRY or len(parts) > _WIDEST_ENTRY:
        raise UnsupportedError(f"a {box} whose entry takes over {_WIDEST_ENTRY} words", "Split it in two")
    mask = sum(is_address << word for word, is_address in enumerate(addresses))
    key_width = form.size if box.tags & {at.SET, at.DICT} else -1
    return Entry(len(addresses), mask, key_width, head, head + cell.key.size)


def field_at(record: Type, name: str) -> tuple[int, int]:
    """Give the bit that says whether an object's field is set, and its first word."""
    names, types = list(record.cell.fields), list(record.cell.fields.values())
    return 1 << names.index(name), 1 + sum(type.size for type in types[: names.index(name)])


def form_of(key: Type, is_field: bool = False) -> Type:
    """Give the type in which a table compares a key, or refuse a type that cannot be a key."""
    if key.about is UNKNOWN:
        return key
    if key.tags <= SIMPLE:
        is_mixed = key.tags & at.INT_ENUMS and len(key.tags & (NUMBERS | at.INT_ENUMS)) > 1
        return Type(key.tags - at.INT_ENUMS | {at.INT}) if is_mixed else key
    if key.tags == {at.TUPLE}:
        return Type(key.tags, tuple(form_of(item, is_field) for item in key.items))
    if key.tags == {at.SET} and key.about is frozenset:
        return FINGERPRINT
    if key.tags == {at.OBJECT} and is_hashed_by_fields(key.about) and not is_field:
        fields = [key.cell.fields.get(name, Type()) for name in compared_fields(key.about, "__eq__")]
        return Type(frozenset({at.TUPLE}), tuple(form_of(field, True) for field in fields))
    raise UnsupportedError(f"a {key} as a key", "Use a number, a tuple, a frozenset or a frozen dataclass, never None")
