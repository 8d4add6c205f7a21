"""A simulator for the CONGEST model that splits the graph across MPI ranks and counts what really ran.

Names load on first use, so importing this package starts neither MPI nor Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from congest import draw as draw
    from congest.arrays import Array as Array
    from congest.compiler import compiled as compiled
    from congest.compiler import prefetch as prefetch
    from congest.declaration import Parameter as Parameter
    from congest.declaration import Protocol as Protocol
    from congest.declaration import Vertex as Vertex
    from congest.declaration import protocol as protocol
    from congest.engine.clock import Counts as Counts
    from congest.engine.mail import Inbox as Inbox
    from congest.engine.mail import Mail as Mail
    from congest.engine.message import Float64 as Float64
    from congest.engine.message import Int as Int
    from congest.engine.message import Message as Message
    from congest.engine.message import UInt as UInt
    from congest.engine.message import VertexId as VertexId
    from congest.engine.network import Network as Network
    from congest.engine.node import Node as Node
    from congest.engine.quotient import Quotient as Quotient
    from congest.errors import CongestError as CongestError
    from congest.errors import InputError as InputError
    from congest.errors import ModelError as ModelError
    from congest.errors import VerificationError as VerificationError
    from congest.errors import notice as notice
    from congest.graph.graph import Graph as Graph
    from congest.graph.loading import load as load
    from congest.graph.whole import WholeGraph as WholeGraph
    from congest.keys import KeyIndex as KeyIndex
    from congest.primitives.alarms import Alarms as Alarms
    from congest.primitives.explore import explore as explore
    from congest.primitives.forest import Forest as Forest
    from congest.primitives.labels import edges_across as edges_across
    from congest.primitives.labels import edges_within as edges_within
    from congest.primitives.labels import neighbor_labels as neighbor_labels
    from congest.primitives.nearest import Trees as Trees
    from congest.primitives.nearest import nearest as nearest
    from congest.primitives.queues import Queues as Queues
    from congest.results.result import Bound as Bound
    from congest.results.result import Result as Result
    from congest.results.stored import stored_edges as stored_edges
    from congest.results.table import Table as Table
    from congest.running import run as run

_MODULES = {
    "arrays": "Array",
    "compiler": "compiled prefetch",
    "declaration": "Parameter Protocol Vertex protocol",
    "engine.clock": "Counts",
    "engine.mail": "Inbox Mail",
    "engine.message": "Float64 Int Message UInt VertexId",
    "engine.network": "Network",
    "engine.node": "Node",
    "engine.quotient": "Quotient",
    "errors": "CongestError InputError ModelError VerificationError notice",
    "graph.graph": "Graph",
    "graph.loading": "load",
    "graph.whole": "WholeGraph",
    "keys": "KeyIndex",
    "primitives.alarms": "Alarms",
    "primitives.explore": "explore",
    "primitives.forest": "Forest",
    "primitives.labels": "edges_across edges_within neighbor_labels",
    "primitives.nearest": "Trees nearest",
    "primitives.queues": "Queues",
    "results.result": "Bound Result",
    "results.stored": "stored_edges",
    "results.table": "Table",
    "running": "run",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted([*_HOMES, "draw"])

    def __getattr__(name: str) -> Any:
        if name == "draw":
            return importlib.import_module("congest.draw")
        if name not in _HOMES:
            raise AttributeError(f"module 'congest' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"congest.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
