"""Encode a frame while it arrives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from specident import _kernels
from specident.errors import SpectrumError
from specident.matching.query import code_region, make_code
from specident.prepare import Grid, conform, prepare_curve
from specident.spectrum import FloatArray, Spectrum

STEPS_PER_FRAME = 40
MIN_STEP_POINTS = 8
# Most of the filters' weight lies within this, so nearer to the advancing edge a sign may still turn.
LOOK_AHEAD_POINTS = 8


class ChunkedEncoder:
    """The sign code of one frame, made causally. Its bits are the same however the frame is cut.

    At fixed steps through the frame, what has arrived is prepared and encoded as a spectrum of its own, so
    its baseline, scale and gate owe nothing to later points. The bits that are newly clear of the advancing
    edge are then settled for good. They compare directly with the cases' codes, in either direction.
    """

    def __init__(
        self, grid: Grid, x: FloatArray, x_unit: str | None, y_kind: str | None, meta: Mapping[str, Any]
    ) -> None:
        """`x` is the whole frame's axis, in order of arrival. SpectrumError if it does not suit the grid."""
        self._grid, self._x, self._description = grid, x, (x_unit, y_kind, meta)
        flat, _ = conform(Spectrum(x, np.ones(len(x)), *self._description), grid)
        self._expected = ~np.isnan(_kernels.resample(flat.x, flat.y, grid.edges))
        self._y = np.empty(len(x))
        step = max(len(x) // STEPS_PER_FRAME, MIN_STEP_POINTS)
        self._stops = [len(x), *reversed(range(step, len(x), step))]
        self.received = 0
        self.settled = np.zeros_like(code_region(self._expected))
        self._planes = np.zeros((2, self.settled.size), np.uint64)

    @property
    def code(self) -> bytes:
        """Zero outside `settled`."""
        return self._planes.tobytes()

    def push(self, chunk: FloatArray) -> None:
        end = self.received + len(chunk)
        if end > len(self._x):
            raise SpectrumError(f"the frame has {end} values but its axis only {len(self._x)}")
        self._y[self.received : end] = chunk
        self.received = end
        while self._stops and self._stops[-1] <= end:
            self._settle(self._stops.pop())

    def _settle(self, stop: int) -> None:
        so_far = Spectrum(self._x[:stop], self._y[:stop], *self._description)
        curve = prepare_curve(so_far, self._grid, partial=True)
        near_edge = _kernels.dilate(self._expected & ~curve.measured, 2 * LOOK_AHEAD_POINTS + 1) > 0
        new = code_region(curve.measured & ~near_edge) & ~self.settled
        self.settled = self.settled | new
        if curve.has_signal:
            self._planes |= np.frombuffer(make_code(curve, self._grid), np.uint64).reshape(2, -1) & new
