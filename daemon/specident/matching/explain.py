"""Why a case matches: the bands that it shares with the query, and the peaks that it lacks."""

from __future__ import annotations

import math

import numpy as np

from specident import _kernels
from specident.matching.gaps import Numbers, bridged
from specident.prepare import Grid
from specident.prepare.filters import gaussian
from specident.spectrum import FloatArray

MAX_LISTED = 10
SMOOTHING_POINTS = 1.5
BAND_POINTS = 81  # a peak's height is taken from its surroundings within this width
NEAR_POINTS = 4
MIN_HEIGHT = 0.04  # of the strongest band
MIN_NOISE_MULTIPLE = 4.0
# Orientation and instrument response change heights severalfold, so a weak peak in the right place agrees.
WEAKER_PEAK = 0.15
WEAKER_SHOULDER = 0.6


def explain(
    curve: Numbers, case: Numbers, noise: float, weights: FloatArray | None, grid: Grid
) -> tuple[list[float], list[float]]:
    """The positions of the query's bands that the case has, and of those that it lacks, strongest first.

    Both curves are NaN where not measured. In reflectance the bands are the dips.
    """
    left_out = np.isnan(curve + case)
    if weights is not None:
        left_out |= weights == 0
    if left_out.any():
        curve, case = (bridged(np.where(left_out, np.nan, values)) for values in (curve, case))
    if grid.profile.y_kind == "reflectance":
        curve, case = -curve, -case
    heights, peaks = _bands(curve)
    case_heights, case_peaks = _bands(case)
    strongest, case_strongest = heights.max(), case_heights.max()
    found = (peaks > max(MIN_HEIGHT * strongest, MIN_NOISE_MULTIPLE * noise, 1e-6)).nonzero()[0]
    found = found[~left_out[found]]
    found = found[np.argsort(-peaks[found])]
    wanted = peaks[found] * (case_strongest / (strongest or 1.0))
    nearby = _kernels.dilate(case_peaks, 2 * NEAR_POINTS + 1)[found]
    agrees = (nearby > WEAKER_PEAK * wanted) | (case_heights[found] > WEAKER_SHOULDER * wanted)
    positions = grid.x[found].round(1 - math.floor(math.log10(grid.step)))
    return positions[agrees][:MAX_LISTED].tolist(), positions[~agrees][:MAX_LISTED].tolist()


def _bands(curve: Numbers) -> tuple[FloatArray, FloatArray]:
    """The height above the surroundings: everywhere, and again with 0 off the tops of peaks."""
    smooth = gaussian(np.asarray(curve, np.float64), SMOOTHING_POINTS)
    heights = smooth - _kernels.opening(smooth, BAND_POINTS)
    is_top = smooth == _kernels.dilate(smooth, 2 * NEAR_POINTS + 1)
    is_top[1:] &= smooth[1:] != smooth[:-1]  # a flat top counts once
    is_top[0] = is_top[-1] = False
    return heights, heights * is_top
