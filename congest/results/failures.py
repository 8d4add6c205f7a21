"""Where and when a run failed, for its replay. The error's message is all that reaches the other ranks."""

import re
from collections.abc import Mapping

from congest.errors import VerificationError, explain
from congest.pictures.page import Failure

_BEFORE_A_VERTEX = re.compile(r"\b(?:vertex|sent to|edge to|length to|port of) |' from |\bedge \(")
_END_OF_A_WORD = re.compile(r"(?<!\s)(?!\w)")


def failure_of(error: Exception, last: int, is_overload: bool, vertices: Mapping[str, int]) -> Failure:
    """`last` is the last round of which anything was seen. `vertices` has them by the names that the message uses."""
    text = explain(error)
    # A traceback quotes the source, and ends with a note that names the vertex.
    told = "\n".join(line for line in reversed(text.splitlines()) if not line.startswith("  "))
    named, edge = _named_in(told, vertices)
    # A message that cannot be sent belongs to the coming round. In a carried run or a step, the rounds differ.
    is_coming = is_overload or (not isinstance(error, VerificationError) and text.startswith(f"round {last + 1}:"))
    return {
        "round": last + is_coming,
        "vertices": named,
        "edge": edge,
        "tried": [],
        # A page that is mailed should not tell of the sender's folders.
        "text": re.sub(r'File "[^"]*[/\\]', 'File "', text),
    }


def _named_in(text: str, vertices: Mapping[str, int]) -> tuple[list[int], list[int]]:
    """Return all vertices that a message names, and the ends of the first edge that it names."""
    longest = max(map(len, vertices), default=0)

    def names_at(start: int) -> list[str]:
        """A label may hold spaces and commas, so several may fit. The longest comes first."""
        ends = [end.start() for end in _END_OF_A_WORD.finditer(text, start, start + longest + 1)]
        return [text[start:end] for end in reversed(ends) if text[start:end] in vertices]

    named: list[str] = []
    edge: list[str] = []
    for found in _BEFORE_A_VERTEX.finditer(text):
        start = found.end()
        if not found[0].endswith("("):
            named += names_at(start)[:1]
            continue
        pairs = [[u, v] for u in names_at(start) for v in names_at(start + len(u) + 2)]
        ends = next((pair for pair in pairs if text.startswith(", ".join(pair) + ")", start)), [])
        named += ends
        edge = edge or ends
    return [vertices[name] for name in dict.fromkeys(named)], [vertices[name] for name in edge]
