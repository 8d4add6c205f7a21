# The public names. `lazy_loader` reads this file too.

from . import draw as draw
from .engine.clock import Counts as Counts
from .engine.mail import Inbox as Inbox
from .engine.mail import Mail as Mail
from .engine.message import Float64 as Float64
from .engine.message import Int as Int
from .engine.message import Message as Message
from .engine.message import UInt as UInt
from .engine.message import VertexId as VertexId
from .engine.network import Network as Network
from .engine.quotient import Quotient as Quotient
from .errors import CongestError as CongestError
from .errors import InputError as InputError
from .errors import ModelError as ModelError
from .errors import VerificationError as VerificationError
from .graph.graph import Graph as Graph
from .graph.loading import load as load
from .graph.whole import WholeGraph as WholeGraph
from .kernels.arrays import Array as Array
from .kernels.compiler import compiled as compiled
from .kernels.compiler import prefetch as prefetch
from .kernels.keys import KeyIndex as KeyIndex
from .options.parameters import Parameter as Parameter
from .options.parameters import PerVertex as PerVertex
from .options.parameters import Vertex as Vertex
from .primitives.alarms import Alarms as Alarms
from .primitives.explore import explore as explore
from .primitives.forest import Forest as Forest
from .primitives.labels import edges_across as edges_across
from .primitives.labels import edges_within as edges_within
from .primitives.labels import neighbor_labels as neighbor_labels
from .primitives.nearest import Trees as Trees
from .primitives.nearest import nearest as nearest
from .primitives.queues import Queues as Queues
from .programs.node import Node as Node
from .protocols.finding import run as run
from .protocols.protocol import Protocol as Protocol
from .protocols.protocol import protocol as protocol
from .ranks.notices import notice as notice
from .results.result import Bound as Bound
from .results.result import Result as Result
from .results.stored import stored_edges as stored_edges
from .results.table import Table as Table

__version__: str
