"""The contiguous arrays that the protocols' kernels take and return, each with its type as Numba writes it."""

from typing import Annotated, TypeAlias

from congest import Array

Bools: TypeAlias = Annotated[Array, "boolean[::1]"]
Floats: TypeAlias = Annotated[Array, "float64[::1]"]
Int64s: TypeAlias = Annotated[Array, "int64[::1]"]
Words: TypeAlias = Annotated[Array, "int64[:, ::1]"]
