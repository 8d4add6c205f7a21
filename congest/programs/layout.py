"""How a compiled program's data lies in memory. The translator and the runtime agree on this, and on nothing else.

Everything is 64-bit words. A float is its bits, and an address is an integer.
"""

#: The kinds of value. One that may be of several kinds carries its tag. An attribute starts out UNSET.
#: A MEMBER is an enum's, a LETTER a message of one of several kinds, and a VIEW a range, a dict's keys or the like.
UNSET, NONE, BOOL, INT, FLOAT, TEXT, MEMBER, TUPLE, LETTER, VIEW, LIST, SET, DICT, STATIC = range(14)

#: What the program's entry point is asked to do.
START, RECEIVE, OUTPUT = range(3)

# The context is one array of words, which every function takes as `c`. These are the places in it.
# The graph. The first DIRECT local indices have the ids from FIRST_ID on, which saves reading IDS.
N, SIZE, LOCALS, INDPTR, NEIGHBOR, WEIGHT, GHOST_INDPTR, GHOST_NEIGHBOR, IDS, DIRECT, FIRST_ID = range(11)
# The program: its entry point, a row of state for each vertex, and the words of a message with its two header words.
ENTRY, STATE, STATE_BYTES, MESSAGE_WORDS, NAMED_KINDS, KIND_BITS, BANDWIDTH, COLUMNS, KEPT = range(11, 20)
# Time: the round that has ended, the clock after any silence, and the end of the phase.
ROUND, NOW, END = range(20, 23)
# What has been sent in this round, and what it adds up to. POINTED counts the messages to one neighbour.
OUTBOX, OUTBOX_ROOM, SENT, SENDERS, MESSAGES, BITS, HEAVIEST, HEAVIEST_EDGE, POINTED = range(23, 32)
# The last round's messages, and the means of finding a vertex's own among them.
MAIL, MAIL_ROOM, LINKS, LINKS_ROOM, SLOT, TOUCHED, SPOKE, SAID, PULLING, HEAD, GATHERED, MAILED = range(32, 44)
LETTERS, LETTERS_ROOM, ORDER, ORDER_ROOM, LOADS, TARGET = range(44, 50)
# A heap of alarms, the vertices that have not halted and their edges, and the halts since dead alarms were last swept.
ALARMS, ALARMS_ROOM, ALARM_COUNT, ALIVE, ALIVE_EDGES, HALTS = range(50, 56)
# The least vertex whose call failed, the line that it had reached, and why all must stop at once.
FAULT, FAULT_LINE, LINE, STOP = range(56, 60)
# Randomness: the keys of the streams, a callback for more of them, and the most draws of one vertex.
KEYS, KEY_COUNT, MORE_KEYS, DRAWS = range(60, 64)
# The heap: the free part of its last chunk, that chunk, the bytes in all, and when to collect.
HEAP, HEAP_END, CHUNK, HEAP_BYTES, HEAP_LIMIT = range(64, 69)
# The kernel that delivers; a count and then the per-vertex arrays to prefetch; the alarms of `start`, and three ends
# of their windows.
DELIVERY, WANTED, LATE, HORIZON = range(69, 73)
# A ranking: how many terms, and for each (its word, 1 for a float, 1 to add the length, a word to subtract or 0).
RANKED, TERMS, GREATEST = range(75, 78)
# Each receiver's best key and its edge's length; that of the message in the inbox; and a bit for each receiver.
OFFERS, CAME_ALONG, MARKS, GHOST_WEIGHT = range(78, 82)
# For `crossing`.
RANK, RANKS, HOMES, MIRROR_INDPTR, MIRRORS, MIRRORED, LOCAL_INDEX, SWAPPED, STEPS, BEGAN, RELAYED = range(82, 93)
# Whether the model is the clique, and a mask of the vertices whose `start` or `output` is not called.
CLIQUE, CRASHED = range(93, 95)
# The last round in which a vertex halted.
LAST_HALT = 95
# For the collector: the places of addresses that kernels hold, and the arrays that have one for each vertex.
HELD, ROOTS = 102, 103
# The turns of users' loops.
TURNS = 136
#: The inbox's header, the key that a hash table is asked for, and from CONSTANTS on the program's own words.
INBOX, PROBE, CONSTANTS = 96, 104, 138

#: A container's header. MASK has a bit for each word of an item that is an address. A list ends before USED.
LENGTH, DATA, CAPACITY, WIDTH, MASK, MOVED, USED, KEY_WIDTH, VERSION = range(9)
#: In MOVED: the container is not on the heap.
PINNED = -1
#: The most words of one value.
WIDEST = 28

NEVER = 2**62
INTERRUPTED, OUT_OF_MEMORY = 1, 2
#: The C library's functions that compiled code may call, and how many arguments each takes.
LIBM = dict.fromkeys(["exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "sin", "cos", "tan", "atan", "tanh"], 1)
LIBM |= {"fabs": 1, "pow": 2, "atan2": 2, "copysign": 2}
