"""Curves that are NaN where they were not measured, or are left out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specident.spectrum import FloatArray

Numbers = NDArray[np.floating[Any]]
Curves = Callable[[Sequence[int]], Numbers]  # of cases, by id: (cases, grid points)


def bridged(curve: Numbers) -> FloatArray:
    """The curve with straight lines in place of NaN, so that filters see nothing of what was left out."""
    values = curve.astype(np.float64)
    gaps = np.isnan(values)
    missing = np.count_nonzero(gaps)
    if missing == values.size:
        return np.zeros(values.size)
    if missing:
        known = (~gaps).nonzero()[0]
        if known[-1] - known[0] < known.size:  # only the ends, which is usual and much quicker
            values[: known[0]], values[known[-1] :] = values[known[0]], values[known[-1]]
        else:
            values[gaps] = np.interp(gaps.nonzero()[0], known, values[known])
    return values
