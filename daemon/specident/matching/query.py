"""A spectrum made ready for matching."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specident import _kernels
from specident.matching.shape import Shape, make_shape
from specident.prepare import Curve, Grid
from specident.prepare.curves import Mask
from specident.spectrum import FloatArray

MAX_SHIFT = 2  # grid points
_CODED = (-1, -3)
_GATE = 0.5  # of a part's root mean square


@dataclass(frozen=True, eq=False)
class Query:
    curve: Curve
    shape: Shape
    code: bytes


def make_query(curve: Curve, grid: Grid) -> Query:
    shape = make_shape(curve, grid.profile)
    states = np.empty(((grid.size + 1) // 2, 2), np.int8)
    states[:, 0], states[:, 1] = _gated(shape.parts[_CODED[0]], curve), _gated(shape.parts[_CODED[1]], curve)
    return Query(curve, shape, _kernels.pack_code(states.ravel()))


def make_code(curve: Curve, grid: Grid) -> bytes:
    """The gated sign code: at every second point, the signs of slope and curvature, or "nothing here"."""
    return make_query(curve, grid).code


def code_region(points: Mask) -> NDArray[np.uint64]:
    """The bits of a code that these grid points own."""
    return _kernels.pack_bits(np.repeat(points[::2], 2))


def code_bytes(grid: Grid) -> int:
    return 2 * code_region(np.ones(grid.size, np.bool_)).nbytes


def _gated(part: FloatArray, curve: Curve) -> NDArray[np.int8]:
    mean_square = float(part @ part) / max(np.count_nonzero(curve.measured), 1)
    return _kernels.gated_states(part[::2], _GATE * mean_square**0.5)
