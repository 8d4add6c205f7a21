"""The apostrophe that keeps a spreadsheet from running a label as a formula."""

import re

#: Text that a spreadsheet would run, or that looks like the guarded form of such.
FORMULA = r"^'*\s*[=+\-@]|^'*[\t\r]"
#: Safe as it is, although it may begin with a sign.
NUMERAL = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def unguard(text: str) -> str:
    """Undo the guard that the CSV writer adds."""
    guarded = text.startswith("'") and re.search(FORMULA, text[1:], re.ASCII)
    return text[1:] if guarded and not re.search(NUMERAL, text[1:], re.ASCII) else text
