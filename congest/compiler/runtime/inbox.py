"""A compiled node's inbox is a list whose items are a sender, any kind, and the fields."""

from congest.compiler.layout import ADDS_LENGTH, WIDTH_SHIFT, Context
from congest.compiler.runtime.ports import expect_many
from congest.engine.batch import message_at, sender_of
from congest.engine.delivery.gathering import gather, opened
from congest.engine.delivery.least import sender_to
from congest.engine.delivery.shortest import length_to
from congest.kernels.buffers import reserve
from congest.kernels.instructions import assume, attempt, bits, inlined, require, short_loops
from congest.kernels.typed import address_of, address_of_record, kernel, part


@kernel
def find_links(context: Context, vertex: int) -> None:
    short_loops()
    context.links = gather(context.graph, context.arrived, context.delivery, vertex, context.head)
    expect_many(context.ports, len(context.links))


@kernel
def each(context: Context, vertex: int, width: int, has_named_kinds: int) -> int:
    """Fill the inbox, and give the address of its header. The last two arguments are constants."""
    inlined()
    batch, inbox = context.arrived, context.inbox
    if context.is_gathered:
        return address_of_record(inbox)
    require(not attempt(context.gather, context, vertex))
    links = context.links
    item_width = width - 1 + has_named_kinds
    words = reserve(context.inbox_words, len(links) * item_width)
    assume(batch.width == width)
    for i in range(len(links)):
        item = part(words, i * item_width, (i + 1) * item_width)
        message = opened(batch, links[i])
        item[0] = sender_of(message)
        if has_named_kinds:
            # A kind's name is the text with the next number.
            item[1] = message[0] + 1
        for field in range(1, width - 1):
            item[has_named_kinds + field] = message[field]
    inbox.data = address_of(words)
    inbox.length = inbox.capacity = len(links)
    context.is_gathered = True
    return address_of_record(inbox)


@kernel
def take_least(context: Context, vertex: int, head: int, traits: int) -> None:
    """Fill the inbox for a call of a program whose messages are combined. It is empty, or holds the one message."""
    inlined()
    batch = context.arrived
    delivery = context.delivery
    inbox = context.inbox
    item = context.lone_message
    width = traits >> WIDTH_SHIFT
    sender = -1
    assume(batch.width == width)
    if head >= 0:
        message = message_at(batch, head)
        sender = sender_to(batch, delivery, vertex, head)
        for field in range(1, width - 1):
            item[field] = message[field]
        item[0] = sender
    inbox.data = address_of(item)
    inbox.length = head >= 0
    if traits & ADDS_LENGTH:
        # The program is about to ask for the edge's length.
        context.came_from = sender
        context.came_along = bits(length_to(delivery, vertex))


@kernel
def combined(context: Context, vertex: int, width: int, has_named_kinds: int) -> int:
    """Give the address of the inbox that `take_least` has filled."""
    inlined()
    return address_of_record(context.inbox)
