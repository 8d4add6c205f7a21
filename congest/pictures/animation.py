"""A run round by round, as a GIF."""

import io
from typing import IO

import numpy as np
from PIL import Image

from congest.graph.graph import Graph
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.pictures import draw
from congest.pictures.figures import new_figure

_MOST_FRAMES = 120
Frame = tuple[int, Array]


class Film:
    """This records who sends. When the frames get too many, each comes to cover twice the active rounds."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.clear()

    def clear(self) -> None:
        """Begin again, with no frames."""
        self._seen, self._span = 0, 1
        self._frames: list[Frame] = []

    def record(self, round: int, senders: Array) -> None:
        if self._seen == _MOST_FRAMES * self._span:
            pairs = zip(self._frames[::2], self._frames[1::2], strict=True)
            self._frames = [(last, a | b) for (_, a), (last, b) in pairs]
            self._span = 2 * self._span
        sent = self._frames.pop()[1] if self._seen % self._span else np.zeros(self._graph.size, bool)
        sent[senders] = True
        self._frames.append((round, sent))
        self._seen += 1

    def gather(self) -> list[Frame]:
        """Return each frame's last round and its senders' ids, on rank 0. Collective."""
        return [(round, self._graph.ranks.gather(self._graph.ids[sent])) for round, sent in self._frames]


def write_gif(graph: WholeGraph, title: str, final: Array, frames: list[Frame], stream: IO[bytes]) -> None:
    """Senders are black, and then take their final colour. The last frame has no senders."""
    shown = np.full((graph.n, 3), 0.92)
    images = []
    with new_figure(5, 5.3) as figure:
        figure.suptitle(title, fontsize=9)
        axes = figure.subplots()
        repaint = draw.paint(axes, graph, shown)
        for round, senders in frames:
            shown[senders] = 0.1
            repaint(shown if len(senders) else final)
            axes.set_title(f"round {round:,} of {frames[-1][0]:,}")
            figure.savefig(raw := io.BytesIO(), format="rgba", dpi=100)
            figure.set_layout_engine("none")
            image = Image.frombytes("RGBA", (500, 530), raw.getvalue()).convert("RGB")
            images.append(image.quantize(method=Image.Quantize.FASTOCTREE))
            shown[senders] = final[senders]
    durations = [max(80, min(500, 5000 // len(images)))] * (len(frames) - 1) + [2000]
    images[0].save(stream, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
