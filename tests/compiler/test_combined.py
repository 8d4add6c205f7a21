"""Programs that only take the least of their inbox get one message, and must not be able to tell."""

import pytest

from congest.compiler.translation.combining.combiner import Combiner
from congest.compiler.translation.whole import translate
from congest.engine.delivery.receivers import Term
from congest.steps.explaining import usual_request
from tests.engines import agreed, program

TEMPLATE = """
class P(congest.Node):
    spread: int = 3
    twice: bool = False
    message = Message(x=Float64(), y=Int(8), z=Float64())

    def start(self):
        self.seen = 0.0
        self.speak()
        self.wake_at(1 + self.id % 4)

    def speak(self):
        for _ in range(1 + self.twice):
            x, y = self.rng.randrange(self.spread) - 1.0, self.rng.randrange(self.spread) - 1
            if self.twice and self.degree and self.id % 3 == 0:
                self.send(self.neighbors[0], x=x, y=y, z=1.0 * self.id)
            else:
                x, y = (x, y) if self.id % 5 == 0 else (0.0, 0)
                self.broadcast(x=x, y=y, z=self.rng.random() * self.twice)

    def receive(self, inbox):
        if inbox:
            m = {choice}
            self.seen = self.seen / 2 + m.sender + m.x + m.y + m.z + self.length(m.sender)
        if self.round < 3:
            self.speak()
        if self.id % 11 == self.round:
            self.halt()

    def output(self):
        return {{"seen": self.seen}}
"""
CHOICES = {
    "min(inbox, key=lambda m: (m.x, m.y))": "least",
    "max(inbox, key=lambda a: (a.y, a.x))": "least",
    "min(inbox, key=lambda m: (m.x + self.length(m.sender) - m.z, m.y))": "shortest",
}


def combiner_of(made):
    return translate(usual_request(made)).unit.combiner


@pytest.mark.mpi
@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("twice", [False, True])
def test_the_engines_agree(choice, twice):
    made = program(TEMPLATE.format(choice=choice))
    assert combiner_of(made).delivery == CHOICES[choice]
    for graph, weights in (("gnm:300,2000", None), ("grid:9x9", "uniform:0,2")):
        assert len(agreed(made, graph, twice=twice, weights=weights, bandwidth=400, partition="hash")[2]) == 2


@pytest.mark.mpi
def test_a_message_that_many_share_crosses_between_ranks_whole():
    import algorithms
    from congest.graph.loading import load_on
    from congest.ranks.group import Ranks

    for spec, partition in (("gnm:90000,700000", "block"), ("rmat:16", "hash")):
        alone, spread = (
            algorithms.cluster(load_on(Ranks(), spec), 0.5),
            algorithms.cluster(spec, 0.5, partition=partition, verify=True),
        )
        assert (spread.counts, spread.parent.tolist()) == (alone.counts, alone.parent.tolist())


REWORDED = """
def rank(message, node):
    far, x, y, z = message
    return node.length(far) + x - z, y

class P(congest.Node):
    message = Message(x=Float64(), y=Int(8), z=Float64())

    def start(self):
        self.best = None
        self.broadcast(x=self.id % 3, y=self.id % 2, z=self.id % 4 / 2)

    def key(self, m):
        "The shifted distance first."
        distance = m.x + self.length(m.sender)
        return distance - m.z, m.y

    def choose(self, messages):
        return min(messages, key=self.key)

    def receive(self, inbox):
        if len(inbox) > 0:
            self.best = {}

    def output(self):
        return {{"best": self.best}}
"""


@pytest.mark.parametrize(
    "choice",
    [
        "min(inbox, key=self.key)",
        "self.choose(inbox)",
        "min(inbox, key=lambda m: rank(m, self))",
        "min(inbox, key=lambda m: ((self.length(m[0]) + m[1] - m[3],), m.y, m.sender))",
        "min([(x + self.length(u) - z, y, u) for u, x, y, z in inbox])",
        "min(map(self.key, inbox))",
    ],
)
def test_a_key_is_combined_however_it_is_written(choice):
    made = program(REWORDED.format(choice))
    assert combiner_of(made) == Combiner((Term(0, True, True, 2), Term(1, False)), False)
    assert len(agreed(made, "gnm:40,200", weights="uniform:0,2")[2]) == 2


@pytest.mark.parametrize(
    "choice",
    [
        "min(inbox, key=lambda m: (m.x, self.rng.random()))",
        "max(inbox, key=lambda m: (m.x, m.sender))",
        "min(((m.x, 1 // m.y) for m in inbox), key=lambda pair: pair[0])",
        "min(inbox, key=lambda m: -m.x)",
        "min(inbox, key=lambda m: m.x) if len(inbox) > 1 else inbox[0]",
        "min(inbox, key=lambda m: m.x) if self.id else max(inbox, key=lambda m: m.x)",
        "min(inbox, key=lambda m: (m.y, m.x + self.length(m.sender)))",
        "min(m for m in inbox if m.y)",
    ],
)
def test_any_other_use_gets_the_whole_inbox(choice):
    made = program(TEMPLATE.format(choice=choice))
    assert combiner_of(made) is None


def test_a_layout_may_depend_on_n_and_the_parameters():
    made = program("""
        class P(congest.Node):
            k: int = 1
            @staticmethod
            def message(n, k):
                return Message(x=UInt(n + k))
            def start(self):
                self.broadcast(x=7)
    """)
    assert agreed(made, "path:3", k=2)[0].bits == 4 * 5
