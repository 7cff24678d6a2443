"""Real spectra and files. They belong to other people, so they lie outside the repository."""

import os
from pathlib import Path

import pytest

from benchmarks.datasets import read_set

FOLDER = Path(os.environ.get("SPECIDENT_DATA", Path(__file__).resolve().parents[3] / "shared"))


def shared_path(relative):
    path = FOLDER / relative
    if not path.exists():
        pytest.skip(f"needs {relative}, which is not ours to ship; set SPECIDENT_DATA to its folder")
    return path


def real_spectra(name):
    """Every spectrum of a data set, with the set's columns (label, specimen, ...) in `meta`."""
    return read_set(shared_path(f"spectra/{name}.npz").parent, name)
