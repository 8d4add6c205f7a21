"""`enqueue`, on both engines."""

import pytest

import congest
from tests.engines import agreed, outcome, program

pytestmark = pytest.mark.mpi

QUEUED = program("""
    class P(congest.Node, compiled=True):
        how: str = "in order"
        message = {"short": Message(x=UInt(7)), "long": Message(x=UInt(23))}

        def start(self):
            self.heard = []
            if self.how == "at random":
                self.chatter()
            elif self.id == 0:
                for x in (3, 1, 2, 11):
                    if self.how == "by priority":
                        self.enqueue_by((x % 10, -0.0), 1, "short", x=x)
                    else:
                        self.enqueue(1, "long" if x == 1 and self.how == "mixed" else "short", x=x)
                if self.how == "beside a broadcast":
                    self.broadcast("short", x=0)
                if self.how == "no priority":
                    self.enqueue_by(None, 1, "short", x=0)
                self.halt()

        def chatter(self):
            for _ in range(self.rng.randrange(6) if self.round < 6 and self.neighbors else 0):
                kind, far = self.rng.choice(("short", "long")), self.rng.choice(self.neighbors)
                self.enqueue_by(self.rng.randrange(-1, 2), far, kind, x=self.rng.randrange(99))
            if self.rng.random() < 0.3:
                self.broadcast("short", x=0)
            if self.rng.random() < 0.2:
                self.halt()

        def receive(self, inbox):
            assert inbox, "a queue wakes nobody"
            self.heard += [(self.round, m.x) for m in inbox]
            if self.how == "at random":
                self.chatter()

        def output(self):
            return {"heard": self.heard}
""")


@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
@pytest.mark.parametrize(
    ("how", "bandwidth", "heard"),
    [
        ("in order", 8, [(1, 3), (2, 1), (3, 2), (4, 11)]),
        ("in order", 24, [(1, 3), (1, 1), (1, 2), (2, 11)]),
        ("in order", "unlimited", [(1, 3), (1, 1), (1, 2), (1, 11)]),
        ("mixed", 24, [(1, 3), (2, 1), (3, 2), (3, 11)]),
        ("by priority", 8, [(1, 1), (2, 11), (3, 2), (4, 3)]),
        ("beside a broadcast", 16, [(1, 0), (1, 3), (2, 1), (2, 2), (3, 11)]),
    ],
)
def test_a_queue_fills_the_room_that_is_left_and_drains_after_a_halt(engine, how, bandwidth, heard):
    result = congest.run(QUEUED, "path:2", how=how, bandwidth=bandwidth, engine=engine)
    assert (result.heard[1], result.rounds, result.messages) == (str(heard), heard[-1][0], len(heard))


@pytest.mark.parametrize("options", [{}, {"drop": 0.2, "delay": 2}, {"crash": 0.3}, {"pure": True}])
def test_the_engines_agree_on_busy_queues(options):
    counts, *_ = agreed(QUEUED, "grid:6x6", how="at random", bandwidth=40, **options)
    assert counts.messages > 200


def test_a_message_that_never_fits_and_a_bad_priority_are_errors():
    assert "24 bits" in agreed(QUEUED, "path:2", how="mixed", bandwidth=16)[1]
    assert "the priority None" in agreed(QUEUED, "path:2", how="no priority")[1]


def test_the_clique_interprets_its_queues():
    assert "enqueue() in the clique" in outcome(QUEUED, [(0, 2), (1, 2)], "compiled", model="clique")[1]
    result = congest.run(QUEUED, [(0, 2), (1, 2)], how="beside a broadcast", bandwidth=16, model="clique")
    assert result.heard[1] == "[(1, 3), (1, 1), (2, 2), (2, 11)]"
