"""Numba kernels that compile once, whatever the number of ranks, and load at import."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str | None = None) -> Callable[[Function], Function]:
    """Compile a function with Numba, and keep the machine code on disk.

    With a signature the code is loaded when its module is imported, so that no timed run pays for
    it. Leave the signature out only for a function that other kernels alone call.
    """

    def decorate(function: Function) -> Function:
        if signature is None:
            return cast(Function, numba.njit(error_model="numpy", inline="always")(function))
        dispatcher = _caching(function)
        with _one_at_a_time(dispatcher.stats.cache_path):
            try:
                dispatcher.compile(signature)
            except OSError:
                # The cache's disk is full. The code is compiled all the same.
                if not dispatcher.signatures:
                    raise
        dispatcher.disable_compile()
        return cast(Function, dispatcher)

    return decorate


def _caching(function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):
        return numba.njit(cache=True, error_model="numpy")(function)
    # Neither the install nor the home folder is writable. Cached code gets executed, so a folder
    # in a shared place will do only if it is this user's alone.
    folder = os.path.join(tempfile.gettempdir(), f"congest-kernels-{os.getuid()}")
    with contextlib.suppress(OSError, RuntimeError):
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            numba.config.CACHE_DIR = folder
            return numba.njit(cache=True, error_model="numpy")(function)
    return numba.njit(error_model="numpy")(function)


@contextlib.contextmanager
def _one_at_a_time(folder: str | None) -> Iterator[None]:
    """The first process compiles; the others wait here and then find its code in the cache."""
    with contextlib.ExitStack() as held:
        # Some file systems have no locks. Numba's writes are atomic, so that only costs time.
        with contextlib.suppress(OSError, ImportError):
            if folder is not None:
                import fcntl

                lock = held.enter_context(open(os.path.join(folder, "congest.lock"), "a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])

    return numba.void(array, numba.int64), generate


#: Inside a kernel, `prefetch(array, flat_index)` starts loading an element. Any index is safe.
prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
