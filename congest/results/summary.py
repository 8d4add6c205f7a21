"""The short report that puts each measured figure beside the theory's bound."""

import dataclasses
import textwrap
from collections.abc import Mapping

from congest.engine.clock import Counts
from congest.errors import counted
from congest.options.selection import unmet_selector
from congest.results.run import Run, jsonable

_MEANINGS = {
    "overlay_rounds": "An overlay round uses edges that the input may lack.",
    "global_ops": "A global op needs the whole network, as a maximum does, and counts as no round.",
}
_ENDINGS = {"halted": "until every vertex knew that it was done", "quiet": "until nothing was in flight"}
_PHASES = {
    "tree": "to build a BFS tree",
    "agreeing": "to agree on global values over it",
    "detecting": "to detect when a step had ended",
    "protocol": "for the protocol itself",
}


def show(value: object) -> str:
    """Format a figure for people."""
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "-"}[value]
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, list):
        return text if len(text := ", ".join(map(show, value))) <= 80 else f"{len(value):,} items"
    return str(value)


def rows_as_text(columns: list[list[object]], total: int) -> str:
    """Lay out columns, each of which begins with its name. A user's text cannot move the terminal's cursor."""
    texts = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in column] for column in columns]
    texts = [[(text if text.isprintable() else repr(text)[1:-1])[:30] for text in column] for column in texts]
    widths = [max(map(len, column)) for column in texts]
    lines = ["  ".join(["", *map(str.rjust, row, widths)]) for row in zip(*texts, strict=True)]
    rest = total - len(lines) + 1
    if rest > 0:
        lines.append(f"  and {rest:,} more rows, which --out FILE.csv writes")
    return "\n".join(["", "", *lines])


def _shown_counts(counts: Counts) -> dict[str, object]:
    """Each model has its own name for time, and only the parallel one has free steps."""
    named = dataclasses.asdict(counts)
    if not counts.control_messages:
        del named["control_messages"]
    time = {"rounds": named.pop("rounds"), "parallel_depth": named.pop("parallel_depth")}
    if counts.rounds is None:
        return {"parallel_depth": time["parallel_depth"], **named}
    return {"rounds": time["rounds"]} | {name: value for name, value in named.items() if name not in _MEANINGS}


def _allowance(amount: str, bound: float, meaning: str) -> str:
    """Say what the theory allows. A bound that holds up to a constant is no limit, and must not read as one."""
    formula = meaning.replace(", up to a constant", "")
    if formula == meaning:
        return f"The theory allows {amount.format(show(bound))}: {meaning}."
    return (
        f"The theory allows a constant times {amount.format(show(bound))}: {formula}. It does not give that constant, "
        "so a run may take more than this figure."
    )


def _on_time(run: Run, bounds: Mapping[str, tuple[float, str]]) -> list[str]:
    """Say in one sentence how long the run took, and in another what the theory allows."""
    rounds = run.counts.rounds
    ending = _ENDINGS[run.ended]
    if rounds is None:
        took = f"Its parallel depth was {run.counts.elapsed:,}, {ending}. That is no count of CONGEST rounds."
    else:
        took = f"It took {counted(rounds, 'round')}, {ending}"
        if run.phases and run.gathering_rounds:
            took += ": " + ", ".join(f"{count:,} {_PHASES[name]}" for name, count in run.phases.items() if count)
        took += "."
    theory = []
    if run.gathering_rounds:
        theory.append(f"Gathering the whole graph at one vertex would take {run.gathering_rounds:,}.")
    elif "rounds" in bounds:
        theory.append(_allowance("{} rounds", *bounds["rounds"]))
    if "parallel_depth" in bounds:
        theory.append(_allowance("a parallel depth of {}, where global steps are free", *bounds["parallel_depth"]))
    return [took, " ".join(theory)] if theory else [took]


def summary(
    run: Run,
    figures: dict[str, object],
    bounds: Mapping[str, tuple[float, str]],
    remarks: list[str],
    verdict: str | None,
) -> str:
    """Return the text that the command prints without --json."""
    graph, counts, ranks = run.graph, run.counts, run.usage
    lacking = {p.name for p in run.protocol.parameters if unmet_selector(p, run.params)}
    params = {name: value for name, value in run.shown_params.items() if name not in lacking} | {"seed": run.seed}
    chosen = {name: getattr(run.options, name) for name in ("model", "ids", "drop", "crash", "crash_by", "delay")}
    params |= {name: value for name, value in chosen.items() if value not in (0, "congest")}
    given = ", ".join(
        f"{name}={jsonable(value)}" for name, value in params.items() if value is not None and value is not False
    )
    lines = [f"{run.protocol.name} ({given})", f"on {graph.origin.name}: {graph.n:,} vertices, {graph.m:,} edges", ""]
    values = figures | _shown_counts(counts) | (run.faults if run.options.faults else {}) | (run.costs or {})
    width = max(map(len, values))
    lines.append(f"  {'':{width}} {'measured':>13} {'bound':>11}")
    for name, value in values.items():
        bound: tuple[float | str, str] = bounds.get(name, ("", ""))
        if name == "max_edge_bits":
            bound = run.bandwidth_bits or "", "the bandwidth" if run.bandwidth_bits else "unlimited (LOCAL)"
        lines.append(f"  {name:{width}} {show(value):>13} {show(bound[0]):>11}  {bound[1]}".rstrip())
    lines.append("")
    remarks = [*_on_time(run, bounds), *remarks]
    if run.assumed:
        facts = ", ".join(f"{name} = {show(value)}" for name, value in run.assumed.items())
        remarks.append(f"Every vertex was assumed to know {facts}.")
    if run.options.model == "clique":
        remarks.append("A run in the congested clique: any vertex could send to any other.")
    if terms := [meaning for name, meaning in _MEANINGS.items() if values.get(name)]:
        remarks.append(" ".join(terms))
    if verdict:
        remarks.append(f"Verified: {verdict}")
    lines += [textwrap.fill(remark, 100) for remark in remarks]
    engine = f" ({run.engine})" if run.engine else ""
    sent = f", {sum(rank['bytes_sent'] for rank in ranks):,} bytes between ranks" if len(ranks) > 1 else ""
    lines.append(
        f"{counted(len(ranks), 'rank')}: load {run.seconds['load']:.2f} s, run {run.seconds['run']:.3f} s{engine}, "
        f"peak {max(rank['peak_memory_mb'] for rank in ranks):,.0f} MB on a rank{sent}"
    )
    return "\n".join(lines)
