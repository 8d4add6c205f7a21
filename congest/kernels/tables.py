"""A kernel keeps a few words for each of some keys in a hash table, where an array over all keys is too large."""

from congest.kernels.arrays import Array
from congest.kernels.buffers import Buffer, clear_words, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, part

_FEWEST_PLACES = 8
_LOW_BITS = 2**31 - 1


class HashTable(Record):
    """A key is not negative. Each has a row, which is the key and then its *entry* of `width` words."""

    width: int
    rows: Buffer
    count: int
    #: Each place has (a key's hash << 32 | the number of its row, from 1), or else 0. They are a power of two.
    numbers: Buffer
    places: int

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.rows = Buffer()
        self.numbers = Buffer()

    def as_array(self) -> Array:
        """Give a view of the rows, in the order in which their keys came."""
        return self.rows.array("words")[: self.count * (1 + self.width)].reshape(-1, 1 + self.width)


@kernel
def entry_at(table: HashTable, number: int) -> Int64Span:
    """Give the entry of a row. It lasts until the next key is added."""
    inlined()
    return part(table.rows.words, (number - 1) * (1 + table.width) + 1, number * (1 + table.width))


@kernel
def _hash(key: int) -> int:
    inlined()
    return (key + (key >> 32) * 0x2545F491 & _LOW_BITS) * 0x4F1BBCDD & _LOW_BITS


@kernel
def _home(table: HashTable, key: int) -> int:
    inlined()
    return _hash(key) * table.places >> 31


@kernel
def _place_of(table: HashTable, key: int) -> int:
    """Find a key's place, or the free one that it would take."""
    inlined()
    place = _home(table, key)
    while table.numbers.words[place]:
        found = table.numbers.words[place]
        if found >> 32 == _hash(key) and table.rows.words[((found & _LOW_BITS) - 1) * (1 + table.width)] == key:
            break
        place = place + 1 & table.places - 1
    return place


@kernel
def make_room(table: HashTable, keys: int) -> None:
    """Have room for so many more keys."""
    short_loops()
    if 2 * (table.count + keys) <= table.places:
        return
    if table.count + keys > _LOW_BITS:
        raise MemoryError
    while 2 * (table.count + keys) > table.places:
        table.places = max(2 * table.places, _FEWEST_PLACES)
    clear_words(part(reserve(table.numbers, table.places), 0, table.places))
    rows = reserve(table.rows, table.places // 2 * (1 + table.width))
    for row in range(table.count):
        fetch_key_soon(table, rows[min(row + 16, table.count - 1) * (1 + table.width)])
        key = rows[row * (1 + table.width)]
        table.numbers.words[_place_of(table, key)] = _hash(key) << 32 | row + 1


@kernel
def fetch_key_soon(table: HashTable, key: int) -> None:
    inlined()
    fetch_soon(table.numbers.words, _home(table, key))


@kernel
def number_of(table: HashTable, key: int) -> int:
    """Give the number of a key's row. The entry of a new key is zeros."""
    short_loops()
    if 2 * table.count == table.places:
        make_room(table, 1)
    place = _place_of(table, key)
    if table.numbers.words[place] == 0:
        table.rows.words[table.count * (1 + table.width)] = key
        table.count += 1
        table.numbers.words[place] = _hash(key) << 32 | table.count
        clear_words(entry_at(table, table.count))
    return table.numbers.words[place] & _LOW_BITS


@kernel
def entry_for(table: HashTable, key: int) -> Int64Span:
    inlined()
    return entry_at(table, number_of(table, key))


@kernel
def forget_keys(table: HashTable) -> None:
    inlined()
    table.count = table.places = 0
