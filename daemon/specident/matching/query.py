"""A spectrum made ready for matching."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specident import _kernels
from specident.matching.shape import Shape, make_shape
from specident.prepare import Curve, Grid
from specident.prepare.curves import Mask

MAX_SHIFT = 2  # grid points
_GATE = 0.5  # of a part's root mean square


@dataclass(frozen=True, eq=False)
class Query:
    curve: Curve
    shape: Shape
    code: bytes


def make_query(curve: Curve, grid: Grid) -> Query:
    shape = make_shape(curve, grid.profile)
    curvature, slope = shape.parts[-2:]  # the two that noise troubles least
    measured = int(np.count_nonzero(curve.measured))
    return Query(curve, shape, _kernels.sign_code(slope, curvature, measured, _GATE))


def make_code(curve: Curve, grid: Grid) -> bytes:
    """The gated sign code: at every second point, the signs of slope and curvature, or "nothing here"."""
    return make_query(curve, grid).code


def code_region(points: Mask) -> NDArray[np.uint64]:
    """The bits of a code that these grid points own."""
    return _kernels.pack_bits(np.repeat(points[::2], 2))


def code_bytes(grid: Grid) -> int:
    return 2 * code_region(np.ones(grid.size, np.bool_)).nbytes
