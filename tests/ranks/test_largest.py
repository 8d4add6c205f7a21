"""A rank keeps nothing for each id."""

import json
import subprocess
import sys
from pathlib import Path

from tests.graphs import MPIEXEC


def test_the_largest_ids_take_no_memory():
    words = [*MPIEXEC, "-n", "2", sys.executable, Path(__file__).with_name("largest.py")]
    found = json.loads(subprocess.check_output(words, stdin=subprocess.DEVNULL, timeout=300))
    assert [run["flood"] for run in found] == [0] * 4
    assert found[0]["classes"] == [*range(0, 2**31, 2**28)]
    assert "needs ids beyond 2^31" in found[0]["layers"]
