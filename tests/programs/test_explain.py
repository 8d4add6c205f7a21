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
