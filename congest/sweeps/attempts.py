"""Which work a killed sweep had at hand, so that a run which gets its process killed cannot block the sweep for ever.

Each attempt is a file in the folder's `attempts`, which goes when the work ends in any way that Python sees. One that
is left means a kill. A scheduler sends SIGTERM to all ranks, while a rank that runs out of memory gets no warning. So
each rank has a *witness*, a file into which a SIGTERM writes, and a kill counts unless all the run's ranks saw one.
"""

import contextlib
import faulthandler
import json
import secrets
import signal
from collections.abc import Iterator
from pathlib import Path

from congest.ranks.group import Ranks
from congest.results.staging import writing_errors

#: After so many kills, the work is given up.
MOST_KILLS = 2
#: The name of a launch that is no shard.
WHOLE = "all"


class Attempts:
    """These belong to one launch of a sweep. Launches that may run at once, as shards do, have different names."""

    def __init__(self, folder: Path, ranks: Ranks, name: str) -> None:
        self._folder = folder / "attempts"
        self._ranks = ranks
        if ranks.rank == 0:
            with writing_errors(self._folder):
                self._folder.mkdir(exist_ok=True)
        self._launch = f"{name}-{ranks.share(secrets.token_hex(4))[0]}"
        self._name = name

    def kills(self, key: str) -> int:
        """Return how often the process was killed during some work."""
        try:
            record = json.loads(self._path(key).read_bytes())
            witnesses = [self._folder / Path(name).name for name in record["witnesses"]]
            return int(record["kills"]) + any(path.exists() and path.stat().st_size == 0 for path in witnesses)
        except (OSError, ValueError, KeyError, TypeError):
            return 0

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """This rank's witness stands by. Collective."""
        path = self._folder / self._witness(self._ranks.rank)
        with contextlib.ExitStack() as stack:
            # A rank that cannot see the folder has no witness, and rank 0 speaks for it.
            with contextlib.suppress(OSError):
                witness = stack.enter_context(path.open("w"))
                stack.callback(path.unlink, missing_ok=True)
                # This writes from the signal's handler in C, so even amid compiled code, and then the process ends.
                faulthandler.register(signal.SIGTERM, witness, all_threads=False, chain=True)
                stack.callback(faulthandler.unregister, signal.SIGTERM)
            yield

    @contextlib.contextmanager
    def at(self, key: str, team: Ranks, kills: int) -> Iterator[None]:
        """The block is an attempt by a team, which is all ranks or this one, after so many kills. Collective."""
        if team.rank > 0:
            team.barrier()
            yield
            return
        members = range(team.size) if team.size > 1 else [self._ranks.rank]
        self._record(key, kills, [self._witness(rank) for rank in members])
        try:
            team.barrier()
            yield
        except BaseException:
            self._record(key, kills, [])
            raise
        self._path(key).unlink(missing_ok=True)

    def tidy(self) -> None:
        """Delete the witnesses of earlier launches that no attempt names any more."""
        with contextlib.suppress(OSError):
            named = "".join(path.read_text() for path in self._folder.glob(f"{self._name}-*.json"))
            for path in self._folder.glob(f"{self._name}-*.rank"):
                if path.name not in named:
                    path.unlink()
            if self._name == WHOLE:
                self._folder.rmdir()

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._name}-{key}.json"

    def _witness(self, rank: int) -> str:
        return f"{self._launch}-{rank}.rank"

    def _record(self, key: str, kills: int, witnesses: list[str]) -> None:
        with writing_errors(self._folder):
            self._path(key).write_text(json.dumps({"kills": kills, "witnesses": witnesses}))
