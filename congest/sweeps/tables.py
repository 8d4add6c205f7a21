"""Checks that all the tables of a spec share."""

from typing import Any

from congest.errors import InputError, unknown


def check_keys(table: dict[str, Any], kinds: dict[str, Any]) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise unknown("key", str(key), kinds)
        wanted = getattr(kinds[key], "__args__", [kinds[key]])
        if not isinstance(value, kinds[key]) or (isinstance(value, bool) and bool not in wanted) or listed(value) == []:
            expected = getattr(kinds[key], "__name__", kinds[key])
            raise InputError(f"{key} = {value!r} should be of type {expected}, and not empty.")


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
