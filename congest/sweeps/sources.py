"""The user's Python files that a sweep keeps in its folder, and the data files whose digests it records."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TypedDict

from congest.bytecode import is_library
from congest.errors import InputError
from congest.options.generators import is_generator
from congest.protocols.finding import file_of, is_file
from congest.ranks.notices import notice
from congest.sweeps.digests import of_file

#: The name of the folder, within a sweep's, that has the copies.
KEPT = "sources"


class Provenance(TypedDict):
    """This is the part of sweep.json that says which files were used. Paths of code start from `root`, or `KEPT`."""

    #: Where the code was, from the sweep's folder.
    root: str
    #: The SHA-256 of each file of code, and of each data file by its name in the spec.
    code: dict[str, str | None]
    data: dict[str, str | None]
    #: The file for each name in the spec, and the folders from which modules are imported.
    named: dict[str, str]
    folders: list[str]


class Locator:
    """This finds the files that a spec names: beside it, or failing that from the current folder."""

    def __init__(self, spec: Path) -> None:
        self._folder = spec.parent
        self._code: dict[str, Path] = {}
        self._data: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        if is_generator(name):
            return name
        file = file_of(name)
        found = self._find(file)
        if is_file(name):
            self._code[file] = Path(found).resolve()
        else:
            self._data[file] = found
        return found + name.removeprefix(file)

    def _find(self, file: str) -> str:
        return str(self._folder / file) if os.path.isfile(self._folder / file) else file

    def sources(self, reached: Iterable[str]) -> "Sources":
        """Return the files that were named, those of some code that was `reached`, and all that they import."""
        files = dict.fromkeys([*self._code.values(), *(Path(file).resolve() for file in sorted(reached))])
        folders = [path.parent for path in self._code.values()]
        texts: dict[Path, bytes] = {}
        waiting = [(path, path.parent) for path in files if path.is_file() and not is_library(str(path))]
        while waiting:
            path, beside = waiting.pop()
            if path not in texts:
                texts[path] = path.read_bytes()
                for module, folder in _imported_by(path, texts[path], beside):
                    waiting.append((module, beside))
                    folders += [folder] if folder else []
        data: dict[str, str | None] = {name: digest for name, at in self._data.items() if (digest := of_file(at))}
        return Sources(texts, self._code, [*dict.fromkeys(folders)], data)


class RecordedLocator(Locator):
    """This finds the files that a folder was made from, with the content that they had."""

    def __init__(self, spec: Path, folder: Path, provenance: Provenance) -> None:
        super().__init__(spec)
        self._sweep = folder
        self._provenance = provenance
        self._root = folder.resolve() / provenance["root"]
        if any(of_file(str(self._root / file)) != digest for file, digest in provenance["code"].items()):
            self._root = folder / KEPT
            notice(f"the sweep's code has changed or gone since, so this runs the copies in {self._root}.")
        # Loading a named file makes its own folder importable.
        of_named = {os.path.dirname(file) or "." for file in provenance["named"].values()}
        sys.path += [str((self._root / x).resolve()) for x in provenance["folders"] if x not in of_named]

    def _find(self, file: str) -> str:
        if file in self._provenance["named"]:
            return os.path.normpath(self._root / self._provenance["named"][file])
        if not (digest := self._provenance["data"].get(file)):
            return super()._find(file)
        for place in (super()._find(file), file, str(self._sweep / file), str(self._sweep / Path(file).name)):
            if of_file(place) == digest:
                return place
        state = "has changed since" if os.path.exists(super()._find(file)) else "is not there"
        raise InputError(
            f"the data file {file} {state}. Put the one with the SHA-256 {digest} into {self._sweep}, or run the "
            "original spec on today's files."
        )


class Sources:
    """These are the texts of a sweep's code as it began, and the digests of its data."""

    def __init__(
        self, texts: dict[Path, bytes], named: dict[str, Path], folders: list[Path], data: dict[str, str | None]
    ) -> None:
        self._root = Path(os.path.commonpath([*folders, *(path.parent for path in texts)] or [Path.cwd()]))
        #: Each text, by its place among the copies.
        self.texts = {self._place(path): text for path, text in sorted(texts.items())}
        self._code = {self._place(path): of_file(str(path)) for path in sorted(texts)}
        self._named = {name: self._place(path) for name, path in named.items() if path in texts}
        self._folders = [self._place(folder) for folder in folders]
        self._data = data

    def _place(self, path: Path) -> str:
        return str(path.relative_to(self._root))

    def provenance(self, folder: Path) -> Provenance:
        root = os.path.relpath(self._root, folder.resolve())
        return {"root": root, "code": self._code, "data": self._data, "named": self._named, "folders": self._folders}


def _imported_by(path: Path, text: bytes, beside: Path) -> Iterator[tuple[Path, Path | None]]:
    """Yield the user's files that one imports, each with the folder in which the search for it began, if absolute."""
    folders = [beside, *(Path(entry).resolve() for entry in sys.path)]
    for level, name in _names_in(text):
        top = name.partition(".")[0]
        if level:
            yield from ((file, None) for file in _modules(path.parents[level - 1], name))
        elif top not in sys.stdlib_module_names:
            folder = next((x for x in folders if any(_modules(x, name))), None)
            yield from ((file, folder) for file in (_modules(folder, name) if folder else ()))


def _names_in(text: bytes) -> Iterator[tuple[int, str]]:
    """Yield the level and the name of all that some code may import. A hook's "module:function" is among that."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, ".".join(filter(None, [node.module, alias.name]))) for alias in node.names)
        elif isinstance(node, ast.keyword) and isinstance(node.value, ast.Constant) and ":" in str(node.value.value):
            yield 0, str(node.value.value).partition(":")[0]


def _modules(folder: Path, name: str) -> Iterator[Path]:
    """Yield the user's file for each part of a dotted name, as far as those are packages and modules."""
    places = [str(folder)]
    for part in name.split("."):
        spec = PathFinder.find_spec(part, places) if part.isidentifier() else None
        if spec is None or is_library(spec.origin or ""):
            return
        if spec.origin and spec.origin.endswith(".py"):
            yield Path(spec.origin)
        places = [os.path.join(places[0], part)] if spec.submodule_search_locations is not None else []
