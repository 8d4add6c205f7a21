"""Zip and tar archives. A member is read into memory, and never written to disk."""

import contextlib
import io
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace

from congest.errors import InputError
from congest.formats import recognition
from congest.formats.file import GraphFile
from congest.formats.members import chosen
from congest.formats.source import Source
from congest.ranks.notices import muted, notice

_MOST_MEMBERS, _MOST_TRIED = 10_000, 12
_PAPERS = re.compile(
    r"(?i)(^|/)(\.[^/.]|__MACOSX|(read_?me|licen[cs]e|copying|changelog|citation|meta\.|ent\.)[^/]*$)"
    r"|\.(md|rst|pdf|html?|png|jpe?g|svg|py|m|r|sh|bib|tex|docx?|ya?ml)$"
)


@contextlib.contextmanager
def zipped(file: GraphFile) -> Iterator[zipfile.ZipFile]:
    """Python's zipfile unpacks no more than a member declares, so the declared sizes can be trusted."""
    try:
        with (
            file.open() as stream,
            zipfile.ZipFile(io.BytesIO(file.whole(True)) if file.compression else stream) as found,
        ):
            yield found
    except (zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise InputError(f"{file.name} is truncated, or is no zip file that can be read: {error}.") from None


def read(file: GraphFile) -> Source:
    if file.head.startswith(b"PK"):
        with zipped(file) as archive:
            # Neither folders, nor the nameless entries of a damaged archive.
            sizes = {x.filename: x.file_size for x in archive.infolist() if x.filename and not x.is_dir()}
            if "format.npy" in sizes or sizes.keys() & {"xl/workbook.xml", "content.xml"}:
                return recognition.read_as(file, "npz" if "format.npy" in sizes else "spreadsheet")
            return _pick(file, sizes, archive.read)
    try:
        with file.open() as stream, tarfile.open(fileobj=stream, mode="r:") as tar:
            entries: dict[str, tarfile.TarInfo] = {}
            for count, entry in enumerate(tar):
                # Finding the next member means unpacking this one.
                file.check_growth((entry.offset_data + entry.size) * bool(file.compression))
                if count > _MOST_MEMBERS:
                    raise InputError(f"{file.name} holds over {_MOST_MEMBERS:,} files. Unpack the graph yourself.")
                entries |= {entry.name: entry} if entry.isfile() else {}
            sizes = {name: entry.size for name, entry in entries.items()}
            return _pick(file, sizes, lambda name: (tar.extractfile(entries[name]) or io.BytesIO()).read())
    except tarfile.TarError as error:
        raise InputError(f"{file.name} is truncated, or is no tar file that can be read: {error}.") from None


def _pick(file: GraphFile, sizes: dict[str, int], unpack: Callable[[str], bytes]) -> Source:
    def member(name: str) -> Source:
        options = replace(file.options, member=None)
        options = replace(options, format=None) if options.format in ("archive", "zip", "tar") else options
        inner = GraphFile(f"{file.name}:{name}", options, unpack(name))
        if (
            recognition.format_of(inner) == "archive"
            and b"[Content_Types].xml" not in inner.head
            and b"opendocument" not in inner.head[:100]
            and b"xl/" not in inner.head
        ):
            raise InputError(f"{inner.name} is an archive inside an archive. Unpack the outer one.")
        return recognition.read_whole(inner)

    names = [
        name for name, size in sizes.items() if file.options.member is not None or (size and not _PAPERS.search(name))
    ]
    wanted = names if file.options.member is None else [chosen(file, names, "file")]
    file.check_growth(sum(sizes[name] for name in wanted) if len(wanted) <= _MOST_TRIED else 0)
    return one_of(file, wanted, "graph", member)


def one_of(file: GraphFile, names: list[str], what: str, read: Callable[[str], Source]) -> Source:
    """Return the only one of some members that reads as a graph."""
    if 1 < len(names) <= _MOST_TRIED:
        graphs = []
        for name in names:
            with contextlib.suppress(InputError), muted():
                if read(name).n > 0:
                    graphs.append(name)
        if len(graphs) == 1:
            notice(f"{file.name}: read {graphs[0]!r}, since the rest are no graphs. --member picks another.")
        names = graphs or names
    if not names:
        raise InputError(f"{file.name} holds no graph.")
    name = names[0] if len(names) == 1 else chosen(file, names, what)
    source = read(name)
    source.reading = f"{name}: {source.reading}"
    return source
