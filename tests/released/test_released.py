"""Release 0.1.0, as observe.py recorded it at commit c000b3b.

Change a recorded value only where it was wrong, and say why in that commit. Never edit the programs.
"""

import json
from pathlib import Path

import pytest

from tests.released import observe


def recorded(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text())


@pytest.mark.parametrize("graph", recorded("runs"))
def test_every_method_keeps_its_table_and_counts(graph):
    assert observe.runs(graph) == recorded("runs")[graph]


def test_every_public_name_takes_the_calls_that_it_took():
    now = observe.names()
    for name, before in recorded("names").items():
        by_position = [p for p in before if p.startswith("POSITIONAL")]
        # What was required may have gained a default.
        now[name] = [p.partition("=")[0] if p.partition("=")[0] in before else p for p in now[name]]
        assert now[name][: len(by_position)] == by_position, name
        assert set(before) <= set(now[name]), name
        assert all("=" in p or p.startswith("VAR_") for p in set(now[name]) - set(before)), name


@pytest.mark.parametrize("kind", ["flags", "keys"])
def test_every_command_keeps_its_flags_and_json_keys(main, kind):
    for command, before in recorded(kind).items():
        assert set(before) <= set(getattr(observe, kind)(command, lambda *words: main(*words).out)), command


@pytest.mark.parametrize("name", recorded("programs"))
def test_the_programs_of_the_manual_print_what_they_printed(name):
    # A summary may gain lines.
    now = iter(observe.program(name))
    assert [line for line in recorded("programs")[name] if line not in now] == []
