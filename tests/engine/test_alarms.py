"""The calendar queue, against a plain list."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from congest.engine.alarms import Calendar

GAPS = st.sampled_from([1, 2, 7, 255, 256, 257, 65_535, 70_000, 2**32 - 1, 2**32 + 5, 2**50])
ACTIONS = st.tuples(st.sampled_from(["set", "set", "set many", "halt", "wait", "skip"]), st.integers(0, 199), GAPS)


@settings(max_examples=200)
@given(st.lists(ACTIONS, max_size=40))
def test_alarms_ring_in_their_round_unless_their_vertex_has_halted(actions):
    is_running, alarms, now = np.ones(200, bool), [], 0
    calendar = Calendar(is_running)
    for action, vertex, gap in actions:
        if action == "halt":
            is_running[vertex % 3 :: 2 + vertex % 5] = False
        elif action.startswith("set"):
            new = [(v, now + gap + v % 3) for v in (range(vertex) if action == "set many" else [vertex])]
            calendar.add(*np.array(new, np.int64).reshape(-1, 2).T)
            alarms += new
        else:
            now = now + gap if action == "wait" else calendar.next() or now
            assert sorted(calendar.due(now)) == sorted(v for v, round in alarms if round <= now and is_running[v])
        alarms = [(v, round) for v, round in alarms if round > now and is_running[v]]
        if vertex % 2:
            assert calendar.next() == min((round for _, round in alarms), default=None)
    assert sorted(zip(*calendar.pending(), strict=True)) == sorted(alarms)
