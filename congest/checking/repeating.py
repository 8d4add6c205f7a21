"""The command, or the call in Python, that repeats a failure."""

import os
import shlex
import sys

from congest.checking.cases import Case
from congest.checking.trial import Failure, Trial
from congest.options.table import RunOptions, flag_of
from congest.protocols.finding import installed, is_file
from congest.protocols.inputs import as_text


def way_to_repeat(given: object, trial: Trial, options: RunOptions, case: Case, failure: Failure) -> str:
    """Return a command, if the protocol and the problem have names that one can take."""
    protocol = trial.protocol
    defaults = RunOptions()
    keywords = {p.name: trial.params[p.name] for p in protocol.parameters if trial.params[p.name] != p.default}
    keywords |= {name: as_text(values) for name, values in trial.drawing.params(case).items()}
    keywords |= {name: value for name, value in vars(options).items() if value != getattr(defaults, name)}
    keywords |= {**case.options, "seed": case.seed}
    if "ids" in case.options:
        keywords.pop("engine", None)
    if failure.is_shown_by_run:
        keywords |= {"verify": True} if trial.options.verify else {}
    else:
        keywords |= {"graphs": case.spec} | ({"rounds": trial.rounds.text} if trial.rounds else {})
        keywords |= {"compare_engines": True} if trial.compares_engines and "ids" not in case.options else {}
    name = _name_for_command(given)
    if name is None or not all(isinstance(value, str | int | float | list) for value in keywords.values()):
        items = [protocol.name, repr(case.spec)] if failure.is_shown_by_run else [protocol.name]
        items += [f"{key}={getattr(value, '__name__', None) or repr(value)}" for key, value in keywords.items()]
        return f"congest.{'run' if failure.is_shown_by_run else 'check'}({', '.join(items)})"
    words = ["check", name]
    if failure.is_shown_by_run:
        words = ["run", name, case.spec] if is_file(name) else [name, case.spec]
    for key, value in keywords.items():
        if isinstance(value, bool):
            words.append(flag_of(key if value else f"no_{key}"))
        else:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            words += [f"{flag_of(key)}={text}"] if text.startswith("-") else [flag_of(key), text]
    return shlex.join(["congest", *words])


def _name_for_command(given: object) -> str | None:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if not isinstance(given, type):
        point = installed().get(getattr(given, "name", ""))
        return point.name if point and point.load() is given else None
    # A script that is run again would also run its check again.
    module = sys.modules.get(given.__module__) if given.__module__ != "__main__" else None
    name = given.__name__
    path = getattr(module, "__file__", None)
    return f"{os.path.relpath(path)}:{name}" if path and getattr(module, name, None) is given else None
