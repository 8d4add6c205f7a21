"""A sweep's folder. Each run is a file of its own, so a killed sweep loses only the run at hand."""

import csv
import json
import platform
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa

from congest import __version__
from congest.engine.clock import Counts
from congest.errors import InputError
from congest.formats.guard import unguard
from congest.options.table import GraphOptions
from congest.results.encoding import csv_header, csv_lines
from congest.results.staging import write_whole, writing_errors
from congest.sweep.spec import Run, Spec

FORMAT_VERSION = 1
Row = dict[str, Any]


class Folder:
    """docs/experiments.md describes the files."""

    def __init__(self, path: str) -> None:
        self.path = Path(path)

    def prepare(self, spec: Spec) -> dict[str, Any]:
        """Make the folder or check an old one, and record what is needed to repeat the sweep."""
        manifest = self.path / "sweep.json"
        if manifest.exists():
            try:
                earlier = json.loads(manifest.read_bytes())
                version = int(earlier["format"])
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(f"{manifest} is not a sweep's record. Choose another folder.") from None
            if version > FORMAT_VERSION:
                raise InputError(f"{self.path} has format {version}, which needs a newer congest.")
            if (self.path / "results.csv").exists() and not (self.path / "rows.json").exists():
                try:
                    self._adopt_table(earlier["spec"])
                except (OSError, ValueError, KeyError, TypeError, csv.Error):
                    raise InputError(f"{self.path / 'results.csv'} is not as a sweep wrote it. Move it away.") from None
            self._entries()
        elif taken := [
            name
            for name in ("results.csv", "report.html", "figures", "runs", "rows.json")
            if (self.path / name).exists()
        ]:
            raise InputError(f"{self.path} holds a {taken[0]} that no sweep wrote. Choose another folder.")
        versions = {"congest": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
        record = {"format": FORMAT_VERSION, "versions": versions, "spec": spec.text}
        with writing_errors(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            write_whole(manifest, json.dumps(record, indent=1).encode())
            (self.path / "runs").mkdir(exist_ok=True)
        return record

    def picture(self, run: Run) -> Path:
        return self.path / "runs" / f"{run.key}.png"

    def stored(self, run: Run) -> dict[str, Any] | None:
        """A run's report, as `--json` prints it, or its `error`. None if it has not been run."""
        try:
            report = json.loads((self.path / "runs" / f"{run.key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return report if isinstance(report, dict) else None

    def store(self, run: Run, report: dict[str, Any]) -> None:
        write_whole(self.path / "runs" / f"{run.key}.json", json.dumps(report).encode())

    def rows(self, spec: Spec) -> list[Row]:
        """A row for each run, all with the same columns."""
        reports = [self.stored(run) or {"error": "this run's file is missing."} for run in spec.runs]
        figures = dict.fromkeys(name for report in reports for name in report.get("result", {}))
        bounds = dict.fromkeys(name for report in reports for name in report.get("bounds", {}))
        shown = [parameter.name for parameter in spec.protocol.parameters if not parameter.python_only]
        rows, any_pure = [], any(run.options.pure for run in spec.runs)
        for run, report in zip(spec.runs, reports, strict=True):
            size, seconds = report.get("graph", {}), report.get("seconds", {})
            row = {"graph": run.graph.name, "n": size.get("n"), "m": size.get("m"), "seed": run.options.seed}
            row |= {name: run.params[name] for name in shown} | {"bandwidth": run.options.bandwidth}
            row |= {"pure": run.options.pure} if any_pure and "pure" not in row else {}
            row |= {name: report.get(name) for name in [*vars(Counts()), "bandwidth_bits"]}
            row |= {f"result_{name}" if name in row else name: report.get("result", {}).get(name) for name in figures}
            row |= {f"bound_{name}": report.get("bounds", {}).get(name) for name in bounds}
            row |= {"verified": report.get("verified"), "error": report.get("error")}
            rows.append(row | {"seconds_load": seconds.get("load"), "seconds_run": seconds.get("run")})
        return rows

    def write_table(self, spec: Spec, rows: list[Row]) -> int:
        """Write the rows, after those of earlier specs that they do not replace. Returns how many those are."""
        entries = [
            _entry(spec.named, run.graph.options, {k: _cell(v) for k, v in row.items()})
            for run, row in zip(spec.runs, rows, strict=True)
        ]
        names = [parameter.name for parameter in spec.protocol.parameters if not parameter.python_only]
        defaults = {"pure": "false"} | {
            parameter.name: _cell(parameter.default) for parameter in spec.protocol.parameters
        }

        def place(entry: Row) -> str:
            cells = [
                entry["cells"].get(name, defaults.get(name)) for name in ("graph", "seed", "bandwidth", "pure", *names)
            ]
            return json.dumps([entry["protocol"], entry["reading"], cells], sort_keys=True)

        replaced = set(map(place, entries))
        entries = [entry for entry in self._entries() if place(entry) not in replaced] + entries
        mixed = len({entry["protocol"] for entry in entries}) > 1
        table = [{"protocol": entry["protocol"]} | entry["cells"] if mixed else entry["cells"] for entry in entries]
        header = list(dict.fromkeys(name for row in [table[-1], *table] for name in row))
        columns = [pa.array([row.get(name) for row in table], pa.string()) for name in header]
        write_whole(self.path / "rows.json", json.dumps(entries).encode())
        write_whole(self.path / "results.csv", csv_header(header) + csv_lines(columns)[0])
        return len(entries) - len(rows)

    def _entries(self) -> list[Row]:
        path = self.path / "rows.json"
        try:
            entries = json.loads(path.read_bytes()) if path.exists() else []
            return [_entry(entry["protocol"], entry["reading"], dict(entry["cells"])) for entry in entries]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Delete it, and results.csv will be read in its place.") from None

    def _adopt_table(self, spec_text: str) -> None:
        """Release 0.1.0 kept its rows in results.csv alone, and the spec that made them in sweep.json."""
        spec = tomllib.loads(spec_text)
        graphs = [entry if isinstance(entry, dict) else {"graph": entry} for entry in spec["graphs"]]
        options = {entry.get("name") or entry["graph"]: spec | entry for entry in graphs}
        with open(self.path / "results.csv", encoding="utf-8-sig", newline="") as file:
            rows = [
                {name: unguard(cell) if cell else None for name, cell in row.items()} for row in csv.DictReader(file)
            ]
        entries = [_entry(row.get("protocol") or spec["protocol"], options.get(row["graph"], {}), row) for row in rows]
        write_whole(self.path / "rows.json", json.dumps(entries).encode())


def _cell(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value, default=str)


def _entry(protocol: str, options: dict[str, Any], cells: Row) -> Row:
    """A row of results.csv, with what else tells its run from others."""
    reading = {name: options[name] for name in GraphOptions.table(["partition"]) if name in options}
    return {"protocol": protocol, "reading": reading, "cells": cells}
