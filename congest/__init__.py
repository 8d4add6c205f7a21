"""A simulator for the CONGEST model that splits the graph across MPI ranks and counts what really ran.

__init__.pyi lists the public names. They load on first use, so importing this package starts neither
MPI nor Numba.
"""

import atexit

import lazy_loader

from congest.ranks import presence

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
atexit.register(presence.leave)
