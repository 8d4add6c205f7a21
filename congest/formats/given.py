"""The types of what a user may give as a graph. They are for annotations, so no library is imported."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Protocol, TypeAlias

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas
    from scipy import sparse
    from typing_extensions import CapsuleType

    from congest.kernels.arrays import Array


class OpenFile(Protocol):
    def read(self) -> str | bytes: ...


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> "CapsuleType": ...


class ArrowArray(Protocol):
    def __arrow_c_array__(self) -> "tuple[CapsuleType, CapsuleType]": ...


Matrix: TypeAlias = "sparse.sparray | sparse.spmatrix"
ArrowTable: TypeAlias = ArrowStream | ArrowArray
#: Two ends and then any length or dict of attributes, or a dict that names them all.
EdgeRecord: TypeAlias = Iterable[Hashable | Mapping[str, object]]
GraphObject: TypeAlias = (
    "networkx.Graph | igraph.Graph | pandas.DataFrame | Matrix | ArrowTable | Array | Iterable[EdgeRecord]"
)
#: Text is a path or a generator.
GraphInput: TypeAlias = "str | os.PathLike[str] | OpenFile | GraphObject"
