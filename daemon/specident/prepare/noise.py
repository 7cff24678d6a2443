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
_BLOCK_SMOOTHING = np.array([0.25, 0.5, 0.25])


def noise_on_grid(x: FloatArray, y: FloatArray, grid: Grid) -> FloatArray:
    """At each grid point, the size of the white noise that would trouble a filter as much as the real noise.

    It follows shot noise and a lamp's weak ends. Resampling would hide noise, so the raw points are used.
    """
    rounding = _rounding_noise(y)
    # Finely spaced points are often interpolated, and only their averages over a grid step are independent.
    group = min(round(grid.step * (x.size - 1) / ((x[-1] - x[0]) or grid.step)), y.size // 8)
    if group > 1:
        end = y.size // group * group
        x, y = x[group // 2 : end : group], y[:end].reshape(-1, group) @ np.full(group, 1 / group)
        rounding /= math.sqrt(group)
    sizes = np.abs(_kernels.correlate(y, _DIFFERENCE, "valid"))
    blocks = max(sizes.size // _BLOCK_POINTS, 1)
    length = sizes.size // blocks
    kept = math.ceil(_KEPT_SHARE * length)
    rows = np.sort(sizes[: blocks * length].reshape(blocks, length))
    levels = np.maximum(rows[:, :kept].sum(axis=1) / (kept * _MEAN_OF_KEPT), rounding)
    bounds = x[2::length][: blocks + 1]
    levels *= np.sqrt((bounds[1:] - bounds[:-1]) / (length * grid.step))
    return np.interp(grid.x, (bounds[1:] + bounds[:-1]) / 2, _kernels.correlate(levels, _BLOCK_SMOOTHING))


def _rounding_noise(y: FloatArray) -> float:
    """A quiet detector repeats one count, and differences alone would call its rare flickers signal."""
    steps = np.abs(y[1:] - y[:-1])
    steps = steps[steps > 0]
    return 0.4 * float(steps.min()) if 0 < steps.size < 0.7 * y.size else 0.0
