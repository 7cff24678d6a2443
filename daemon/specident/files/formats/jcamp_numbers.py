"""The number forms of JCAMP-DX: plain (AFFN), packed (PAC), and compressed (SQZ, DIF and DUP)."""

from __future__ import annotations

import math
import re

from specident.files.limits import cut_short

_MANTISSA = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
_PLAIN = re.compile(rf"{_MANTISSA}(?:[eE][-+]?\d+)?|[^\s,;]")
# Among compressed numbers an E is a digit, unless a sign follows it in a number that has a point.
_COMPRESSED = re.compile(rf"[-+]?\d*\.\d*[eE][-+]\d+|{_MANTISSA}|[@%A-Za-s]\d*(?:\.\d*)?|[^\s,;]")
_COMPRESSION_SIGN = re.compile(r"[@%A-DF-Za-df-s]")
_E_AS_DIGIT = re.compile(r"(?<![\d.])e|e(?![-+]?\d)|e\d+e", re.I)


def _digits(zero: str, positive: str, negative: str) -> dict[str, str]:
    digits = {zero: "0"} | {letter: str(digit) for digit, letter in enumerate(positive, 1)}
    return digits | {letter: f"-{digit}" for digit, letter in enumerate(negative, 1)}


_SQUEEZED = _digits("@", "ABCDEFGHI", "abcdefghi")
_DIFFERENCE = _digits("%", "JKLMNOPQR", "jklmnopqr")
_REPEAT = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}


def plain_numbers(text: str) -> list[float]:
    return [_number(token) for token in _PLAIN.findall(text)]


def ordinates(lines: list[str], points: int) -> tuple[list[float], list[float]]:
    """Decode an (X++(Y..Y)) table of `points` values. Gives the x that starts each line, and every y."""
    if not any(map(_COMPRESSION_SIGN.search, lines)) and not any(map(_E_AS_DIGIT.search, lines)):
        rows = [row for row in map(plain_numbers, lines) if row]
        values = [value for row in rows for value in row[1:]]
        if len(values) == points or not any("e" in line.lower() for line in lines):
            return [row[0] for row in rows], values
    starts: list[float] = []
    values = []
    expects_check = False
    for index, line in enumerate(lines, 1):
        start, *tokens = _COMPRESSED.findall(line) or [""]
        if not tokens:
            continue
        row, ends_in_difference = _expand(tokens, room=points + 1 - len(values))
        if expects_check:
            check = row.pop(0)
            # Some programs close the table with a check of 0.
            closes = index == len(lines) and not row and check == 0
            if not closes and not math.isclose(check, values[-1], rel_tol=1e-9, abs_tol=1.0):
                raise cut_short(f"the check value fails in the data line that begins {line[:20]!r}")
        starts.append(_number(start))
        values += row
        expects_check = ends_in_difference
    return starts, values


def _expand(tokens: list[str], room: int) -> tuple[list[float], bool]:
    """A line's values, and whether the last was a difference, which the next line repeats as a check."""
    row: list[float] = []
    step: float | None = None
    for token in tokens:
        lead, rest = token[0], token[1:]
        if lead in _DIFFERENCE and row:
            step = float(_DIFFERENCE[lead] + rest)
            row.append(row[-1] + step)
        elif lead in _REPEAT and row:
            repeats = float(_REPEAT[lead] + rest) - 1
            if len(row) + repeats > room:
                raise cut_short("it repeats a value beyond its number of points")
            last = row[-1]
            row += [last + (step or 0.0) * count for count in range(1, int(repeats) + 1)]
        else:
            step = None
            row.append(_number(_SQUEEZED.get(lead, lead) + rest))
    return row, step is not None


def _number(token: str) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise cut_short(f"{token[:20]!r} stands among its numbers") from None
