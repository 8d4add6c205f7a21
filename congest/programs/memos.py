"""All vertices of a rank get the same object from `functools.cache`, so one that changes it tells the others."""

import collections
import contextlib
import gc
import itertools
import random
import types
import weakref
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from congest.bytecode import Memo
from congest.programs.introspection import attributes_of
from congest.programs.reach import ATOMS, Held, digest_of, is_lazy

#: The arguments and the keywords of a call.
_Call: TypeAlias = tuple[tuple[object, ...], tuple[tuple[str, object], ...]]
_DIGESTED = np.ndarray, bytearray, random.Random, np.random.Generator, np.random.RandomState, itertools.count
#: What each call gave when it was last made anew. It spares a slow function from running again in every run.
_FRESH = weakref.WeakKeyDictionary[object, dict[_Call, object]]()


def memo_of(memo: "Memo[object]") -> Held:
    """A memo has changed if a result that it holds is no longer what its function gives."""

    def has_changed() -> bool:
        return any(_is_stale(memo, call) for call in _calls_kept_by(memo))

    return Held(f"a result of {memo.__wrapped__.__name__}()", memo, has_changed, memo.cache_clear)


def _calls_kept_by(memo: "Memo[object]") -> Iterator[_Call]:
    """Yield those that take plain values, and so could be any vertex's."""
    # Only the garbage collector is shown the cache, which comes just before the function.
    parts = gc.get_referents(memo)
    cache = parts[next(at for at, part in enumerate(parts) if part is memo.__wrapped__) - 1]
    if not isinstance(cache, dict) or set(map(type, cache.values())) <= ATOMS:
        return
    for key in list(cache):
        items = key if isinstance(key, tuple) else (key,)
        # A bare object marks where the keywords begin, and `typed=True` appends the types.
        items = tuple(item for item in items if not isinstance(item, type))
        mark = next((at for at, item in enumerate(items) if type(item) is object), len(items))
        named = items[mark + 1 :]
        if _is_plain(items[:mark] + named):
            yield items[:mark], tuple(zip(map(str, named[::2]), named[1::2], strict=False))


def _is_plain(value: object) -> bool:
    return type(value) in ATOMS or (isinstance(value, tuple | frozenset) and all(map(_is_plain, value)))


def _is_stale(memo: "Memo[object]", call: _Call) -> bool:
    arguments, keywords = call
    fresh = _FRESH.setdefault(memo, {})
    # Nothing is known of a result that holds itself, or that cannot be made again.
    with contextlib.suppress(Exception):
        kept = memo(*arguments, **dict(keywords))
        if not _is_plain(kept) and (content := _content(kept, memo.__module__)) != fresh.get(call):
            fresh[call] = _content(memo.__wrapped__(*arguments, **dict(keywords)), memo.__module__)
            return content != fresh[call]
    return False


def _content(value: object, module: str) -> object:
    """Describe a value for comparing. An object of another module may keep caches, so only its type counts."""
    kind = type(value)
    if kind in ATOMS or isinstance(value, np.generic):
        return repr(value)
    if isinstance(value, _DIGESTED):
        return digest_of(value)
    if isinstance(value, dict):
        return _content([*value.items()], module)
    if isinstance(value, set | frozenset):
        return sorted(repr(_content(item, module)) for item in value)
    if isinstance(value, list | tuple | collections.deque):
        return [_content(item, module) for item in value]
    if kind.__module__ == module or kind is types.SimpleNamespace:
        return _content({name: x for name, x in attributes_of(value).items() if not is_lazy(value, name)}, module)
    return kind.__name__
