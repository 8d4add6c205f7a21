"""Kernels that cut text into lines and fields."""

import numpy as np

from congest.kernels.arrays import Bools, Bytes, Int32Rows, Int64s
from congest.kernels.typed import kernel

SPACE, TAB, LF, CR, QUOTE = 32, 9, 10, 13, 34


@kernel
def _is_padding(byte: int, delimiter: int) -> bool:
    return byte == SPACE or (byte == TAB and delimiter != TAB) or byte == 26


@kernel
def _ends_field(byte: int, delimiter: int) -> bool:
    return byte == delimiter or byte == LF or byte == CR or (byte == TAB and delimiter == SPACE)


@kernel
def _closing_quote(data: Bytes, at: int, delimiter: int) -> int:
    """Where the field that opens at `at` closes: -1 if the quote is just a character, -2 if it never does."""
    at += 1
    while at < len(data):
        if data[at] == QUOTE:
            if at + 1 < len(data) and data[at + 1] == QUOTE:
                at += 1
            else:
                after = at + 1
                while after < len(data) and delimiter != SPACE and _is_padding(data[after], delimiter):
                    after += 1
                return at if after == len(data) or _ends_field(data[after], delimiter) else -1
        elif delimiter == SPACE and (data[at] == LF or data[at] == CR):
            return -1
        at += 1
    return -2


@kernel
def scan(
    data: Bytes, delimiter: int, comment: Bools, keep_blank: bool, rows: Int32Rows, fields: Int32Rows
) -> tuple[int, int, int]:
    """Find rows as (line, first field) and fields as (start, end). A SPACE delimiter is any run of blanks.

    `data` ends with a line end. Returns the rows, the lines passed and the bytes used, which are
    fewer than all if a quote is still open. Empty fields at the end of a row are dropped.
    """
    at = line = row_count = count = 0
    while at < len(data):
        row_start, row_line, first, filled = at, line, count, count
        while _is_padding(data[at], delimiter):
            at += 1
        is_comment = comment[data[at]]
        while is_comment and data[at] != LF and data[at] != CR:
            at += 1
        while data[at] != LF and data[at] != CR:
            close = _closing_quote(data, at, delimiter) if data[at] == QUOTE else -1
            if close == -2:
                rows[row_count, 1] = first
                return row_count, row_line, row_start
            start = at
            if close >= 0:
                for i in range(at, close):
                    line += data[i] == LF
                at = close
            while not _ends_field(data[at], delimiter):
                at += 1
            end = at
            while end > start and _is_padding(data[end - 1], delimiter):
                end -= 1
            if close >= 0:
                start, end = start + 1, close
            fields[count, 0], fields[count, 1] = start, end
            count += 1
            if end > start:
                filled = count
            at += data[at] == delimiter
            while _is_padding(data[at], delimiter):
                at += 1
        at += 2 if data[at] == CR and at + 1 < len(data) and data[at + 1] == LF else 1
        line += 1
        count = filled
        if count > first or (keep_blank and not is_comment):
            rows[row_count, 0], rows[row_count, 1] = row_line, first
            row_count += 1
    rows[row_count, 1] = count
    return row_count, line, at


@kernel
def parse_integers(data: Bytes, fields: Int32Rows, which: Int64s, plain: bool) -> tuple[Int64s, int]:
    """Some fields as int64, and the first that is none, or -1. `plain` ones must print back as typed."""
    values = np.empty(len(which), np.int64)
    for i in range(len(which)):
        start, end = fields[which[i], 0], fields[which[i], 1]
        negative = end > start and data[start] == 45
        start += negative
        if not 0 < end - start <= 19 or (plain and data[start] == 48 and (negative or end - start > 1)):
            return values, i
        value = 0
        for at in range(start, end):
            digit = int(data[at]) - 48
            if digit < 0 or digit > 9:
                return values, i
            value = value * 10 + digit
        if end - start == 19 and (value < 0 or (data[start] == 57 and value < 9 * 10**18)):
            return values, i
        values[i] = -value if negative else value
    return values, -1


@kernel
def copy_fields(data: Bytes, fields: Int32Rows, which: Int64s) -> tuple[Int64s, Bytes]:
    """Some fields end to end, with their offsets. Inside quotes, two quotes stand for one."""
    offsets, text, size = np.zeros(len(which) + 1, np.int64), np.empty(len(data), np.uint8), 0
    for i in range(len(which)):
        at, end = fields[which[i], 0], fields[which[i], 1]
        quoted = at > 0 and data[at - 1] == QUOTE
        while at < end:
            text[size] = data[at]
            size += 1
            at += 2 if quoted and data[at] == QUOTE else 1
        offsets[i + 1] = size
    return offsets, text[:size].copy()
