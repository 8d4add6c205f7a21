"""One column of a result in colours: classes with a legend, or numbers on a scale."""

import re
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.pictures import draw
from congest.pictures.figures import literal, shortened

_CLASSES = re.compile(
    "colou?r|class|cluster|block|label|component|group|leader|root|cent(er|re)|parent|mate|source|fragment"
)
_AMOUNTS = re.compile("dist|depth|level|hops|round|time|degree|count|size|weight|length|height|total")


def names_classes(name: str) -> bool:
    """Tell whether numbers of this name are likely to stand for classes. That only chooses their colours."""
    return bool(_CLASSES.search(name.lower()))


def are_classes(name: str, distinct: Iterable[object]) -> bool:
    """Whole numbers are classes if their name says so, or if they are few and it names no amount."""
    known = [x for x in distinct if x is not None and x == x and x not in (np.inf, -np.inf)]
    if not all(type(x) in (int, float) for x in known):
        return True
    if any(type(x) is float for x in known) or _AMOUNTS.search(name.lower()):
        return False
    return names_classes(name) or len(known) <= 8


class Coloring:
    """This gives each row a colour in `rgb`, and an empty one grey. `labels` is given if the column holds ids."""

    def __init__(self, name: str, column: Array, labels: Array | None = None) -> None:
        self._name = literal(name)
        self._scale = None
        self._legend: list[tuple[str, Array]] = []
        if labels is None and not are_classes(name, list(set(column.tolist()))):
            self.rgb, self._scale = draw.shades(column.astype(float))
            return
        empty = column < 0 if labels is not None else np.array([x is None for x in column.tolist()], bool)
        if column.dtype == object:
            whole = all(type(x) is int for x in column[~empty])
            column = np.where(empty, 0, column).astype(np.int64) if whole else column.astype(str)
        self.rgb = np.full((len(column), 3), 0.85)
        self.rgb[~empty] = draw.palette(column[~empty])
        names, first, sizes = np.unique(column[~empty], return_index=True, return_counts=True)
        shown = np.arange(len(names)) if len(names) <= 20 else np.argsort(-sizes, kind="stable")[:12]
        texts = names[shown] if labels is None else labels[names[shown]]
        self._legend = [(shortened(x, 24), rgb) for x, rgb in zip(texts, self.rgb[~empty][first[shown]], strict=True)]
        if len(shown) < len(names):
            self._legend.append((f"and {len(names) - len(shown):,} smaller", np.ones(3)))
        if empty.any():
            self._legend.append(("none", np.full(3, 0.85)))

    def explain(self, axes: Axes) -> None:
        if self._scale:
            axes.figure.colorbar(self._scale, ax=axes, label=self._name, shrink=0.8)
            return
        handles = [Patch(color=tuple(rgb)) for _, rgb in self._legend]
        legend = axes.legend(
            handles,
            ["x"] * len(handles),
            title=self._name,
            loc="center left",
            bbox_to_anchor=(1.02, 0.5),
            fontsize=8,
            labelspacing=0.3,
        )
        # Set afterwards, since Matplotlib may leave out a label that begins with an underscore.
        for text, (name, _) in zip(legend.get_texts(), self._legend, strict=True):
            text.set_text(literal(name))

    def on_edges(self, axes: Axes, graph: WholeGraph, u: Array, v: Array) -> None:
        draw.faint(axes, graph)
        shades, which = np.unique((self.rgb * 63).round(), axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        for shade, rows in zip(shades, np.split(order, np.cumsum(np.bincount(which.ravel()))), strict=False):
            draw.edges(axes, graph, u[rows], v[rows], shade / 63)
