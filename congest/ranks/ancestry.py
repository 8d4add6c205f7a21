"""The processes between this one and its launcher, as Linux shows them. Elsewhere there are none.

A launcher's variables are inherited, so they alone cannot tell a rank from a program that a rank has started, and MPI
aborts or hangs if such a program joins it. Only the ancestors tell the two apart, and so they are looked up in /proc.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

_LAUNCHERS = re.compile(r"hydra_pmi_proxy|mpiexec.*|mpirun.*|orte(d|run)|prte(d|run)?|slurmstepd|srun|apinit|palsd")


def _read(pid: int, name: str) -> str:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/{name}").read_bytes().decode(errors="replace")
    return ""


def parent_of(pid: int) -> int:
    """Return the parent of a process, or 0 if that is not known."""
    found = re.search(r"^PPid:\s*(\d+)", _read(pid, "status"), re.MULTILINE)
    return int(found[1]) if found else 0


def heirs_of(variable: str) -> Iterator[int]:
    """Yield, from the parent up, the ancestors that were started with the same value of a launcher's variable."""
    setting = f"{variable}={os.environ.get(variable)}"
    pid = os.getppid()
    while setting in _read(pid, "environ").split("\0") and not _LAUNCHERS.fullmatch(_read(pid, "comm").strip()):
        yield pid
        pid = parent_of(pid)


def has_loaded_mpi(pid: int) -> bool:
    return re.search(r"/libmpi[^/\n]*\.so", _read(pid, "maps")) is not None


def reads_a_terminal(pid: int) -> bool | None:
    """Tell whether a process reads a terminal, or return None if it cannot be seen."""
    with contextlib.suppress(OSError):
        return os.readlink(f"/proc/{pid}/fd/0").startswith("/dev/pts/")
    return None
