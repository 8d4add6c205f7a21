"""Graphs in the formats that other programs open. These go through rank 0."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.readers.counted import ISOLATED
from congest.formats.recognition import read_whole
from congest.formats.tables.dialect import OWN_HEADER
from congest.kernels.arrays import Array
from congest.options.formats import WRITTEN
from congest.options.table import GraphOptions, PathLike
from congest.ranks.group import Ranks
from congest.ranks.notices import muted, notice
from congest.results import encoding
from congest.results.staging import Staging

_BATCH = 1 << 18


@dataclass
class Export:
    """This holds edges by id. The first of the `columns` that holds numbers, if there is one, is the weight."""

    labels: Array
    u: Array
    v: Array
    columns: dict[str, Array]
    positions: Array | None = None

    def write(self, path: PathLike, staging: Staging) -> None:
        name = os.fspath(path)
        suffix = Path(path).suffix.lower()
        if suffix in (".csv", ".parquet"):
            (encoding.write_csv if suffix == ".csv" else encoding.write_parquet)(
                Ranks(), self._table(name), staging, path
            )
        else:
            with staging.open(path) as stream:
                stream.writelines(getattr(self, f"_{WRITTEN[suffix]}")(name))
        texts = list(map(str, self.labels))
        is_numbered = any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))
        if WRITTEN[suffix] in ("mtx", "metis") and not is_numbered:
            with staging.open(key := f"{name}.labels.csv") as stream:
                rows = [pa.array(np.arange(len(self.labels)) + 1), self._texts()]
                stream.write(encoding.csv_header(["number", "vertex"]) + encoding.csv_lines(rows)[0])
            notice(f"{name} numbers its vertices from 1, and {key} has their labels.")

    def _texts(self) -> pa.Array:
        return (
            pa.array(list(map(str, self.labels)), pa.string()) if self.labels.dtype == object else pa.array(self.labels)
        )

    def _weights(self) -> list[Array]:
        return [column for column in self.columns.values() if column.dtype.kind in "iuf"][:1]

    def _isolated(self) -> Array:
        return np.flatnonzero(np.bincount(np.append(self.u, self.v), minlength=len(self.labels)) == 0)

    def _table(self, name: str) -> pa.Table:
        if count := len(self._isolated()):
            raise InputError(
                f"{name}: a table of edges would lose the isolated vertices, of which there are {count:,}. Write "
                ".graphml, .mtx, .edges or .cgr, which keep them."
            )
        texts = self._texts()
        return pa.table({"source": texts.take(self.u), "target": texts.take(self.v), **self.columns})

    def _edges(self, name: str) -> Iterator[bytes]:
        texts = [str(label) for label in self.labels]
        if unfit := [text for text in texts if not text or re.search(r"[\r\n]", text)]:
            raise InputError(f"{name}: an edge list cannot hold the label {unfit[0]!r}. Write .graphml or .csv.")
        cells = pa.array(texts, pa.string())
        alone = self._isolated()
        odd = next((text for text in texts if re.search(r'[\s#\x00-\x1f]|^["%]', text)), None)
        if odd is None and len(alone) == 0 and self._reads_back(name, texts, next(self._edge_lines(cells), b"")):
            yield from self._edge_lines(cells)
            return
        if odd is not None:
            notice(f"{name}: NetworkX and igraph cannot read the label {odd!r} from it. For them, write .graphml.")
        else:
            why = (
                f"to keep {len(alone):,} isolated vertices" if len(alone) else "or it could be taken for something else"
            )
            notice(f"{name} needs comments and quotes, {why}. Not every program reads those; all read .graphml.")
        quoted = ['"' + x.replace('"', '""') + '"' if re.search(r'[\s",;|\x1a]|^[#%]', x) else x for x in texts]
        cells = pa.array(quoted, pa.string())
        yield OWN_HEADER + (b" weight\n" if self._weights() else b"\n")
        lone = cells.take(alone)
        yield from _lines(len(alone), ISOLATED.decode(), lone, " ", lone, " 1" if self._weights() else "")
        yield from self._edge_lines(cells)

    def _edge_lines(self, cells: pa.Array) -> Iterator[bytes]:
        lengths = (part for weights in self._weights() for part in (" ", weights))
        return _lines(len(self.u), cells.take(self.u), " ", cells.take(self.v), *lengths)

    def _reads_back(self, name: str, texts: list[str], first_lines: bytes) -> bool:
        """Tell whether our own reader takes those lines for what they are, without a header to tell it."""
        try:
            with muted():
                found = read_whole(GraphFile(name, GraphOptions(), first_lines))
        except InputError:
            return False
        labels = [*map(str, found.labels.of(np.arange(found.n)))]
        count = first_lines.count(b"\n")
        read = [labels[end] for edges in found.chunks for end in np.column_stack([edges.u, edges.v]).ravel().tolist()]
        written = [texts[end] for end in np.column_stack([self.u[:count], self.v[:count]]).ravel().tolist()]
        is_weighted = found.chunks[0].weight is not None if found.chunks else False
        return read == written and found.n == len(set(written)) and is_weighted == bool(self._weights())

    def _mtx(self, name: str) -> Iterator[bytes]:
        n = len(self.labels)
        kind = "real" if self._weights() else "pattern"
        yield f"%%MatrixMarket matrix coordinate {kind} symmetric\n{n} {n} {len(self.u)}\n".encode()
        low, high = np.minimum(self.u, self.v) + 1, np.maximum(self.u, self.v) + 1
        yield from _lines(len(low), high, " ", low, *(x for w in self._weights() for x in (" ", w)))

    def _metis(self, name: str) -> Iterator[bytes]:
        n = len(self.labels)
        weights = [w for w in self._weights() if (w != 1).any()]
        if odd := [x for w in weights for x in w[(w < 1) | (w % 1 != 0) | (w >= 2**31)][:1]]:
            raise InputError(
                f"{name}: METIS takes whole weights from 1 to 2^31 - 1, and one is {odd[0]:g}. Pass --unweighted, or "
                "write .mtx or .graphml."
            )
        yield f"{n} {len(self.u)}{' 1' * len(weights)}\n".encode()
        tails, heads = np.append(self.u, self.v), np.append(self.v, self.u)
        order = np.lexsort((heads, tails))
        numbers = np.column_stack([heads + 1, *(np.tile(w, 2).astype(np.int64) for w in weights)])[order].ravel()
        bounds = np.searchsorted(tails[order], np.arange(n + 1)) * (1 + len(weights))
        rows = pa.LargeListArray.from_arrays(bounds, pa.array(numbers).cast(pa.large_string()))
        yield from _lines(n, pc.binary_join(rows, pa.scalar(" ", pa.large_string())))

    def _graphml(self, name: str) -> Iterator[bytes]:
        texts = [str(label) for label in self.labels]
        _check_xml(name, "label", texts)
        ids = pa.array(list(map(quoteattr, texts)), pa.string())
        places = {} if self.positions is None else dict(zip("xy", self.positions.T, strict=True))
        yield b'<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        data: dict[str, list[str | Array | pa.Array]] = {"node": [], "edge": []}
        for domain, columns in (("node", places), ("edge", self.columns)):
            for at, (key, values) in enumerate(columns.items()):
                kind, cells = _graphml_data(name, f'<data key="{domain}{at}">', values)
                named = f'attr.name={quoteattr(key)} attr.type="{kind}"'
                yield f'<key id="{domain}{at}" for="{domain}" {named}/>\n'.encode()
                data[domain] += cells
        yield b'<graph edgedefault="undirected">\n'
        yield from _lines(len(ids), "<node id=", ids, ">", *data["node"], "</node>")
        yield from _lines(
            len(self.u), "<edge source=", ids.take(self.u), " target=", ids.take(self.v), ">", *data["edge"], "</edge>"
        )
        yield b"</graph>\n</graphml>\n"


def _check_xml(name: str, what: str, texts: list[str]) -> None:
    for text in texts:
        if re.search("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", text):
            raise InputError(f"{name}: XML cannot hold the {what} {text!r}. Write .csv or .parquet.")


def _graphml_data(name: str, tag: str, values: Array) -> tuple[str, list[str | Array | pa.Array]]:
    """Return a column's type in GraphML, and the parts of `_lines` for its elements. An empty cell gets none."""
    if values.dtype != object:
        return {"f": "double", "b": "boolean"}.get(values.dtype.kind, "long"), [tag, values, "</data>"]
    cells = values.tolist()
    _check_xml(name, "text", [cell for cell in cells if isinstance(cell, str)])
    kinds = {float: "double", int: "long", bool: "boolean"}
    kind = next((kinds.get(type(cell), "string") for cell in cells if cell is not None), "string")
    texts = [escape(cell) if isinstance(cell, str) else str(cell).lower() for cell in cells]
    elements = ["" if cell is None else f"{tag}{text}</data>" for cell, text in zip(cells, texts, strict=True)]
    return kind, [pa.array(elements, pa.string())]


def _lines(count: int, *parts: str | Array | pa.Array) -> Iterator[bytes]:
    """Yield lines from some parts, each of which is text or has an entry for each line."""
    for start in range(0, count, _BATCH):
        cut = [
            part if isinstance(part, str) else pa.array(part[start : start + _BATCH]).cast(pa.string())
            for part in parts
        ]
        yield "".join(pc.binary_join_element_wise(*cut, "\n", "").to_pylist()).encode()
