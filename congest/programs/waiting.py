"""What a sequential program awaits. Both engines run this very code, on top of its five primitives: `pause`
and the four functions after it.
"""

import inspect
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator, Iterable
from dataclasses import dataclass
from typing import Any

from congest.errors import ModelError
from congest.programs.base import BaseNode, Received


def is_sequential(program: type) -> bool:
    """Whether it has an `async def run`."""
    return inspect.iscoroutinefunction(inspect.getattr_static(program, "run", None))


def must_return(program: type[BaseNode]) -> bool:
    """Whether it is an error if a vertex of the program still waits when the network has fallen quiet."""
    return is_sequential(program) and not program.__congest_until_quiet__


@types.coroutine
def pause() -> Generator[None, None, None]:
    """Wait until the vertex has messages or an alarm."""
    yield


def current_inbox(node: BaseNode) -> list[Received]:
    """The inbox of the round that ended the last pause. Compiled code gathers it only in a function that reads it."""
    inbox: list[Received] = node._port.inbox
    return inbox


def drop_mail(node: BaseNode) -> None:
    """Make the current inbox an empty one."""
    node._port.inbox = []


def fall_asleep(node: BaseNode, until: int) -> None:
    """For `--costs`."""
    node._port.fall_asleep(until)


def wake_up(node: BaseNode) -> None:
    """Note that a wait has ended. An alarm that is no longer awaited does not make the run longer."""
    node._port.wake_up()


async def call_back(self: BaseNode) -> None:
    """The `run` of a program that is written as `start` and `receive`."""
    self.start()
    while True:
        await pause()
        wake_up(self)
        self.receive(current_inbox(self))


def run_of(program: type[BaseNode]) -> Callable[[BaseNode], Coroutine[None, None, object]]:
    """The one function that both engines run at each vertex."""
    return inspect.getattr_static(program, "run") if is_sequential(program) else call_back


async def next_round(self: BaseNode, expect: str | None = None) -> list[Received]:
    """Wait one round, and return its inbox, which may be empty. With `expect`, any other kind is an error."""
    self.wake_at(self.round + 1)
    await pause()
    wake_up(self)
    return _expected(self, current_inbox(self), expect)


async def next_mail(self: BaseNode, until: int | None = None, expect: str | None = None) -> list[Received]:
    """Wait for the next inbox that is not empty, or for whatever the round `until` brings."""
    if until is not None:
        if until == self.round:
            drop_mail(self)
            return _expected(self, current_inbox(self), expect)
        self.wake_at(until)
    while True:
        await pause()
        inbox = _expected(self, current_inbox(self), expect)
        if inbox or self.round == until:
            wake_up(self)
            return inbox


async def sleep_until(self: BaseNode, round: int) -> None:
    """Wait until a round has ended. What arrives up to and in it is not seen, and still counts."""
    if round != self.round:
        self.wake_at(round)
        fall_asleep(self, round)
    while self.round < round:
        await pause()
    wake_up(self)


def _expected(self: BaseNode, inbox: list[Received], kind: str | None) -> list[Received]:
    if kind is None and not self.__congest_scheduled__:
        return inbox
    for message in inbox:
        if message.kind != kind:
            raise _unexpected(self, message, kind)
    return inbox


def _unexpected(node: BaseNode, message: Received, kind: str | None) -> ModelError:
    wanted = "named no kind, as a scheduled program must" if kind is None else f"expected {kind!r}"
    return ModelError(f"round {node.round}: vertex {node.id} {wanted}, and got {message.kind!r} from {message.sender}.")


@dataclass(eq=False)
class Call:
    """It runs a program when it is awaited, and gives that program's result."""

    port: Any
    program: type[BaseNode]
    among: list[int] | None
    rounds: int | None
    arguments: dict[str, object]

    def __deepcopy__(self, _: object) -> "Call":
        """A copy of a node's attributes must not reach the whole run through this."""
        return self

    def __await__(self) -> Generator[None, None, Any]:
        self.port.await_calls([self])
        yield
        return self.port.results[0]


def call(
    self: BaseNode,
    program: type[BaseNode],
    /,
    among: Iterable[int] | None = None,
    rounds: int | None = None,
    **arguments: object,
) -> Call:
    """Run any program as if it ran alone, in one round of this one. Await it for what that program returns.

    `among` are the callee's neighbours, by default all. Each must make the same call in this round, and name this
    vertex. Those that have returned drop out. `rounds` ends the callee after exactly so many of its rounds.
    """
    made = Call(self._port, program, None if among is None else list(among), rounds, arguments)
    self._port.note_call(made)
    return made


async def together(self: BaseNode, *calls: Awaitable[Any]) -> list[Any]:
    """Run several calls in one round, sharing each edge's bandwidth, and give the list of their results."""
    self._port.await_calls(calls)
    await pause()
    return list(self._port.results)


def is_call_method(thing: object) -> bool:
    """Whether it is `Node.call` or `Node.together`."""
    return thing is call or thing is together


#: These are methods of `Node`.
WAITS = next_round, next_mail, sleep_until
