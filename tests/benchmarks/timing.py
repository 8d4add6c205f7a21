"""Taking times."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def command(*words):
    """The report of one `congest ... --json`, in a fresh process."""
    done = subprocess.run([sys.executable, "-m", "congest", *map(str, words), "--json"], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def run_seconds(*words):
    return command(*words)["seconds"]["run"]


def timed(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def seeded(function, *arguments, **options):
    """A contestant that times a whole call, with its turn as the seed."""
    return lambda turn: timed(function, *arguments, seed=turn, **options)


def medians(repeats, *contestants):
    """Each contestant is a function of the turn's number that returns seconds. They take turns."""
    return np.median([[contestant(turn) for contestant in contestants] for turn in range(repeats)], axis=0)


def converted(spec, folder):
    """A generated graph as a binary file, which loads faster than it generates."""
    path = Path(folder) / "graph.cgr"
    subprocess.run([sys.executable, "-m", "congest", "convert", spec, "--out", path], check=True, capture_output=True)
    return path


def scratch():
    return tempfile.TemporaryDirectory(prefix="congest-bench-")
