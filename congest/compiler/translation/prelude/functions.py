"""Inner functions and `functools` need these helpers."""

from congest.compiler.translation.prelude.instructions import unchanging
from congest.compiler.translation.prelude.sequences import listed
from congest.compiler.translation.shapes import Anything, Dict, Int


class Cell:
    """A cell holds, as `value`, a variable that a function shares with an inner one."""


def cached(function: Anything, results: Dict, most: Int, arguments: Anything) -> Anything:
    """Call through `lru_cache`. The function sees only its arguments, so it cannot matter which results are kept."""
    if arguments in results:
        return results[arguments]
    result = function(*arguments)
    if len(results) >= most:
        results.clear()
    results[arguments] = kept = unchanging(listed(result) if isinstance(result, list) else result)
    return kept
