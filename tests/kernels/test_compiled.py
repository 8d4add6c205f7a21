"""`congest.compiled` takes a kernel's types from its annotations, or from a signature."""

from typing import Annotated

import numpy as np
import pytest

import congest

Floats = Annotated[congest.Array, "float64[::1]"]


def test_annotations_give_the_types_even_as_text():
    @congest.compiled
    def scaled(values: "Floats", factor: float) -> tuple[Floats, int]:
        return values * factor, len(values)

    values, count = scaled(np.array([1.0, 2.5]), 2)
    assert (values.tolist(), count) == ([2.0, 5.0], 2)
    with pytest.raises(TypeError):
        scaled(np.array([1, 2]), 2)


def bare(values) -> int: ...
def untyped(values: congest.Array) -> int: ...
def misspelt(values: Annotated[congest.Array, "flaot64[::1]"]) -> int: ...
def endless(values: Floats): ...


@pytest.mark.parametrize(
    ("function", "name"), [(bare, "values"), (untyped, "values"), (misspelt, "values"), (endless, "return")]
)
def test_a_missing_type_is_named(function, name):
    with pytest.raises(congest.InputError, match=f"`{name}` has no type that Numba knows"):
        congest.compiled(function)
