"""These are the public names for a protocol's own kernels."""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import SupportsIndex, cast, overload

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.kernels.cache import Kernel
from congest.kernels.typed import Function, Generate, hint_load, kernel, numba_type
from congest.kernels.uncompiled import in_python


@overload
def compiled(signature: str | None = None) -> Callable[[Function], Function]: ...
@overload
def compiled(signature: Function) -> Function: ...
def compiled(signature: Function | str | None = None) -> Function | Callable[[Function], Function]:
    """Compile a function with Numba, and keep the machine code on disk.

    A bare `@compiled` takes the types from the annotations: `int`, `float`, `bool`, `None`, an array with its Numba
    type, as in `Annotated[Array, "int64[::1]"]`, and tuples or NamedTuples of those. A signature in Numba's notation
    gives them instead, and may name a NamedTuple of the function's module. Either way the code loads or compiles at its
    first call, and no run's time includes that. `@compiled()` is for a function of any types that other kernels alone
    call.
    """
    if inspect.isfunction(signature):
        return _annotated(cast(Function, signature))

    def decorate(function: Function) -> Function:
        if signature is None:
            return cast(Function, numba.njit(error_model="numpy", inline="always")(function))
        return cast(Function, Kernel(function, _parsed(signature, function)))

    return decorate


def _annotated(function: Function) -> Function:
    """Make a kernel of a user's function, whose annotations may be text, and may lack a type."""
    function.__annotations__ = inspect.get_annotations(function, eval_str=True)
    for name in (*inspect.signature(function).parameters, "return"):
        try:
            numba_type(function.__annotations__[name])
        except (KeyError, NameError, SyntaxError, TypeError):
            raise InputError(
                f"{function.__name__}() is compiled, but `{name}` has no type that Numba knows. Annotate it as int, "
                'float, bool, or an array such as Annotated[congest.Array, "int64[::1]"].'
            ) from None
    return kernel(function)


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
