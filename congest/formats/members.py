"""Choosing one of the graphs in a file."""

from congest.errors import InputError, unknown
from congest.formats.file import GraphFile

_LISTED = 20


def chosen(file: GraphFile, names: list[str], what: str) -> str:
    """Return the member that `--member` names, in full or by its last part, or the only one."""
    wanted = file.options.member
    if wanted is not None:
        found = [name for name in names if name == wanted] or [name for name in names if name.endswith(f"/{wanted}")]
        if len(found) != 1:
            raise unknown(f"{what} of {file.name}", wanted, names)
        return found[0]
    if len(names) > 1:
        listed = ", ".join(map(repr, names[:_LISTED])) + (", ..." if len(names) > _LISTED else "")
        raise InputError(f"{file.name} holds several {what}s: {listed}. Choose one with --member.")
    return names[0]
