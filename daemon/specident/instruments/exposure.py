"""Automatic exposure."""

from __future__ import annotations

import math

import numpy as np

from specident.spectrum import FloatArray

TARGET = 0.7
ACCEPTED = (0.4, 0.9)
LARGEST_STEP = 8.0
STEP_WHEN_CLIPPED = 0.3
MAX_TRIES = 16


class AutoExposure:
    """Steers the highest peak to 70% of the detector's range, and leaves it be between 40% and 90%."""

    def __init__(self) -> None:
        self._ceiling = math.inf  # where this detector has been seen to clip
        self._tries = 0

    def next_ms(
        self,
        counts: FloatArray,
        saturated: bool,
        full_scale: float,
        now_ms: float,
        limits: tuple[float, float],
    ) -> float:
        """The exposure to try next; `now_ms` if that is right, or the best that can be had."""
        wanted_ms = min(max(now_ms * self._factor(counts, saturated, full_scale), limits[0]), limits[1])
        self._tries += 1
        # A flickering source never settles, and must not hold back every frame.
        if math.isclose(wanted_ms, now_ms, rel_tol=0.02) or self._tries > MAX_TRIES:
            self._tries = 0
            return now_ms
        return float(f"{wanted_ms:.3g}") if limits[0] * 1.01 < wanted_ms < limits[1] * 0.99 else wanted_ms

    def _factor(self, counts: FloatArray, saturated: bool, full_scale: float) -> float:
        if saturated:
            self._ceiling = float(counts.max())
            return STEP_WHEN_CLIPPED
        peak = float(np.minimum(counts[1:], counts[:-1]).max())  # one hot pixel is no peak
        level = peak / min(full_scale, self._ceiling)
        if ACCEPTED[0] <= level <= ACCEPTED[1]:
            return 1.0
        # The lowest count stands in for the offset, which does not grow with the exposure.
        offset = min(float(counts.min()), 0.15 * full_scale)
        wanted = TARGET * min(full_scale, self._ceiling) - offset
        return min(wanted / max(peak - offset, 1e-9), LARGEST_STEP)
