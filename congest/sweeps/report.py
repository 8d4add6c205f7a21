"""A sweep's report: one page that needs no other file and runs no script."""

import base64
import itertools
from collections import Counter
from collections.abc import Iterator
from html import escape
from pathlib import Path

from congest.results.staging import write_whole, writing_errors
from congest.sweeps import findings
from congest.sweeps.charts import Drawn, Styles, drawn, drawn_ratios, drawn_slopes
from congest.sweeps.folder import Folder, Manifest, Outcome, Row
from congest.sweeps.growth import ENOUGH_SIZES
from congest.sweeps.series import Plot, plots
from congest.sweeps.spec import Spec
from congest.sweeps.typesetting import Sheet

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #222 }
h2 { border-bottom: 1px solid #ddd; margin-top: 1.6em }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 2em }
.wide { grid-column: 1 / -1; display: flex; flex-wrap: wrap; gap: 1em 2em; align-items: flex-start }
figure { margin: 0 } img { max-width: 100% } .chart { zoom: 1.3 } figcaption { flex: 1 1 440px; min-width: 0 }
details { overflow-x: auto } figcaption, table { font-size: 13px }
table { border-collapse: collapse; width: 100% }
td, th { text-align: left; padding: 2px 8px; border-bottom: 1px solid #eee }
td { overflow-wrap: break-word; white-space: pre-wrap }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TIMES = {"rounds": "Rounds", "parallel_depth": "Parallel depth"}
_ENDINGS = (
    "Rounds are CONGEST rounds. Parallel depth is the time where global ops are free and a round on an overlay counts "
    "as one. A run halted if every vertex knew that it was done, and was quiet if it ended with nothing in flight."
)
_METHOD = (
    "Points are medians over the seeds. An exponent is the slope of log measure on log quantity over the values that "
    "were run, and says nothing of larger ones. A law f is allowed if the means are within their noise of a f(n) + b, "
    "at the 1% level, where b is of lower order: from -1/2 to 1 times a f(n) at the smallest size. Logarithms are to "
    "base 2. Every figure is in figures/ as a PDF, and every table in tables/ as LaTeX."
)


def write_report(folder: Folder, spec: Spec, runs: list[Outcome], record: Manifest) -> list[str]:
    """Write report.html, fits.csv, and each figure and table by itself. Returns how the time grows, in some lines."""
    found = [*{plot.stem: plot for plot in plots(spec, runs)}.values()]
    styles = Styles(found)
    charts = {plot.stem: drawn(plot, styles) for plot in found}
    lines: list[str] = []
    for measure, title in _TIMES.items():
        fitted = [x for plot in found if plot.stem == f"{measure}-by-n" for x in plot.series if x.growth]
        if any(len(series.points) >= ENOUGH_SIZES for series in fitted):
            plot = Plot(measure, "n", fitted)
            charts |= {f"{plot.stem}-slopes": drawn_slopes(plot, styles), f"{plot.stem}-ratios": drawn_ratios(plot)}
        if 0 < len(fitted) <= 24:
            lines += [f"{title} against n:", *(f"  {series.title}: {series.verdict()}" for series in fitted)]
    sheets: list[Sheet] = []
    page = "\n".join(_page(folder, spec, runs, record, found, charts, sheets))
    _replace(folder.path / "figures", {f"{x}.{kind}": data for x in charts for kind, data in charts[x].items()})
    _replace(folder.path / "tables", {f"{sheet.name}.tex": sheet.latex().encode() for sheet in sheets})
    write_whole(folder.path / "fits.csv", findings.fits_csv(found))
    write_whole(folder.path / "report.html", page.encode())
    return lines


def _replace(folder: Path, files: dict[str, bytes]) -> None:
    """Write some files into a folder, and delete those of an earlier report."""
    with writing_errors(folder):
        folder.mkdir(exist_ok=True)
        optional = "verified", "failed", "notices", "endings"
        for old in [*folder.glob("*-by-*"), *(folder / f"{name}.tex" for name in optional)]:
            if old.suffix in (".svg", ".pdf", ".tex") and old.name not in files:
                old.unlink(missing_ok=True)
    for name, data in files.items():
        write_whole(folder / name, data)


def _image(data: bytes, kind: str, text: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img class="{"picture" if kind == "png" else "chart"}" alt="{escape(text)}" src="{source}">'


def _shown(sheet: Sheet, sheets: list[Sheet]) -> str:
    """Return a sheet as HTML. One that has rows also joins the `sheets`."""
    if not sheet.rows:
        return ""
    sheets.append(sheet)
    return sheet.html()


def _figures(plot: Plot, charts: dict[str, Drawn], sheets: list[Sheet]) -> Iterator[str]:
    def figure(stem: str, name: str, caption: str, is_wide: bool) -> str:
        image = _image(charts[stem]["svg"], "svg+xml", name)
        caption = f"<b>{escape(name)}</b> ({stem}){caption}"
        return f"<figure{' class=wide' if is_wide else ''}>{image}<figcaption>{caption}</figcaption></figure>"

    caption = _shown(findings.exponents(plot), sheets)
    for title, sheet in findings.details(plot):
        if sheet.rows:
            caption += f"<details><summary>{title}</summary>{_shown(sheet, sheets)}</details>"
    yield figure(plot.stem, f"{plot.measure} against {plot.quantity}", caption, len(plot.series) > 3)
    if f"{plot.stem}-slopes" in charts:
        hint = "<br>That of a power of n settles at its exponent, and that of a polylogarithm sinks towards 0."
        yield figure(f"{plot.stem}-slopes", "The slope between neighbouring sizes", hint, len(plot.series) > 3)
        hint = "<br>A law that holds levels off."
        yield figure(f"{plot.stem}-ratios", "The mean divided by each law", hint, len(plot.series) > 3)


def _diameter(row: Row) -> str:
    hops = row["graph_diameter"]
    return "" if hops is None else f"{'' if row['graph_diameter_exact'] else 'at most '}{hops:,}"


def _page(
    folder: Folder,
    spec: Spec,
    runs: list[Outcome],
    record: Manifest,
    found: list[Plot],
    charts: dict[str, Drawn],
    sheets: list[Sheet],
) -> Iterator[str]:
    rows = [done.row for done in runs]
    names = ", ".join(dict.fromkeys(variant.name for variant in spec.variants))
    errors = Counter((row["graph"], row["error"]) for row in rows if row["error"])
    yield '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield f"<title>{escape(spec.title)}</title><style>{_STYLE}</style><h1>{escape(spec.title)}</h1>"
    yield f"<p>{len(rows):,} runs of <b>{escape(names)}</b>, of which {errors.total():,} failed."
    yield f"{_METHOD}</p>"
    yield from (f"<p><b>{escape(note)}</b></p>" for note in record["notes"])
    if errors:
        failed = Sheet("failed", ["graph", "error", "runs"], [(*key, n) for key, n in errors.most_common(50)])
        yield "<h2>Failed runs</h2>" + _shown(failed, sheets)
    if told := Counter(text for done in runs for text in done.report.get("notices", [])):
        yield "<h2>Notices</h2>" + _shown(Sheet("notices", ["notice", "runs"], told.most_common(50)), sheets)
    if endings := _shown(findings.endings(runs), sheets):
        yield f"<h2>Counts and endings</h2><p>{_ENDINGS}</p>{endings}"
    if pictured := [run for run in spec.runs if run.pictured and folder.picture(run).exists()]:
        yield '<h2>Pictures of the first seed</h2><div class="grid">'
        yield from (
            f"<figure>{_image(folder.picture(run).read_bytes(), 'png', run.graph.name)}</figure>" for run in pictured
        )
        yield "</div>"
    for quantity, group in itertools.groupby(found, lambda plot: plot.quantity):
        yield f'<h2>Against {escape(quantity)}</h2><div class="grid">'
        for plot in group:
            yield from _figures(plot, charts, sheets)
        yield "</div>"
    if verified := _shown(findings.verified(runs), sheets):
        yield f"<h2>Seeds that verify</h2>{verified}"
    sizes = [(row["graph"], f"{row['n']:,}", f"{row['m']:,}", _diameter(row)) for row in rows if row["n"] is not None]
    graphs = Sheet("graphs", ["graph", "vertices", "edges", "diameter"], [*dict.fromkeys(sizes)])
    yield "<h2>Graphs</h2>" + _shown(graphs, sheets)
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    yield f"<h2>To repeat it</h2><pre>{escape(spec.text)}</pre>"
    yield f"<p>{escape(versions)}; sweep format {record['format']}.</p></html>"
