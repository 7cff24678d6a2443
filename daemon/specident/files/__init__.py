"""Reading and writing spectrum files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

from specident.errors import FileError
from specident.files.encoding import decode_text
from specident.files.labels import default_label
from specident.files.options import ReadKeywords, ReadOptions
from specident.files.sources import Source, bytes_sources, find_sources, is_clutter, printable_path
from specident.files.spreadsheet import spreadsheet_safe
from specident.spectrum import Spectrum

__all__ = ["decode_text", "default_label", "is_clutter", "read", "read_bytes", "spreadsheet_safe"]


def read(path: str | os.PathLike[str], **options: Unpack[ReadKeywords]) -> list[Spectrum]:
    """Every spectrum in a file, a zip archive or a folder, with values and units as stored.

    The format is told from the content. `x_unit`, `y_kind` and `laser_nm` override what the file
    states. `decimal` ("." or ","), `encoding` and `layout` ("columns" or "rows") settle a table that
    can be read in two ways. `skip_bad_points` leaves out cells that are not numbers.

    What the reader had to assume or leave out is listed in each spectrum's `meta["notes"]`. If any
    file cannot be read whole, a `SpecidentError` names it.
    """
    return _read_all(find_sources(Path(path)), printable_path(path), ReadOptions(**options))


def read_bytes(data: bytes, name: str, **options: Unpack[ReadKeywords]) -> list[Spectrum]:
    """As `read`, for the contents of a file called `name`."""
    return _read_all(bytes_sources(data, name), name, ReadOptions(**options))


def _read_all(sources: Iterable[Source], name: str, options: ReadOptions) -> list[Spectrum]:
    spectra = [spectrum for source in sources for spectrum in source.read(options)]
    if not spectra:
        raise FileError(f"{name}: holds no spectrum files")
    return spectra
