"""Rounds and parallel depth never share a column, and so never a figure or a fit."""

import re
from collections.abc import Mapping
from typing import TypeVar

_Value = TypeVar("_Value")


def depth_name(measure: str) -> str:
    """Return a measure's name in the parallel model, where `query_rounds` is `query_parallel_depth`."""
    return re.sub(r"(^|_)rounds$", r"\1parallel_depth", measure)


def with_depth_names(values: Mapping[str, _Value]) -> dict[str, _Value]:
    return {depth_name(name): value for name, value in values.items()}
