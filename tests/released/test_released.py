"""The examples of the released manual still run. Their counts may differ.

manual.txt has a section for each page, which begins with `=== PAGE`. Its parts are `--- file NAME`, `--- python` and
`--- command`, in the page's order. The section `files` has those of the repository that the pages use.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import congest
from tests.graphs import MPIEXEC

#: The manual's largest runs take smaller graphs here, and fewer seeds.
SMALLER = {
    "gnm:1000000,5000000": "gnm:100,500",
    "gnm:2000,100000": "gnm:200,1000",
    "grid:1000x1000": "grid:20x20",
    "grid:500x500": "grid:20x20",
    "grid:300x300": "grid:20x20",
    "grid:60x60": "grid:10x10",
    "tree grid:40x40": "tree grid:9x9",
    'tree("grid:40x40"': 'tree("grid:9x9"',
    "complete:200": "complete:40",
    "rgg:100000": "rgg:1000",
    "rgg:5000": "rgg:300",
    "rgg:3000": "rgg:300",
    "[2500, 10000, 40000, 160000]": "[25, 100]",
    "[256, 1024, 4096]": "[16, 32]",
    "[32, 64, 128, 256, 512]": "[16, 32]",
    "seeds = 10": "seeds = 1",
    "--problem mis": "--problem mis --graphs stars",
}
#: These examples end in an error, with these words.
FAILING = {
    # The tutorial's first program is wrong, to show how that is found.
    "congest check elect.py --problem leader --replay failure.html": "Elect fails on a graph of 3 vertices",
    # The changelog breaks the rest on purpose. The program halts in round n - 1, and `rounds` now counts to there.
    'congest check elect.py --problem leader --rounds "D + 1"': "D + 1",
    'congest.check(Elect, "leader", rounds="D + 1")': "D + 1",
}


def sections():
    text = Path(__file__).with_name("manual.txt").read_text()
    for large, small in SMALLER.items():
        assert large in text
        text = text.replace(large, small)
    pages = re.findall(r"(?ms)^=== (.*?)\n(.*?)(?=^=== |\Z)", text)
    return {page: re.findall(r"(?ms)^--- (\w+) ?(.*?)\n(.*?)(?=^--- |\Z)", parts) for page, parts in pages}


PAGES = sections()
FILES = PAGES.pop("files")
PROGRAMS = {name: text for _, name, text in FILES if name.endswith(".py")}


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def run_command(line, error, main, command):
    words = shlex.split(line)[1:]
    if error:
        assert error in main(*words, status=1).err
    elif "-n" in words or "--help" in words:
        assert command(*words).stdout
    else:
        assert main(*words).out


def run_python(code, error, names):
    if error:
        with pytest.raises(congest.VerificationError, match=re.escape(error)):
            exec(code, names)
    elif "mpi4py" in code:
        assert subprocess.check_output([*MPIEXEC, "-n", "2", sys.executable, "-c", code], stdin=subprocess.DEVNULL)
    else:
        exec(code, names)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_run(page, main, command):
    names = {}
    for kind, name, text in FILES + PAGES[page]:
        error = next((words for example, words in FAILING.items() if example in text), None)
        if kind == "file":
            write(name, text)
        elif kind == "command":
            run_command(text, error, main, command)
        else:
            run_python(text, error, names)


@pytest.mark.parametrize("name", PROGRAMS)
def test_an_example_program_runs(name, main):
    write(name, PROGRAMS[name])
    model = "clique" if "clique" in name else "congest"
    assert "rounds" in main("run", name, "cycle:12", "--weights", "uniform:1,9", "--model", model).out
