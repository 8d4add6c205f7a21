"""Numba kernels that compile once, whatever the number of ranks, and only if they are needed."""

import re
from collections.abc import Callable, Sequence
from typing import SupportsIndex, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from congest.kernels.arrays import Array
from congest.kernels.cache import Kernel
from congest.kernels.plain import in_python
from congest.kernels.typed import Generate, hint_load, numba_type

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(signature: str | None = None) -> Callable[[Function], Function]:
    """Compile a function with Numba, and keep the machine code on disk.

    With a signature the code loads or compiles at its first call, and no run's time includes that.
    Leave the signature out only for a function that other kernels alone call. A signature may
    name a NamedTuple of the function's module, whose array fields are `Annotated` with their Numba types.
    """

    def decorate(function: Function) -> Function:
        if signature is None:
            return cast(Function, numba.njit(error_model="numpy", inline="always")(function))
        return cast(Function, Kernel(function, _parsed(signature, function)))

    return decorate


def _parsed(signature: str | Signature, function: Callable[..., object]) -> Signature:
    if not isinstance(signature, str):
        return signature
    named = {name: function.__globals__.get(name) for name in re.findall(r"\b[A-Z_]\w+", signature)}
    records = {name: numba_type(value) for name, value in named.items() if hasattr(value, "_fields")}
    return eval(signature, {}, vars(numba.types) | records)


def _prefetch(_: object, array: numba.types.Array, index: numba.types.Integer) -> tuple[Signature, Generate]:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        hint_load(builder, builder.gep(data, [arguments[1]]))

    return numba.void(array, numba.int64), generate


#: Inside a kernel, `prefetch(array, flat_index)` starts loading an element. Any index is safe.
prefetch: Callable[[Array, SupportsIndex], None] = in_python(lambda *_: None, intrinsic(_prefetch))
