"""The files within folders and zip archives, one at a time."""

from __future__ import annotations

import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath

from specident.errors import FileError
from specident.files import limits
from specident.files.detect import ZIP_MAGIC, parse
from specident.files.options import ReadOptions
from specident.spectrum import Spectrum

_CLUTTER = re.compile(
    r"[.~].*|.*~|__MACOSX|thumbs\.db|desktop\.ini|(readme|licen[cs]e|copying)(\.\w+)?|.*\.ancillary\.txt"
    r"|.*\.(tmp|part|crdownload|bak|lock|log|md|pdf|docx?|pptx?|rtf|html?|json|toml|ya?ml|py|ipynb|lnk"
    r"|png|jpe?g|gif|bmp|tiff?|svg|db|db-\w+)",
    re.I | re.S,
)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)
_ENCRYPTED = 0x1
_WORKBOOK = "xl/workbook.xml"


@dataclass(frozen=True)
class Source:
    """One file, which may lie in an archive. Then `name` continues the archive's path."""

    name: str
    load: Callable[[], bytes]

    def read(self, options: ReadOptions) -> list[Spectrum]:
        try:
            return parse(self.load(), self.name, options)
        except FileError as error:
            raise FileError(f"{self.name}: {error}") from None
        except MemoryError:
            raise FileError(f"{self.name}: is too large for this computer's memory; split it") from None


def is_clutter(name: str) -> bool:
    """Whether a name in a folder is that of a hidden, unfinished or plainly different kind of file."""
    return bool(_CLUTTER.fullmatch(PurePath(name).name))


def printable_path(path: str | os.PathLike[str]) -> str:
    """A path as text that can be stored, even if its bytes are not valid in the system's encoding."""
    return os.fspath(path).encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def find_sources(path: Path) -> Iterator[Source]:
    """Every file at or below `path`, in order of name. A fault is raised when its source is read."""
    for file in list_files(path, []):
        yield from file_sources(file, [])


def count_sources(file: Path) -> int:
    """About how many sources a file holds, for a progress bar."""
    if _starts_like_zip(file):
        with suppress(*_ZIP_FAULTS), zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            return 1 if _WORKBOOK in names else sum(not is_clutter(n) and n[-1:] != "/" for n in names)
    return 1


def list_files(folder: Path, passed_over: list[str]) -> list[Path]:
    """The files below a folder. What cannot be listed counts as a file, so that reading it tells why."""
    if not os.path.isdir(folder):  # noqa: PTH112, since Path.is_dir raises where permission is lacking
        return [folder]
    files: list[Path] = []
    seen: set[Path] = set()
    walk = os.walk(folder, followlinks=True, onerror=lambda error: files.append(Path(error.filename)))
    for parent, folders, names in walk:
        if (real := Path(parent).resolve()) in seen:  # links may lead in a circle
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        for file in (Path(parent, name) for name in names):
            # Opening a pipe or a device could wait for ever.
            if is_clutter(file.name) or (os.path.exists(file) and not file.is_file()):  # noqa: PTH110
                passed_over.append(printable_path(file))
            else:
                files.append(file)
    return sorted(files)


def load_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes")
            data = file.read(size or limits.MAX_FILE_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise FileError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    limits.check_limit(len(data), limits.MAX_FILE_BYTES, "bytes or more")
    return data


def file_sources(path: Path, passed_over: list[str]) -> Iterator[Source]:
    name = printable_path(path)
    if _starts_like_zip(path):
        yield from _archive_sources(path, name, passed_over, _Budget())
    else:
        yield Source(name, partial(load_file, path))


def bytes_sources(data: bytes, name: str) -> Iterator[Source]:
    if data.startswith(ZIP_MAGIC):
        yield from _archive_sources(data, name, [], _Budget())
    else:
        yield Source(name, lambda: data)


def _starts_like_zip(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in ZIP_MAGIC
    except (OSError, ValueError):
        pass  # reading it will say why
    return False


def _failing(name: str, fault: FileError) -> Source:
    def load() -> bytes:
        raise fault

    return Source(name, load)


@dataclass
class _Budget:
    """What an archive has unpacked to so far, with the archives inside it."""

    size: int = 0
    members: int = 0

    def spend(self, members: list[zipfile.ZipInfo], depth: int) -> None:
        # zipfile never gives more than the stated size, so a false one gains nothing.
        self.size += sum(member.file_size for member in members)
        self.members += len(members)
        limits.check_limit(self.size, limits.MAX_ARCHIVE_BYTES, "bytes when unpacked")
        limits.check_limit(self.members, limits.MAX_ARCHIVE_MEMBERS, "files")
        limits.check_limit(depth, limits.MAX_ARCHIVE_DEPTH, "levels of archives")


def _archive_sources(
    origin: Path | bytes, name: str, passed_over: list[str], budget: _Budget, depth: int = 1
) -> Iterator[Source]:
    try:
        with zipfile.ZipFile(origin if isinstance(origin, Path) else io.BytesIO(origin)) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            budget.spend(members, depth)
            if _WORKBOOK in archive.namelist():
                limits.check_limit(
                    sum(m.file_size for m in members), 2 * limits.MAX_FILE_BYTES, "bytes when unpacked"
                )
                yield Source(name, partial(load_file, origin) if isinstance(origin, Path) else lambda: origin)
                return
            for member in sorted(members, key=lambda member: member.filename):
                inner = f"{name}/{member.filename}"
                if is_clutter(member.filename) or "__MACOSX/" in inner:
                    passed_over.append(inner)
                else:
                    yield from _member_sources(archive, member, inner, passed_over, budget, depth)
    except FileError as error:
        yield _failing(name, error)
    except _ZIP_FAULTS:
        yield _failing(name, limits.cut_short("the zip archive cannot be opened"))


def _member_sources(
    archive: zipfile.ZipFile,
    member: zipfile.ZipInfo,
    name: str,
    passed_over: list[str],
    budget: _Budget,
    depth: int,
) -> Iterator[Source]:
    try:
        data = _unpack(archive, member)
    except FileError as error:
        yield _failing(name, error)
        return
    if data.startswith(ZIP_MAGIC):
        yield from _archive_sources(data, name, passed_over, budget, depth + 1)
    else:
        yield Source(name, lambda: data)


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    limits.check_limit(member.file_size, limits.MAX_FILE_BYTES, "bytes when unpacked")
    if member.flag_bits & _ENCRYPTED:
        raise FileError("is protected by a password; unpack the archive first")
    # Only these are unpacked piece by piece; the others could fill the memory before a size is checked.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileError("is packed by a method other than deflate; unpack the archive first")
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except _ZIP_FAULTS:
        raise limits.cut_short("it cannot be unpacked") from None
