"""A sweep's report: one page that needs no other file and runs no script."""

import base64
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from html import escape

from congest.results.staging import write_whole, writing_errors
from congest.results.summary import show
from congest.sweeps.charts import drawn
from congest.sweeps.folder import Folder, Manifest, Outcome
from congest.sweeps.growth import power_law, verdict
from congest.sweeps.series import Plot, plots
from congest.sweeps.spec import Spec

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #222 }
h2 { border-bottom: 1px solid #ddd; margin-top: 1.6em }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 2em }
.wide { grid-column: 1 / -1 } figure { margin: 0 } img { width: 100% } figcaption, table { font-size: 13px }
table { border-collapse: collapse; width: 100% }
td, th { text-align: left; padding: 2px 8px; border-bottom: 1px solid #eee }
td { overflow-wrap: anywhere; white-space: pre-wrap }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_METHOD = (
    "Points are medians over the seeds, bands run from the 10% to the 90% quantile, and a cross is the worst seed: "
    "the greatest value. Dashes are the theory's bounds. An exponent is the least-squares slope of log measure on log "
    "quantity over all runs, with its 95% confidence interval. Against n, each law is also fitted to the means, and "
    "fits unless its errors exceed the noise between seeds, at the 1% level, or it grows with an exponent "
    "outside that interval. Logarithms there are to base 2."
)


def write_report(folder: Folder, spec: Spec, runs: list[Outcome], record: Manifest) -> list[str]:
    """Write report.html, and each of its figures as SVG and PDF. Returns how the rounds grow, in some lines."""
    figures, found = folder.path / "figures", [*{_stem(plot): plot for plot in plots(spec, runs)}.values()]
    files = {f"{_stem(plot)}.{kind}": data for plot in found for kind, data in drawn(plot).items()}
    with writing_errors(figures):
        figures.mkdir(exist_ok=True)
        for old in figures.glob("*-by-*"):
            if old.suffix in (".svg", ".pdf") and old.name not in files:
                old.unlink(missing_ok=True)
    for name, data in files.items():
        write_whole(figures / name, data)
    write_whole(folder.path / "report.html", "\n".join(_page(folder, spec, runs, record, found, files)).encode())
    rounds = [series for plot in found if _stem(plot) == "rounds-by-n" for series in plot.series]
    lines = [f"  {x.title}: {verdict(laws, len(x.points))}" for x in rounds if len(x.points) > 2 and (laws := x.laws())]
    return ["Rounds against n:", *lines] if 0 < len(lines) <= 24 else []


def _stem(plot: Plot) -> str:
    return re.sub(r"[^\w-]", "_", f"{plot.measure}-by-{plot.quantity}")


def _image(data: bytes, kind: str, text: str) -> str:
    return f'<img alt="{escape(text)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def _table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [(header, "th"), *((row, "td") for row in rows)]
    cells = ("".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) for row, tag in lines)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _figure(plot: Plot, svg: bytes, meaning: str | None) -> str:
    name, fits, laws = f"{plot.measure} against {plot.quantity}", [], []
    for series in plot.series:
        points = [(point.x, point) for point in series.points if not isinstance(point.x, str)]
        if fit := power_law([x for x, p in points for _ in p.values], [y for _, p in points for y in p.values]):
            (exponent, margin), bounded = fit, [(x, p.bound) for x, p in points if p.bound is not None]
            theory = power_law([x for x, _ in bounded], [bound for _, bound in bounded])
            interval = "too few runs" if margin is None else f"{exponent - margin:z.2f} to {exponent + margin:z.2f}"
            fits.append([series.title, f"{exponent:z.2f}", interval, f"{theory[0]:z.2f}" if theory else ""])
            if plot.quantity == "n":
                fits[-1].append(verdict(found := series.laws(), len(points)))
                laws += [(series.title, law.formula, f"{law.miss:.1%}", "yes" if law.fits else "no") for law in found]
    caption = f"<b>{escape(name)}</b> (figures/{_stem(plot)}.pdf)" + f"<br>Bound: {escape(meaning or '')}" * bool(
        meaning
    )
    if fits:
        caption += _table(["series", "exponent", "95% interval", "the bound's", "growth"][: len(fits[0])], fits)
    if laws:
        caption += (
            f"<details><summary>Each law</summary>{_table(['series', 'fitted', 'error', 'fits'], laws)}</details>"
        )
    spread = (
        (series.title, *map(show, [point.x, *point.quantiles]), point.worst_seed)
        for series in plot.series
        for point in series.points
    )
    header = ["series", plot.quantity, "10% quantile", "median", "90% quantile", "worst", "its seed"]
    caption += f"<details><summary>Medians, quantiles and the worst seed</summary>{_table(header, spread)}</details>"
    wide = ' class="wide"' * (len({series.panel for series in plot.series}) > 1)
    return f"<figure{wide}>{_image(svg, 'svg+xml', name)}<figcaption>{caption}</figcaption></figure>"


def _page(
    folder: Folder, spec: Spec, runs: list[Outcome], record: Manifest, found: list[Plot], files: dict[str, bytes]
) -> Iterator[str]:
    rows, names = [done.row for done in runs], ", ".join(dict.fromkeys(variant.name for variant in spec.variants))
    errors = Counter((row["graph"], row["error"]) for row in rows if row["error"])
    meanings: dict[str, dict[str, None]] = {}
    for done in runs:
        for name, meaning in done.report.get("meanings", {}).items():
            meanings.setdefault(name, {})[meaning] = None
    yield '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield f"<title>{escape(spec.title)}</title><style>{_STYLE}</style><h1>{escape(spec.title)}</h1>"
    yield f"<p>{len(rows):,} runs of <b>{escape(names)}</b>, of which {errors.total():,} failed."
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
    for quantity, group in itertools.groupby(found, lambda plot: plot.quantity):
        yield f'<h2>Against {escape(quantity)}</h2><div class="grid">'
        for plot in group:
            yield _figure(plot, files[f"{_stem(plot)}.svg"], "; or ".join(meanings.get(plot.measure, ())))
        yield "</div>"
    sizes = dict.fromkeys((row["graph"], f"{row['n']:,}", f"{row['m']:,}") for row in rows if row["n"] is not None)
    yield "<h2>Graphs</h2>" + _table(["graph", "vertices", "edges"], sizes)
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    yield f"<h2>To repeat it</h2><pre>{escape(spec.text)}</pre>"
    yield f"<p>{escape(versions)}; sweep format {record['format']}.</p></html>"
