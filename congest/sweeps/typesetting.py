"""A table of a report, as HTML and as LaTeX. Every cell stays text."""

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

DAGGER = "\N{DAGGER}"
_IN_LATEX = {character: f"\\{character}" for character in "&%$#_{}"}
_IN_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_IN_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "`": r"\textasciigrave{}", '"': r'\texttt{"}'}
# After the end of a row, LaTeX would read these as its options.
_IN_LATEX |= {"[": "{[}", "*": "{*}", DAGGER: r"$^\dagger$"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi _ pi rho _ sigma tau upsilon phi chi"
_IN_LATEX |= {chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate([*_GREEK.split(), "psi", "omega"]) if name != "_"}
_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßčćěńňřśšůźżžőűłğşÀÁÂÄÅÆÇÈÉÍÑÓÖØÚÜČŠŽŁ\N{EN DASH}\N{EM DASH}"
#: A term such as "3 n log^2 n + 1".
_FACTOR = r"(?:(?:log\*|log\^2|log|sqrt) )*(?:n|(?:ceil|floor)\([a-z 2]+\))(?:\^-?[\d.]*\d)?"
_TERM = re.compile(rf"(?<![\w'])(?:[\d.]+ )?{_FACTOR}(?: {_FACTOR})*(?: [-+] [\d.]*\d)?(?![\w'])")
_IN_MATH = {r"\^([-\d.]+)": r"^{\1}", r"log\*": "log^*", r"\b(log|ln)\b": r"\\\1", "sqrt n": r"\\sqrt{n}"}
_IN_MATH |= {r"(ceil|floor)\((.*?)\)": r"\\l\1 \2\\r\1"}
#: In points: the text of an `article`, one of its two columns, and the gap in a table at the usual size and the small.
_PAGE, _COLUMN, _GAP, _SMALL_GAP = 345.0, 229.5, 12, 6
#: The small size's share of the usual width, the most characters that stay together, and the lines on a page.
_SMALL, _LONGEST_WORD, _MOST_LINES = 0.85, 15, 40
_OF_WIDTH = {2.8: "il", 3.4: " .,:;", 4.1: "()fjrst-", 5: "acego", 8.4: "mw", 10.6: "MW%+=<>&#@"}
_WIDTHS = {character: width for width, some in _OF_WIDTH.items() for character in some}
#: On a phone, a column with longer text gets a line of its own.
_PROSE = 24


class Bold(str):
    """This is a cell to be stressed."""


class Laws(str):
    """This is a cell of our own words, whose terms in n are set as mathematics."""


class Sheet(NamedTuple):
    """This is a table, whose `name` is that of its file."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    #: So many columns name a row.
    keys: int = 1
    #: For each column, a heading that it shares with its neighbours.
    groups: Sequence[str] = ()
    note: str = ""

    def html(self) -> str:
        """Return a table for each group of columns, so that on a narrow screen they stand below each other."""
        tables = "".join(self._table([*range(self.keys), *group]) for group in self._grouped())
        return f"<div class=sheet>{tables}</div>" + (f"<p>{escape(self.note)}</p>" if self.note else "")

    def latex(self) -> str:
        """Return a `tabular` that needs no package. It fits one column of two if it can, and else an `article`.

        One that would be too wide is set smaller and wraps its text. If need be, it continues in further ones.
        """
        columns = range(len(self.header))
        if sum(self._widths(columns)) + _GAP * len(columns) <= _COLUMN:
            return "\n\\par\\medskip\n".join(self._tabulars(columns, self._widths(columns))) + "\n"
        least = self._widths(columns, wrapped=1)
        room = _COLUMN
        if any(_small([*least[: self.keys], *(least[i] for i in group)]) > _COLUMN for group in self._grouped()):
            least = self._widths(columns, wrapped=1 + len(self.rows))
            room = _PAGE
        parts = (self._tabulars(part, self._narrowed(part, least, room)) for part in self._parts(least, room))
        body = "\n\\par\\medskip\n".join(itertools.chain(*parts))
        return f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{_SMALL_GAP // 2}pt}}%\n{body}}}\n"

    def _grouped(self) -> list[list[int]]:
        """Return the columns after the keys, by their common heading."""
        columns = range(self.keys, len(self.header))
        return [[*own] for _, own in itertools.groupby(columns, lambda i: self.groups[i] if self.groups else "")]

    def _table(self, columns: list[int]) -> str:
        is_prose = {i: any(len(str(row[i])) > _PROSE for row in self.rows) for i in columns}
        kinds = {i: " class=number" if self._has_numbers(i) else " class=prose" if is_prose[i] else "" for i in columns}
        lines = [(self.header, "th"), *((row, "td") for row in self.rows)]
        cells = ("".join(f"<{tag}{kinds[i]}>{_in_html(row[i])}</{tag}>" for i in columns) for row, tag in lines)
        caption = f"<caption>{escape(self.groups[columns[-1]])}</caption>" if self.groups else ""
        return f"<table>{caption}" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"

    def _has_numbers(self, column: int) -> bool:
        return all(re.fullmatch(rf"[-+\d.,e%]*{DAGGER}?", str(row[column])) for row in self.rows)

    def _widths(self, columns: Sequence[int], wrapped: int = 0) -> list[float]:
        """Return the width that each column needs, if its first lines are `wrapped` wherever they can be."""
        widths = []
        for column in columns:
            texts = [str(row[column]) for row in (self.header, *self.rows)]
            pieces = [piece for text in texts[:wrapped] for piece in _pieces(text)]
            width = max(map(_width, [*pieces, *texts[wrapped:]]), default=0)
            if self.groups:
                width = max(width, _width(self.groups[column]) / self.groups.count(self.groups[column]))
            widths.append(width)
        return widths

    def _parts(self, least: list[float], room: float) -> Iterator[list[int]]:
        """Yield as many columns at a time as have room, each time after the keys. A group stays together if it can."""
        part = [*range(self.keys)]
        for group in self._grouped():
            for column in group:
                coming = group if column == group[0] else [column]
                if len(part) > self.keys and _small([least[i] for i in (*part, *coming)]) > room:
                    yield part
                    part = [*range(self.keys)]
                part.append(column)
        yield part

    def _narrowed(self, columns: Sequence[int], least: list[float], room: float) -> list[float]:
        """Return widths at the usual size, with the widest columns cut until all have room at the small one."""
        widths = dict(zip(columns, self._widths(columns), strict=True))
        while _small([*widths.values()]) > room and (spare := [i for i in columns if widths[i] > least[i]]):
            widest = max(spare, key=widths.__getitem__)
            widths[widest] = max(least[widest], 0.98 * widths[widest] - 1)
        return [*widths.values()]

    def _tabulars(self, columns: Sequence[int], widths: Sequence[float]) -> Iterator[str]:
        """Yield a `tabular` of some columns for each page of rows."""
        sides = "".join("r" if self._has_numbers(column) else "l" for column in columns)

        def line(row: Sequence[object]) -> str:
            return " & ".join(map(_boxed, [row[column] for column in columns], widths, sides)) + r" \\"

        head = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", line(self.header), r"\hline"]
        if spans := _spans([self.groups[column] for column in columns] if self.groups else []):
            cells = (rf"\multicolumn{{{count}}}{{c}}{{{_in_latex(name)}}}" for name, count in spans)
            ends = itertools.accumulate(count for _, count in spans)
            rules = (rf"\cline{{{end - n + 1}-{end}}}" for (name, n), end in zip(spans, ends, strict=True) if name)
            head[2:2] = [" & ".join(cells) + r" \\", "".join(rules)]
        foot = [r"\hline", r"\end{tabular}"]
        if self.note:
            foot.insert(1, rf"\multicolumn{{{len(columns)}}}{{l}}{{\rlap{{\scriptsize {_in_latex(self.note)}}}}} \\")
        heights = (
            max(1 + _width(str(row[column])) // (width + 1) for column, width in zip(columns, widths, strict=True))
            for row in self.rows
        )
        pages = zip(self.rows, itertools.accumulate(heights), strict=True)
        for _, page in itertools.groupby(pages, lambda item: (item[1] - 1) // _MOST_LINES):
            yield "\n".join([*head, *(line(row) for row, _ in page), *foot])


def _small(widths: Sequence[float]) -> float:
    """Return the width of a table with such columns, at the small size."""
    return _SMALL * sum(widths) + _SMALL_GAP * len(widths)


def _spans(groups: Sequence[str]) -> list[tuple[str, int]]:
    return [(name, len([*columns])) for name, columns in itertools.groupby(groups)]


def _in_html(cell: object) -> str:
    text = escape(str(cell))
    if isinstance(cell, Laws):
        return re.sub(r"\^(-?[\d.]*\d)", r"<sup>\1</sup>", text)
    return f"<b>{text}</b>" if isinstance(cell, Bold) else text


def _width(text: str) -> float:
    """Return about the most points that some text takes in Computer Modern."""
    return sum(_WIDTHS.get(c, 7.8 if c.isupper() else 5.75 if _is_plain(c) else 48) for c in text)


def _is_plain(character: str) -> bool:
    """Tell whether pdfLaTeX can set a character with no package."""
    return character.isascii() or character in _IN_LATEX or character in _LETTERS


def _pieces(text: str) -> list[str]:
    """Split text at its spaces, after the hyphens of its names, and within long words."""
    words = re.split(r"\s+|(?<=[A-Za-z]{2}-)", text)
    return [piece for word in words for piece in textwrap.wrap(word, _LONGEST_WORD)]


def _boxed(cell: object, width: float, side: str) -> str:
    """Return a cell in LaTeX, wrapped if it is too wide."""
    if _width(str(cell)) <= width:
        return _in_latex(cell)
    words = (r"\allowbreak{}".join(map(_in_latex, _pieces(word))) for word in str(cell).split())
    text = _in_latex(cell) if isinstance(cell, Laws | Bold) else " ".join(words)
    ragged = r"\raggedleft" if side == "r" else r"\raggedright"
    return rf"\parbox[t]{{{_SMALL * width:.1f}pt}}{{{ragged} {text}\strut}}"


def _in_latex(cell: object) -> str:
    if isinstance(cell, Laws):
        return _TERM.sub(_in_math, cell.replace("%", r"\%"))
    spelled = (c if _is_plain(c) else f"[U+{ord(c):04X}]" for c in str(cell) if c.isprintable() or c.isspace())
    text = "".join(" " if c.isspace() else _IN_LATEX.get(c, c) for c in "".join(spelled))
    text = re.sub(r"([-'])(?=\1)", r"\1{}", text)
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text


def _in_math(term: re.Match[str]) -> str:
    text = term[0]
    for pattern, replacement in _IN_MATH.items():
        text = re.sub(pattern, replacement, text)
    return f"${text}$"
