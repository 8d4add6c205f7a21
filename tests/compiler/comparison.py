"""Runs the grammar's snippets on both engines, many to a compiled program. `launch/compare-engines` is the long run."""

import argparse
import collections
import contextlib
import logging
import multiprocessing
import random
import re
import signal
import textwrap
import traceback
import warnings
from unittest import mock

import congest
from congest.compiler import layout
from congest.compiler.runtime import memory
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.types import simple
from congest.compiler.translation.unit import Request
from congest.compiler.translation.whole import translate
from congest.programs.program import Kinds
from tests.compiler import grammar, waits
from tests.engines import outcome, program

BATCH = 100
_EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 4), (3, 4), (3, 5), (2, 5)]
_PROGRAM = """{module}
class P(Base, compiled=True):
    case: int = 0
    message = {{"a": Message(x=Int(16), y=Float64()), "b": Message(x=Int(16))}}
{methods}
{beginning}
{dispatch}

    def output(self):
        kept = sorted((name, value) for name, value in vars(self).items() if name.endswith(f"_{{self.case}}"))
        state = repr([self.trace, self.seen, self.neighbors, self.kept])
        return {{"kept": FACTORY.sub("", repr(kept)), "state": state, "draw": self.rng.gauss(0, 1)}}
{cases}
"""
_REACTIVE = """
    def start(self):
        self.trace = self.id
        self.broadcast("a", x=self.id % 3, y=self.id / 2)

    def receive(self, inbox):
        if self.round > 1:
            self.trace += 1000 * sum(m.x for m in inbox) + self.round
            return"""
_SEQUENTIAL = """
    async def run(self):
        self.trace = self.id
        self.broadcast("a", x=self.id % 3, y=self.id / 2)
        inbox = await self.next_round()
        self.broadcast("b", x=self.id)"""
_SHOWN = {
    "s": "sorted(s)",
    "result": "shown(result)",
    "it": "list(it)",
    "by": "sorted((x, sorted(k)) for k, x in by.items())",
}
_SHOWING = """
import re
FACTORY = re.compile("<function .*? at 0x[0-9a-f]+>|Always[(].*?[)]")

def shown(x):
    return sorted(x) if isinstance(x, (set, frozenset)) else x
"""


def source(snippets):
    cases, is_sequential = [], any("await " in line for lines in snippets for line in lines)
    define, call = ("async def", "await self") if is_sequential else ("def", "self")
    for number, lines in enumerate(snippets):
        words = set(re.findall(r"(?<![.\w])\w+", "\n".join(lines)))
        named = [name for name in grammar.VARIABLES if name in words]
        body = [f"{name} = {grammar.VARIABLES[name]}" for name in named] + lines
        body += [f"self.{name}_{number} = {_SHOWN.get(name, name)}" for name in [*named, "result"] if name in words]
        cases.append(f"    {define} case{number}(self, inbox):\n" + textwrap.indent("\n".join(body), " " * 8))
    dispatch = "\n".join(f"        if self.case == {k}: {call}.case{k}(inbox)" for k in range(len(snippets)))
    return _PROGRAM.format(
        module=grammar.MODULE + _SHOWING,
        methods=grammar.METHODS + waits.METHODS * is_sequential,
        beginning=_SEQUENTIAL if is_sequential else _REACTIVE,
        dispatch=dispatch,
        cases="\n".join(cases),
    )


def translated(snippets):
    """None if they are refused."""
    made = program(source(snippets))
    with contextlib.suppress(UnsupportedError):
        return translate(Request(made, Kinds(made, 6), {"case": simple(layout.INT)}, {}))


class EndlessError(BaseException):
    pass


@contextlib.contextmanager
def patience(seconds):
    def give_up(*_):
        raise EndlessError

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def verdicts(snippets):
    """For each, what became of it, and both outcomes if they differ."""
    made, found, graph = program(source(snippets)), [], congest.load(_EDGES, weights="uniform:1,2")
    outcome(made, graph, "interpreted", case=-1)
    if len(snippets) > 1 and outcome(made, graph, "compiled", case=-1)[0] == "InputError":
        # Snippets share the types of a few attributes, so two that compile alone may clash.
        half = len(snippets) // 2
        return verdicts(snippets[:half]) + verdicts(snippets[half:])
    for case in range(len(snippets)):
        try:
            with patience(1):
                expected = outcome(made, graph, "interpreted", case=case, bandwidth=9999)
        except EndlessError:
            found.append(("endless", None))
            continue
        compiled = outcome(made, graph, "compiled", case=case, bandwidth=9999)
        if compiled == expected:
            found.append(("same error" if isinstance(expected[0], str) else "same table", None))
        elif compiled[0] == "InputError" and "cannot run compiled" in compiled[1]:
            found.append(("handed to the interpreter", None))
        else:
            found.append(("DIFFERENT", (expected, compiled)))
    return found


def drawn(seed):
    """The snippets of a batch. Successive seeds go through all the rules in turn, and every third batch waits."""
    rng, starts = random.Random(seed), grammar.STARTS
    snippets = [grammar.snippet(rng, starts[(seed * BATCH + i) * 37 % len(starts)]) for i in range(BATCH)]
    return [waits.with_waits(rng, lines) for lines in snippets] if seed % 3 == 2 else snippets


def compare(seed):
    """How many of a batch met each fate, and a report of each on which the engines differ."""
    with warnings.catch_warnings(action="ignore", category=(SyntaxWarning, DeprecationWarning)):
        snippets = drawn(seed)
        accepted = [lines for lines in snippets if translated([lines])]
        # Every other batch collects the heap at each allocation, which shows any address that the collector misses.
        with mock.patch.object(memory, "FIRST_HEAP_LIMIT", -1 if seed % 2 else memory.FIRST_HEAP_LIMIT):
            found = verdicts(accepted)
    tally = collections.Counter(verdict for verdict, _ in found) + collections.Counter(refused=BATCH - len(accepted))
    reports = [
        "\n".join([f"seed {seed}:", *lines, f"interpreted: {both[0][-2:]}", f"compiled: {both[1][-2:]}", ""])
        for lines, (_, both) in zip(accepted, found, strict=True)
        if both
    ]
    return tally, reports


def _reported(seed):
    """A crash of the translator is a finding too, and the long run goes on."""
    try:
        return compare(seed)
    except Exception:
        return collections.Counter(DIFFERENT=1), [f"seed {seed}:\n{traceback.format_exc(-4)}"]


def main():
    parser = argparse.ArgumentParser(prog="compare-engines", description=__doc__)
    parser.add_argument("cases", type=int, nargs="?", default=20_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first batch")
    parser.add_argument("--jobs", type=int, default=None, help="processes (default: one for each core)")
    options, total = parser.parse_args(), collections.Counter()
    logging.getLogger("congest").setLevel(logging.ERROR)
    seeds = range(options.seed, options.seed + -(-options.cases // BATCH))
    # Machine code is never freed, so a process serves only a few batches.
    with multiprocessing.Pool(options.jobs, maxtasksperchild=8) as pool:
        for tally, reports in pool.imap(_reported, seeds):
            total += tally
            print(*reports, f"{total.total():,} cases: {dict(total)}", sep="\n", flush=True)
    raise SystemExit(1 if total["DIFFERENT"] else 0)


if __name__ == "__main__":
    main()
