"""A sweep's folder. Each run is a file of its own, so a killed sweep loses only the run at hand."""

import contextlib
import csv
import itertools
import json
import os
import secrets
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

import pyarrow as pa

from congest import __version__
from congest.engine.clock import Counts
from congest.errors import InputError
from congest.formats.guard import unguard
from congest.options.selection import for_graph
from congest.options.table import GraphOptions, PathLike
from congest.results.encoding import csv_header, csv_lines
from congest.results.run import COSTS, Json, jsonable
from congest.results.staging import write_whole, writing_errors
from congest.sweeps import digests
from congest.sweeps.columns import COMMON, VARIED, column_of, with_depth_names
from congest.sweeps.formulas import Formula
from congest.sweeps.reads import Files, changed
from congest.sweeps.sources import KEPT, Provenance
from congest.sweeps.spec import Run, Spec

FORMAT_VERSION = 1
#: These come last, so that no column of an earlier release moves.
_LAST = "parallel_depth", "ended"
Row = dict[str, Any]


class Report(TypedDict, total=False):
    """These are the keys of a stored run that are read by name. It also has the rest of what `--json` prints."""

    version: str
    graph: dict[str, Any]
    parallel_depth: int | None
    result: dict[str, Json]
    bounds: dict[str, float | None]
    meanings: dict[str, str]
    #: The names of the figures that the spec's measures gave.
    measures: list[str]
    seconds: dict[str, float]
    verified: bool | None
    error: str
    notices: list[str]
    #: Whether the error is that of a limit on time or rounds.
    cut_off: bool
    conditions: list[Json]
    #: What it read besides the files in its key.
    files: Files


class Manifest(TypedDict):
    """This is the content of sweep.json. The `notes` are added for the report alone."""

    format: int
    versions: dict[str, str]
    spec: str
    #: Where the spec was, from the sweep's folder.
    spec_path: NotRequired[str]
    files: NotRequired[Provenance]
    notes: NotRequired[list[str]]


class _Entry(TypedDict):
    """This is an item of rows.json."""

    protocol: str
    reading: dict[str, Json]
    cells: dict[str, str | None]
    formulas: dict[str, str]
    #: The digest of the code that made it. Releases before 0.4.0 kept none.
    code: str | None


class Outcome(NamedTuple):
    """This is a finished run, its stored report, and its row."""

    run: Run
    report: Report
    row: Row

    @property
    def is_parallel(self) -> bool:
        """Tell whether the run took the parallel model, by its spec or by itself."""
        return self.row["parallel_depth"] is not None


class Folder:
    """This is a sweep's folder, whose files docs/experiments.md describes."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    def prepare(self, spec: Spec) -> Manifest:
        """Make the folder or check an old one, and record what is needed to repeat the sweep."""
        manifest = self.path / "sweep.json"
        # In this order, since another shard may be making the folder just now.
        written = ["results.csv", "report.html", "figures", "runs", "rows.json", "fits.csv"]
        written += [KEPT] if spec.sources.texts else []
        taken = [name for name in written if (self.path / name).exists()]
        if manifest.exists():
            try:
                earlier = json.loads(manifest.read_bytes())
                version = int(earlier["format"])
                release = str(earlier["versions"]["congest"]) if version <= FORMAT_VERSION else ""
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(f"{manifest} is not a sweep's record. Choose another folder.") from None
            if version > FORMAT_VERSION:
                raise InputError(f"{self.path} has format {version}, which needs a newer congest.")
            if (self.path / "results.csv").exists() and not (self.path / "rows.json").exists():
                try:
                    self._adopt_table(earlier["spec"])
                except (OSError, ValueError, KeyError, TypeError, csv.Error):
                    raise InputError(f"{self.path / 'results.csv'} is not as a sweep wrote it. Move it away.") from None
            self._mark_rows(release)
        elif taken:
            raise InputError(f"{self.path} holds a {taken[0]} that no sweep wrote. Choose another folder.")
        record: Manifest = {"format": FORMAT_VERSION, "versions": digests.versions(), "spec": spec.text}
        record["spec_path"] = os.path.relpath(spec.path.resolve(), self.path.resolve())
        record["files"] = spec.sources.provenance(self.path)
        with writing_errors(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            write_whole(manifest, json.dumps(record, indent=1).encode())
            (self.path / "runs").mkdir(exist_ok=True)
            for place, text in spec.sources.texts.items():
                self._keep_source(Path(KEPT, place), text)
        return record

    def _keep_source(self, place: Path, text: bytes) -> None:
        """Copy a file of code. An earlier text of it moves to `earlier`, since stored runs came from that."""
        before = (self.path / place).read_bytes() if (self.path / place).exists() else None
        if before == text:
            return
        copies = {self.path / place: text}
        if before is not None:
            aside = place.with_stem(f"{place.stem}-{digests.of_text(repr(before))[:8]}")
            copies = {self.path / "earlier" / aside: before} | copies
        for path, content in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, content)

    def picture(self, run: Run) -> Path:
        return self.path / "runs" / f"{run.key}.png"

    def stored(self, run: Run) -> Report | None:
        """Return a run's report, as `--json` prints it, or its `error`. None if it has not been run."""
        try:
            report: Report = json.loads(self._report(run).read_bytes())
        except (OSError, ValueError):
            return None
        return report if isinstance(report, dict) else None

    def store(self, run: Run, report: Mapping[str, object]) -> None:
        """Store a run whole, without waiting for the disk. A kill cannot lose it, and a power cut has it run again."""
        path = self._report(run)
        aside = path.with_name(f".{secrets.token_hex(6)}.part")
        with writing_errors(path):
            try:
                aside.write_bytes(json.dumps(report).encode())
                aside.replace(path)
            except BaseException:
                aside.unlink(missing_ok=True)
                raise

    def retire_if_stale(self, run: Run) -> None:
        """If a file that a stored run read has changed, keep the run under a name that no key has."""
        if (report := self.stored(run)) and changed(report.get("files", {})):
            aside = self._report(run).with_stem(f"{run.key}-{digests.of_text(repr(report))[:8]}")
            # Another shard may have been quicker.
            with writing_errors(aside), contextlib.suppress(FileNotFoundError):
                self._report(run).replace(aside)

    def _report(self, run: Run) -> Path:
        return self.path / "runs" / f"{run.key}.json"

    def outcomes(self, spec: Spec) -> list[Outcome]:
        """Return the outcomes of the runs that have been stored. All rows have the same columns."""
        done = [(run, _in_own_model(report)) for run in spec.runs if (report := self.stored(run)) is not None]
        figures = dict.fromkeys(name for _, report in done for name in report.get("result", {}))
        bounds = dict.fromkeys(name for _, report in done for name in report.get("bounds", {}))
        shown = dict.fromkeys(p.name for v in spec.variants for p in v.protocol.parameters if not p.python_only)
        varied = [x for x in VARIED if x == "bandwidth" or any(x in variant.options for variant in spec.variants)]
        faults = ["lost_messages", "crashed"] if {"drop", "crash"} & {*varied} else []
        costs = [name for name in COSTS if any(name in report for _, report in done)]
        found = []
        for run, report in done:
            size = report.get("graph", {})
            seconds = report.get("seconds", {})
            params = run.params
            options = run.options
            with contextlib.suppress(InputError, KeyError):
                params, valued = run.at(size["n"], size["m"], size.get("diameter"))
                options = vars(valued)
            row: Row = {"graph": run.graph.name, "n": size.get("n"), "m": size.get("m"), "seed": run.seed}
            params = run.shown | {name: params[name] for name, x in run.shown.items() if isinstance(x, Formula)}
            if "weighted" in size:
                params = for_graph(run.variant.protocol.parameters, params, size["weighted"])
            row |= {column_of(name): _shown(params.get(name)) for name in shown}
            row |= {x: _shown(options.get(x, VARIED[x])) for x in varied}
            row |= {name: report.get(name) for name in [*vars(Counts()), "bandwidth_bits"] if name not in _LAST}
            taken = {*row, *COMMON}
            row |= {f"result_{name}" if name in taken else name: report.get("result", {}).get(name) for name in figures}
            row |= {name: report.get(name) for name in faults}
            row |= {f"bound_{name}": report.get("bounds", {}).get(name) for name in bounds}
            row |= {"verified": report.get("verified"), "error": report.get("error")}
            row |= {"seconds_load": seconds.get("load"), "seconds_run": seconds.get("run")}
            row |= {"protocol": run.variant.name, "family": run.graph.family}
            row |= {"graph_seed": run.graph.options.get("graph_seed", 0), "graph_diameter": size.get("diameter")}
            row |= {"graph_diameter_exact": size.get("diameter_exact")} | {x: report.get(x) for x in costs}
            row |= {"version": report.get("version"), "notices": "\n".join(report.get("notices", [])) or None}
            row |= {name: report.get(name) for name in _LAST}
            found.append(Outcome(run, report, row))
        return found

    def write_table(self, done: list[Outcome]) -> list[str | None]:
        """Write the rows, after those of earlier specs that still hold. Returns the version that made each of those."""
        entries = []
        defaults = {}
        for run, _, row in done:
            settings = run.options | {column_of(name): x for name, x in run.params.items()}
            formulas = {name: str(x) for name, x in settings.items() if isinstance(x, Formula)}
            cells = {name: _cell(value) for name, value in row.items()}
            entries.append(_entry(run.variant.named, run.graph.options, cells, formulas, run.variant.code))
            own = {column_of(p.name): p.default for p in run.variant.protocol.parameters if not p.python_only}
            defaults[run.variant.named] = {"graph": None, "seed": None} | VARIED | own

        def place(entry: _Entry) -> str:
            given = entry["cells"] | entry["formulas"]
            cells = [given.get(name, _cell(x)) for name, x in defaults.get(entry["protocol"], {}).items()]
            return json.dumps([entry["protocol"], {"graph_seed": 0} | entry["reading"], cells], sort_keys=True)

        replaced = set(map(place, entries))
        earlier = self._entries()
        # The rows that a protocol gave before an edit must not pass for those of its present code.
        current = {(entry["protocol"], code) for entry in entries for code in (entry["code"], None)}
        kept = [x for x in earlier if x["protocol"] not in defaults or (x["protocol"], x["code"]) in current]
        kept = [entry for entry in kept if place(entry) not in replaced]
        entries = kept + entries
        if not {*map(_content, earlier)} <= {*map(_content, entries)}:
            self._keep_table()
        table = [entry["cells"] | {"protocol": entry["protocol"]} | entry["cells"] for entry in entries]
        # The columns that the table had keep their places, whatever a later release adds.
        header = list(
            dict.fromkeys(name for row in [*(x["cells"] for x in earlier[-1:]), table[-1], *table] for name in row)
        )
        header = [name for name in header if any(name in row for row in table)]
        columns = [pa.array([row.get(name) for row in table], pa.string()) for name in header]
        write_whole(self.path / "rows.json", json.dumps(entries).encode())
        write_whole(self.path / "results.csv", csv_header(header) + csv_lines(columns)[0])
        return [entry["cells"].get("version") for entry in kept]

    def _mark_rows(self, release: str) -> None:
        """Rows from before 0.4.0 lack their version, so they get that of the release that last wrote the folder."""
        entries = self._entries()
        unmarked = [entry for entry in entries if not entry["cells"].get("version")]
        if unmarked and release != __version__:
            for entry in unmarked:
                entry["cells"]["version"] = release
            write_whole(self.path / "rows.json", json.dumps(entries).encode())

    def _keep_table(self) -> None:
        """Copy results.csv to the first free number in `earlier`."""
        table, folder = self.path / "results.csv", self.path / "earlier"
        if table.exists():
            with writing_errors(folder):
                folder.mkdir(exist_ok=True)
            copies = (folder / f"results-{number}.csv" for number in itertools.count(1))
            write_whole(next(path for path in copies if not path.exists()), table.read_bytes())

    def _entries(self) -> list[_Entry]:
        path = self.path / "rows.json"
        try:
            entries = json.loads(path.read_bytes()) if path.exists() else []
            return [
                _entry(x["protocol"], x["reading"], dict(x["cells"]), x.get("formulas"), x.get("code")) for x in entries
            ]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Delete it, and results.csv will be read in its place.") from None

    def _adopt_table(self, spec_text: str) -> None:
        """Release 0.1.0 kept its rows in results.csv alone, and the spec that made them in sweep.json."""
        spec = json.loads(spec_text) if spec_text.startswith("{") else tomllib.loads(spec_text)
        graphs = [entry if isinstance(entry, dict) else {"graph": entry} for entry in spec["graphs"]]
        options = {entry.get("name") or entry["graph"]: spec | entry for entry in graphs}
        with open(self.path / "results.csv", encoding="utf-8-sig", newline="") as file:
            rows = [
                {name: unguard(cell) if cell else None for name, cell in row.items()} for row in csv.DictReader(file)
            ]
        entries = [_entry(row.get("protocol") or spec["protocol"], options.get(row["graph"], {}), row) for row in rows]
        write_whole(self.path / "rows.json", json.dumps(entries).encode())


def _in_own_model(report: Report) -> Report:
    """A figure such as `query_rounds` is a depth in the parallel model, and is renamed to say so."""
    if report.get("parallel_depth") is not None:
        report["result"] = with_depth_names(report["result"])
        report["bounds"] = with_depth_names(report["bounds"])
        report["meanings"] = with_depth_names(report["meanings"])
    return report


def _shown(value: object) -> Json:
    return str(value) if isinstance(value, Formula) else jsonable(value)


def _cell(value: object) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value, default=str)


def _content(entry: _Entry) -> frozenset[tuple[str, str]]:
    return frozenset((name, cell) for name, cell in entry["cells"].items() if cell is not None)


def _entry(
    protocol: str,
    options: Mapping[str, Json],
    cells: dict[str, str | None],
    formulas: dict[str, str] | None = None,
    code: str | None = None,
) -> _Entry:
    """Return a row of results.csv, with what else tells its run from others."""
    reading = {x: options[x] for x in GraphOptions.table() if x in options and x not in ("partition", "positions")}
    return {"protocol": protocol, "reading": reading, "cells": cells, "formulas": dict(formulas or {}), "code": code}
