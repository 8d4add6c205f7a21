"""What `Network.run` returns."""

from typing import Any


class Outputs(dict[str, Any]):
    """A step's outputs by name, which are also its attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the step has no output {name!r}.")
        return self[name]
