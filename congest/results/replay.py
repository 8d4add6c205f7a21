"""Records a run for the replay page, and turns it into the page's data."""

import dataclasses

import numpy as np
import pyarrow as pa

from congest.engine.clock import Clock
from congest.engine.conditions import NEVER
from congest.engine.message import VertexId
from congest.engine.sent import Sent
from congest.errors import InputError, VerificationError, unknown
from congest.graph.graph import Graph
from congest.graph.whole import gather_graph
from congest.kernels.arrays import Array, positions_in, run_starts
from congest.pictures.layout import laid_out
from congest.pictures.page import Facts, Failure, Phase, Shown, page_of
from congest.programs.ids import sparse_ids
from congest.results.failures import failure_of
from congest.results.log import Log, described
from congest.results.states import LINE, NARROW, RETURNED, STEP, Changes, States
from congest.results.table import Table
from congest.results.tracks import Track, column_of, telling_color, telling_edges, track_of, tracks_of

MOST_VERTICES, MOST_EDGES, MOST_MESSAGES = 100_000, 1_000_000, 2_000_000
_MOST_LENGTHS, _MOST_TRIED = 100_000, 40
_PHASES = {"tree": "building the tree", "agreeing": "agreeing on a global value", "detecting": "detecting the end"}
#: The log's column that tells the carrier's own messages from the protocol's.
CARRIES = "carries"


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
        self._phases: list[Phase] = []
        self._overloads: list[Sent] = []
        #: From each round on: the program, and the fields of the type `VertexId`, which may also be counts.
        self._id_fields: list[tuple[int, str, set[str]]] = []
        self._phase: object = None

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
        watchers = self._clock.watchers
        if (phase := (watchers.carrying or (watchers.step, watchers.phase), overlay)) != self._phase:
            self._phase = phase
            name = _PHASES.get(watchers.carrying) or watchers.step or watchers.phase[0] or self._name
            self._phases.append(Phase(round, f"{name} on an overlay" if overlay else name, bool(watchers.carrying)))
        # An id is its vertex's number only if ids are dense, and the vertices are the input's.
        are_numbers = self._clock.conditions.options.ids != "sparse" and not overlay
        fields = watchers.phase[0], _id_fields_of(sent) if are_numbers else set()
        if not self._id_fields or fields != self._id_fields[-1][1:]:
            self._id_fields.append((round, *fields))
        own = 0 if watchers.carrying else len(sent.row) - sent.beside
        fate = {**(sent.fate or {}), CARRIES: np.arange(len(sent.row)) >= own}
        self._log.record(round, overlay, messages, sent._replace(fate=fate), MOST_MESSAGES)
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
        declared = self._states.declared_ids(ranks)
        last = max(ledger.counts().elapsed, *ranks.share(self._states.last_round))
        failure = None if error is None else self._failure(error, last, graph.labels)
        if ranks.rank:
            return ""
        log = pa.concat_tables(self._log.kept).combine_chunks()
        sent = {name: log[name].to_numpy() for name in log.column_names if name != "fields"}
        ids = np.arange(graph.n)
        if not self._whole:
            marked = np.array([*(self._log.vertices or []), *(failure["vertices"] if failure else [])], np.int64)
            ids = np.unique(np.concatenate([sent["sender"], sent["receiver"], marked]))
            if not 0 < len(ids) <= MOST_VERTICES:
                raise InputError(
                    f"a replay holds 1 to {MOST_VERTICES:,} vertices, and {len(ids):,} took part. {NARROW}"
                )
        u, v, edges = _among(ids, graph.u, graph.v)
        places = laid_out(len(ids), u, v) if graph.positions is None else graph.positions[ids]
        places = (places - places.min(axis=0)) / max(np.ptp(places, axis=0).max(), 1e-300)
        fields = log["fields"].combine_chunks().dictionary_encode()
        starts = run_starts(sent["round"])
        arrays = {"x": places[:, 0].astype(np.float32), "y": places[:, 1].astype(np.float32)}
        whole = {"ids": ids, "u": u, "v": v, "starts": np.append(starts, len(log)), "bits": sent["bits"]}
        whole |= {name: positions_in(ids, sent[name]) for name in ("sender", "receiver")}
        whole |= {"field": fields.indices.to_numpy(), "fate": sent["overlay"] + 2 * sent.get("lost", 0)}
        whole["fate"] += 4 * sent[CARRIES]
        if table is not None and {"u", "v"} <= {*table.ids}:
            whole["keptU"], whole["keptV"], rows = _among(ids, table.columns["u"], table.columns["v"])
            if "weight" in table.columns:
                arrays["keptWeight"] = table.columns["weight"][rows].astype(float)
        arrays |= {name: array.astype(np.int32) for name, array in whole.items()}
        arrays |= {"rounds": sent["round"][starts].astype(float)}
        arrays |= {"arrival": sent["arrival"].astype(float)} if "arrival" in sent else {}
        if ledger.conditions.options.crash:
            states.setdefault("crashed", _crashes(ids, ledger.conditions.crash_rounds(ids)))
        if graph.weighted and len(u) <= _MOST_LENGTHS:
            arrays["length"] = graph.weight[edges]
        lines, steps = (track_of(name, states.pop(name)) if name in states else None for name in (LINE, STEP))
        arrays |= {f"{name}OfLine": array for name, array in lines.arrays(ids).items()} if lines else {}
        tracks = tracks_of(states, table, ids, graph.labels, None if self._log.spans else last)
        arrays |= {f"{name}{at}": x for at, track in enumerate(tracks) for name, x in track.arrays(ids).items()}
        columns = [column_of(track, graph.labels, ids) for track in tracks]
        if color is not None and table is not None and color not in (names := [*states, *table.columns]):
            raise unknown("column for --color", color, dict.fromkeys(names))
        if failure:
            failure["vertices"] = ids.searchsorted(failure["vertices"]).tolist()
            failure["edge"] = ids.searchsorted(failure["edge"]).tolist()
        preferred = self._clock.watchers.color
        of_table = {*table.ids} - {"vertex", "u", "v"} if table is not None else set()
        facts: Facts = {
            "labels": [str(label) for label in graph.labels[ids]],
            "fields": fields.dictionary.to_pylist(),
            "columns": columns,
            "color": color or (preferred if preferred in states else None) or telling_color(tracks, columns, ids),
            "edges": telling_edges(columns),
            "idFields": [
                (round, sorted(names & {*of_table, *declared.get(program, ())}))
                for round, program, names in self._id_fields
            ],
            "sources": sources,
            "lines": lines.values if lines else [],
            "phases": self._named_phases(steps, sent["round"], sent["sender"]),
            "counts": dataclasses.asdict(ledger.counts()) | {"lost": ledger.lost},
            "isParallel": ledger.is_parallel,
            "failure": failure,
            "narrowed": self._log.vertices is not None or self._log.spans is not None,
            "lastKept": max((end for _, end in self._log.spans or ()), default=None),
        }
        return page_of(title, facts, arrays)

    def _failure(self, error: Exception, last: int, labels: Array) -> Failure:
        """Describe an error, on rank 0, which has the labels. A verifier names those, and all else ids. Collective."""
        graph = self._graph
        options = self._clock.conditions.options
        names = {str(vertex): vertex for vertex in range(len(labels))}
        if isinstance(error, VerificationError):
            names = {str(label): vertex for vertex, label in enumerate(labels)}
        elif options.ids == "sparse":
            names = {str(id): vertex for vertex, id in enumerate(sparse_ids(graph.n, options.seed))} | names
        failure = failure_of(error, last, bool(self._overloads), names)
        if self._overloads and (edge := graph.ranks.share(failure["edge"])[0]):
            own = described(graph.n, self._overloads[-1], *edge)
            failure["tried"] = [row for rows in graph.ranks.share(own[:_MOST_TRIED]) for row in rows]
        return failure

    def _named_phases(self, steps: Track | None, rounds: Array, senders: Array) -> list[Phase]:
        """Within a program, a round is named after the sub-protocol in which most of its senders were."""
        if steps is None or len(rounds) == 0:
            return self._phases
        codes = steps.at(senders, rounds - 1)
        starts = run_starts(rounds)
        outer = np.searchsorted([phase.first_round for phase in self._phases], rounds[starts], side="right") - 1
        phases: list[Phase] = []
        before = None
        has_several = len({phase.name for phase in self._phases if not phase.carries}) > 1
        follows = np.diff(rounds[starts], prepend=-1) == 1
        columns = rounds[starts].tolist(), outer.tolist(), follows, np.split(codes, starts[1:])
        for round, phase, is_next, own in zip(*columns, strict=True):
            _, name, carries = self._phases[phase]
            commonest = np.bincount(own + 1).argmax() - 1
            step = str(steps.values[commonest]) if commonest >= 0 else ""
            # A vertex may have gone through further sub-protocols on its way out, so the round before tells more.
            if step.endswith(RETURNED) and is_next and before and before[0] == phase:
                continue
            program, _, inner = step.removesuffix(RETURNED).partition(".")
            if inner and program == name:
                name = f"{program}: {inner}" if has_several else inner
            if (phase, name) != before:
                phases.append(Phase(round, name, carries))
            before = phase, name
        return phases


def _crashes(ids: Array, rounds: Array) -> Changes:
    """Return the changes of an attribute that is False at first, and turns True in the round of the crash."""
    (fallen,) = (rounds < NEVER).nonzero()
    values: list[Shown] = [*[False] * len(ids), *[True] * len(fallen)]
    return np.append(np.zeros_like(ids), rounds[fallen]), np.append(ids, ids[fallen]), values


def _id_fields_of(sent: Sent) -> set[str]:
    """Return the fields that have the type `VertexId` in each kind of message that has them."""
    layouts = [kind.layout for kind in sent.layout.kinds] or [sent.layout]
    fields = [item for layout in layouts for item in layout.fields.items()]
    return {name for name, _ in fields} - {name for name, field in fields if not isinstance(field, VertexId)}


def _among(ids: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
    """Return the places among some ids of the edges that have both ends there, and which edges those are."""
    u = positions_in(ids, u)
    v = positions_in(ids, v)
    (kept,) = ((u >= 0) & (v >= 0)).nonzero()
    return u[kept], v[kept], kept
