"""Records a run for the replay page, and turns it into the page's data."""

import dataclasses
import re

import numpy as np
import pyarrow as pa

from congest.engine.clock import Clock
from congest.engine.conditions import NEVER
from congest.engine.message import VertexId
from congest.engine.sent import Sent
from congest.errors import InputError, VerificationError, explain, unknown
from congest.graph.graph import Graph
from congest.graph.whole import gather_graph
from congest.kernels.arrays import Array, positions_in, run_starts
from congest.pictures.coloring import names_an_amount
from congest.pictures.layout import laid_out
from congest.pictures.page import Facts, Failure, Shown, page_of
from congest.results.log import Log, described
from congest.results.states import LINE, NARROW, STEP, Changes, States
from congest.results.table import Table
from congest.results.tracks import Track, column_of, telling_color, telling_edges, track_of, tracks_of

MOST_VERTICES, MOST_EDGES, MOST_MESSAGES = 100_000, 1_000_000, 2_000_000
_MOST_LENGTHS, _MOST_TRIED = 100_000, 40
_PHASES = {"tree": "building the tree", "agreeing": "agreeing on a global value", "detecting": "detecting the end"}


class Replay:
    """This records a run. Of a graph too large to draw, it shows the ends of the `log`'s messages. Collective."""

    def __init__(self, graph: Graph, log: Log, name: str) -> None:
        self._graph, self._log, self._name = graph, log, name
        self._whole = graph.n <= MOST_VERTICES and graph.m <= MOST_EDGES
        if not self._whole and log.vertices is None and log.spans is None:
            raise InputError(
                f"a replay holds {MOST_VERTICES:,} vertices and {MOST_EDGES:,} edges, and this graph has "
                f"{graph.n:,} and {graph.m:,}. {NARROW}"
            )
        self.clear()

    def clear(self) -> None:
        """Begin again, with nothing seen."""
        self._log.clear()
        self._states = States(self._log.vertices, self._log.spans)
        #: The first round and the name of each.
        self._phases: list[tuple[int, str]] = []
        self._overloads: list[Sent] = []
        self._id_fields: set[str] = set()
        self._phase: tuple[tuple[str, int], bool] | None = None

    def watch(self, clock: Clock) -> None:
        self._clock = clock
        watchers = clock.watchers
        self._other = watchers.messages
        watchers.messages = self._record
        watchers.states = self._states.watch if self._whole else None
        watchers.overload = self._overloads.append

    def _record(self, round: int, overlay: bool, messages: int, sent: Sent) -> None:
        if self._other:
            self._other(round, overlay, messages, sent)
        if (phase := (self._clock.watchers.phase, overlay)) != self._phase:
            name = phase[0][0]
            self._phase = phase
            self._phases.append(
                (round, (_PHASES.get(name, name) or self._name) + (" on an overlay" if overlay else ""))
            )
        layouts = [kind.layout for kind in sent.layout.kinds] or [sent.layout]
        # The page shows a field as a label only where an id is its vertex's number.
        for layout in layouts if self._clock.conditions.options.ids != "sparse" else ():
            self._id_fields |= {name for name, field in layout.fields.items() if isinstance(field, VertexId)}
        self._log.record(round, overlay, messages, sent, MOST_MESSAGES)
        if self._log.total > MOST_MESSAGES:
            raise InputError(
                f"a replay holds {MOST_MESSAGES:,} messages, and by round {round} there are more. {NARROW}"
            )

    def page(self, title: str, table: Table | None, color: str | None, error: Exception | None = None) -> str:
        """Return the page on rank 0, which has the whole `table`. Collective."""
        self._log.close()
        ranks = self._graph.ranks
        ledger = self._clock.ledger
        graph = gather_graph(self._graph)
        states = self._states.gather(ranks)
        sources = self._states.sources(ranks)
        failure = None if error is None else _failure(error, ledger.delivered, graph.n, graph.labels)
        if failure and self._overloads and len(failure["ends"]) == 2:
            own = [row for sent in self._overloads[-1:] for row in described(graph.n, sent, *failure["ends"])]
            failure["tried"] = [row for rows in ranks.share(own[:_MOST_TRIED]) for row in rows]
        if ranks.rank:
            return ""
        log = pa.concat_tables(self._log.kept).combine_chunks()
        sent = {name: log[name].to_numpy() for name in log.column_names if name != "fields"}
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
        fields = log["fields"].combine_chunks().dictionary_encode()
        starts = run_starts(sent["round"])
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
        if graph.weighted and len(u) <= _MOST_LENGTHS:
            arrays["length"] = graph.weight[graph.edge_index(ids[u], ids[v])]
        lines, steps = (track_of(name, states.pop(name)) if name in states else None for name in (LINE, STEP))
        arrays |= {f"{name}OfLine": array for name, array in lines.arrays(ids).items()} if lines else {}
        tracks = tracks_of(states, table, ids, graph.labels, ledger.delivered if self._log.spans is None else None)
        arrays |= {f"{name}{at}": x for at, track in enumerate(tracks) for name, x in track.arrays(ids).items()}
        columns = [column_of(track, graph, ids) for track in tracks]
        if color is not None and table is not None and color not in (names := [*states, *table.columns]):
            raise unknown("column for --color", color, dict.fromkeys(names))
        if failure:
            failure["ends"] = positions_in(ids, np.array(failure["ends"], np.int64)).tolist()
        facts: Facts = {
            "labels": [str(label) for label in graph.labels[ids]],
            "fields": fields.dictionary.to_pylist(),
            "columns": columns,
            "color": color or telling_color(tracks, columns, ids),
            "edges": telling_edges(columns),
            "idFields": sorted(name for name in self._id_fields if not names_an_amount(name)),
            "sources": sources,
            "lines": lines.values if lines else [],
            "phases": self._named_phases(steps, sent["round"], sent["sender"]),
            "counts": dataclasses.asdict(ledger.counts()) | {"lost": ledger.lost},
            "isParallel": ledger.is_parallel,
            "failure": failure,
            "narrowed": self._log.vertices is not None or self._log.spans is not None,
        }
        return page_of(title, facts, arrays)

    def _named_phases(self, steps: Track | None, rounds: Array, senders: Array) -> list[tuple[int, str]]:
        """Within a program, a round is named after the sub-protocol in which most of its senders were."""
        if steps is None or len(rounds) == 0:
            return self._phases
        codes = steps.at(senders, rounds - 1)
        starts = run_starts(rounds)
        outer = np.searchsorted([first for first, _ in self._phases], rounds[starts], side="right") - 1
        phases: list[tuple[int, str]] = []
        before = None
        for round, phase, own in zip(rounds[starts].tolist(), outer.tolist(), np.split(codes, starts[1:]), strict=True):
            name = self._phases[phase][1]
            commonest = np.bincount(own + 1).argmax() - 1
            program, _, inner = str(steps.values[commonest]).partition(".")
            if commonest >= 0 and inner and program == name:
                name = inner if program == self._name else f"{program}: {inner}"
            if (phase, name) != before:
                phases.append((round, name))
            before = phase, name
        return phases


def _crashes(ids: Array, rounds: Array) -> Changes:
    """Return the changes of an attribute that is False at first, and turns True in the round of the crash."""
    (fallen,) = (rounds < NEVER).nonzero()
    values: list[Shown] = [*[False] * len(ids), *[True] * len(fallen)]
    return np.append(np.zeros_like(ids), rounds[fallen]), np.append(ids, ids[fallen]), values


def _among(ids: Array, u: Array, v: Array) -> tuple[Array, Array]:
    u, v = positions_in(ids, u), positions_in(ids, v)
    return u[(u >= 0) & (v >= 0)], v[(u >= 0) & (v >= 0)]


def _named_in(verdict: str, labels: Array) -> list[int]:
    """Return the first vertex, or the ends of the first edge, that a verifier names by their labels."""
    place = {str(label): at for at, label in enumerate(labels)}
    found = re.search(r"edge \((.+?), (.+?)\)[ .,]|vertex (.+?) (?:is|has|chose)\b", verdict)
    return [place[name] for name in found.groups() if name in place] if found else []


def _failure(error: Exception, delivered: int, n: int, labels: Array) -> Failure:
    """Tell where an error happened from its message, which is all that reaches the other ranks."""
    text = explain(error)
    if isinstance(error, VerificationError):
        return {"round": delivered, "ends": _named_in(text, labels), "tried": [], "text": text}
    round = re.search(r"(?:^|in )round (\d+)", text)
    ends = re.search(
        r"edge \((\d+), (\d+)\)|vertex (\d+) sent to (\d+)|(?:: |\(at )vertex (\d+)\b(?! sent \d+ bits| sent to \d)",
        text,
    )
    return {
        # Within a carried run or an inner one, the message has the protocol's own time.
        "round": int(round[1]) if round and int(round[1]) >= delivered else delivered + 1,
        "ends": [int(x) for x in ends.groups() if x and int(x) < n] if ends else [],
        "tried": [],
        # A page that is mailed should not tell of the sender's folders.
        "text": re.sub(r'File "[^"]*[/\\]', 'File "', text),
    }
