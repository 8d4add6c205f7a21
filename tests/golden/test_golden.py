"""No table or count changes unnoticed, on any number of ranks.

After a change that is meant, run `python -m tests.golden`, read the diff, and say why in the commit.
"""

import json

import pytest

import algorithms
from tests.golden.runs import COMMANDS, GOLDEN, PROTOCOLS, outcomes


@pytest.mark.mpi
@pytest.mark.parametrize("name", PROTOCOLS)
def test_tables_and_counts_are_the_golden_ones(name):
    assert outcomes(name) == json.loads(GOLDEN.read_text())[name]


def test_every_command_has_golden_runs_and_none_is_stale():
    assert sorted(COMMANDS) == sorted(algorithms.__all__)
    assert list(json.loads(GOLDEN.read_text())) == PROTOCOLS
