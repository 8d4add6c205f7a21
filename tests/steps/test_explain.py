"""`congest explain`."""

from pathlib import Path

from tests.graphs import ROOT

EXAMPLES = ROOT / "examples"


def test_it_shows_the_types_the_delivery_and_the_code_under_the_users_lines(main):
    text = main("explain", EXAMPLES / "flood.py").out
    assert text.startswith("Flood compiles.")
    assert "self.hops: int | None" in text
    assert "Delivery: least. A vertex gets one message, the least by hops." in text
    assert "# line 12: self.broadcast(hops=1)" in text
    assert "message.hops = 1" in text


def test_it_says_why_a_program_gets_its_whole_inbox_or_does_not_compile(main):
    source = "import congest\nclass P(congest.Node):\n    def receive(self, inbox):\n        self.x = {}\n"
    Path("whole.py").write_text(source.format("[m.sender for m in inbox]"))
    Path("printing.py").write_text(source.format("print(1)"))
    whole = main("explain", "whole.py").out
    assert "self.x: list[int]" in whole
    assert "the inbox is used for more than its least or its greatest (line 4)" in whole
    assert "printing.py, line 4: a call of print()" in main("explain", "printing.py").out


def test_it_refuses_what_is_no_vertex_program(command, tmp_path):
    (tmp_path / "arrays.py").write_text("import congest\n@congest.protocol\ndef flood(net):\n    return {}\n")
    for file, words in ((tmp_path / "arrays.py", "is an array protocol"), ("cluster", "takes a Python file")):
        done = command("explain", file, status=2)
        assert words in done.stderr


OBSTACLES = """\
import copy, random
from collections import OrderedDict
import congest

def shout(x):
    print(x)
    return x

class P(congest.Node):
    def start(self):
        self.name = f"v{self.id}"
        self.size = len(self.name) + 1
        first, second = OrderedDict((u, 0) for u in self.neighbors)
        if first > random.random():
            self.mixed = [shout(second)]
        for u in self.name:
            self.twin = copy.deepcopy(self.neighbors)

    def receive(self, inbox):
        self.best = 0
        self.best = (1, 2)
        for u in set(self.neighbors):
            self.last = u
"""


def test_a_refusal_lists_each_obstacle_once_with_its_cure_and_blames_nothing_else(main):
    Path("obstacles.py").write_text(OBSTACLES)
    listed = [line.partition("obstacles.py, ")[2] for line in main("explain", "obstacles.py").out.splitlines()[1:]]
    assert [line.partition(". ")[0] for line in listed] == [
        "line 6: a call of print()",
        "line 11: an f-string",
        "line 13: a call of OrderedDict()",
        "line 14: a call of random.random()",
        "line 17: a call of deepcopy()",
        "line 21: a variable that holds both int and tuple of 2",
        "line 22: code whose result may depend on the order of a set",
    ]
    assert all(len(line.partition(". ")[2]) > 15 for line in listed)


def test_it_does_not_promise_what_the_run_then_refuses(main):
    Path("pops.py").write_text(
        "import congest\nclass P(congest.Node):\n    def start(self):\n        self.x = set(self.neighbors).pop()\n"
    )
    said = main("explain", "pops.py").out
    assert said.startswith("P runs interpreted, unless") and "by pop() (line 4)" in said
    assert "line 4: in round 0, vertex 1 picks" in main("run", "pops.py", "path:3", "--engine=compiled", status=2).err


def test_an_await_that_is_there_is_not_said_to_be_missing(main):
    Path("either.py").write_text(
        "import congest\nclass P(congest.Node):\n    async def run(self):\n"
        "        await (self.next_round() if self.id else self.next_mail(3))\n"
    )
    said = main("explain", "either.py").out
    assert "line 4: `await` of anything but a call" in said and "without `await`" not in said
