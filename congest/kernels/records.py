"""Python and kernels share records, which are named, typed fields in one block of memory.

    class Queue(Record):
        items: Int64Span
        count: int

A field is an `int`, a `Half`, a `Span` or another `Record`. A kernel reads and assigns all of them as attributes.
Python does so too, but gives a span its array with `point`. `kernels.typed` teaches Numba all this.
"""

import ctypes
import inspect
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from congest.kernels.arrays import Array

Item = TypeVar("Item", int, float)
#: The region of the items of all spans. See `Field`.
ITEMS = "items"
#: An integer of 32 bits, for a record of which there are millions. Two in a row share a word.
Half: TypeAlias = Annotated[int, "int32"]


class Span(Generic[Item]):
    """A span is a kernel's run of items. An index never counts from the end, and is checked only when debugging.

    Only a kernel that runs uncompiled has instances.
    """

    dtypes: ClassVar[tuple[type, ...]]
    item_bytes: ClassVar[int]
    _Pointer: ClassVar[type]

    def __init_subclass__(cls, item: type[Any]) -> None:
        cls.item_bytes = ctypes.sizeof(item)
        cls._Pointer = ctypes.POINTER(item)

    def __init__(self, address: int, length: int) -> None:
        self.address = address
        self._length = length
        self._items: Any = ctypes.cast(address, self._Pointer)

    def __getitem__(self, index: int) -> Item:
        item: Item = self._items[index]
        return item

    def __setitem__(self, index: int, item: Item) -> None:
        self._items[index] = item.item() if isinstance(item, np.generic) else item

    def __len__(self) -> int:
        return self._length


class Int64Span(Span[int], item=ctypes.c_int64):
    dtypes = (np.int64,)


class Int32Span(Span[int], item=ctypes.c_int32):
    dtypes = (np.int32,)


class ByteSpan(Span[int], item=ctypes.c_uint8):
    dtypes = (np.uint8, np.bool_)


class FloatSpan(Span[float], item=ctypes.c_double):
    dtypes = (np.float64,)


class Field(NamedTuple):
    #: Its name after that of the record which declares it. Nothing of another region lies in the same memory.
    region: str
    #: Its first word. A span has two, its address and its length.
    offset: int
    type: type
    #: Of a `Half`, its place among the record's 32-bit items.
    half: int | None = None


class Record:
    """All fields start as 0, or empty. A record keeps alive whatever Python has put in it."""

    fields: ClassVar[dict[str, Field]] = {}
    word_count: ClassVar[int] = 0
    _numba_type_: ClassVar[object]
    _Block: ClassVar[type[ctypes.Array[ctypes.c_int64]]]

    def __init_subclass__(cls) -> None:
        cls.fields = dict(cls.fields)
        spare_half = None
        for name, kind in inspect.get_annotations(cls).items():
            region = f"{cls.__name__}.{name}"
            if kind is Half:
                half = spare_half or 2 * cls.word_count
                cls.fields[name] = Field(region, half // 2, int, half)
                accessor = _half(half)
                cls.word_count += spare_half is None
                spare_half = None if spare_half else half + 1
            elif issubclass(kind, Span):
                cls.fields[name] = Field(region, cls.word_count, kind)
                accessor = _span(cls.word_count, kind)
                cls.word_count += 2
            else:
                cls.fields[name] = Field(region, cls.word_count, kind)
                accessor = (_number if kind is int else _link)(cls.word_count)
                cls.word_count += 1
            setattr(cls, name, accessor)
        cls._Block = ctypes.c_int64 * cls.word_count

    def __init__(self, words_before: int = 0, words_after: int = 0) -> None:
        """Any further words lie around the fields, for whoever knows of them."""
        if words_before or words_after:
            whole = (ctypes.c_int64 * (words_before + self.word_count + words_after))()
            self.block = self._Block.from_buffer(whole, 8 * words_before)
        else:
            self.block = self._Block()
        self.address = ctypes.addressof(self.block)
        self._arrays: dict[str, Array] = {}
        #: The records that Python has put in its fields, by their addresses.
        self.linked: dict[int, Record] = {}

    @classmethod
    def at(cls, address: int) -> Self:
        """Open a record that a kernel has made, in place. Python can follow none of its links."""
        record = cls.__new__(cls)
        record.block = cls._Block.from_address(address)
        record.address = address
        return record

    def point(self, **arrays: Array) -> Self:
        """Make some spans stand for contiguous arrays."""
        for name, array in arrays.items():
            _, offset, span, _ = self.fields[name]
            assert issubclass(span, Span)
            if array.dtype.type not in span.dtypes or not array.flags.c_contiguous:
                raise TypeError(f"{name} takes a contiguous array of {span.dtypes[0].__name__}, not of {array.dtype}.")
            self.block[offset] = array.ctypes.data
            self.block[offset + 1] = array.size
        self._arrays.update(arrays)
        return self

    def keep(self, name: str, array: Array) -> None:
        """Keep alive an array that a kernel makes a span stand for."""
        self._arrays[name] = array

    def length_of(self, name: str) -> int:
        """Count a span's items."""
        return int(self.block[self.fields[name].offset + 1])

    def array(self, name: str) -> Array:
        """Give the items of a span, in place. They last until a kernel or `point` replaces it."""
        _, offset, span, _ = self.fields[name]
        assert issubclass(span, Span)
        address, length = self.block[offset], self.block[offset + 1]
        if (given := self._arrays.get(name)) is not None and given.ctypes.data == address:
            return given.reshape(-1)
        return memory(address, length, span.dtypes[0])


def memory(address: int, count: int, dtype: type = np.int64) -> Array:
    """Give the items at an address, as an array that does not copy them."""
    if count == 0:
        return np.empty(0, dtype)
    block = (ctypes.c_char * (int(count) * np.dtype(dtype).itemsize)).from_address(int(address))
    return np.frombuffer(memoryview(block), dtype)


def _number(offset: int) -> property:
    def get(record: Record) -> int:
        return record.block[offset]

    def put(record: Record, value: int) -> None:
        record.block[offset] = int(value)

    return property(get, put)


def _half(index: int) -> property:
    def item(record: Record) -> ctypes.c_int32:
        return ctypes.c_int32.from_address(record.address + 4 * index)

    def put(record: Record, value: int) -> None:
        item(record).value = int(value)

    return property(lambda record: item(record).value, put)


def _span(offset: int, kind: type) -> property:
    def get(record: Record) -> object:
        return kind(record.block[offset], record.block[offset + 1])

    def put(record: Record, span: Span[int]) -> None:
        record.block[offset] = span.address
        record.block[offset + 1] = len(span)

    return property(get, put)


def _link(offset: int) -> property:
    """A kernel may swap two links of one record."""

    def get(record: Record) -> Record | None:
        return record.linked.get(record.block[offset])

    def put(record: Record, other: Record) -> None:
        record.block[offset] = other.address
        record.linked[other.address] = other

    return property(get, put)
