"""Optional steps that come before a measure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specident.spectrum import FloatArray


def normalized_local_change(curve: FloatArray, width_points: int, floor: float) -> FloatArray:
    """R / (L + R), the sums of `width_points` after and before each point (Ellis et al.).

    The method appears to be patented (see docs/measures.md), so nothing may use it unless asked to.
    """
    raised = np.maximum(curve, max(floor * curve.mean(), 0))
    running = np.concatenate(([0], raised.cumsum()))
    k = np.arange(curve.size)
    left = running[k] - running[np.maximum(k - width_points, 0)]
    right = running[np.minimum(k + 1 + width_points, curve.size)] - running[k + 1]
    return np.asarray(np.divide(right, left + right, out=np.full(curve.size, 0.5), where=left + right > 0))


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """Keeps what the leading components hold. The result stays on the axis, so it still has peaks."""

    centre: FloatArray
    axes: FloatArray

    @classmethod
    def fit(cls, curves: FloatArray, count: int) -> PrincipalComponents:
        centre = curves.mean(axis=0)
        _, spread, axes = np.linalg.svd(curves - centre, full_matrices=False)
        return cls(centre, axes[:count][spread[:count] > 1e-9])

    def reduce(self, curve: FloatArray) -> FloatArray:
        return self.centre + (self.axes @ (curve - self.centre)) @ self.axes
