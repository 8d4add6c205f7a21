"""Queued messages and alarms wait in skew heaps, whose nodes lie in their owner's memory."""

from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Record
from congest.kernels.typed import kernel, record_at


class HeapNode(Record):
    """The four numbers after its children are its key. An empty heap is 0."""

    left: int
    right: int
    first: int
    second: int
    third: int
    serial: int


heap_node_at = record_at(HeapNode)


@kernel
def set_key(node: HeapNode, first: int, second: int, third: int, serial: int) -> None:
    """The first three are the bits of floats. They become integers that are in the same order."""
    inlined()
    node.first = first ^ (first >> 63 & 2**63 - 1)
    node.second = second ^ (second >> 63 & 2**63 - 1)
    node.third = third ^ (third >> 63 & 2**63 - 1)
    node.serial = serial


@kernel
def _goes_before(a: HeapNode, b: HeapNode) -> bool:
    inlined()
    return (a.first, a.second, a.third, a.serial) < (b.first, b.second, b.third, b.serial)


@kernel
def merge_heaps(a: int, b: int, base: int, stride: int) -> int:
    """Merge two heaps, and give the root. The node with the number i has the address `base + i * stride`."""
    short_loops()
    root = last = 0
    while a or b:
        if a == 0 or (b != 0 and _goes_before(heap_node_at(base + b * stride), heap_node_at(base + a * stride))):
            a, b = b, a
        if last:
            heap_node_at(base + last * stride).left = a
        else:
            root = a
        if b == 0:
            break
        node = heap_node_at(base + a * stride)
        last = a
        a = node.right
        node.right = node.left
    return root
