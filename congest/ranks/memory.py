"""How much memory a rank has, and has used."""

import contextlib
import ctypes
import functools
import os
import resource
import sys
from pathlib import Path

from congest.errors import InputError


@functools.cache
def host_memory() -> int:
    """Bytes that this host, or the container or job on it, can give."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse work for which this host is too small."""
    if needed > host_memory():
        raise InputError(
            f"{what} needs about {needed / 1e9:,.0f} GB of memory on a host, "
            f"and this one has {host_memory() / 1e9:,.0f} GB. {advice}"
        )


def release_if_large(arcs: int) -> None:
    """Have glibc return freed memory to the system. After small work it is faster to keep it for reuse."""
    if arcs > 40_000_000:
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def peak_memory_mb() -> float:
    """The most that this process has held so far."""
    # getrusage would include what the parent held before it started this program.
    with contextlib.suppress(OSError, IndexError):
        return round(int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024, 1)
    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20, 1)
