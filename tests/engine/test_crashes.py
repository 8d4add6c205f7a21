"""A crash interrupts a vertex's last round."""

import pandas as pd
import pytest

import congest
from congest.engine.conditions import Conditions
from congest.options.table import RunOptions
from tests.engine.test_conditions import COUNTER, gossip

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("protocol", [COUNTER, gossip], ids=["program", "arrays"])
def test_a_crashing_vertex_reaches_some_of_its_receivers_in_its_last_round_alone(protocol):
    faults = {"crash": 0.5, "crash_by": 2, "seed": 1}
    result = congest.run(protocol, "complete:40", log=True, partition="hash", **faults)
    log = pd.DataFrame(result.log)
    is_last = Conditions(RunOptions(**faults)).crash_rounds(log.sender.to_numpy().copy()) == log["round"]
    assert log.lost[~is_last].sum() == 0 and log.lost.sum() == result.lost_messages
    last = log[is_last]
    assert last.groupby("sender").lost.mean().between(0.2, 0.8).all() and last.sender.nunique() > 5
    assert (last.groupby(["sender", "receiver"]).lost.nunique() == 1).all()
