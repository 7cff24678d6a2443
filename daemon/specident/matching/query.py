"""A spectrum made ready for matching."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from specident import _kernels
from specident.prepare import Curve
from specident.prepare.filters import gaussian
from specident.spectrum import FloatArray


@dataclass(frozen=True, eq=False)
class Query:
    curve: Curve
    code: bytes
    shape: FloatArray


def make_query(curve: Curve) -> Query:
    z = curve.values
    q = (np.maximum(z, 0) + 0.01) ** 0.3
    slopes = gaussian(q, 2, 1)[::2], gaussian(z, 2.5, 2)[::2]
    states = [_kernels.gated_states(s, _kernels.quantile(np.abs(s), 0.65)) for s in slopes]
    parts = (
        np.array(
            [
                _kernels.signed_power(gaussian(q, 2.5, 1), 0.7),
                _kernels.signed_power(gaussian(z, 2.5, 2), 0.5),
                _kernels.signed_power(gaussian(q, 6, 2), 0.7),
            ]
        )
        * curve.measured
    )
    parts *= np.array([[1], [1], [0.7]]) / (np.linalg.norm(parts, axis=1, keepdims=True) + 1e-30)
    return Query(curve, _kernels.pack_code(np.stack(states, axis=1).ravel()), parts / 2.49**0.5)
