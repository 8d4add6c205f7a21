"""Kernels load or compile at their first call, under a digest of all the code that goes into them."""

import contextlib
import functools
import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

import numba

# Numba would import this when a kernel is first given a record of a subclass, and that would count as a run's time.
import numba.core.typing.bufproto
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing import Signature

from congest.bytecode import Walk, closure_of, names_in
from congest.errors import InputError
from congest.kernels.signals import signals_postponed
from congest.kernels.storage import Stored
from congest.kernels.uncompiled import NeedsCompilingError, as_python, call_as_python, size_of

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the engine needs Numba's compiler. Unset it. To debug a vertex program, pass "
        "--engine interpreted. To check a kernel's indices, set CONGEST_DEBUG=1."
    )

#: Whether every kernel checks its indices.
DEBUG = os.environ.get("CONGEST_DEBUG") == "1"
#: A kernel that is not in the cache runs uncompiled on arrays of up to so many items.
SMALL = 50_000
#: The functions of these are Numba's to compile, and its version is part of the key.
_LIBRARIES = ("builtins", "llvmlite", "math", "numba", "numpy", "scipy")


@dataclass
class Compiling(threading.local):
    """This is what this thread has spent on loading and compiling kernels."""

    seconds: float = 0.0
    #: Called before a kernel is compiled while the cache is cold: while it has held none that was wanted.
    on_cold: Callable[[], None] = lambda: None
    cold: bool = True
    depth: int = 0
    #: How many more seconds may go into running kernels uncompiled, and whether any have.
    uncompiled_seconds: float = 0 if DEBUG or os.environ.get("CONGEST_COMPILE") == "1" else 3
    has_run_uncompiled: bool = False

    @contextlib.contextmanager
    def running_uncompiled(self) -> Iterator[None]:
        """Take the block's CPU time out of the budget for running uncompiled. A busy machine compiles slowly too."""
        self.has_run_uncompiled = True
        left = self.uncompiled_seconds + time.thread_time()
        try:
            yield
        finally:
            self.uncompiled_seconds = left - time.thread_time()


COMPILING = Compiling()


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel is a Numba function of one signature. It is loaded from the cache, or compiled, when it is first needed.

    `prepare` is called before it is compiled.
    """

    def __init__(
        self, function: Callable[..., object], signature: Signature, prepare: Callable[[], None] = lambda: None
    ) -> None:
        options = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": DEBUG}
        super().__init__(function, targetoptions=options)
        self.declared = signature
        self._prepare = prepare

    @functools.cached_property
    def _stored(self) -> Stored:
        digest = hashlib.sha256(f"{digest_of(self.py_func)} {self.declared}".encode()).hexdigest()[:16]
        return Stored(self.py_func, digest, ".debug" if DEBUG else "", self._prepare)

    @property
    def is_cached(self) -> bool:
        return bool(self.overloads) or self._stored.exists

    @functools.cached_property
    def _has_python_form(self) -> bool:
        """Only congest's own kernels are tested to agree with their uncompiled form."""
        if not self.py_func.__module__.startswith("congest."):
            return False
        try:
            return not self.is_cached and bool(as_python(self.py_func))
        except NeedsCompilingError:
            return False

    def runs_uncompiled(self, *arguments: object) -> bool:
        """Say whether a call with these arguments would now run as Python."""
        if self.overloads or COMPILING.uncompiled_seconds <= 0:
            return False
        began = time.perf_counter()
        is_suited = self._has_python_form
        COMPILING.seconds += time.perf_counter() - began
        return is_suited and size_of(arguments) <= SMALL

    def call_uncompiled(self, *arguments: object) -> Any:
        with COMPILING.running_uncompiled():
            return call_as_python(self.py_func, self.declared, *arguments)

    def load(self) -> None:
        """Make sure of the machine code."""
        if self.overloads:
            return
        began = time.perf_counter()
        outermost = COMPILING.depth == 0
        COMPILING.depth += 1
        try:
            # Numba holds this lock when it asks for a kernel that another calls, so a second lock could deadlock.
            with global_compiler_lock:
                if not self.overloads:
                    self._load_or_compile(outermost)
        finally:
            COMPILING.depth -= 1
            if outermost:
                COMPILING.seconds += time.perf_counter() - began

    def _load_or_compile(self, is_outermost: bool) -> None:
        self._cache = self._stored
        is_warm = self._stored.exists
        if COMPILING.cold and not is_warm:
            COMPILING.on_cold()
        COMPILING.cold = False
        # A warm cache needs no file lock, so many ranks can start at once. The kernels that this one calls compile
        # inside, under its lock.
        with contextlib.ExitStack() as stack:
            if is_outermost and not is_warm:
                stack.enter_context(self._stored.one_at_a_time())
            if is_outermost:
                stack.enter_context(signals_postponed())
            self.compile(self.declared)
            self.disable_compile()

    def _compile_for_args(self, *arguments: object, **named: object) -> Callable[..., object]:
        """Numba calls this in place of a kernel that has no machine code yet, and then calls what it returns."""
        if not named and self.runs_uncompiled(*arguments):
            return self.call_uncompiled
        self.load()
        return self

    def get_call_template(
        self, arguments: Sequence[numba.types.Type], keywords: Mapping[str, numba.types.Type]
    ) -> object:
        self.load()
        return super().get_call_template(arguments, keywords)


_BY_ADDRESS: dict[int, Kernel] = {}


@functools.cache
def address_of_kernel(kernel: Kernel) -> int:
    """Give the address of a kernel's machine code, for `instructions.attempt`."""
    kernel.load()
    (result,) = kernel.overloads.values()
    address = int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    _BY_ADDRESS[address] = kernel
    return address


def stand_in_for(kernel: Kernel) -> int:
    """Give a number that serves as a kernel's address, for an uncompiled caller alone. It compiles nothing."""
    _BY_ADDRESS[id(kernel)] = kernel
    return id(kernel)


def call_at(address: int, *arguments: object) -> bool:
    """Do what `instructions.attempt` does, in a kernel that runs uncompiled. Python raises any failure."""
    _BY_ADDRESS[address](*arguments)
    return False


def digest_of(function: FunctionType) -> str:
    """Give the digest of a function's code, and of every function and constant that it names, in any module."""
    return _Inlined().digest([DEBUG, function])


class _Inlined(Walk):
    """This walks what Numba would compile into a kernel."""

    def parts(self, value: Any) -> Iterable[object]:
        if hasattr(value, "py_func"):
            return [value.py_func, repr(value.targetoptions), str(getattr(value, "declared", ""))]
        if intrinsic := getattr(value, "_defn", None):
            return [intrinsic]
        if isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in _LIBRARIES:
            named = [*_named(value.__globals__, names_in(value.__code__))]
            return [value.__code__, value.__defaults__, closure_of(value), named]
        if isinstance(value, tuple):
            return [type(value), *value]
        if isinstance(value, type):
            return [value.__name__, getattr(value, "_fields", None), repr(getattr(value, "__members__", None))]
        if hasattr(value, "tobytes"):
            return [value.shape, str(value.dtype), value.tobytes()]
        return [getattr(value, "__name__", None) or repr(value).partition(" at 0x")[0]]


def _named(scope: Mapping[str, object], names: list[str], depth: int = 3) -> Iterator[object]:
    """Give the values of some names in a scope, and in the modules among those values."""
    for value in (scope[name] for name in names if name in scope):
        if not isinstance(value, ModuleType):
            yield value
        elif depth and value.__name__.partition(".")[0] not in _LIBRARIES:
            # A package that loads its names on first use may not hold them yet.
            inner = {name: getattr(value, name) for name in names if hasattr(value, name)}
            yield from _named(inner, names, depth - 1)
