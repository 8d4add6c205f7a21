"""A table of a report, as HTML and as LaTeX. Every cell stays text."""

import re
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_IN_LATEX = {character: f"\\{character}" for character in "&%$#_{}"}
_IN_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_IN_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "`": r"\textasciigrave{}", '"': r'\texttt{"}'}
# After the end of a row, LaTeX would read these as its options.
_IN_LATEX |= {"[": "{[}", "*": "{*}"}


class Sheet(NamedTuple):
    """This is a table, whose `name` is that of its file."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def html(self) -> str:
        lines = [(self.header, "th"), *((row, "td") for row in self.rows)]
        cells = ("".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row) for row, tag in lines)
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"

    def latex(self) -> str:
        """Return a `tabular` that needs no package."""
        columns = "".join("r" if all(_is_number(row[i]) for row in self.rows) else "l" for i in range(len(self.header)))
        header, *rows = (" & ".join(map(_in_latex, row)) + r" \\" for row in (self.header, *self.rows))
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(lines) + "\n"


def _is_number(cell: object) -> bool:
    return re.fullmatch(r"[-+\d.,e%]*", str(cell)) is not None


def _in_latex(cell: object) -> str:
    text = "".join(_IN_LATEX.get(c, c) if c.isprintable() else " " for c in str(cell))
    return re.sub(r"([-'])(?=\1)", r"\1{}", text)
