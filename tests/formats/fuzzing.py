"""Damaged files for the parsers. `python -m tests.formats.fuzzing SECONDS [SEED]` runs more of them than the test."""

import random
import sys
import tempfile
import time
import traceback
from pathlib import Path

import congest
from congest.options.formats import READ
from congest.ranks.notices import muted
from tests.formats.test_readings import READINGS, REFUSALS, Told
from tests.graphs import DATA

PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*()[]{}<>=:-.!0\0\xff"),
    b"nan",
    b"1e999",
    b"9" * 30,
    b"9" * 5000,
]
PIECES += ["²".encode(), "٣".encode(), b"null", b"\n\n", b"-1", b"1,5", b"[]", b"{}", b'"\\ud800"', b"&#55296;"]
TABLES = [b"id;x;y;size\n1;4,5;50;1\n2;5;51;2\n", b"c\nv 1 2 3\nv 2 3 4\n", b"vertex,size\n1,2\n2,3\n", b"1 2\n3 4\n"]


def samples():
    files = [path for folder in ("cases", "exports", "misread", "formats") for path in sorted(DATA.glob(f"{folder}/*"))]
    texts = [text.encode() for text, _ in READINGS + REFUSALS] + [x.read_bytes() for x in files if x.suffix != ".py"]
    return [text for text in texts if len(text) < 2000]


def damaged(rng, sample, others):
    data = bytearray(sample)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randint(0, len(data)), rng.choice([sample, rng.choice(others)])
        start = rng.randint(0, len(other))
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), other[start : start + rng.randint(1, 30)]])
        data[at : at + rng.choice([0, 0, 1, 1, 3, 12, 10**4])] = new
    return bytes(data)


def faults(seed, folder):
    """For each damaged file, None if it gave a graph or an InputError, and else what it was and what it raised."""
    rng, known, path = random.Random(seed), samples(), Path(folder, "file")
    while True:
        is_side_table = rng.random() < 0.1
        path.write_bytes(data := damaged(rng, rng.choice(TABLES if is_side_table else known), known))
        options = rng.choice([{}] * 6 + [{"format": rng.choice(READ)}, {"unweighted": True}, {"columns": "1,2"}])
        try:
            with muted():
                if not is_side_table:
                    congest.load(path, **options)
                elif rng.random() < 0.5:
                    congest.load([(1, 2)], positions=path)
                else:
                    congest.run(Told, [(1, 2)], size=path, engine="interpreted")
        except congest.InputError:
            pass
        except Exception as error:
            yield data, options, error
            continue
        yield None


if __name__ == "__main__":
    end, seen = time.monotonic() + float(sys.argv[1]), set()
    with tempfile.TemporaryDirectory() as scratch:
        for count, fault in enumerate(faults(sys.argv[-1], scratch)):
            if fault and (place := str(traceback.extract_tb(fault[2].__traceback__)[-3:])) not in seen:
                seen.add(place)
                print(repr(fault[0])[:200], fault[1], repr(fault[2])[:150], place, sep="\n  ", flush=True)
            if time.monotonic() > end:
                sys.exit(f"{count:,} files, {len(seen)} faults" if seen else print(f"{count:,} files, no fault"))
