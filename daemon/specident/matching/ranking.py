"""Rank the labels of a short list, and score the best one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from specident.matching.comparing import Comparison
from specident.matching.index import Candidates
from specident.matching.result import Match
from specident.spectrum import FloatArray

BLENDED_CASES = 16
MAX_RIVALS = 5
_RIDGE = 0.12
_SHARE_IN_RANK, _SHARE_IN_SCORE = 2.0, 3.0
_RUNNER_UP_IN_SCORE = 0.5
_UNSEEN_IN_SCORE = 1.0
_TWIN_SHARE = 0.25  # of their distance from the query: cases of one label this close together vote as one
_TIE, _RIVAL = 0.2, 1.5  # differences in rank, whose unit is the logarithm of a distance
_FLOOR = 1e-4  # what rounding the stored shape may add to a distance


@dataclass(frozen=True)
class Trial:
    """A search without a verdict. The lower the `score`, the surer the first match."""

    matches: list[Match] = field(default_factory=list)
    score: float = math.inf
    rivals: list[str] = field(default_factory=list)  # the best label, and those not far behind
    rivals_score: float = math.inf  # the score if the rivals were one label
    is_tied: bool = False
    is_repeat: bool = False  # the best case differs from the query by no more than their noise
    nearest_ids: list[int] = field(default_factory=list)
    debug: tuple = ()


def rank(found: Candidates, comparison: Comparison, judged: int) -> Trial:
    """Only the first `judged` candidates bear on the score, so that asking for more matches changes nothing."""
    distances = comparison.distances + _FLOOR
    nearest = distances[:judged].argsort(kind="stable")[:BLENDED_CASES]
    blend = _Blend(comparison, nearest, found.label_numbers[nearest])
    ranks = np.log(distances)
    ranks[nearest] -= _SHARE_IN_RANK * np.maximum(blend.same_label @ blend.amounts, 0)
    rows: dict[str, int] = {}
    for row in ranks.argsort(kind="stable").tolist():
        rows.setdefault(found.labels[row], row)
    leaders = [row for row in rows.values() if row < judged]
    best = leaders[0]
    lags = (ranks[leaders] - ranks[best]).tolist()
    rivals = [row for row, lag in zip(leaders[:MAX_RIVALS], lags, strict=False) if lag < _RIVAL]

    def score(claimed: Sequence[int]) -> float:
        distance, share = blend.of_labels(found.label_numbers[claimed].tolist())
        runner_up = min((distances[row] for row in leaders[len(claimed) :]), default=1.0)
        return (
            math.log(comparison.without_noise(min(distance, distances[best]), best))
            - _SHARE_IN_SCORE * min(share / comparison.attenuation(best), 1)
            - _RUNNER_UP_IN_SCORE * math.log(comparison.without_noise(runner_up, best))
            - _UNSEEN_IN_SCORE * math.log(comparison.seen[best])
        )

    best_score = score([best])
    return Trial(
        [Match(label, float(comparison.distances[row]), found.case_ids[row]) for label, row in rows.items()],
        best_score,
        [found.labels[row] for row in rivals],
        score(rivals) if len(rivals) > 1 else best_score,
        len(lags) > 1 and lags[1] < _TIE,
        comparison.is_fresh_repeat(best) and not any(map(comparison.is_fresh_repeat, leaders[1:2])),
        [found.case_ids[row] for row in nearest.tolist()],
        (
            distances[best],
            *blend.of_labels([found.label_numbers[best]]),
            min((distances[row] for row in leaders[1:]), default=1.0),
            comparison.query_noise,
            comparison.case_noise[best],
            comparison.seen[best],
            lags[1] if len(lags) > 1 else 9,
        ),
    )


class _Blend:
    """The query as a weighted sum of its nearest cases, by ridge regression.

    What those cases have in common cannot decide the weights, so they rest on the bands that separate them.
    """

    def __init__(self, comparison: Comparison, rows: np.ndarray, labels: np.ndarray) -> None:
        self._labels = labels.tolist()
        self.same_label = labels[:, None] == labels
        distances = comparison.distances[rows] + _FLOOR
        self._cosines = 1 - distances
        # From the cases' differences from the query, which holds whatever their shifts and ranges.
        products = comparison.difference_products(rows)
        lengths = np.sqrt(2 * distances / np.maximum(products.diagonal(), 1e-12))
        self._gram = products * lengths * lengths[:, None] + self._cosines + self._cosines[:, None] - 1
        twins = (self.same_label & (1 - self._gram <= _TWIN_SHARE * distances[:, None])).sum(axis=1)
        ridge = _RIDGE * np.maximum(twins, 1) * distances**2 / distances[0]
        self.amounts: FloatArray = np.linalg.solve(self._gram + np.diag(ridge), self._cosines)

    def of_labels(self, labels: Sequence[int]) -> tuple[float, float]:
        """The distance to the part of the blend that these labels make up, and that part's size."""
        amounts = self.amounts * [label in labels for label in self._labels]
        length = math.sqrt(max(amounts @ self._gram @ amounts, 1e-12))
        return max(1 - float(amounts @ self._cosines) / length, _FLOOR), float(amounts.sum())


def rank_published(matches: Sequence[Match], far: float, is_repeat: bool, nearest_ids: list[int]) -> Trial:
    """A published measure has only its distances to go by. `far` is that of an unrelated curve."""
    distances = [match.distance / far + _FLOOR**2 for match in matches]

    def score(claimed: int) -> float:
        return 2 * math.log(distances[0]) - math.log(min([*distances[claimed:], 1.0]))

    rivals = sum(math.log(distance / distances[0]) < _RIVAL / 4 for distance in distances[:MAX_RIVALS])
    is_tied = min(distances[1:], default=math.inf) <= 1.01 * distances[0]
    labels = [match.label for match in matches[:rivals]]
    return Trial(list(matches), score(1), labels, score(rivals), is_tied, is_repeat, nearest_ids)
