"""`congest doctor --warm`: compile all that any run may need."""

import contextlib
import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType

from congest.compiler.runtime.linking import entry_points
from congest.compiler.translation.whole import translate
from congest.kernels.cache import Kernel
from congest.programs.base import BaseNode
from congest.programs.program import is_fixed
from congest.protocols.finding import installed
from congest.steps.explaining import usual_request


def warm() -> str:
    """Compile the kernels of congest and of the installed protocols, and their programs that always compile."""
    packages = {"congest", *(point.module.partition(".")[0] for point in installed().values())}
    things = {
        id(thing): thing for name in sorted(packages) for module in _modules(name) for thing in vars(module).values()
    }
    kernels = [thing for thing in things.values() if isinstance(thing, Kernel)]
    programs = [x for x in things.values() if isinstance(x, type) and issubclass(x, BaseNode) and is_fixed(x)]
    for kernel in kernels:
        kernel.load()
    for program in programs:
        translation = translate(usual_request(program))
        for is_large in (False, True):
            entry_points(translation, is_large)
    return f"compiled     {len(kernels)} kernels and {len(programs)} programs"


def _modules(name: str) -> Iterator[ModuleType]:
    yield (package := importlib.import_module(name))
    for found in pkgutil.walk_packages(getattr(package, "__path__", []), f"{name}."):
        if not found.name.endswith("__main__"):
            # It may be for an optional library that is not installed.
            with contextlib.suppress(ImportError):
                yield importlib.import_module(found.name)
