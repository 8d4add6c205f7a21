"""From a translation's source to machine code, which is cached under the digest of that source."""

import contextlib
import functools
import hashlib
import importlib
import math
import os
import sys
import tempfile
import types
from pathlib import Path
from typing import Any

import numba

from congest.kernels.cache import Kernel, private_folder
from congest.programs.runtime import machine_words, vertex

_ENTRIES: dict[str, Any] = {}


def entry_points(source: str, kind: str, uses_heap: bool) -> tuple[int, int]:
    """The addresses of the program's `entry(c, v, method)`, and of the kernel that delivers to it."""
    # Only what is used gets loaded.
    delivery = importlib.import_module(f"{__package__}.{kind}")
    if source not in _ENTRIES:
        _ENTRIES[source] = _linked(source, delivery.inbox, uses_heap)
    return _address(_ENTRIES[source]), _address(delivery.deliver)


@functools.cache
def _address(kernel: Kernel) -> int:
    kernel.load()
    (result,) = kernel.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _linked(source: str, inbox: Any, uses_heap: bool) -> Any:
    module = types.ModuleType(f"congest_program_{hashlib.sha256(source.encode()).hexdigest()[:24]}")
    sys.modules[module.__name__], kernels = module, []

    def kernel(results: int) -> Any:
        def declare(function: Any) -> Any:
            result = numba.int64 if results == 1 else numba.types.UniTuple(numba.int64, results)
            dispatcher = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
            kernels.append((dispatcher, result(*[numba.int64] * function.__code__.co_argcount)))
            return dispatcher

        return declare

    def compile_kernels() -> None:
        for dispatcher, signature in kernels:
            dispatcher.compile(signature)
            dispatcher.disable_compile()

    homes = [machine_words, vertex]
    if uses_heap:
        # Only a program with containers pays for loading the heap.
        from congest.programs.runtime import heap

        homes.append(heap)
    vars(module).update({name: value for home in homes for name, value in vars(home).items() if name[0] != "_"})
    vars(module).update(
        {f"libm_{name}": function for name, function in machine_words.LIBM.items()},
        kernel=kernel,
        inf=math.inf,
        inbox=inbox,
    )
    exec(compile(source, _stored(module.__name__, source), "exec"), vars(module))
    return Kernel(module.entry, numba.int64(*[numba.int64] * 3), compile_kernels)


def _stored(name: str, source: str) -> str:
    """The path of the source in the cache. Numba keeps machine code only for a function that has a file."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (lambda: os.path.join(home, "congest"), private_folder):
        with contextlib.suppress(OSError, TypeError):
            path = Path(folder(), f"{name}.py")  # type: ignore[arg-type]
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
                    file.write(source)
                os.replace(file.name, path)
            return str(path)
    return f"<{name}>"
