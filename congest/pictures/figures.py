"""Figures in the package's one style, in which users' text is never read as markup."""

import contextlib
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import matplotlib
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from matplotlib.typing import RcKeyType

_STYLE: dict["RcKeyType", str | int] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_STYLE |= {"legend.frameon": False, "svg.hashsalt": "congest", "pdf.fonttype": 42, "text.usetex": False}
_STYLE |= {"agg.path.chunksize": 20000}


def literal(text: object) -> str:
    """Return text that Matplotlib shows as it is."""
    return "".join(c if c.isprintable() else "?" for c in str(text)).replace("$", r"\$")


def shortened(label: object, most: int) -> str:
    """Cut a long label in the middle, since many differ only at the end."""
    text = str(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


class Picture(Figure):
    """This is a figure that a notebook shows, whatever Matplotlib's backend is."""

    def _repr_png_(self) -> bytes:
        with matplotlib.rc_context(_STYLE):
            self.savefig(stream := io.BytesIO(), format="png", dpi=96)
        return stream.getvalue()


@contextlib.contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """Make a figure that needs no display. Save it inside the block."""
    with matplotlib.rc_context(_STYLE):
        yield Picture(figsize=(width, height), layout="constrained", dpi=130)
