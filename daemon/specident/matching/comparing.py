"""The distance from a query's shape to cases' shapes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specident.matching.query import MAX_SHIFT, Query
from specident.matching.records import Shapes
from specident.spectrum import FloatArray

Singles = NDArray[np.float32]

_SHIFT_FACTORS = (1 - 0.015 * np.arange(-MAX_SHIFT, MAX_SHIFT + 1) ** 2).astype(np.float32)
_MISSING_POWER = 2.0
_TINY = 1e-20
# A noise estimate is itself uncertain, so it may not explain away more than this.
_MAX_NOISE_SHARE, _MAX_EXCUSED = 0.8, 0.8
# Two frames of one sample lie about their mean noise share apart, give or take.
_NOISE_SCATTER = 1.6
_ROUNDING_DISTANCE = 3e-4
_MAX_REPEAT_DISTANCE = 0.55


@dataclass(frozen=True, eq=False)
class Comparison:
    """`distances` is 1 less the cosine at the best shift, on the points that both measured."""

    distances: FloatArray
    seen: FloatArray  # the share of each case's shape that lies where the query was measured
    query_noise: float
    case_noise: Singles
    cases: Singles  # (cases, values), of length 1
    queries: Singles  # (shifts, values), of length 1
    shifts: NDArray[np.intp]
    measured: NDArray[np.bool_]

    def attenuation(self, row: int) -> float:
        """The cosine that noise would leave to a perfect match."""
        query, case = (
            1 - min(share, _MAX_NOISE_SHARE) for share in (self.query_noise, float(self.case_noise[row]))
        )
        return float((query * case) ** 0.5)

    def without_noise(self, distance: float, row: int) -> float:
        return max(1 - (1 - distance) / self.attenuation(row), (1 - _MAX_EXCUSED) * distance)

    def difference_products(self, rows: NDArray[np.intp]) -> FloatArray:
        """The dot products of these cases' differences from the query, each at its best shift."""
        queries = self.queries[self.shifts[rows]]
        if not (measured := self.measured[rows]).all():
            queries.reshape(len(rows), -1, measured.shape[1])[:] *= measured[:, None]
            queries /= np.sqrt(np.vecdot(queries, queries) + _TINY)[:, None]
        queries -= self.cases[rows]
        return (queries @ queries.T).astype(np.float64)

    def is_fresh_repeat(self, row: int) -> bool:
        """Whether the query could be the next frame after this case: as noisy, and different only by noise."""
        low, high = sorted((self.query_noise, float(self.case_noise[row])))
        alike = high <= 2 * low + _ROUNDING_DISTANCE and self.seen[row] > 0.9
        return bool(alike and self.distances[row] <= _repeat_limit((low + high) / 2))

    def are_repeats(self, tolerance: float = 0.0, noise_excess: float = 1.0) -> NDArray[np.bool_]:
        """For each case, whether noise and `tolerance` account for all of its distance."""
        expected = (self.query_noise + self.case_noise) * (noise_excess**2 / 2)
        return self.distances <= _repeat_limit(expected) + tolerance


def _repeat_limit(noise_share: Any) -> Any:
    return np.minimum(_NOISE_SCATTER * noise_share + _ROUNDING_DISTANCE, _MAX_REPEAT_DISTANCE)


def compare(query: Query, shapes: Shapes, weights: FloatArray | None = None) -> Comparison:
    """`weights` has a value for each grid point."""
    count = len(shapes.parts)
    wanted = query.curve.measured[::2].astype(np.float32)
    queries, cases = query.shifted, shapes.parts.astype(np.float32)
    if weights is not None:
        roots = np.sqrt(weights[::2], dtype=np.float32)
        queries, wanted = queries * roots, wanted * roots**2
        cases *= roots
    whole = energies = np.einsum("cpi,cpi->c", cases, cases)
    if not wanted.all():
        cases *= wanted > 0
        energies = np.einsum("cpi,cpi->c", cases, cases)
    flat_cases, flat_queries = cases.reshape(count, queries[0].size), queries.reshape(len(queries), -1)
    flat_cases /= np.sqrt(energies + _TINY)[:, None]
    flat_queries = flat_queries / np.sqrt(np.vecdot(flat_queries, flat_queries) + _TINY)[:, None]
    cosines = flat_cases @ flat_queries.T * _SHIFT_FACTORS
    best = cosines.max(axis=1).astype(np.float64)
    if not shapes.measured.all():
        best *= _overlap_factors(queries[MAX_SHIFT], wanted, shapes)
    seen = (energies + _TINY) / (whole + _TINY)
    return Comparison(
        np.maximum(1 - best, 0),
        seen,
        query.shape.noise_share,
        shapes.noise_shares,
        flat_cases,
        flat_queries,
        cosines.argmax(axis=1),
        shapes.measured,
    )


def _overlap_factors(query: Singles, wanted: Singles, shapes: Shapes) -> FloatArray:
    """Forgive a case what it did not measure, but less and less: any two curves agree on a short stretch."""
    energy = np.einsum("pi,pi->i", query, query)
    energy_share, point_share = (
        np.array([energy / (energy.sum() + _TINY), wanted / (wanted.sum() + _TINY)]) @ shapes.measured.T
    )
    missing = np.maximum(1 - (energy_share + point_share) / 2, 0)
    return np.asarray((1 - missing**_MISSING_POWER) / np.sqrt(energy_share + _TINY))
