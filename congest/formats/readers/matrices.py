"""Adjacency matrices: Matrix Market, and SciPy's files and objects. A stored zero is an edge, unless it is padding."""

import io
import itertools
import re
import zipfile
from dataclasses import replace

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile, decode
from congest.formats.given import Matrix
from congest.formats.rows import check_count, header_and_body, read_rows
from congest.formats.source import Edges, Source, check_lengths, check_size, matrix_source
from congest.kernels.arrays import Array, offsets_of
from congest.options.table import GraphOptions
from congest.ranks.notices import notice

#: How many numbers an entry's value has.
_VALUES = {"pattern": 0, "complex": 2} | dict.fromkeys("real double float int integer unsigned-integer".split(), 1)
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def _check_square(name: str, rows: int, columns: int) -> None:
    if rows != columns:
        raise InputError(f"{name} is {rows} x {columns}, but an adjacency matrix is square.")


def _complex(name: str) -> InputError:
    return InputError(f"{name} holds complex values, which are no lengths. Pass --unweighted to ignore them.")


def read_market(file: GraphFile) -> Source:
    """Read Matrix Market. `scipy.io.mmread` would not do: it reads 1,5 as 1 and 1.5D+02 as 1.5, without a word.

    It also drops lengths that the banner does not announce, and refuses the Network Repository's headers.
    """
    banner = decode(next(iter(file.sample.lstrip().splitlines()), b"")).lower().replace("_", "-").split()
    layout, values, symmetry = (
        next((x for x in banner if x in known), "") for known in (("coordinate", "array"), _VALUES, _SYMMETRIES)
    )
    if not (layout and values) or (not symmetry and banner[-1] != values):
        raise InputError(
            f"{file.name}, line 1: expected a banner like '%%MatrixMarket matrix coordinate real general'."
        )
    symmetry = symmetry or "general"
    if values == "complex" and not file.options.unweighted:
        raise _complex(file.name)
    dense = layout == "array"
    header, body = header_and_body(file, read_rows(file, comments="%", is_dense=dense), "the matrix's size")
    commented = re.search(rb"(?m)^%+[ \t]*(\d{1,18})[ \t]+\1[ \t]+(\d{1,18})\s+^(?=\d+[ \t]+\d)", file.sample)
    if commented and not dense and header.cells(0) != [decode(commented[i]) for i in (1, 1, 2)]:
        # The Network Repository has files whose size is a comment, and others that give it as `n m`.
        n = columns = int(commented[1])
        declared = [int(commented[2])]
        body = itertools.chain([header], body)
    else:
        header.require_width(2, 3 - dense, "the size of the matrix")
        sizes = header.integers(header.first + np.arange(header.width[0]), "the size").tolist()
        n, columns, *declared = sizes if dense or len(sizes) == 3 else [sizes[0], *sizes]
    _check_square(file.name, n, columns)
    lowest = {"general": None, "skew-symmetric": 1}.get(symmetry, 0)
    total = declared[0] if declared else n * n if lowest is None else (n - lowest) * (n - lowest + 1) // 2
    check_size(file.name, n, total)
    width = max(1, 2 * (not dense) + _VALUES[values])
    chunks = []
    seen = 0
    for rows in body:
        if seen == 0 and len(rows) and not dense and {width, int(rows.width[0])} == {2, 3}:
            width = int(rows.width[0])
            notice(
                f"{file.name}: the banner says {values}, but entries have {'a' if width == 3 else 'no'} third number. "
                f"They were read {'with' if width == 3 else 'without'} lengths."
            )
        rows.require_width(width, width, f"{width} for a {values} matrix")
        seen += len(rows)
        if seen > total:
            continue
        if dense:
            edges = Edges(*_dense_places(np.arange(seen - len(rows), seen), n, lowest), rows.floats(rows.first))
            present = (edges.weight != 0) | (rows.floats(rows.first + width - 1) != 0)
            edges, rows = edges.take(present), rows.take(present)
        else:
            edges = Edges(rows.vertices(rows.first, n), rows.vertices(rows.first + 1, n))
            edges.weight = None if width == 2 or file.options.unweighted else rows.floats(rows.first + 2)
        if file.options.unweighted:
            edges.weight = None
        elif edges.weight is not None and symmetry == "skew-symmetric":
            edges.weight = -np.abs(edges.weight)
        check_lengths(edges, rows.where)
        chunks.append(edges)
    check_count(file, "entries", total, seen)
    source = matrix_source(f"Matrix Market ({layout} {values} {symmetry})", n, chunks, first=1)
    return source if symmetry == "general" else replace(source, lists_both_ends=False, directed=False)


def _dense_places(index: Array, n: int, lowest: int | None) -> tuple[Array, Array]:
    """Entries run down the columns, from the diagonal `lowest` if only a triangle is stored."""
    if lowest is None:
        return index % n, index // n
    starts = offsets_of(n - lowest - np.arange(n - lowest))
    column = np.searchsorted(starts, index, side="right") - 1
    return column + lowest + index - starts[column], column


def read_npz(file: GraphFile) -> Source:
    from scipy import sparse

    data = io.BytesIO(file.whole(raw=True))
    try:
        with zipfile.ZipFile(data) as archive:
            stored = sum(entry.file_size for entry in archive.infolist())
        data.seek(0)
        check_size(file.name, int(np.load(data)["shape"][0]), stored // 12)
        data.seek(0)
        matrix = sparse.load_npz(data)
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    except InputError:
        raise
    except Exception:
        raise InputError(f"{file.name} is truncated, or is not a matrix from scipy.sparse.save_npz.") from None
    return from_scipy(matrix, file.name, file.options)


def from_scipy(matrix: Matrix, name: str, options: GraphOptions) -> Source:
    """Read the graph of a SciPy sparse matrix, with vertices 0 to n - 1."""
    if options.columns:
        raise InputError(f"{name} is an adjacency matrix, to which columns= does not apply.")
    n = int(matrix.shape[0])
    _check_square(name, n, matrix.shape[-1] if matrix.ndim == 2 else 1)
    check_size(name, n, matrix.nnz)
    entries = matrix.tocoo()
    edges = Edges(entries.row, entries.col)
    if entries.dtype != bool and not options.unweighted:
        if entries.dtype.kind == "c":
            raise _complex(name)
        edges.weight = entries.data.astype(np.float64)
    # Blocks and diagonals are stored whole, so their zeros are padding.
    if entries.dtype == bool or matrix.format in ("bsr", "dia"):
        edges = edges.take(entries.data != 0)
    check_lengths(edges, lambda i: f"{name}, entry ({edges.u[i]}, {edges.v[i]})")
    source = matrix_source("SciPy sparse matrix", n, [edges])
    # One triangle is how an undirected graph is often kept.
    source.directed &= bool((edges.u < edges.v).any() and (edges.u > edges.v).any())
    return source
