"""The short report that puts each measured figure beside the theory's bound."""

import dataclasses
import textwrap
from typing import Any

from congest.results.result import Result, jsonable


def show(value: Any) -> str:
    """A figure for people."""
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "-"}[value]
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return ", ".join(map(show, value)) if isinstance(value, list) else str(value)


def summary(result: Result) -> str:
    """The text that the command prints without --json."""
    graph, counts, ranks = result._graph, result.counts, result._ranks_report
    params = {**result.params, "seed": result.seed}
    given = ", ".join(
        f"{name}={jsonable(value)}" for name, value in params.items() if value is not None and value is not False
    )
    lines = [f"{result.protocol.name} ({given})", f"on {graph._name}: {graph.n:,} vertices, {graph.m:,} edges", ""]
    values = result.figures | dataclasses.asdict(counts)
    width = max(map(len, values))
    lines.append(f"  {'':{width}} {'measured':>13} {'bound':>11}")
    for name, value in values.items():
        bound: tuple[Any, str] = result.bounds.get(name, ("", ""))
        if name == "max_edge_bits":
            bound = result.bandwidth_bits or "", "the bandwidth" if result.bandwidth_bits else "unlimited (LOCAL)"
        lines.append(f"  {name:{width}} {show(value):>13} {show(bound[0]):>11}  {bound[1]}".rstrip())
    lines.append("")
    remarks = list(result.remarks)
    if result.bandwidth_bits and not counts.overlay_rounds and not counts.global_ops:
        remarks.append("A pure CONGEST run: no overlay rounds and no global ops.")
    if result.verified:
        remarks.append(f"Verified: {result.verdict}")
    lines += [textwrap.fill(remark, 100) for remark in remarks]
    lines.append(
        f"{len(ranks)} rank{'s' * (len(ranks) > 1)}: "
        f"load {result.seconds['load']:.2f} s, run {result.seconds['run']:.3f} s, "
        f"peak {max(rank['peak_memory_mb'] for rank in ranks):,.0f} MB on a rank"
        + f", {sum(rank['bytes_sent'] for rank in ranks):,} bytes between ranks"
        * (len(ranks) > 1)
    )
    return "\n".join(lines)
