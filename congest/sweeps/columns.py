"""The names of a sweep's columns. Rounds and parallel depth never share one, and so never a figure or a fit."""

import re
from collections.abc import Mapping
from typing import TypeVar

from congest.engine.clock import Counts
from congest.results.run import COSTS

#: The options that may be a list, with their defaults. The numbers among them may be formulas.
VARIED: dict[str, str | int | None] = {"bandwidth": None, "pure": False, "model": "congest", "ids": "dense"}
VARIED |= dict.fromkeys(["drop", "crash", "crash_by", "delay"], 0)
#: These tell apart runs of the same settings on the same graph.
OF_ONE_RUN = "seed", "graph_seed", "verified", "ended"
#: These and the parameters can select and group runs.
GROUPING = "protocol", "family", "graph", "n", "m", *VARIED, *OF_ONE_RUN
#: These mean the same in every sweep. A parameter or a figure of such a name gets a prefix.
COMMON = {*GROUPING, *vars(Counts()), *COSTS, "bandwidth_bits", "lost_messages", "crashed", "error", "version"}
COMMON |= {"seconds_load", "seconds_run", "graph_diameter", "graph_diameter_exact", "notices"}
_Value = TypeVar("_Value")


def column_of(parameter: str) -> str:
    """Return the name of a parameter's column."""
    return f"param_{parameter}" if parameter in COMMON else parameter


def depth_name(measure: str) -> str:
    """Return a measure's name in the parallel model, where `query_rounds` is `query_parallel_depth`."""
    return re.sub(r"(^|_)rounds$", r"\1parallel_depth", measure)


def with_depth_names(values: Mapping[str, _Value]) -> dict[str, _Value]:
    return {depth_name(name): value for name, value in values.items()}
