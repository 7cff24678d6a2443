"""The output folder: one page that needs no other file, and its numbers as JSON."""

from __future__ import annotations

import json
import os
import tempfile
from pathlib import Path

import jinja2

from specident.errors import FileError
from specident.study import wording
from specident.study.common import Section, Track, silently
from specident.study.plots import draw_all
from specident.study.run import GENERATOR

PAGE, NUMBERS = "index.html", "study.json"
HEAD_BYTES = 400  # both files name their generator this early


def check_folder(folder: Path) -> None:
    """Fail now, and not after minutes of work. Only an earlier study's files may be replaced."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
        for path in (folder / PAGE, folder / NUMBERS):
            if path.exists() and not _is_ours(path):
                raise FileError(f"{path} is not from a study and was left as it is; choose another --out")
    except OSError as error:
        raise _cannot_write(folder, error) from None


def _cannot_write(folder: Path, error: OSError) -> FileError:
    return FileError(f"cannot write in {folder}: {error.strerror}; choose another --out")


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f'"{GENERATOR}"'.encode() in file.read(HEAD_BYTES)


def write_report(study: Section, folder: Path, track: Track = silently) -> Path:
    files = {NUMBERS: json.dumps(study, allow_nan=False) + "\n", PAGE: page(study, track)}
    drafts = {name: folder / f".{name}.{os.getpid()}" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A full disk must leave the last report whole.
        for name, text in files.items():
            drafts[name].write_text(text, encoding="utf-8")
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        raise _cannot_write(folder, error) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return folder / PAGE


def page(study: Section, track: Track = silently) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("specident.study"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.percent, wording.counted, wording.spans, wording.parameters, wording.visible)
    templates.filters |= {function.__name__: function for function in filters}
    templates.globals |= {"images": draw_all(study, track), "unit": wording.unit(study["base"])}
    return templates.get_template("report.html").render(study, base_name=Path(study["base"]["path"]).name)
