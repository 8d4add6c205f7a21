"""Hooks that mypy checks as functions, and that `--help` need not import."""

from dataclasses import dataclass


@dataclass
class Deferred:
    """This stands for a module at run time.

    Its attributes are the names that a `Protocol` imports when it needs them.
    """

    module: str

    def __getattr__(self, name: str) -> str:
        return f"{self.module}:{name}"


def deferred(package: str, modules: str) -> list[Deferred]:
    return [Deferred(f"{package}.{module}") for module in modules.split()]
