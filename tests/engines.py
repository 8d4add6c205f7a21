"""Running a program on both engines."""

import itertools
import linecache
import textwrap

import congest

_NUMBERS = itertools.count()
HEAD = "import collections, enum, heapq, math\nimport congest\nfrom congest import Float64, Int, Message, UInt\n"


def program(text):
    """The class `P` that some source defines, as a notebook's cell would."""
    source, name = HEAD + textwrap.dedent(text), f"<cell {next(_NUMBERS)}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), scope := {"__name__": "cell"})
    return scope["P"]


def outcome(protocol, graph, engine, **options):
    """All that a user sees of a run, or of its error."""
    try:
        result = congest.run(protocol, graph, engine=engine, **options)
    except Exception as error:
        return type(error).__name__, str(error), getattr(error, "__notes__", None)
    assert result.to_dict()["engine"] == engine or engine == "auto"
    tables = [result.table, *result.tables.values()]
    columns = [(name, str(column.dtype), repr(column.tolist())) for t in tables for name, column in t.columns.items()]
    return result.counts, {name: column.tolist() for name, column in result.trace.items()}, columns


def agreed(protocol, graph, **options):
    expected = outcome(protocol, graph, "interpreted", **options)
    assert outcome(protocol, graph, "compiled", **options) == expected
    return expected
