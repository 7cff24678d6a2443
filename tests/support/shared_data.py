"""Real spectra and files. They belong to other people, so they lie outside the repository."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from specident import Spectrum

FOLDER = Path(os.environ.get("SPECIDENT_DATA", Path(__file__).resolve().parents[3] / "shared"))


def shared_path(relative):
    path = FOLDER / relative
    if not path.exists():
        pytest.skip(f"needs {relative}, which is not ours to ship; set SPECIDENT_DATA to its folder")
    return path


def real_spectra(name):
    """Every spectrum of a data set, with the set's columns (label, specimen, ...) in `meta`."""
    with np.load(shared_path(f"spectra/{name}.npz")) as archive:
        data = dict(archive)
    x, y, offsets = data.pop("x"), data.pop("y"), data.pop("offsets")
    x_unit, y_kind = str(data.pop("x_unit")), str(data.pop("y_kind"))
    columns = {key: values.tolist() for key, values in data.items() if values.shape == (len(offsets) - 1,)}
    return [
        Spectrum(x[start:end], y[start:end], x_unit, y_kind, {key: columns[key][i] for key in columns})
        for i, (start, end) in enumerate(pairwise(offsets))
    ]
