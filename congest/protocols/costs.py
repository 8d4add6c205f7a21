"""`--costs`: what papers measure besides rounds. docs/model.md defines the three figures."""

import numpy as np

from congest.engine.conditions import NEVER
from congest.engine.network import Network
from congest.engine.sent import Sent
from congest.kernels.arrays import Array
from congest.kernels.keys import KeyIndex


class Costs:
    """This watches a run from its beginning, beside any log."""

    def __init__(self, net: Network) -> None:
        self._net = net
        watchers = net.clock.watchers
        self._log = watchers.messages
        watchers.messages = self._count
        watchers.counted_graph = None if self._log else net.graph
        watchers.steps = self._note_step
        #: Each own vertex's broadcasts, the pairs of ids on which this rank has sent others, and the messages of each.
        self._broadcasts = np.zeros(net.graph.size, np.int64)
        self._edges, self._messages = KeyIndex(), np.zeros(0, np.int64)
        #: For each own vertex, the rounds that it slept through before the last program, and during that.
        self._slept_before = self._slept = np.zeros(net.graph.size, np.int64)
        #: When that program ended, and when each vertex halted in it.
        self._ended, self._halted = 0, np.full(net.graph.size, NEVER)

    def _count(self, round: int, is_overlay: bool, count: int, sent: Sent) -> None:
        if self._log:
            self._log(round, is_overlay, count, sent)
        if not is_overlay:
            (to_one,) = (sent.receiver >= 0).nonzero()
            to_all = np.delete(sent.sender, to_one) if len(to_one) else sent.sender
            np.add.at(self._broadcasts, self._net.graph.placement.partition.index(to_all), 1)
            entries = self._edges.enter(sent.sender[to_one] << 32 | sent.receiver[to_one])
            if len(self._edges) > len(self._messages):
                self._messages = np.pad(self._messages, (0, len(self._edges)))
            np.add.at(self._messages, entries, 1)

    def _note_step(self, began: int, halted: Array, slept: Array) -> None:
        # The engine may run a step of its own a second time.
        if began >= self._ended:
            self._slept_before = self._slept_before + self._slept + np.maximum(self._ended - self._halted, 0)
            self._ended = self._net.clock.ledger.now
            self._slept = slept
            self._halted = np.where(halted < NEVER, began + halted, NEVER)

    def figures(self) -> dict[str, float]:
        """Return the figures, once the run is over. Collective."""
        net, halted = self._net, self._halted
        is_last = self._ended == net.clock.ledger.now
        finish = np.where(is_last & (halted < NEVER), halted, net.counts.elapsed)
        asleep = self._slept_before + self._slept + (0 if is_last else np.maximum(self._ended - halted, 0))
        broadcasts = self._broadcasts * (net.graph.degree > 0)
        senders = net.graph.placement.partition.index(self._edges.keys >> 32)
        busiest = max(broadcasts.max(initial=0), (self._messages[: len(senders)] + broadcasts[senders]).max(initial=0))
        return {
            "max_edge_messages": int(net.stats.max(busiest)),
            "mean_finish": net.stats.sum(finish.astype(float)) / net.n,
            "max_awake": int(net.stats.max((finish - asleep).max(initial=0))),
        }
