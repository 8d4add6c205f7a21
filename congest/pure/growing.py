"""These vertex programs grow a BFS tree: from vertex 0, or in no more rounds from near the graph's center."""

import math

from congest.engine.message import Message, UInt, VertexId
from congest.programs.base import Received
from congest.steps.node import Node

_GOLDEN = (math.sqrt(5) - 1) / 2


class Echo(Node, compiled=True, until_quiet=True):
    """Vertex 0 floods, the leaves echo the height and the size, and the height goes back down.

    A vertex of depth d hears it `height - d` rounds before the last one does, so all know when to go on.
    """

    message = {
        "join": Message(parent=VertexId()),
        "echo": Message(height=VertexId(), below=VertexId()),
        "height": Message(height=VertexId()),
    }

    async def run(self) -> None:
        self.parent = self.depth = self.height = -1
        self.parent = 0 if self.id == 0 else (await self.next_mail())[0].sender
        self.depth = self.height = self.round
        if self.n == 1:
            return
        self.broadcast("join", parent=self.parent)
        await self.next_round()
        awaited = sum(m.kind == "join" and m.parent == self.id for m in await self.next_round())
        below = 0
        while awaited:
            for m in await self.next_mail():
                if m.kind == "echo" and self.is_from_child(m):
                    self.height = max(self.height, m.height)
                    below += m.below + 1
                    awaited -= 1
        if self.id != 0:
            self.echo(below)
            self.height = await self.height_from_parent()
        if below:
            self.broadcast("height", height=self.height)

    async def height_from_parent(self) -> int:
        while True:
            for m in await self.next_mail():
                if m.sender == self.parent and m.kind == "height":
                    return int(m.height)

    def echo(self, below: int) -> None:
        self.send(self.parent, "echo", height=self.height, below=below)

    def is_from_child(self, echo: Received) -> bool:
        return True

    def output(self) -> dict[str, int]:
        return {"parent": self.parent, "depth": self.depth, "height": self.height}


class BroadcastEcho(Echo, compiled=True):
    """This is `Echo` under --model broadcast, where an echo says whom it is for."""

    message = Echo.message | {"echo": Message(parent=VertexId(), height=VertexId(), below=VertexId())}

    def echo(self, below: int) -> None:
        self.broadcast("echo", parent=self.parent, height=self.height, below=below)

    def is_from_child(self, echo: Received) -> bool:
        return bool(echo.parent == self.id)


class Race(Node, compiled=True, until_quiet=True):
    """Several vertices flood at once, each with one bit of a message. The first whose echo is home becomes the root.

    The echo of a vertex of eccentricity h is home in round 2h + 1, and by round 3h + 2 all have heard of that. They
    would also have heard of any better one by then, so they all stop there.
    """

    #: How many vertices take part. They are spread over the ids, and the first is vertex 0.
    racers: int = 1

    @staticmethod
    def message(racers: int) -> dict[str, Message]:
        won = Message(height=VertexId(), root=VertexId(), parent=VertexId())
        return {"waves": Message(reached=UInt(racers), done=UInt(racers)), "won": won}

    async def run(self) -> None:
        self.height = self.n
        self.root = -1
        self.parent = -1
        self.depth = -1
        await self.race(sum(1 << i for i in range(self.racers) if int(i * _GOLDEN % 1 * self.n) == self.id))
        while self.round < 3 * self.height + 2:
            self.follow(await self.next_mail(until=3 * self.height + 2))

    async def race(self, own: int) -> None:
        """Flood until a winner is known. A flood is done here once all neighbours that it reached later say so."""
        # The floods that have come in this round, in the last, and earlier.
        new = own
        last = 0
        earlier = 0
        done = 0
        settled = [0] * self.degree
        while True:
            newly_done = (last | earlier) & ~done
            for floods in settled:
                newly_done &= floods
            if newly_done & own:
                return self.join(self.round // 2, self.id, self.id)
            if new or newly_done:
                self.broadcast("waves", reached=new, done=newly_done)
            done |= newly_done
            inbox = await self.next_mail(until=self.round + 1 if new else None)
            new, last, earlier = 0, new, earlier | last
            if self.follow(inbox):
                return None
            for m in inbox:
                new |= m.reached & ~(last | earlier)
                settled[m.port] |= m.reached & ~earlier | m.done

    def follow(self, inbox: list[Received]) -> bool:
        """Join the best winner that it names, if that is news."""
        best = min(((m.height, m.root, m.sender) for m in inbox if m.kind == "won"), default=None)
        if best is None or best[:2] >= (self.height, self.root):
            return False
        self.join(*best)
        return True

    def join(self, height: int, root: int, parent: int) -> None:
        self.height = height
        self.root = root
        self.parent = parent
        self.depth = self.round - 2 * height - 1
        self.broadcast("won", height=height, root=root, parent=parent)

    def output(self) -> dict[str, int]:
        return {"parent": self.parent, "depth": self.depth, "height": self.height}
