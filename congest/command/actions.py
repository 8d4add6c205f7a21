"""What each subcommand does, once the ranks are running."""

import argparse
import json
import os
import time

from congest.command.progress import Progress
from congest.declaration import LOAD_OPTIONS
from congest.errors import InputError, VerificationError
from congest.graph.graph import Graph
from congest.graph.loading import load_on
from congest.ranks.group import Ranks


def perform(arguments: argparse.Namespace, ranks: Ranks) -> int:
    """Run the subcommand, and return its exit status."""
    if arguments.command == "doctor":
        from congest.command.doctor import doctor

        return doctor(ranks)
    if arguments.command == "sweep":
        from congest.sweep.runner import sweep

        text = sweep(arguments.spec, arguments.out, ranks, arguments.split, arguments.retry_failed)
    else:
        with Progress(ranks) as progress:
            action = {"info": _info, "convert": _convert}.get(arguments.command, _protocol)
            text = action(arguments, ranks, progress)
    if ranks.rank == 0:
        print(text)
    return 0


def _load(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> Graph:
    progress.stage(f"loading {arguments.graph}")
    return load_on(ranks, arguments.graph, **{name: getattr(arguments, name) for name in LOAD_OPTIONS})


def _protocol(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    began = time.perf_counter()
    progress.stage("loading the kernels (the first run compiles them)")
    from congest.engine.clock import Clock
    from congest.engine.network import bandwidth_bits
    from congest.results.outputs import Outputs
    from congest.running import execute

    outputs = Outputs(ranks, arguments.out, arguments.trace, arguments.plot, arguments.animate, arguments.raw_labels)
    outputs.check(arguments.graph, *(value for value in arguments.params.values() if isinstance(value, str)))
    bandwidth_bits(arguments.bandwidth, 1)
    ranks.barrier()
    _ = arguments.protocol.run
    graph, film = _load(arguments, ranks, progress), None
    graph._load_seconds = time.perf_counter() - began
    if arguments.animate:
        from congest.results.animation import Film

        film = Film(graph)

    def watch(clock: Clock) -> None:
        clock.on_senders = film.record if film else None
        progress.stage(lambda: f"{arguments.protocol.name}: round {clock.delivered:,}, {clock.messages:,} messages")

    result = execute(
        arguments.protocol, graph, arguments.params, seed=arguments.seed, bandwidth=arguments.bandwidth,
        max_rounds=arguments.max_rounds, verify=arguments.verify, watch=watch,
    )  # fmt: skip
    text = json.dumps(result.to_dict()) if arguments.json else repr(result)
    if result.verified is False:
        progress.close()
        if ranks.rank == 0:
            print(text, flush=True)
        raise VerificationError(f"verification failed, and no file was written: {result.verdict}")
    progress.stage("writing")
    outputs.write(result, film)
    return text


def _info(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    from congest.graph.facts import describe
    from congest.results.result import jsonable
    from congest.results.summary import show

    facts = describe(_load(arguments, ranks, progress))
    if arguments.json:
        return json.dumps({"graph": jsonable(facts)})
    return "\n".join([arguments.graph, *(f"  {name:13} {show(value)}" for name, value in facts.items())])


def _convert(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    from congest.formats import binary
    from congest.results.encoding import in_turn
    from congest.results.outputs import opened_on_first
    from congest.results.staging import Staging

    if not arguments.out.endswith(binary.SUFFIX):
        raise InputError(f"--out {arguments.out}: the name must end in {binary.SUFFIX}.")
    if os.path.realpath(arguments.out) == os.path.realpath(arguments.graph):
        raise InputError(f"--out {arguments.out} would replace the input. Choose another name.")
    with Staging() as staging, opened_on_first(ranks, staging, arguments.out) as stream:
        graph = _load(arguments, ranks, progress)
        progress.stage("writing")
        for section in binary.sections(graph):
            for piece in in_turn(ranks, section):
                assert stream is not None
                stream.write(piece)
    return f"wrote {arguments.out}: {graph.n:,} vertices, {graph.m:,} edges"
