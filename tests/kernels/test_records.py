"""Records that Python and kernels share, and the checks of CONGEST_DEBUG=1."""

import os
import subprocess
import sys

import numpy as np
import pytest

from congest.kernels.buffers import Buffer, reserve
from congest.kernels.records import FloatSpan, Half, Int32Span, Record
from congest.kernels.typed import kernel, part


class Weighted(Record):
    index: Int32Span
    weight: FloatSpan
    calls: int
    log: Buffer


@kernel
def total(record: Weighted, first: int) -> float:
    found, chosen = 0.0, part(record.index, first, len(record.index))
    for i in range(len(chosen)):
        found += record.weight[chosen[i]]
    record.calls += 1
    reserve(record.log, 300 * record.calls)[record.calls] = first
    return found


def test_a_kernel_and_python_see_the_same_fields():
    record = Weighted().point(index=np.array([2, 0, 2], np.int32), weight=np.array([0.5, 9, 2]))
    record.log = Buffer().point(words=np.array([77]))
    assert (total(record, 0), total(record, 1), record.calls) == (4.5, 2.5, 2)
    assert record.log.array("words")[:3].tolist() == [77, 0, 1]


class Packed(Record):
    low: Half
    whole: int
    high: Half
    odd: Half


@kernel
def negate(record: Packed) -> int:
    record.low, record.odd = -record.low, -record.odd
    return record.low + record.high


def test_halves_share_a_word_and_keep_their_signs():
    record = Packed()
    record.low, record.whole, record.high, record.odd = 2**31 - 1, 2**40, -5, -7
    assert (Packed.word_count, negate(record)) == (3, -(2**31) - 4)
    same = Packed.at(record.address)
    assert (same.low, same.whole, same.high, same.odd) == (1 - 2**31, 2**40, -5, 7)


def test_a_span_refuses_an_array_that_it_would_misread():
    for wrong in (np.zeros(3, np.int64), np.zeros(6, np.int32)[::2]):
        with pytest.raises(TypeError, match="contiguous array of int32"):
            Weighted().point(index=wrong)


PAST_THE_END = """
import numpy as np
from congest.kernels.arrays import Int64s
from congest.kernels.typed import kernel, words_of

@kernel
def read(values: Int64s) -> int:
    return {}[3]

print(read(np.arange(9)[:3]))
"""


@pytest.mark.parametrize(
    ("items", "words"), [("words_of(values)", "index 3 is outside a span of 3"), ("values", "IndexError")]
)
def test_debugging_catches_an_index_past_the_end(tmp_path, items, words):
    (tmp_path / "past.py").write_text(PAST_THE_END.format(items))
    plain, checked = (
        subprocess.run(
            [sys.executable, tmp_path / "past.py"],
            env=os.environ | {"CONGEST_DEBUG": flag},
            capture_output=True,
            text=True,
            check=False,
        )
        for flag in "01"
    )
    assert (plain.returncode, plain.stdout) == (0, "3\n")
    assert checked.returncode != 0
    assert words in checked.stderr


@kernel
def _count_up_to(buffer: Buffer, end: int) -> None:
    for number in range(end):
        reserve(buffer, number + 1)[number] = number


def test_a_buffer_keeps_its_words_while_it_is_copied_and_while_it_is_remapped():
    _count_up_to(buffer := Buffer(), end := (1 << 22) + 9)
    np.testing.assert_array_equal(buffer.array("words")[:end], np.arange(end))
