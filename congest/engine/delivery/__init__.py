"""A delivery finds who receives what of a batch.

`each` finds every message of a receiver, `least` only its least by a key, and `shortest` the same where the receiver
first adds its edge's length. Each has a kernel `deliver(graph, batch, delivery)`, which leaves its answer in the
record `Delivery`. An array protocol then copies that out, and a compiled program reads it in place.

A light round *pushes*: each message is taken to its receivers. A heavy round of broadcasts *pulls*: the senders are
marked, and each listener scans its own edges. Each `deliver` chooses.
"""
