"""What single cells and the names of columns say."""

import re

_NUMBER = re.compile(r"[+-]?((\d++([.,]\d++)*+\.?|\.\d++)([eE][+-]?\d++)?|nan|inf(inity)?)", re.IGNORECASE)
_MISSING = {"", "-", "?", ".", "na", "n/a", "#n/a", "<na>", "none", "null", "\\n"}
X_NAMES = re.compile(r"x|lon(g(itude)?)?|lng|x(coord(inate)?|pos)|(coord|pos)x|east(ing)?")
Y_NAMES = re.compile(r"y|lat(itude)?|y(coord(inate)?|pos)|(coord|pos)y|north(ing)?")


def bare_name(name: str) -> str:
    """Return a name without its capitals, blanks and marks."""
    return re.sub(r"[\W_]", "", name.casefold())


def stem_of(name: str) -> str:
    """Return a name without its unit, as in "Length (km)"."""
    return bare_name(re.split(r"[\s_(\[]", name.strip())[0])


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Tell whether a cell is one of the ways in which programs write that there is no value."""
    return cell.strip().casefold() in _MISSING
