"""Which format a file has, and its reader."""

import pkgutil
import re
from collections.abc import Callable

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.source import Source
from congest.formats.tables.dialect import OWN_HEADER, is_own
from congest.options.formats import ALIASES, FORMATS, READ, Format


def function(name: str) -> Callable[..., Source | None]:
    reader: Callable[..., Source | None] = pkgutil.resolve_name(f"{__package__}.{name}")
    return reader


def format_of(file: GraphFile) -> str | None:
    """Return the format that the user named or a sign shows. None if it has to be told from the body."""
    named = ALIASES.get(file.options.format or "", file.options.format)
    if named and named not in READ:
        raise InputError(f"unknown format {named!r}. Choose one of {', '.join(READ)}.")
    packed = re.match(FORMATS["archive"].sign or b"", file.head) and named not in ("npz", "spreadsheet")
    kind = named if named and not packed else _by_sign(file)
    if kind and FORMATS[kind].advice:
        raise not_read(file, FORMATS[kind])
    if file.columns and kind and not FORMATS[kind].columns:
        raise InputError(f"{file.name} is in the {kind} format, to which --columns does not apply.")
    if file.options.member is not None and kind and not FORMATS[kind].members:
        raise InputError(f"{file.name} holds one graph, so --member does not apply.")
    return kind


def not_read(file: GraphFile, format: Format) -> InputError:
    """Return the refusal of a format that is recognised only to be named."""
    return InputError(f"{file.name} is {format.title}, which congest does not read. {format.advice}")


def _by_sign(file: GraphFile) -> str | None:
    if file.head.startswith(OWN_HEADER) and is_own(file):
        return None
    for name, format in FORMATS.items():
        if format.sign and re.match(format.sign, file.head if format.raw else file.sample + b"\n"):
            return name
    # Such a file has lost its header, and would read as a table of nonsense.
    arcs = re.match(rb"(?:\s*+c\b[^\r\n]*+)*+(\s*+[ae]( +\d+){2,3}\b){2}", file.sample)
    if file.suffix in (".gr", ".col") and (
        arcs or re.fullmatch(rb"(?:\s*+c\b[^\r\n]*+)++\s*(p[^\r\n]*)?", file.sample)
    ):
        return "dimacs"
    return None


def by_body(file: GraphFile, kind: str | None) -> Source | None:
    """Read the graph in a file without a sign, unless it is an ordinary edge table."""
    if kind not in (None, "edges"):
        return None
    told = kind or file.columns or file.options.header != "auto" or is_own(file)
    for name, format in FORMATS.items():
        if format.try_read and (name == "edges" or not told) and (source := function(format.try_read)(file)):
            return source
    if file.options.member is not None:
        raise InputError(f"{file.name} holds one graph, so --member does not apply.")
    return None


def read_whole(file: GraphFile) -> Source:
    """Read a whole file on one rank."""
    kind = format_of(file)
    return by_body(file, kind) or read_as(file, kind or "edges")


def read_as(file: GraphFile, kind: str) -> Source:
    """Read a whole file that is known to have some format."""
    reader = FORMATS[kind].read
    if reader is None or (source := function(reader)(file)) is None:
        raise InputError(f"{file.name} is in the {kind} format, which is read only from a file of its own.")
    return source
