"""Keeping text as text when a spreadsheet opens it."""

from __future__ import annotations

import re

# A cell that already begins with apostrophes gets one more, so that the step can be undone exactly.
_FORMULA = re.compile(r"'*(?:\s*[-=+@＝＋－＠]|[\t\r\n])")


def spreadsheet_safe(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet does not run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def from_spreadsheet(cell: str) -> str:
    """The inverse of `spreadsheet_safe`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
