"""Records a run for the replay page, and turns it into the page's data."""

import dataclasses
import re

import numpy as np
import pyarrow as pa

from congest.engine.clock import Clock
from congest.engine.conditions import NEVER
from congest.engine.sent import Sent
from congest.errors import InputError, explain, unknown
from congest.graph.graph import Graph
from congest.graph.whole import gather_graph
from congest.kernels.arrays import Array, positions_in, run_starts
from congest.pictures.coloring import are_classes
from congest.pictures.layout import laid_out
from congest.pictures.page import Column, Facts, Failure, Shown, page_of
from congest.results.log import Log
from congest.results.states import NARROW, Changes, States, shown
from congest.results.table import Table

MOST_VERTICES, MOST_EDGES, MOST_MESSAGES = 100_000, 1_000_000, 2_000_000
_PHASES = {"tree": "building the tree", "agreeing": "agreeing", "detecting": "detecting the end"}


class Replay:
    """Of a graph that is too large to draw, it shows the ends of the messages that the `log` keeps. Collective."""

    def __init__(self, graph: Graph, log: Log, name: str) -> None:
        self._graph, self._log, self._name = graph, log, name
        self._whole = graph.n <= MOST_VERTICES and graph.m <= MOST_EDGES
        if not self._whole and log.vertices is None and log.spans is None:
            raise InputError(
                f"a replay holds {MOST_VERTICES:,} vertices and {MOST_EDGES:,} edges, and this graph has "
                f"{graph.n:,} and {graph.m:,}. {NARROW}"
            )
        self._states = States(log.vertices, log.spans)
        #: The first round and the name of each.
        self._phases: list[tuple[int, str]] = []
        self._phase: tuple[tuple[str, int], bool] | None = None

    def watch(self, clock: Clock) -> None:
        self._clock, watchers = clock, clock.watchers
        self._other, watchers.messages = watchers.messages, self._record
        watchers.states = self._states.watch if self._whole else None

    def _record(self, round: int, overlay: bool, messages: int, sent: Sent) -> None:
        if self._other:
            self._other(round, overlay, messages, sent)
        if (phase := (self._clock.watchers.phase, overlay)) != self._phase:
            name, self._phase = phase[0][0], phase
            self._phases.append((round, (_PHASES.get(name, name) or self._name) + " on an overlay" * overlay))
        self._log.record(round, overlay, messages, sent, MOST_MESSAGES)
        if self._log.total > MOST_MESSAGES:
            raise InputError(
                f"a replay holds {MOST_MESSAGES:,} messages, and by round {round} there are more. {NARROW}"
            )

    def page(self, title: str, table: Table | None, color: str | None, error: Exception | None = None) -> str:
        """On rank 0, which has the whole `table`. Collective."""
        self._log.close()
        graph, states = gather_graph(self._graph), self._states.gather(self._graph.ranks)
        if self._graph.ranks.rank:
            return ""
        log, ledger = pa.concat_tables(self._log.kept).combine_chunks(), self._clock.ledger
        sent = {name: log[name].to_numpy() for name in log.column_names if name != "fields"}
        failure = None if error is None else _failure(error, ledger.delivered, graph.n)
        ids = np.arange(graph.n)
        if not self._whole:
            marked = np.array([*(self._log.vertices or []), *(failure["ends"] if failure else [])], np.int64)
            ids = np.unique(np.concatenate([sent["sender"], sent["receiver"], marked]))
            if not 0 < len(ids) <= MOST_VERTICES:
                raise InputError(
                    f"a replay holds 1 to {MOST_VERTICES:,} vertices, and {len(ids):,} took part. {NARROW}"
                )
        u, v = _among(ids, graph.u, graph.v)
        places = laid_out(len(ids), u, v) if graph.positions is None else graph.positions[ids]
        places = (places - places.min(axis=0)) / max(np.ptp(places, axis=0).max(), 1e-300)
        fields, starts = log["fields"].combine_chunks().dictionary_encode(), run_starts(sent["round"])
        arrays = {"x": places[:, 0].astype(np.float32), "y": places[:, 1].astype(np.float32)}
        whole = {"ids": ids, "u": u, "v": v, "starts": np.append(starts, len(log)), "bits": sent["bits"]}
        whole |= {name: positions_in(ids, sent[name]) for name in ("sender", "receiver")}
        whole |= {"field": fields.indices.to_numpy(), "fate": sent["overlay"] + 2 * sent.get("lost", 0)}
        if table is not None and {"u", "v"} <= {*table.ids}:
            whole["keptU"], whole["keptV"] = _among(ids, table.columns["u"], table.columns["v"])
        arrays |= {name: array.astype(np.int32) for name, array in whole.items()}
        arrays |= {"rounds": sent["round"][starts].astype(float)}
        arrays |= {"arrival": sent["arrival"].astype(float)} if "arrival" in sent else {}
        if ledger.conditions.options.crash:
            states.setdefault("crashed", _crashes(ids, ledger.conditions.crash_rounds(ids)))
        columns = self._columns(states, table, ids, graph.labels, arrays)
        if color is not None and table is not None and color not in (names := [*states, *table.columns]):
            raise unknown("column for --color", color, dict.fromkeys(names))
        if failure:
            failure["ends"] = positions_in(ids, np.array(failure["ends"], np.int64)).tolist()
        facts: Facts = {
            "labels": [str(label) for label in graph.labels[ids]],
            "fields": fields.dictionary.to_pylist(),
            "columns": columns,
            "color": color,
            "phases": self._phases,
            "counts": dataclasses.asdict(ledger.counts()) | {"lost": ledger.lost},
            "failure": failure,
            "narrowed": self._log.vertices is not None or self._log.spans is not None,
        }
        return page_of(title, facts, arrays)

    def _columns(
        self, states: dict[str, Changes], table: Table | None, ids: Array, labels: Array, arrays: dict[str, Array]
    ) -> list[Column]:
        """Outputs first. One that no vertex program held is known only as it ended. Adds the changes to `arrays`."""
        outputs: dict[str, Changes] = {}
        one_row_each = True
        if table is not None and "vertex" in table.ids:
            vertices, first = np.unique(table.columns["vertex"], return_index=True)
            one_row_each = len(vertices) == len(table.columns["vertex"])
            first = first[positions_in(ids, vertices) >= 0]
            for name in (name for name in table.columns if name not in ("vertex", *table.hidden)):
                values = [shown(x) for x in table.columns[name][first].tolist()]
                outputs[name] = np.zeros(len(first), np.int64), table.columns["vertex"][first], values
        columns: list[Column] = []
        for name in outputs | states:
            rounds, vertices, values = states.get(name) or outputs[name]
            if name in states and name in outputs and self._log.spans is None and one_row_each:
                end = max(rounds.max(), self._clock.ledger.delivered)
                rounds = np.append(rounds, outputs[name][0] + end)
                vertices, values = np.append(vertices, outputs[name][1]), values + outputs[name][2]
            order, known = np.lexsort((rounds, vertices)), dict[tuple[type, Shown], int]()
            codes = [known.setdefault((type(values[i]), values[i]), len(known)) for i in order.tolist()]
            distinct, holds_ids = [value for _, value in known], table is not None and name in table.ids
            classes = holds_ids or are_classes(name, [x for x in distinct if x not in ("inf", "-inf", "nan")])
            if holds_ids:
                distinct = [str(labels[x]) if type(x) is int and 0 <= x < len(labels) else None for x in distinct]
            arrays[f"round{len(columns)}"] = rounds[order].astype(float)
            arrays[f"value{len(columns)}"] = np.array(codes, np.int32)
            arrays[f"first{len(columns)}"] = np.append(vertices[order].searchsorted(ids), len(order)).astype(np.int32)
            columns.append({"name": name, "values": distinct, "classes": classes, "final": name not in states})
        return columns


def _crashes(ids: Array, rounds: Array) -> Changes:
    """The changes of an attribute that is False at first, and turns True in the round of the crash."""
    (fallen,) = (rounds < NEVER).nonzero()
    values: list[Shown] = [*[False] * len(ids), *[True] * len(fallen)]
    return np.append(np.zeros_like(ids), rounds[fallen]), np.append(ids, ids[fallen]), values


def _among(ids: Array, u: Array, v: Array) -> tuple[Array, Array]:
    u, v = positions_in(ids, u), positions_in(ids, v)
    return u[(u >= 0) & (v >= 0)], v[(u >= 0) & (v >= 0)]


def _failure(error: Exception, delivered: int, n: int) -> Failure:
    """Where it happened, from its message: that is all that reaches the other ranks."""
    text = explain(error)
    round = re.search(r"(?:^|in )round (\d+)", text)
    ends = re.search(
        r"edge \((\d+), (\d+)\)|vertex (\d+) sent to (\d+)|(?:: |\(at )vertex (\d+)\b(?! sent \d+ bits| sent to \d)",
        text,
    )
    return {
        # Within a pure run or an inner one, the message has the protocol's own time.
        "round": int(round[1]) if round and int(round[1]) >= delivered else delivered + 1,
        "ends": [int(x) for x in ends.groups() if x and int(x) < n] if ends else [],
        # A page that is mailed should not tell of the sender's folders.
        "text": re.sub(r'File "[^"]*[/\\]', 'File "', text),
    }
