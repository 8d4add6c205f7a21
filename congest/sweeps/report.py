"""A sweep's report: one page that needs no other file and runs no script."""

import base64
import glob
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from html import escape
from pathlib import Path

from congest.errors import InputError
from congest.ranks.notices import notice
from congest.results.staging import write_whole, writing_errors
from congest.sweeps import findings
from congest.sweeps.charts import MOST_PANELS, Drawn, Styles, drawn, drawn_ratios, drawn_slopes, pages
from congest.sweeps.folder import Folder, Manifest, Outcome
from congest.sweeps.growth import ENOUGH_SIZES
from congest.sweeps.pivots import pivot
from congest.sweeps.requests import TableRequest
from congest.sweeps.series import MOST_SERIES, Plot, growth_plots, plots
from congest.sweeps.spec import Spec
from congest.sweeps.typesetting import Sheet

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #222 }
h1, h2, p, figcaption { overflow-wrap: anywhere } h2 { border-bottom: 1px solid #ddd; margin-top: 1.6em }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 2em }
.wide { grid-column: 1 / -1 } figure { margin: 0; min-width: 0 } img { max-width: 100% } .chart { zoom: 1.3 }
.sheet, .scrolls { overflow-x: auto } .scrolls img { min-width: 480px } figcaption, .sheet { font-size: 13px }
.sheet { display: flex; flex-wrap: wrap; gap: 0 2em; align-items: start }
table { border-collapse: collapse; margin: 6px 0; overflow-wrap: normal }
tr { border-bottom: 1px solid #ddd } td, th { text-align: left; vertical-align: top; padding: 2px 8px }
td { white-space: pre-wrap } .prose { overflow-wrap: anywhere } .number { text-align: right }
@media (max-width: 600px) {
  .sheet { font-size: 11px } td, th { padding: 2px 4px } table:has(.prose) { display: block; width: 100% }
  tbody:has(.prose) { display: block } tr:has(.prose) { display: flex; flex-wrap: wrap }
  tr:has(.prose) > * { flex: 1; text-align: left; overflow-wrap: anywhere } tr:has(.prose) > .prose { flex: 1 1 100% }
}
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TIMES = {"rounds": "Rounds", "parallel_depth": "Parallel depth"}
_ENDINGS = (
    "Rounds are CONGEST rounds. Parallel depth is the time where global ops are free and a round on an overlay counts "
    "as one. A run halted if every vertex knew that it was done, and was quiet if it ended with nothing in flight."
)
_GROWTH = (
    "An exponent is the slope of log measure on log n over the sizes that were run, and says nothing of larger ones. A "
    "law f is allowed if the means are within their noise of a f(n) + b, at the 1% level, where b is of lower order: "
    "from -1/2 to 1 times a f(n) at the smallest size. Logarithms are to base 2."
)
#: A table with more rows is folded away, and so many lines on growth are printed at most.
_MOST_ROWS = 24


def write_report(folder: Folder, spec: Spec, runs: list[Outcome], record: Manifest) -> list[str]:
    """Write report.html, fits.csv, and each figure and table by itself. Returns how the time grows, in some lines."""
    page = _Page(folder, spec, runs, record)
    text = "\n".join(page.lines())
    files = {f"{stem}.{kind}": data for stem, chart in page.charts.items() for kind, data in chart.items()}
    _replace(folder.path / "figures", files, [plot.name for plot in spec.requests.plots if plot.name])
    files = {f"{name}.tex": sheet.latex().encode() for name, sheet in page.sheets.items()}
    named = [table.name for table in spec.requests.tables]
    _replace(folder.path / "tables", files, ["verified", "failed", "notices", "endings", *named])
    write_whole(folder.path / "fits.csv", findings.fits_csv(page.growths))
    write_whole(folder.path / "report.html", text.encode())
    lines = []
    for plot in page.growths:
        if plot.request.y in _TIMES and len(plot.series) <= _MOST_ROWS:
            lines.append(f"{_TIMES[plot.request.y]} against n:")
            lines += [f"  {', '.join(filter(None, [x.case.family, x.name]))}: {x.verdict}" for x in plot.series]
    return lines


def _replace(folder: Path, files: dict[str, bytes], names: list[str]) -> None:
    """Write some files into a folder. Delete an earlier report's others: its overview, and those with some names."""
    with writing_errors(folder):
        folder.mkdir(exist_ok=True)
        patterns = ["*-by-*", *(glob.escape(name) + end for name in names for end in (".*", "-[0-9].*"))]
        for old in (path for pattern in patterns for path in [*folder.glob(pattern)]):
            if old.suffix in (".svg", ".pdf", ".tex") and old.name not in files:
                old.unlink(missing_ok=True)
    for name, data in files.items():
        write_whole(folder / name, data)


def _image(data: bytes, kind: str, text: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img class="{"picture" if kind == "png" else "chart"}" alt="{escape(text)}" src="{source}">'


def _folded(title: str, sheet: Sheet) -> str:
    return f"<details><summary>{escape(title)}</summary>{sheet.html()}</details>" if sheet.rows else ""


class _Page:
    """This makes the page, and meanwhile collects the `charts` and `sheets` that get files of their own."""

    def __init__(self, folder: Folder, spec: Spec, runs: list[Outcome], record: Manifest) -> None:
        self._folder = folder
        self._spec = spec
        self._runs = runs
        self._record = record
        self.charts: dict[str, Drawn] = {}
        self.sheets: dict[str, Sheet] = {}
        self.growths = growth_plots(spec, runs)
        self._left_out: list[str] = []
        self._plots = plots(spec, runs, self._left_out)
        self._styles = Styles(self._plots)
        self._tables = []
        for request in spec.requests.tables:
            try:
                self._tables.append(pivot(request, runs, spec.requests.larger_is_better))
            except InputError as error:
                self._left_out.append(f"The table {request.name} is left out: {error}")
        if strange := [name for name in spec.requests.larger_is_better if name not in runs[0].row]:
            self._left_out.append(f"larger_is_better names {', '.join(strange)}, which no run has.")
        for text in self._left_out:
            notice(text)

    def lines(self) -> Iterator[str]:
        spec = self._spec
        runs = self._runs
        names = ", ".join(dict.fromkeys(variant.name for variant in spec.variants))
        failed = sum(bool(done.row["error"]) for done in runs)
        yield '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        yield f"<title>{escape(spec.title)}</title><style>{_STYLE}</style><h1>{escape(spec.title)}</h1>"
        yield f"<p>{len(runs):,} runs of <b>{escape(names)}</b>, of which {failed:,} failed. Points and cells are"
        yield "medians over the seeds. Each figure is in figures/ as a PDF, and tables/ has tables as LaTeX.</p>"
        yield from (f"<p><b>{escape(note)}</b></p>" for note in [*self._record["notes"], *self._left_out])
        yield self._section("Failed runs", findings.failures(runs))
        told = Counter(text for done in runs for text in done.report.get("notices", []))
        yield self._section("Notices", Sheet("notices", ["notice", "runs"], told.most_common()), is_kept=False)
        if self._tables:
            yield "<h2>Tables</h2>"
            yield from (f"<h3>{escape(sheet.name)}</h3>{sheet.html()}" for sheet in self._tables)
        yield from self._pictures()
        for quantity, group in itertools.groupby(self._plots, lambda plot: plot.request.x):
            yield f'<h2>Against {escape(quantity)}</h2><div class="grid">'
            yield from (figure for plot in group for figure in self._figures(plot))
            yield "</div>"
        if self.growths:
            yield f"<h2>Growth</h2><p>{_GROWTH}</p>"
            yield from (line for plot in self.growths for line in self._growth(plot))
        yield self._section("Seeds that verify", findings.verified(runs))
        yield self._section("Counts and endings", findings.endings(runs), f"<p>{_ENDINGS}</p>")
        yield self._section("Graphs", findings.graphs(runs))
        versions = ", ".join(f"{name} {version}" for name, version in self._record["versions"].items())
        yield f"<h2>To repeat it</h2><pre>{escape(spec.text)}</pre>"
        yield f"<p>{escape(versions)}; sweep format {self._record['format']}.</p></html>"
        self.sheets |= {sheet.name: sheet for sheet in self._tables}

    def _section(self, title: str, sheet: Sheet, preface: str = "", is_kept: bool = True) -> str:
        return f"<h2>{title}</h2>{preface}{self._shown(sheet, is_kept)}" if sheet.rows else ""

    def _shown(self, sheet: Sheet, is_kept: bool = True) -> str:
        """Return a table as HTML, with the rest folded away if it is long."""
        if is_kept:
            self.sheets[sheet.name] = sheet
        if len(sheet.rows) <= _MOST_ROWS:
            return sheet.html()
        first, rest = sheet.rows[: _MOST_ROWS // 3], sheet.rows[_MOST_ROWS // 3 :]
        return sheet._replace(rows=first).html() + _folded(f"{len(rest):,} more", sheet._replace(rows=rest))

    def _pictures(self) -> Iterator[str]:
        if pictured := [run for run in self._spec.runs if run.pictured and self._folder.picture(run).exists()]:
            yield '<h2>Pictures of the first seed</h2><div class="grid">'
            for run in pictured:
                yield f"<figure>{_image(self._folder.picture(run).read_bytes(), 'png', run.graph.name)}</figure>"
            yield "</div>"

    def _styles_of(self, plot: Plot) -> Styles:
        """All figures share their styles, if there are colours enough."""
        return self._styles if len(self._styles.bases) <= MOST_SERIES else Styles([plot])

    def _figure(self, stem: str, chart: Drawn, title: str, caption: str) -> str:
        self.charts[stem] = chart
        image = _image(chart["svg"], "svg+xml", title)
        caption = f"<figcaption>{escape(title)} ({escape(stem)}). {caption}</figcaption>"
        if b'width="504pt"' in chart["svg"][:500]:
            return f"<figure class=wide><div class=scrolls>{image}</div>{caption}</figure>"
        return f"<figure>{image}{caption}</figure>"

    def _figures(self, plot: Plot) -> Iterator[str]:
        x = plot.request.x
        y = plot.request.y
        is_grouping = any(x in series.case.cells for series in plot.series)
        if plot.is_main and not self._spec.requests.tables and is_grouping:
            self._tabulate(plot)
        for part in pages(plot):
            details = "".join(_folded(title, sheet) for title, sheet in findings.details(part))
            yield self._figure(part.stem, drawn(part, self._styles_of(part)), f"{y} against {x}", plot.remark + details)

    def _tabulate(self, plot: Plot) -> None:
        """Keep a table of the medians that a figure shows."""
        x = plot.request.x
        runs = {id(done): done for series in plot.series for point in series.points for done in point.runs}
        rows = ["family", x] if x == "n" else [*dict.fromkeys(["graph", x])]
        request = TableRequest(plot.stem, [plot.request.y], rows)
        self.sheets[plot.stem] = pivot(request, [*runs.values()], self._spec.requests.larger_is_better)

    def _growth(self, plot: Plot) -> Iterator[str]:
        if any(x.is_main and (x.request.x, x.request.y) == ("n", plot.request.y) for x in self._plots):
            brief = findings.exponents(plot, is_brief=True)
            self.sheets[brief.name] = brief
        yield f"<p><b>{escape(plot.request.y)} against n</b></p>{self._shown(findings.exponents(plot), is_kept=False)}"
        yield from (_folded(title, sheet) for title, sheet in findings.growth_details(plot))
        long = [series for series in plot.series if len(series.points) >= ENOUGH_SIZES]
        if plot.request.y not in _TIMES or not long:
            return
        plot = replace(plot, series=long)
        ratios = findings.ratios(plot)
        yield _folded("The mean divided by each law", ratios)
        is_overview = not any(request.is_shaped for request in self._spec.requests.plots)
        if is_overview and len(long) <= MOST_PANELS and len({series.base for series in long}) <= MOST_SERIES:
            self.sheets[ratios.name] = ratios
            hint = "That of a power of n settles at its exponent, and that of a polylogarithm sinks towards 0."
            slopes = drawn_slopes(plot, Styles([plot]))
            yield '<div class="grid">'
            yield self._figure(f"{plot.stem}-slopes", slopes, "The slope between neighbouring sizes", hint)
            hint = "A law that holds levels off."
            yield self._figure(ratios.name, drawn_ratios(plot), "The mean divided by each law", hint) + "</div>"
