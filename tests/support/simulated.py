"""Simulated Raman spectra, on the axis of the configuration in tests/support/daemon.py."""

import numpy as np

from specident import CaseBase, Spectrum
from specident.cli.demo.substances import PEAKS, simulate

AXIS = 200.0 + 2.0 * np.arange(1024)
X_RANGE = (200, 2240)
STRANGERS = ["toluene", "acetone", "gypsum"]
KNOWN = [name for name in PEAKS if name not in STRANGERS]


def simulated(name, seed=0):
    return Spectrum(AXIS, simulate(name, AXIS, np.random.default_rng(seed)), "cm-1", "intensity")


def make_base(path, names=KNOWN):
    """One case of each name, with ids from 1 in that order."""
    with CaseBase.create(path, profile="raman", x_range=X_RANGE, x_unit="cm-1") as base:
        base.add_many((simulated(name, 1000 + i), name, f"ref-{i}") for i, name in enumerate(names))
    return path
