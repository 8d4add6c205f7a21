"""A run round by round, as a GIF."""

import io
from typing import IO

import numpy as np
from PIL import Image

from congest import draw
from congest.arrays import Array
from congest.errors import InputError
from congest.graph.graph import Graph
from congest.graph.whole import WholeGraph
from congest.results import pictures
from congest.results.result import Result

_MOST_FRAMES = 120


class Film:
    """Records who sends. When the frames get too many, each comes to cover twice the active rounds."""

    def __init__(self, graph: Graph) -> None:
        if not any(graph._ranks.share(graph._positions is not None)):
            raise InputError(f"--animate needs vertex positions, and {graph._name} has none. Try grid: or rgg:.")
        self._graph, self._seen, self._span = graph, 0, 1
        self._frames: list[tuple[int, Array]] = []

    def record(self, round: int, senders: Array) -> None:
        if self._seen == _MOST_FRAMES * self._span:
            pairs = zip(self._frames[::2], self._frames[1::2], strict=True)
            self._frames, self._span = [(last, a | b) for (_, a), (last, b) in pairs], 2 * self._span
        sent = self._frames.pop()[1] if self._seen % self._span else np.zeros(self._graph.size, bool)
        sent[senders] = True
        self._frames.append((round, sent))
        self._seen += 1

    def gather(self) -> list[tuple[int, Array]]:
        """Each frame's last round and its senders' ids, on rank 0. Collective."""
        return [(round, self._graph._ranks.gather(self._graph.ids[sent])) for round, sent in self._frames]

    def write(self, graph: WholeGraph, result: Result, frames: list[tuple[int, Array]], stream: IO[bytes]) -> None:
        """Senders are black. A vertex that has sent shows its final cluster, if the result has such."""
        table = result.table
        named = [name for name in table.ids if name != "vertex"] if "vertex" in table.columns else []
        final = draw.palette(table.columns[named[0]] if named and len(table) == graph.n else np.zeros(graph.n))
        shown, images = np.full((graph.n, 3), 0.92), []
        with pictures.new_figure(5, 5.3) as figure:
            figure.suptitle(pictures.title(result), fontsize=9)
            axes = figure.subplots()
            repaint = draw._paint(axes, graph, shown)
            for round, senders in [*frames, (result.rounds, np.empty(0, np.int64))]:
                shown[senders] = 0.1
                repaint(shown if len(senders) else final)
                axes.set_title(f"round {round:,} of {result.rounds:,}")
                raw = io.BytesIO()
                figure.savefig(raw, format="rgba", dpi=100)
                figure.set_layout_engine("none")
                images.append(
                    Image.frombytes("RGBA", (500, 530), raw.getvalue())
                    .convert("RGB")
                    .quantize(method=Image.Quantize.FASTOCTREE)
                )
                shown[senders] = final[senders]
        durations = [max(80, min(500, 5000 // len(images)))] * len(frames) + [2000]
        images[0].save(stream, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
