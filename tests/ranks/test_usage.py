"""No rank is a funnel, but for those that docs/clusters.md lists."""

import json
import re
import statistics
import subprocess
import sys
from pathlib import Path

from congest.options.table import GraphOptions, flag_of
from congest.protocols.finding import installed
from tests.graphs import MPIEXEC, ROOT
from tests.ranks.usage import CASES


def test_the_cases_cover_every_protocol_and_reading_option():
    words = {word for command in CASES.values() for word in command.split()}
    assert {*installed(), *map(flag_of, GraphOptions.table())} <= words


def test_no_rank_grows_with_the_ranks_or_stands_out(tmp_path):
    words = [*MPIEXEC, "-n", "4", sys.executable, Path(__file__).with_name("usage.py"), "16000"]
    found = json.loads(subprocess.check_output(words, cwd=tmp_path, stdin=subprocess.DEVNULL))
    page = (ROOT / "docs" / "clusters.md").read_text().partition("## What goes through one rank")[2]
    listed = set(re.findall(r"`([^`]+)`", "".join(re.findall(r"(?m)^\| (.*?) \|", page))))
    funnels = set()
    for name, (two, four) in found.items():
        allocated, sent = ([max(rank[what] for rank in run) for run in (two, four)] for what in ("allocated", "sent"))
        assert allocated[1] <= 1.1 * allocated[0], name
        # A broadcast goes to all other ranks, whose share of the graph rises from a half to three quarters.
        assert sent[1] <= 1.6 * sent[0] + 100_000, name
        if allocated[1] > 1.3 * statistics.median(rank["allocated"] for rank in four) + 500_000:
            funnels.add(name)
    assert funnels <= listed
    assert "--verify" in funnels
