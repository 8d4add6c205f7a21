"""`Network.run` returns a step's outputs in this form."""

from typing import Any


class Outputs(dict[str, Any]):
    """These are a step's outputs by name, which are also its attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the step has no output {name!r}.")
        return self[name]
