"""What an audit concludes from logs and tables. It uses NumPy, and none of the engine's code."""

from typing import Any, NamedTuple

import numpy as np

from congest.errors import VerificationError
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.protocols.variations import Variation
from congest.results.result import Result

Rows = dict[str, Array]
_NEVER = 2**62


class Observed(NamedTuple):
    """This is a run's log and its tables, by id, what its vertices were assumed to know, and its rounds."""

    log: Rows
    tables: list[Rows]
    assumed: dict[str, float] | None
    rounds: int


def check_log(graph: WholeGraph, rows: Rows, result: Result) -> None:
    """Every message crosses an edge, no edge is overloaded, and the counts are those of the rows."""
    round, u, v, bits = rows["round"], rows["sender"], rows["receiver"], rows["bits"]
    if (is_astray := (graph.edge_index(u, v) < 0) | (rows["overlay"] != 0)).any():
        i = is_astray.argmax()
        raise VerificationError(f"in round {round[i]}, a message took {graph.name(u[i], v[i])}, an overlay's.")
    arcs, arc = np.unique(np.column_stack([round, u, v]), axis=0, return_inverse=True)
    load = np.bincount(arc.ravel(), bits).astype(np.int64)
    if (is_over := load > (result.bandwidth_bits or np.inf)).any():
        i = is_over.argmax()
        raise VerificationError(f"in round {arcs[i, 0]}, {graph.name(*arcs[i, 1:])} carried {load[i]} bits.")
    true = {
        "rounds": rows.get("arrival", round).max(initial=0),
        "active_rounds": len(np.unique(round)),
        "messages": len(round),
    }
    true |= {"bits": bits.sum(), "max_edge_bits": load.max(initial=0), "overlay_rounds": 0, "global_ops": 0}
    # A vertex may halt after the last message, which leaves no row.
    if result.counts.elapsed > true["rounds"]:
        del true["rounds"]
    for name, value in true.items():
        if getattr(result.counts, name) != value:
            raise VerificationError(f"the report has {name} = {getattr(result.counts, name)}, but the log has {value}.")


def check_indistinguishable(
    graph: WholeGraph, before: Observed, after: Observed, variation: Variation
) -> tuple[int, int]:
    """A vertex that starts with the same knowledge sends the same until it first hears something different.

    If it never does, it outputs the same. Returns how many messages that covers, and how many vertices' rows.
    """
    log = {name: np.append(before.log[name], after.log[name]) for name in before.log}
    is_after = np.arange(len(log["round"])) >= len(before.log["round"])
    ends = log["round"], log["sender"], log["receiver"]
    differs = _unmatched([*ends, _turns(*ends, is_after), log["fields"]])
    # For each vertex, the first round at whose end it can tell the two runs apart.
    heard = np.full(graph.n, _NEVER)
    arrives = differs & (log.get("lost", 0) == 0)
    np.minimum.at(heard, log["receiver"][arrives], log.get("arrival", log["round"])[arrives])
    heard[[*variation.knowers]] = 0
    is_blind = log["round"] <= heard[log["sender"]]
    when = variation.when
    if (is_wrong := differs & is_blind).any():
        round, u, v = min(zip(*(column[is_wrong].tolist() for column in ends), strict=True))
        there = (log["round"] == round) & (log["sender"] == u) & (log["receiver"] == v)
        sent = [
            " and ".join(f"({x})" for x in log["fields"][there & side]) or "nothing" for side in (~is_after, is_after)
        ]
        raise VerificationError(
            f"the protocol is not local. In round {round}, {graph.name(u)} sent {sent[0]} to {graph.name(v)}, but "
            f"{sent[1]} {when}. Until then it had heard just the same."
        )
    tables = zip(before.tables, after.tables, strict=False)
    return int((is_blind & ~is_after).sum()), max(_check_outputs(graph, *x, heard == _NEVER, when) for x in tables)


def _check_outputs(graph: WholeGraph, before: Rows, after: Rows, is_blind: Array, when: str) -> int:
    """A row belongs to its vertex, or to either end of its edge. Nothing is known of a vertex that a protocol adds."""
    owners = ["vertex"] if "vertex" in before else ["u", "v"]
    if not before.keys() & after.keys() >= {*owners}:
        return 0
    is_blind = np.append(is_blind, False)
    sides = []
    for table in (before, after):
        kept = np.all([is_blind[np.minimum(table[name], graph.n)] for name in owners], axis=0)
        cells = zip(*(table[name][kept].tolist() for name in table), strict=True)
        sides.append([dict(zip(table, row, strict=True)) for row in cells])
    spelled = [{_spelled(row, owners) for row in side} for side in sides]
    if odd := spelled[0] ^ spelled[1]:
        owner, _ = min(odd)
        rows = [" and ".join(sorted(f"({x})" for of, x in side & odd if of == owner)) or "no row" for side in spelled]
        raise VerificationError(
            f"the protocol is not local. The table has {rows[0]} for {graph.name(*owner)}, but {rows[1]} {when}. "
            "All that it ever heard was just the same."
        )
    # That a pair has no row is compared too.
    return int(is_blind.sum()) if is_blind.sum() >= len(owners) else 0


def _spelled(row: dict[str, Any], owners: list[str]) -> tuple[tuple[int, ...], str]:
    """A column's type depends on all its rows, so an empty cell is left out and 1.0 is 1."""
    cells = {name: int(x) if isinstance(x, float) and x.is_integer() else x for name, x in row.items() if x is not None}
    return tuple(row[name] for name in owners), " ".join(f"{k}={x}" for k, x in cells.items() if k not in owners)


def _turns(*columns: Array) -> Array:
    """Count for each row how many equal ones come right before it."""
    is_new = np.any([np.diff(column.astype(np.int64), prepend=-1) != 0 for column in columns], axis=0)
    places = np.arange(len(is_new))
    turns: Array = places - np.maximum.accumulate(places * is_new)
    return turns


def _unmatched(columns: list[Array]) -> Array:
    """Return a mask of the rows that occur only once. The last column is text."""
    numbers: dict[str, int] = {}
    columns[-1] = np.fromiter((numbers.setdefault(text, len(numbers)) for text in columns[-1]), np.int64)
    order = np.lexsort(columns)
    is_as_next = np.all([np.diff(column[order]) == 0 for column in columns], axis=0)
    is_alone = np.ones(len(order), bool)
    is_alone[order[:-1][is_as_next]] = is_alone[order[1:][is_as_next]] = False
    return is_alone
