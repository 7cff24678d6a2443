"""Reading and writing spectrum files."""

from __future__ import annotations

import os
from pathlib import Path

from specident.errors import FileError
from specident.files.encoding import decode_text
from specident.spectrum import Spectrum

__all__ = ["decode_text", "default_label", "read", "read_bytes", "spreadsheet_safe"]


def read(
    path: str | os.PathLike[str], *, x_unit: str | None = None, y_kind: str | None = None
) -> list[Spectrum]:
    """Every spectrum in a file."""
    try:
        return read_bytes(Path(path).read_bytes(), str(path), x_unit=x_unit, y_kind=y_kind)
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from None


def read_bytes(
    data: bytes, name: str, *, x_unit: str | None = None, y_kind: str | None = None
) -> list[Spectrum]:
    """Every spectrum in the contents of a file."""
    rows = [line.replace(",", " ").split() for line in decode_text(data).splitlines()]
    try:
        x, y = zip(*[map(float, row) for row in rows if row and row[0][-1].isdigit()], strict=True)
        return [Spectrum(x, y, x_unit, y_kind, {"source": name})]
    except ValueError as error:
        raise FileError(f"{name}: {error}") from None


def default_label(spectrum: Spectrum) -> str:
    """The label that a spectrum gets when nobody names one."""
    return str(spectrum.meta.get("name") or Path(spectrum.meta.get("source", "")).stem)


def spreadsheet_safe(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet does not run as a formula."""
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") else text
