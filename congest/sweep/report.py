"""A sweep's report: one page that needs no other file and runs no script."""

import base64
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from congest.results.staging import write_whole, writing_errors
from congest.sweep.charts import Chart, charts
from congest.sweep.folder import Folder, Row
from congest.sweep.spec import Spec

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #222 }
h2 { border-bottom: 1px solid #ddd; margin-top: 1.6em }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 2em }
figure { margin: 0 } img { width: 100% } figcaption, table { font-size: 13px }
table { border-collapse: collapse; width: 100% }
td, th { text-align: left; padding: 2px 8px; border-bottom: 1px solid #eee }
td { overflow-wrap: anywhere; white-space: pre-wrap }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_METHOD = (
    "Points are means over the seeds, and bars run from the least to the greatest. Dashes are the theory's bounds. "
    "An exponent is the least-squares slope of log measure on log quantity over all runs, with its 95% confidence "
    "interval; logarithmic growth shows as a small exponent."
)


def write_report(folder: Folder, spec: Spec, rows: list[Row], record: dict[str, Any]) -> None:
    """Write report.html, and each of its figures as SVG and PDF."""
    figures, drawn = folder.path / "figures", list(charts(spec, rows))
    files = {f"{_stem(chart)}.{kind}": getattr(chart, kind) for chart in drawn for kind in ("svg", "pdf")}
    with writing_errors(figures):
        figures.mkdir(exist_ok=True)
        for old in figures.glob("*-by-*"):
            if old.suffix in (".svg", ".pdf") and old.name not in files:
                old.unlink()
    for name, data in files.items():
        write_whole(figures / name, data)
    write_whole(folder.path / "report.html", "\n".join(_page(folder, spec, rows, record, drawn)).encode())


def _stem(chart: Chart) -> str:
    return re.sub(r"[^\w-]", "_", f"{chart.measure}-by-{chart.quantity}")


def _image(data: bytes, kind: str, text: str) -> str:
    return f'<img alt="{escape(text)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def _table(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [(header, "th"), *((row, "td") for row in rows)]
    cells = ("".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) for row, tag in lines)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _figure(chart: Chart, meaning: str | None) -> str:
    name = f"{chart.measure} against {chart.quantity}"
    fits = [
        (
            fit.series,
            f"{fit.exponent:z.2f}",
            "too few runs"
            if fit.margin is None
            else f"{fit.exponent - fit.margin:z.2f} to {fit.exponent + fit.margin:z.2f}",
            "" if fit.theory is None else f"{fit.theory:z.2f}",
        )
        for fit in chart.fits
    ]
    caption = f"<b>{escape(name)}</b> (figures/{_stem(chart)}.pdf)" + (
        f"<br>Bound: {escape(meaning)}" if meaning else ""
    )
    growth = _table(["series", "exponent", "95% interval", "the bound's"], fits) if fits else ""
    return f"<figure>{_image(chart.svg, 'svg+xml', name)}<figcaption>{caption}{growth}</figcaption></figure>"


def _page(folder: Folder, spec: Spec, rows: list[Row], record: dict[str, Any], drawn: list[Chart]) -> Iterator[str]:
    errors = Counter((row["graph"], row["error"]) for row in rows if row["error"])
    meanings: dict[str, dict[str, None]] = {}
    for run in spec.runs:
        for name, meaning in (folder.stored(run) or {}).get("meanings", {}).items():
            meanings.setdefault(name, {})[meaning] = None
    yield '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield f"<title>{escape(spec.title)}</title><style>{_STYLE}</style><h1>{escape(spec.title)}</h1>"
    yield f"<p>{len(rows):,} runs of <b>{escape(spec.protocol.name)}</b>, of which {errors.total():,} failed."
    yield f"{_METHOD}</p>"
    yield from (f"<p><b>{escape(note)}</b></p>" for note in record["notes"])
    if errors:
        yield "<h2>Failed runs</h2>" + _table(
            ["graph", "error", "runs"], ((*key, n) for key, n in errors.most_common(50))
        )
    if pictured := [run for run in spec.runs if run.pictured and folder.picture(run).exists()]:
        yield '<h2>Pictures of the first seed</h2><div class="grid">'
        yield from (
            f"<figure>{_image(folder.picture(run).read_bytes(), 'png', run.graph.name)}</figure>" for run in pictured
        )
        yield "</div>"
    for quantity, group in itertools.groupby(drawn, lambda chart: chart.quantity):
        yield f'<h2>Against {escape(quantity)}</h2><div class="grid">'
        yield from (_figure(chart, "; or ".join(meanings.get(chart.measure, ()))) for chart in group)
        yield "</div>"
    sizes = dict.fromkeys((row["graph"], f"{row['n']:,}", f"{row['m']:,}") for row in rows if row["n"] is not None)
    yield "<h2>Graphs</h2>" + _table(["graph", "vertices", "edges"], sizes)
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    yield f"<h2>To repeat it</h2><pre>{escape(spec.text)}</pre>"
    yield f"<p>{escape(versions)}; sweep format {record['format']}.</p></html>"
