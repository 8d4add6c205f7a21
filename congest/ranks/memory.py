"""How much memory a rank has, and has used."""

import contextlib
import ctypes
import functools
import gc
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

from congest.errors import InputError
from congest.ranks.launcher import ranks_on_this_host

#: What a rank holds before it has a graph: Python, NumPy, Numba, MPI and the kernels. Ranks share the libraries.
_INTERPRETER_BYTES = 130_000_000


@functools.cache
def host_memory() -> int:
    """Return bytes that this host, or the container or job on it, can give."""
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *cgroup_limits(Path("/proc/self"))])


def cgroup_limits(process: Path) -> Iterator[int]:
    """Yield the limits of a process's control group and all above it. Slurm limits the job, above the task."""
    with contextlib.suppress(OSError):
        groups = [line.split(":", 2)[1:] for line in (process / "cgroup").read_text().splitlines()]
        for fields in map(str.split, (process / "mountinfo").read_text().splitlines()):
            root = fields[3]
            mount = fields[4]
            kind = fields[-3]
            options = fields[-1].split(",")
            if kind != "cgroup2" and (kind != "cgroup" or "memory" not in options):
                continue
            controller, name = ("", "memory.max") if kind == "cgroup2" else ("memory", "memory.limit_in_bytes")
            for group in (Path(path) for controllers, path in groups if controller in controllers.split(",")):
                inner = group.relative_to(root) if group.is_relative_to(root) else Path()
                for level in (inner, *inner.parents):
                    with contextlib.suppress(OSError, ValueError):
                        yield int(Path(mount, level, name).read_text())


def _status_bytes(name: str) -> int:
    with contextlib.suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0])
    return 0


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse work for which this host is too small, or for which a rank's `ulimit` is, beside what it needs anyway."""
    local = ranks_on_this_host()
    if (total := needed + local * _INTERPRETER_BYTES) > host_memory():
        among = f" with {local} ranks" if local > 1 else ""
        fewer = " Fewer ranks on a host need less." if local > 1 else ""
        raise InputError(
            f"{what} needs about {_size(total)} of memory on a host{among}, and this one has {_size(host_memory())}. "
            f"{advice}{fewer}"
        )
    for flag, kind, used in (("-v", resource.RLIMIT_AS, "VmSize"), ("-d", resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            each = needed / local
            left = max(0, limit - _status_bytes(used))
            if each > left:
                raise InputError(
                    f"{what} needs about {_size(each)} of memory in each process, and `ulimit {flag}` leaves "
                    f"{_size(left)}. Raise that limit, or use more ranks."
                )


def _size(count: float) -> str:
    return f"{count / 1e9:,.0f} GB" if count >= 1e10 else f"{count / 1e9:.1f} GB"


def release_if_large(arcs: int) -> None:
    """Have glibc return freed memory to the system. After small work it is faster to keep it for reuse."""
    if arcs > 40_000_000:
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """Keep Python from looking for cycles of garbage during a block."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def peak_memory_mb() -> float:
    """Return the most memory that this process has held so far."""
    # getrusage would include what the parent held before it started this program.
    if peak := _status_bytes("VmHWM"):
        return round(peak / 2**20, 1)
    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20, 1)
