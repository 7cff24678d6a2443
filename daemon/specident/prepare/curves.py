"""Clean a spectrum and put it on the grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specident import _kernels
from specident.prepare.filters import gaussian
from specident.prepare.grid import Grid
from specident.prepare.meaning import conform
from specident.spectrum import FloatArray, Spectrum


@dataclass(frozen=True, eq=False)
class Curve:
    """A spectrum on a grid, less its baseline and scaled to 1. It is 0 where it was not measured."""

    values: FloatArray
    measured: NDArray[np.bool_]
    noise: float  # the standard deviation at one grid point, on the scale of `values`
    saturated: float
    has_signal: bool
    notes: list[str]


def prepare_curve(spectrum: Spectrum, grid: Grid) -> Curve:
    spectrum, notes = conform(spectrum, grid)
    binned = _kernels.resample(spectrum.x, spectrum.y, grid.edges)
    measured = ~np.isnan(binned)
    y = binned[measured]
    noise = _kernels.noise_level(y)
    if grid.profile.has_spikes:
        y = _kernels.remove_spikes(y, 8 * noise, 4, 2)
    width = grid.profile.baseline_points
    z = y - (
        _kernels.moving_average(_kernels.opening(gaussian(y, 2), width), width // 2 | 1) if width else y.min()
    )
    height = float(z.max())
    saturated = float(spectrum.meta.get("saturated", 0.0))
    has_signal = height > max(6 * noise, 1e-9 * float(np.abs(y).max())) and saturated < 0.9
    values = np.zeros(grid.size)
    if has_signal:
        values[measured] = z / height
    return Curve(values, measured, noise / height if has_signal else 1.0, saturated, has_signal, notes)
