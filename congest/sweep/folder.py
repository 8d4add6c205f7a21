"""A sweep's folder. Each run is a file of its own, so a killed sweep loses only the run at hand."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa

from congest import __version__
from congest.engine.clock import Counts
from congest.errors import InputError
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
                version = int(json.loads(manifest.read_bytes())["format"])
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(f"{manifest} is not a sweep's record. Choose another folder.") from None
            if version > FORMAT_VERSION:
                raise InputError(f"{self.path} has format {version}, which needs a newer congest.")
        elif taken := [
            name for name in ("results.csv", "report.html", "figures", "runs") if (self.path / name).exists()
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
        rows = []
        for run, report in zip(spec.runs, reports, strict=True):
            size, seconds = report.get("graph", {}), report.get("seconds", {})
            row = {"graph": run.graph.name, "n": size.get("n"), "m": size.get("m"), "seed": run.options.seed}
            row |= {name: run.params[name] for name in shown} | {"bandwidth": run.options.bandwidth}
            row |= {name: report.get(name) for name in [*vars(Counts()), "bandwidth_bits"]}
            row |= {f"result_{name}" if name in row else name: report.get("result", {}).get(name) for name in figures}
            row |= {f"bound_{name}": report.get("bounds", {}).get(name) for name in bounds}
            row |= {"verified": report.get("verified"), "error": report.get("error")}
            rows.append(row | {"seconds_load": seconds.get("load"), "seconds_run": seconds.get("run")})
        return rows

    def write_table(self, rows: list[Row]) -> None:
        def cell(value: Any) -> str | None:
            return value if value is None or isinstance(value, str) else json.dumps(value)

        columns = [pa.array([cell(row[name]) for row in rows], pa.string()) for name in rows[0]]
        write_whole(self.path / "results.csv", csv_header(list(rows[0])) + csv_lines(columns)[0])
