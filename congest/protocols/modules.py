"""A user's Python file as a module, and which modules are the user's."""

import importlib.util
import os
import sys
import threading
import time
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from congest.bytecode import is_library
from congest.errors import InputError, unknown
from congest.options.table import PROBLEMS, USER_MODULE, Problem

#: A library's file that was written after this time may differ from the module that this process holds.
BEGAN = time.time()
#: For each folder from which a file has been loaded: when that last began, and the spec of each module after it.
_LOADED: dict[Path, tuple[float, dict[str, ModuleSpec | None]]] = {}
#: The folders that are on `sys.path` only because a file was loaded from them.
_APPENDED: list[str] = []
_ONE_THREAD = threading.Lock()


def module_in(file: str, prefix: str = USER_MODULE) -> ModuleType:
    """Run a file as it is now. Like a script, it may import its neighbours, which are also taken as they are now."""
    if not os.path.isfile(file):
        raise InputError(f"cannot read {file}: there is no such file.")
    folder = Path(file).resolve().parent
    with _ONE_THREAD:
        _forget_stale_neighbours(folder)
        _search_before_earlier_folders(str(folder))
    began = time.time()
    spec = importlib.util.spec_from_file_location(prefix + Path(file).stem, file)
    assert spec and spec.origin
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        # Cached bytecode would miss an edit that keeps the file's size and the second of its date.
        exec(compile(Path(file).read_bytes(), spec.origin, "exec", dont_inherit=True), vars(module))
    finally:
        with _ONE_THREAD:
            _LOADED[folder] = began, {name: sys.modules[name].__spec__ for name in users_modules()}
    return module


def _search_before_earlier_folders(folder: str) -> None:
    if folder in sys.path and folder not in _APPENDED:
        return
    others = [entry for entry in sys.path if entry not in _APPENDED]
    _APPENDED[:] = dict.fromkeys([folder, *_APPENDED])
    sys.path[:] = [*others, *_APPENDED]


def _forget_stale_neighbours(folder: Path) -> None:
    """Have the modules in a folder imported anew if one was edited, or if another folder's module has its name."""
    importlib.invalidate_caches()
    files = {name: path for name, path in users_modules().items() if not name.startswith(USER_MODULE)}
    inside = {name: path for name, path in files.items() if path.is_relative_to(folder)}
    began, specs = _LOADED.get(folder, (time.time(), {}))
    # A module that the user has reloaded has a new spec, and needs nothing more.
    reloaded = {name for name in inside.keys() & specs.keys() if sys.modules[name].__spec__ is not specs[name]}
    edited = [path for name, path in inside.items() if name not in reloaded and is_written_since(path, began)]
    stale = {name.partition(".")[0] for name in inside} if edited else set()
    for earlier in _LOADED.keys() - {folder}:
        packages = {name.partition(".")[0] for name, path in files.items() if _is_found_in(earlier, name, path)}
        if any(PathFinder.find_spec(package, [str(folder)]) for package in packages):
            stale |= packages
    for path in edited:
        if os.access(bytecode := importlib.util.cache_from_source(str(path)), os.W_OK):
            Path(bytecode).unlink(missing_ok=True)
    for name in [name for name in [*sys.modules] if name.partition(".")[0] in stale]:
        del sys.modules[name]


def _is_found_in(folder: Path, module: str, file: Path) -> bool:
    """Tell whether the import of a module took that file from that folder."""
    return file.with_suffix("").is_relative_to(folder / module.partition(".")[0])


def is_written_since(path: Path, moment: float) -> bool:
    """Tell whether a file was changed or removed between a moment and now."""
    return not path.exists() or moment < path.stat().st_ctime <= time.time()


def users_modules() -> dict[str, Path]:
    """Return the Python file of each loaded module that is neither a library's nor the running script."""
    files = {name: file_of_module(module) for name, module in [*sys.modules.items()]}
    return {
        name: Path(file).resolve()
        for name, file in files.items()
        if file.endswith(".py") and not is_library(file) and file != files.get("__main__")
    }


def file_of_module(module: object) -> str:
    """Return the path of a module's file, or "". Asking does not make a lazy module import anything."""
    return str(vars(module).get("__file__") or "") if isinstance(module, ModuleType) else ""


def as_problem(given: Problem) -> Problem:
    """Return the function that FILE.py:function names. Any other problem stays as it is."""
    if not isinstance(given, str) or given in PROBLEMS:
        return given
    file, _, name = given.rpartition(":")
    # The file may hold the protocol too, whose module has to stay.
    functions: dict[str, Problem] = {
        key: value
        for key, value in vars(module_in(file, f"{USER_MODULE}problem_")).items()
        if callable(value) and not isinstance(value, type)
    }
    if name not in functions:
        raise unknown(f"function in {file}", name, functions)
    return functions[name]
