"""Whether a table's numbers have decimal points or decimal commas."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from congest.errors import InputError
from congest.formats.tables.words import is_number

if TYPE_CHECKING:
    import pyarrow as pa

_FLAG = "Pass --decimal , or --decimal . to say which is the decimal mark."


class Decimals(NamedTuple):
    mark: str
    #: The other mark groups thousands.
    is_grouped: bool

    @property
    def respell(self) -> "Callable[[pa.Array], pa.Array] | None":
        """Return what rewrites an Arrow array of such numbers as Python would print them, if they need that."""
        return self._respelt if self.is_grouped or self.mark == "," else None

    def _respelt(self, numbers: "pa.Array") -> "pa.Array":
        import pyarrow.compute as pc

        other = "." if self.mark == "," else ","
        if self.is_grouped:
            valid = pc.match_substring_regex(numbers, rf"^-?\d{{1,3}}(\{other}\d{{3}})+(\{self.mark}\d*)?$")
            numbers = pc.if_else(valid, pc.replace_substring(numbers, other, ""), numbers)
        if self.mark == ",":
            # A point among decimal commas may be a thousands mark, so it must fail to parse.
            numbers = pc.replace_substring(pc.replace_substring(numbers, ".", "?"), ",", ".")
        return numbers


def decimals_of(name: str, what: str, cells: Sequence[str], given: str | None, advice: str = _FLAG) -> Decimals:
    """Tell the decimal mark from the first cells of the columns of numbers, unless the user has given it."""
    for mark, other in [] if given else [(".", ","), (",", ".")]:
        # A number with both marks, or with one of them twice, can be read in only one way.
        grouped = re.compile(rf"-?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d+|\{other}\d{{3}})")
        if any(map(grouped.fullmatch, cells)):
            return Decimals(mark, True)
    commas = [cell for cell in cells if "," in cell and is_number(cell)]
    if given or not commas:
        return Decimals(given or ".", given is not None)
    if any("." in cell for cell in cells) or all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas):
        raise InputError(f"{name}: the comma in the {what} {commas[0]!r} could mark decimals or thousands. {advice}")
    return Decimals(",", False)
