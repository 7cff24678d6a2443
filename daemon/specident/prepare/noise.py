"""Judge a spectrum's noise from the spectrum alone."""

from __future__ import annotations

import math

import numpy as np

from specident import _kernels
from specident.prepare.grid import Grid
from specident.spectrum import FloatArray

_BLOCK_POINTS = 48
# Fourth differences keep white noise at its size, and next to nothing of a band a few points wide.
_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)
_KEPT_SHARE = 0.75  # the largest of a block may be the tops of peaks
_MEAN_OF_KEPT = 0.5149  # of the magnitudes of standard normal values
_ROUNDING_NOISE = 0.4  # of the smallest step
_CHANGING_SHARE = 0.7  # values are taken as rounded if fewer differ from their neighbour
_BLOCK_SMOOTHING = np.array([0.25, 0.5, 0.25])


def noise_on_grid(x: FloatArray, y: FloatArray, grid: Grid) -> FloatArray:
    """At each grid point, the size of the white noise that would trouble a filter as much as the real noise.

    It follows shot noise and a lamp's weak ends. Resampling would hide noise, so the raw points are used.
    """
    # Finely spaced points are often interpolated, and only their averages over a grid step are independent.
    group = max(min(round(grid.step * (x.size - 1) / (float(x[-1] - x[0]) or grid.step)), y.size // 8), 1)
    # A quiet detector repeats one count, and differences alone would call its rare flickers signal.
    rounding = _ROUNDING_NOISE * _kernels.rounding_step(y, _CHANGING_SHARE) / math.sqrt(group)
    method = group, _DIFFERENCE, _BLOCK_POINTS, _KEPT_SHARE, rounding * _MEAN_OF_KEPT, _BLOCK_SMOOTHING
    return _kernels.noise_profile(x, y, grid.x, *method) / (_MEAN_OF_KEPT * math.sqrt(grid.step))
