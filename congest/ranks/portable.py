"""An exception as text, from which another rank makes one of the same type, so that the same handler catches it."""

import base64
import contextlib
import io
import pickle
from collections.abc import Iterator
from typing import NamedTuple, Self

from congest import errors


class Portable(NamedTuple):
    """This is an exception in a form that is fit for JSON."""

    #: The module and the name of its class, and of each base.
    classes: list[str]
    #: Its arguments and its attributes, pickled.
    state: str
    message: str
    explanation: str

    @classmethod
    def of(cls, error: BaseException) -> Self:
        content = io.BytesIO()
        # An attribute may be anything. The type and the message are then enough.
        with contextlib.suppress(Exception):
            pickle.dump((_built_in(type(error)).__reduce__(error)[1], object.__getstate__(error)), content)
        state = base64.b64encode(content.getvalue()).decode()
        return cls([*map(_name, type(error).__mro__)], state, str(error), errors.explain(error))

    def rebuilt(self) -> BaseException:
        """The class is found by its name, since pickle cannot name one that was defined within a function."""
        known = {_name(kind): kind for kind in _with_subclasses(BaseException)}
        kind = next(known[name] for name in self.classes if name in known)
        try:
            arguments, state = pickle.loads(base64.b64decode(self.state))
        except Exception:
            arguments = (self.message,)
            state = None
        # The class's own `__init__` may take other arguments than those that it keeps.
        error = _built_in(kind).__new__(kind, *arguments)
        _built_in(kind).__init__(error, *arguments)
        for attributes in state if isinstance(state, tuple) else [state]:
            for name, value in (attributes or {}).items():
                object.__setattr__(error, name, value)
        if not isinstance(error, errors.CongestError):
            error.__cause__ = errors.CongestError(f"on another rank, {self.explanation}")
        return errors.explained(error, self.explanation)


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _built_in(kind: type[BaseException]) -> type[BaseException]:
    return next(base for base in kind.__mro__ if base.__module__ == "builtins")


def _with_subclasses(kind: type[BaseException]) -> Iterator[type[BaseException]]:
    """Of two classes with one name and one base, the newer comes last."""
    yield kind
    for subclass in kind.__subclasses__():
        yield from _with_subclasses(subclass)
