"""An audit plays each vertex its tape in a process of its own, where no other vertex has ever run.

Whatever the vertices share in a run, through any object of Python's, is missing there. So a vertex that relies on it
does something else. The processes are forked from one that was set aside before the first run.
"""

import contextlib
import gc
import io
import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from types import FunctionType
from typing import NamedTuple, Self

import cloudpickle

from congest.errors import ModelError
from congest.programs.base import BaseNode, Received
from congest.programs.calls.callees import copied
from congest.programs.coroutines import Run
from congest.programs.program import PORT_OF
from congest.programs.tapes import TAPE_OF, Birth, Draws, Tape, Turn, shown
from congest.programs.waiting import Call

#: Python and Numba write these for themselves.
_CACHES = ".pyc", ".nbi", ".nbc"
_LONGEST_TEXT = 200
_NOT_PICKLED = b"?"


class _Script(NamedTuple):
    """This is the part of a `Tape` that another process gets."""

    turns: list[Turn]
    draws: list[float]
    rows: str


class Solitude:
    """This owns the process that was set aside. Its `with` is to begin before the protocol first runs."""

    def __enter__(self) -> Self:
        # The other processes have these at the same addresses, each as it was before any run.
        self._code = {id(x): x for x in gc.get_objects() if issubclass(type(x), type | FunctionType)}
        self._began = time.time()
        self._process, self._pipe = _forked(self._serve)
        return self

    def __exit__(self, *_: object) -> None:
        self._pipe.close()
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.killpg(self._process, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            os.waitpid(self._process, 0)

    def dumps(self, thing: object) -> bytes:
        """Pickle something for those processes."""
        pickler = _Pickler(content := io.BytesIO())
        pickler.code = self._code
        try:
            pickler.dump(thing)
        except Exception:
            return _NOT_PICKLED
        return content.getvalue()

    def can_play(self, tapes: list[Tape]) -> bool:
        return all(turn.given != _NOT_PICKLED for tape in tapes for turn in tape.turns)

    def difference(self, tapes: list[Tape], seconds: float) -> str | None:
        """Say what a vertex does otherwise when it is alone, if anything. It is given so many seconds."""
        self._pipe.send((seconds, [_Script(tape.turns, tape.draws, shown(tape.rows)) for tape in tapes]))
        found: str | None = self._pipe.recv()
        return found

    def _serve(self, pipe: Connection) -> None:
        os.setpgid(0, 0)
        _keep_quiet()
        gc.disable()
        while True:
            request = pipe.recv_bytes()
            process, answers = _forked(lambda answer, request=request: self._answer(answer, request))  # type: ignore[misc]
            try:
                pipe.send(answers.recv())
            except EOFError:
                pipe.send("it never came to an end")
            answers.close()
            os.waitpid(process, 0)

    def _answer(self, pipe: Connection, request: bytes) -> None:
        seconds, scripts = pickle.loads(request)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds)
        read: list[str] = []
        sys.addaudithook(lambda event, details: read.extend(self._if_new(*details)) if event == "open" else None)
        found = next(filter(None, (_Player(script, self._loads).difference() for script in scripts)), None)
        pipe.send(f"it read the file {read[0]}, which was written during the run" if read else found)

    def _if_new(self, path: object, mode: object, flags: int) -> list[str]:
        """List a file that is being opened, if other vertices may have written what is to be read there."""
        if not isinstance(path, str | bytes | os.PathLike) or flags & (os.O_WRONLY | os.O_TRUNC):
            return []
        name = os.fsdecode(path)
        is_new = os.path.isfile(name) and os.path.getsize(name) > 0 and os.path.getmtime(name) > self._began
        return [name] if is_new and not name.endswith(_CACHES) else []

    def _loads(self, content: bytes) -> object:
        unpickler = _Unpickler(io.BytesIO(content))
        unpickler.code = self._code
        return unpickler.load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    code: dict[int, object]

    def persistent_id(self, thing: object) -> int | None:
        return id(thing) if id(thing) in self.code else None


class _Unpickler(pickle.Unpickler):
    code: dict[int, object]

    def persistent_load(self, address: int) -> object:
        return self.code[address]


def _forked(work: Callable[[Connection], None]) -> tuple[int, Connection]:
    """Have a copy of this process do some work and end. Give its id, and this end of a pipe to it."""
    ours, theirs = multiprocessing.Pipe()
    with warnings.catch_warnings():
        # Python warns of other threads. Ours hold no lock that the copy needs.
        warnings.simplefilter("ignore", DeprecationWarning)
        process = os.fork()
    if process == 0:
        try:
            ours.close()
            work(theirs)
        finally:
            os._exit(0)
    theirs.close()
    return process, ours


def _keep_quiet() -> None:
    """What a vertex prints or logs has been seen in the run."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    sys.stdout = sys.stderr = os.fdopen(nowhere, "w")
    logging.disable()


class _Port:
    """This is all the network that a node has here. What it sends goes on the new tape, and nowhere else."""

    def __init__(self, lengths: dict[int, float], draws: Iterator[float]) -> None:
        self._lengths = lengths
        self._draws = draws
        self.degree = len(lengths)
        self.round = 0
        self.inbox: list[Received] = []
        self.results: object = []

    def ignore(self, *_: object) -> None:
        pass

    send = broadcast = enqueue = wake_at = halt = fall_asleep = wake_up = await_calls = take_back = ignore

    def note_call(self, call: Call) -> None:
        call.arguments = {name: copied(value) for name, value in call.arguments.items()}

    def random(self) -> Draws:
        return Draws(lambda *_: next(self._draws))

    def index_of(self, neighbor: int) -> int:
        return [*self._lengths].index(neighbor)

    def length(self, neighbor: int) -> float:
        if neighbor not in self._lengths:
            raise ModelError(f"{neighbor!r} is no neighbour.")
        return self._lengths[neighbor]


class _Player:
    """It takes a vertex through the turns of one step, and records them anew."""

    def __init__(self, script: _Script, loads: Callable[[bytes], object]) -> None:
        self._script = script
        self._loads = loads
        self._draws = itertools.chain(script.draws, itertools.repeat(0))
        self._tape = Tape(lambda _: b"")
        self._nodes: list[tuple[BaseNode, _Port]] = []
        self._runs: list[Run] = []

    def difference(self) -> str | None:
        TAPE_OF.set(lambda _: self._tape)
        for turn in self._script.turns:
            try:
                self._take(turn)
                deeds = self._tape.turns[-1].deeds
            except BaseException as error:
                deeds = [f"raised {error!r}"]
            if deeds != turn.deeds:
                pairs = itertools.zip_longest(deeds, turn.deeds, fillvalue="nothing more")
                program = type(self._nodes[turn.node][0]).__name__ if turn.node < len(self._nodes) else "its program"
                return f"in round {turn.round} of {program} {_contrast(*next((a, b) for a, b in pairs if a != b))}"
        rows = shown(self._tape.rows)
        return None if rows == self._script.rows else f"at the end {_contrast(rows, self._script.rows)}"

    def _take(self, turn: Turn) -> None:
        given = self._loads(turn.given)
        if isinstance(given, Birth):
            self._nodes.append(self._born(given))
        node, port = self._nodes[turn.node]
        port.round = turn.round
        PORT_OF.set(port.index_of)
        if isinstance(given, Birth):
            self._runs.append(Run(node))
        elif isinstance(given, tuple):
            port.inbox, results = given
            port.results = port.results if results is None else results
            self._runs[turn.node].resume()
        else:
            getattr(node, turn.method)()

    def _born(self, birth: Birth) -> tuple[BaseNode, _Port]:
        call = None if birth.call is None else self._tape.calls[birth.call]
        program = call.program if call else birth.program
        assert program, "a node that no call made has its class on the tape"
        node = program.__new__(program)
        port = _Port(birth.lengths, self._draws)
        vars(node).update(birth.attributes | (call.arguments if call else {}), _port=port)
        return node, port


def _contrast(alone: str, together: str) -> str:
    """Show where two texts begin to differ."""
    alike = next((at for at, (a, b) in enumerate(zip(alone, together, strict=False)) if a != b), 0)
    first = max(0, alike - _LONGEST_TEXT // 2)
    alone, together = (("..." if first else "") + text[first : first + _LONGEST_TEXT] for text in (alone, together))
    return f"it came to `{alone}`, but in the run to `{together}`"
