"""Checks that all the tables of a spec share."""

from collections.abc import Mapping
from types import UnionType
from typing import TypeVar

from congest.errors import InputError, unknown

#: What a key's value must be an instance of.
Kind = type | UnionType
_Item = TypeVar("_Item")


def check_keys(table: Mapping[str, object], kinds: Mapping[str, Kind]) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise unknown("key", str(key), kinds)
        wanted = getattr(kinds[key], "__args__", [kinds[key]])
        if not isinstance(value, kinds[key]) or (isinstance(value, bool) and bool not in wanted) or listed(value) == []:
            expected = getattr(kinds[key], "__name__", kinds[key])
            raise InputError(f"{key} = {value!r} should be of type {expected}, and not empty.")


def listed(value: list[_Item] | _Item) -> list[_Item]:
    return value if isinstance(value, list) else [value]
